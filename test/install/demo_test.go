package install_test

import (
	"context"
	"errors"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"syscall"
	"testing"

	"keyturn.dev/keyturn/hack/stack"
	"keyturn.dev/keyturn/test/harness"
)

// startDemo runs what make run does, and returns once it is waiting for Ctrl-C. Its files are all under dir.
func startDemo(t *testing.T, dir string) *stack.Process {
	t.Helper()
	if runtime.GOOS != "linux" {
		t.Skip("the search for processes reads /proc")
	}
	root := harness.Path(t, ".")
	harness.Command(t, root, nil, "make", "demo-build")
	demo := &stack.Process{
		Name:    "demo",
		Command: []string{filepath.Join(root, "bin", "demo")},
		Env:     []string{"TMPDIR=" + dir},
		LogFile: filepath.Join(t.TempDir(), "log"),
	}
	demo.Ready = func(context.Context) error {
		if !strings.Contains(demo.Logs(), "Ctrl-C") {
			return errors.New("the walk-through has not ended")
		}
		return nil
	}
	harness.Supervise(t, demo)
	harness.Must(t, demo.Start(t.Context()))
	if running := processesUsing(t, dir); len(running) != 5 {
		t.Fatalf("want etcd, kube-apiserver, the controller, a server and Caddy, and found %q", running)
	}
	return demo
}

func processesUsing(t *testing.T, dir string) (commands []string) {
	t.Helper()
	files, err := filepath.Glob("/proc/[0-9]*/cmdline")
	harness.Must(t, err)
	for _, file := range files {
		if command, err := os.ReadFile(file); err == nil && strings.Contains(string(command), dir) {
			commands = append(commands, string(command))
		}
	}
	return commands
}

func TestTheDemosSuggestionsWorkAndCtrlCLeavesNothing(t *testing.T) {
	harness.Need(t, "curl", "curl")
	dir := t.TempDir()
	demo := startDemo(t, dir)

	shop := regexp.MustCompile(`open (http://\S+)`).FindStringSubmatch(demo.Logs())[1]
	login := harness.Get(t, shop, harness.Header{"Accept", "text/html"}).Want(t, http.StatusFound).Header.Get("Location")
	wantContains(t, "the login page", harness.Get(t, login).Want(t, http.StatusOK).Body, `type="password"`)

	// A person takes a moment between a change and the next request, and a script has to ask again.
	script := regexp.MustCompile(`(?s)another terminal:\n(.*)\nThe API`).FindStringSubmatch(demo.Logs())[1]
	steps := strings.Split(script, "curl -i")
	var done string
	for n, want := range []string{"200", "403", "401"} {
		request, next, _ := strings.Cut(steps[n+1], "\n")
		status := "$(curl -s -o /dev/null -w '%{http_code}'" + request + ")"
		done += steps[n] + "\nuntil [ " + status + " = " + want + " ]; do [ $SECONDS -lt 120 ]; sleep 0.1; done\n"
		steps[n+1] = next
	}
	invitation := harness.Command(t, "", []string{"KUBECACHEDIR=" + t.TempDir()}, "bash", "-euo", "pipefail", "-c", done+steps[3])
	link := regexp.MustCompile(`http://localhost:\d+/account/invitation\S+`).FindString(invitation)
	wantContains(t, "the invitation", harness.Get(t, link).Want(t, http.StatusOK).Body, "Add a passkey")

	demo.Signal(syscall.SIGINT)
	harness.Must(t, demo.Wait())
	files, err := os.ReadDir(dir)
	harness.Must(t, err)
	if left := processesUsing(t, dir); len(left) > 0 || len(files) > 0 {
		t.Errorf("Ctrl-C left the processes %q and the files %v", left, files)
	}
}

func TestTheDemosProcessesDieWithIt(t *testing.T) {
	dir := t.TempDir()
	startDemo(t, dir).Kill()
	eventually(t, "every child has ended", func() bool { return len(processesUsing(t, dir)) == 0 })
}
