package harness

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// TryCommand runs a program in dir and returns its standard output. The error holds its standard error.
func TryCommand(t testing.TB, dir string, env []string, program string, args ...string) (string, error) {
	var stderr bytes.Buffer
	cmd := exec.CommandContext(t.Context(), program, args...)
	cmd.Dir = dir
	cmd.Env = append(os.Environ(), env...)
	cmd.Stderr = &stderr
	output, err := cmd.Output()
	if err != nil {
		err = fmt.Errorf("%s %s: %w\n%s", program, strings.Join(args, " "), err, &stderr)
	}
	return string(output), err
}

// Command is TryCommand, but ends the test if the program fails.
func Command(t testing.TB, dir string, env []string, program string, args ...string) string {
	t.Helper()
	output, err := TryCommand(t, dir, env, program, args...)
	Must(t, err)
	return output
}

// UserCommand runs keyturn user from that binary, in this namespace.
func (c *Cluster) UserCommand(t testing.TB, binary string, args ...string) string {
	t.Helper()
	return Command(t, "", nil, binary, slices.Concat([]string{"user"}, args, []string{"--kubeconfig", c.Kubeconfig, "-n", c.Namespace})...)
}

// Link runs a UserCommand that prints a link, and returns the link's path.
func (c *Cluster) Link(t testing.TB, binary, issuer string, args ...string) string {
	t.Helper()
	link := c.UserCommand(t, binary, slices.Concat(args, []string{"--issuer", issuer})...)
	path, ours := strings.CutPrefix(strings.TrimSpace(link), issuer)
	if !ours || strings.Contains(path, "\n") {
		t.Fatalf("got %q, want only a link", link)
	}
	return path
}

// Invite is Link with the install's binary and issuer.
func (k *Keyturn) Invite(t testing.TB, args ...string) string {
	t.Helper()
	return k.Link(t, k.options.Binary, k.Issuer, args...)
}

// CodeBlock returns the first block of a language under a heading of the manual, so that a test runs what a reader would.
func CodeBlock(t testing.TB, page, heading, language string) string {
	t.Helper()
	pattern := regexp.MustCompile("(?ms)^#+ " + regexp.QuoteMeta(heading) + "$.*?^```" + language + "\n(.*?)^```")
	text, err := os.ReadFile(Path(t, "docs/"+page))
	Must(t, err)
	match := pattern.FindStringSubmatch(string(text))
	if match == nil {
		t.Fatalf("%s has no %s block under the heading %q", page, language, heading)
	}
	return match[1]
}
