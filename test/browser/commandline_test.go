package browser

import (
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"keyturn.dev/keyturn/hack/stack"
	"keyturn.dev/keyturn/test/harness"
)

// trustingCluster starts an API server that verifies Keyturn's JWTs by itself, as a managed cluster's does.
func trustingCluster(t *testing.T, p provider) *stack.ControlPlane {
	authority := "      certificateAuthority: " + strconv.Quote(p.SecretValue(t, "keyturn-tls", "ca.crt"))
	config := strings.NewReplacer("https://auth.example.test", p.Issuer, "      audiences:", authority+"\n      audiences:").
		Replace(harness.CodeBlock(t, "cluster-login.md", "Managed clusters", "yaml"))
	file := filepath.Join(t.TempDir(), "authentication.yaml")
	harness.Must(t, os.WriteFile(file, []byte(config), 0o600))
	return harness.NewControlPlane(t, stack.ControlPlaneOptions{
		WithoutCRDs:    true,
		APIServerFlags: []string{"--authentication-config=" + file},
	})
}

// waitForMatch waits until a file has a match, and returns its first group.
func waitForMatch(t *testing.T, file, pattern string) string {
	t.Helper()
	var match []string
	harness.WaitUntil(t, file+" has "+pattern, func() bool {
		text, _ := os.ReadFile(file)
		match = regexp.MustCompile(pattern).FindStringSubmatch(string(text))
		return match != nil
	})
	return match[1]
}

func TestKubectlLogsInByBrowserAndByDeviceToAnAPIServerThatVerifiesJWTs(t *testing.T) {
	p, b, dir := installProvider(t), newTab(t), t.TempDir()
	cluster, opened := trustingCluster(t, p), filepath.Join(dir, "opened")
	harness.Must(t, os.WriteFile(dir+"/browser", []byte("#!/bin/sh\necho \"$1\" > "+opened+"\n"), 0o700))
	env := []string{"KEYTURN_CACHE_DIR=" + dir + "/cache", "KUBECACHEDIR=" + dir + "/kube", "BROWSER=" + dir + "/browser"}
	issuer := []string{"--issuer", p.Issuer, "--certificate-authority", p.caFile}
	keyturn := func(args ...string) (string, error) {
		return harness.TryCommand(t, dir, env, harness.Binary(t), append(args, issuer...)...)
	}
	whoami := func(flow string) *stack.Process {
		config, err := keyturn("kubeconfig", flow, "--command", harness.Binary(t),
			"--server", cluster.Config.Host, "--cluster-certificate-authority", cluster.CAFile)
		harness.Must(t, err)
		harness.Must(t, os.WriteFile(dir+"/kubeconfig", []byte(config), 0o600))
		kubectl := stack.NewProcess(t.TempDir(), "kubectl", harness.Tool(t, "kubectl"), "--kubeconfig", dir+"/kubeconfig", "auth", "whoami")
		kubectl.Env = env
		harness.Supervise(t, kubectl)
		harness.Must(t, kubectl.Launch())
		return kubectl
	}
	wantAlice := func(kubectl *stack.Process, flow string) {
		t.Helper()
		// The API server fetches the keys a moment after it is ready.
		harness.WaitUntil(t, "the API server knows alice", func() bool {
			known := kubectl.Wait() == nil &&
				strings.Contains(kubectl.Logs(), "keyturn:alice") && strings.Contains(kubectl.Logs(), "keyturn:staff")
			if !known {
				kubectl = whoami(flow)
			}
			return known
		})
	}

	kubectl := whoami("--browser")
	b.open(waitForMatch(t, opened, `(https://.*)\n`), "continue to Keyturn's command line")
	b.submit("/login", "Act as you at kubernetes", "username", "alice", "password", p.password)
	b.look("consent-cli")
	b.submit("/authorize/consent", "go back to the terminal")
	wantAlice(kubectl, "--browser")

	// The login outlasts the browser's, and is refreshed.
	b.open(p.Issuer+"/logout", "Log out of these apps too")
	b.look("logout-apps")
	b.submit("/logout", "Keyturn's command line")
	b.look("logged-out-apps")
	cached, _ := filepath.Glob(dir + "/cache/*.json")
	text, err := os.ReadFile(cached[0])
	harness.Must(t, err)
	harness.Must(t, os.WriteFile(cached[0], regexp.MustCompile(`"renewAt":"\d+`).ReplaceAll(text, []byte(`"renewAt":"2000`)), 0o600))
	wantAlice(whoami("--browser"), "--browser")
	if p.refreshes(t, "keyturn-cli") != 1 {
		t.Error("the token was not refreshed")
	}
	_, err = keyturn("logout")
	harness.Must(t, err)
	p.WaitSessions(t, "alice", 0)

	// The token of whoever is logged in to the browser must not be cached as somebody else's.
	harness.Must(t, os.Remove(opened))
	asBob := stack.NewProcess(dir, "login", append([]string{harness.Binary(t), "login", "--browser", "--username=bob"}, issuer...)...)
	asBob.Env = env
	harness.Supervise(t, asBob)
	harness.Must(t, asBob.Launch())
	b.open(waitForMatch(t, opened, `(https://.*)\n`), "Log in")
	b.submit("/login", "Allow", "username", "alice", "password", p.password)
	b.submit("/authorize/consent", "go back to the terminal")
	if asBob.Wait() == nil || !strings.Contains(asBob.Logs(), `another user than "bob"`) || p.refreshes(t, "keyturn-cli") != -1 {
		t.Errorf("got %s", asBob.Logs())
	}
	p.Kubectl(t, "delete", "sessions", "--all")

	if _, err := keyturn("login", "--device"); err == nil || !strings.Contains(err.Error(), "spec.deviceFlow") {
		t.Errorf("got %v, want to be told how to turn the device flow on", err)
	}
	manifest := harness.CodeBlock(t, "cluster-login.md", "Set up kubectl", "yaml")
	p.Apply(t, strings.Replace(manifest, "namespace: keyturn", "namespace: "+p.Namespace, 1))
	p.waitFor(t, "/device/code", url.Values{"client_id": {"keyturn-cli"}})
	kubectl = whoami("--device")
	b.open(waitForMatch(t, kubectl.LogFile, `open (\S+) `), "Log in")
	b.submit("/login", "Enter the code", "username", "alice", "password", p.password)
	b.look("device")
	b.submit("/device", "wrong or has expired", "user_code", "BBBBB")
	b.submit("/device", "If somebody sent you this code", "user_code", waitForMatch(t, kubectl.LogFile, `  ([A-Z-]{17})\n`))
	b.want("Allow Keyturn's command line?")
	b.look("device-consent")
	b.submit("/device", "Your device is logged in")
	wantAlice(kubectl, "--device")

	// Headlamp and kubelogin send an ID token, of a client that is called kubernetes.
	headlamp := p.startSampleApp(t, "kubernetes", "")
	b.open(headlamp+"/login", "Hello, alice")
	idToken := get(b, chromedp.Evaluate[string](`document.querySelector("#id-token").textContent`))
	if who, err := cluster.Kubectl(t.Context(), "", "--token="+idToken, "auth", "whoami"); !strings.Contains(who, "keyturn:staff") {
		t.Errorf("with an ID token: got %s, %v", who, err)
	}
	b.open(p.startSampleApp(t, "wiki", "")+"/login", "Hello, alice")
	idToken = get(b, chromedp.Evaluate[string](`document.querySelector("#id-token").textContent`))
	if who, err := cluster.Kubectl(t.Context(), "", "--token="+idToken, "auth", "whoami"); err == nil {
		t.Errorf("another app's ID token passed as %s", who)
	}
}
