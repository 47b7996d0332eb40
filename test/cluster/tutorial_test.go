package cluster

import (
	"context"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"keyturn.dev/keyturn/hack/stack"
	"keyturn.dev/keyturn/test/harness"
)

const (
	tutorialIssuer = "http://auth.keyturn.localhost:8080"
	tutorialShop   = "http://shop.keyturn.localhost:8080"
)

var (
	// These need kind, or an enforced NetworkPolicy.
	commandsNotRun = regexp.MustCompile(`^(make build|kind delete|kubectl run direct-call)`)
	// These change nothing, so they are repeated while Traefik and Keyturn catch up.
	repeatableCommands = regexp.MustCompile(`^(curl|keyturn doctor|PASSWORD=)`)
	commandsAndOutput  = regexp.MustCompile("(?s)```sh\n(.*?)```\n(?:\n```text\n(.*?)```)?")
	invitationLink     = regexp.MustCompile(`http\S+/account/invitation\S+`)
)

func TestTheTutorial(t *testing.T) {
	c := newCluster(t)
	harness.ProxyProgram(t, "traefik")
	harness.Need(t, "curl", "curl")
	t.Cleanup(func() { c.removeTraefik(t) })
	page, err := os.ReadFile(harness.Path(t, "docs/tutorial.md"))
	harness.Must(t, err)

	var transcript string
	for _, block := range commandsAndOutput.FindAllStringSubmatch(string(page), -1) {
		commands, shown := block[1], block[2]
		run := func() error {
			output, err := c.runInTerminal(t, c.adaptToCluster(t, commands))
			if err != nil {
				return fmt.Errorf("%w\n%s", err, output)
			}
			transcript += output
			return compareOutput(commands, output, shown)
		}
		switch {
		case commandsNotRun.MatchString(commands):
		case strings.Contains(commands, " port-forward "):
			c.runInSecondTerminal(t, commands, shown)
		case repeatableCommands.MatchString(commands):
			harness.Eventually(t, run)
		default:
			harness.Must(t, run())
		}
	}
	c.followBrowserSteps(t, invitationLink.FindString(transcript))
}

// adaptToCluster makes every change that the page's commands need in a cluster that pulls no image and has no DNS.
func (c *cluster) adaptToCluster(t *testing.T, commands string) string {
	const traefikPod = "      serviceAccountName: traefik\n"
	if strings.Contains(commands, traefikPod) {
		checkIP := c.serviceIP(t, "keyturn", "keyturn-check")
		hosts := fmt.Sprintf("      hostAliases: [{ip: %s, hostnames: [keyturn-check.keyturn.svc.cluster.local]}]\n", checkIP)
		commands = strings.Replace(commands, traefikPod, traefikPod+hosts, 1)
	}
	return strings.NewReplacer(
		"image: traefik:v3.7", "image: keyturn.local/traefik:test",
		"image: traefik/whoami", "image: keyturn.local/sample:test",
		"args: [--port=8080]", "args: [whoami]",
	).Replace(commands)
}

// runInTerminal keeps variables from one call to the next, and returns both output streams, as a terminal shows them.
func (c *cluster) runInTerminal(t *testing.T, commands string) (string, error) {
	output, err := c.tryShell(t, "exec 2>&1; touch variables; source ./variables; set -a\n"+commands+"export -p >variables")
	return strings.ReplaceAll(output, "\r\n", "\n"), err
}

// runInSecondTerminal leaves a command running until the test ends.
func (c *cluster) runInSecondTerminal(t *testing.T, command, shown string) {
	process := stack.NewProcess(c.dir, "second-terminal", "bash", "-c", "exec "+command)
	process.Env = c.Env()
	harness.Must(t, process.Launch())
	harness.Supervise(t, process)
	harness.Eventually(t, func() error { return compareOutput(command, process.Logs(), shown) })
}

// compareOutput reads … in the page as any text within a line or, on a line of its own, as any number of lines.
func compareOutput(commands, output, shown string) error {
	pattern := ""
	for line := range strings.Lines(shown) {
		if line == "…\n" {
			pattern += `(?:.*\n)*`
		} else {
			pattern += strings.ReplaceAll(regexp.QuoteMeta(line), "…", ".*")
		}
	}
	if !regexp.MustCompile("^" + pattern + "$").MatchString(strings.TrimSuffix(output, "\n") + "\n") {
		return fmt.Errorf("the commands\n%s\nprinted\n%s\nbut the tutorial shows\n%s", commands, output, shown)
	}
	return nil
}

// followBrowserSteps uses curl, whose cookie jar sends the cookie to the app only if the cookie's domain is right.
func (c *cluster) followBrowserSteps(t *testing.T, invitation string) {
	const password = "seven lanterns by the harbour"
	// visit follows redirects, and returns the last page, its status and its address.
	visit := func(address string, form ...string) string {
		args := []string{"-sS", "--location", "--cookie", "cookies", "--cookie-jar", "cookies",
			"--write-out", "\nstatus %{http_code} at %{url_effective}",
			"-H", "Accept: text/html", "-H", "Sec-Fetch-Mode: navigate", "-H", "Sec-Fetch-Site: same-origin", address}
		for _, field := range form {
			args = append(args, "--data-urlencode", field)
		}
		return harness.Command(t, c.dir, nil, "curl", args...)
	}
	want := func(page string, texts ...string) {
		t.Helper()
		if slices.ContainsFunc(texts, func(text string) bool { return !strings.Contains(page, text) }) {
			t.Fatalf("want %q in\n%s", texts, page)
		}
	}
	ordersForAlice := []string{"status 200 at " + tutorialShop + "/orders", "X-Auth-Request-User: alice", "X-Auth-Request-Groups: editor"}

	want(visit(invitation), "status 200", "passkey", "Set password")
	address, token, _ := strings.Cut(invitation, "?")
	want(visit(address, token, "newPassword="+password), "status 200", "Your account is ready")
	want(visit(tutorialShop+"/orders"), ordersForAlice...)
	want(visit(tutorialShop+"/admin"), "status 403", "missing-role")
	want(visit(tutorialIssuer+"/logout"), "status 200", "Log out")
	want(visit(tutorialIssuer+"/logout", "rd="), "status 200", "You are logged out")
	want(visit(tutorialShop+"/orders"), "status 200 at "+tutorialIssuer+"/login?rd=", `name="rd" value="`+tutorialShop+`/orders"`)
	want(visit(tutorialIssuer+"/login", "username=alice", "password="+password, "rd="+tutorialShop+"/orders"), ordersForAlice...)
}

// removeTraefik deletes what Traefik has outside its namespace, except for the CRDs. cluster.empty deletes the rest.
func (c *cluster) removeTraefik(t *testing.T) {
	if t.Failed() {
		logs, err := c.ControlPlane.Kubectl(context.Background(), "", "logs", "-n", "traefik", "deployment/traefik", "--tail=15")
		t.Logf("Traefik's log: %v\n%s", err, logs)
	}
	const kinds = "clusterrole,clusterrolebinding,ingressclass"
	_, err := c.ControlPlane.Kubectl(context.Background(), "", "delete", "--ignore-not-found", kinds, "traefik")
	harness.Must(t, err)
}
