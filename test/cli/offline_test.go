package cli

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"keyturn.dev/keyturn/hack/stack"
	"keyturn.dev/keyturn/internal/rules/password"
	"keyturn.dev/keyturn/test/harness"
)

func TestEveryCommandHasExamplesThatUseItsOwnFlags(t *testing.T) {
	s := newShell(t)
	reference := s.keyturn("reference").succeeds("## keyturn user add")
	commands := regexp.MustCompile(`(?m)^## keyturn (.+)$`).FindAllStringSubmatch(reference, -1)
	for _, command := range commands {
		help := s.keyturn(append(strings.Fields(command[1]), "--help")...).succeeds("Examples:")
		_, rest, _ := strings.Cut(help, "Examples:")
		examples, flags, _ := strings.Cut(rest, "\nFlags:")
		for _, call := range regexp.MustCompile(`keyturn `+command[1]+`[^|\n]*`).FindAllString(examples, -1) {
			wantTexts(t, flags, regexp.MustCompile(`--[a-z0-9-]+`).FindAllString(call, -1)...)
		}
	}
}

func TestAMisspeltCommandFails(t *testing.T) {
	s := newShell(t)
	s.keyturn("usr").fails("unknown command")
	s.keyturn("user", "unlok", "alice").fails("unknown command")
	s.keyturn("user", "unlock").fails("usage: keyturn user unlock USER")
	s.keyturn("user", "unlock", "alice").fails("cannot find the cluster")
}

func TestHashReadsAPasswordButNeverAnArgument(t *testing.T) {
	s := newShell(t)
	hash := s.piping(goodPassword + "\r\n").keyturn("hash").succeeds("$argon2id$")
	if ok, err := password.Verify(hash, goodPassword); !ok || err != nil {
		t.Errorf("got %v, %v", ok, err)
	}
	s.piping("short\n").keyturn("hash").fails("too short")
	s.keyturn("hash").fails("empty")
	refused := s.keyturn("hash", goodPassword)
	refused.fails("standard input")
	if strings.Contains(refused.stderr, goodPassword) {
		t.Error("the message repeats the password")
	}
}

func TestABadRowStopsTheOutputUnlessAskedOtherwise(t *testing.T) {
	s := newShell(t).piping("UserName,PasswordHash\nann," + `"` + password.Decoy + `"` + "\nbob,nonsense\n")
	s.keyturn("import", "-").fails("line 3: PasswordHash", "--skip-bad-rows")
	if out := s.keyturn("import", "-", "--skip-bad-rows").succeeds("name: ann"); strings.Contains(out, "bob") {
		t.Errorf("the bad row is in:\n%s", out)
	}
}

func TestKubectlRunsAndCompletesItAsAPlugin(t *testing.T) {
	dir := t.TempDir()
	for _, name := range []string{"kubectl-keyturn", "kubectl_complete-keyturn"} {
		harness.Must(t, os.Symlink(harness.Binary(t), filepath.Join(dir, name)))
	}
	s, kubectl := newShell(t).with("PATH="+dir), harness.Tool(t, "kubectl")
	s.run(kubectl, "keyturn", "version").succeeds("keyturn ", " go1.")
	s.run(kubectl, "keyturn", "user", "add", "--help").succeeds("kubectl keyturn user add NAME")
	s.run(kubectl, "__complete", "keyturn", "user", "re").succeeds("reset-mfa", "reset-password")
	s.run(kubectl, "keyturn", "kubeconfig", "--issuer", "https://auth.example.test").succeeds("command: kubectl-keyturn")
	for _, name := range []string{"bash", "zsh", "fish", "powershell"} {
		s.keyturn("completion", name).succeeds("__complete")
	}
}

func TestAKeyBesideTheCAStaysOutOfAKubeconfig(t *testing.T) {
	certificate, err := stack.NewCertificate()
	harness.Must(t, err)
	s, alone, both := newShell(t), writeFile(t, string(certificate.Cert)), writeFile(t, string(certificate.Key)+string(certificate.Cert))
	for _, command := range [][]string{{"kubeconfig", "--issuer=https://auth.example.test"}, {"webhook-config"}} {
		with := func(file string) string {
			return s.keyturn(append(command, "--certificate-authority", file)...).succeeds()
		}
		if with(both) != with(alone) {
			t.Errorf("%s: the key changes the output", command[0])
		}
	}
}

func TestProxyConfigNeedsNoClusterAndSaysWhatIsWrong(t *testing.T) {
	s := newShell(t)
	s.keyturn("proxy-config", "caddy", "--policy", "shop/web", "-n", "auth").
		succeeds("keyturn-check.auth.svc.cluster.local:8081", "/check/forward/shop/web", "web.shop.svc")
	s.keyturn("proxy-config", "caddy").fails("NAMESPACE/NAME")
	s.keyturn("proxy-config", "apache", "--policy", "shop/web").fails("choose from caddy, envoy")
	s.keyturn("proxy-config", "istio", "--policy", "shop/web", "--variant", "waypoint").fails("sidecar or ambient")
	s.keyturn("proxy-config", "traefik", "--policy", "shop/web", "--listen", ":8080").fails("--listen has no effect")
}
