package proxies

import (
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"keyturn.dev/keyturn/hack/stack"
	"keyturn.dev/keyturn/test/harness"
)

// startExample runs one of the Express apps, and returns its address.
func startExample(t *testing.T, k *harness.Keyturn, file string) string {
	node, modules := harness.Need(t, "node", "nodejs"), harness.Path(t, "bin/node_modules")
	if _, err := os.Stat(modules); err != nil {
		harness.Missing(t, "Express", "run hack/download.sh express")
	}
	dir, address := t.TempDir(), stack.FreeAddr()
	source, err := os.ReadFile(harness.Path(t, "examples/express/"+file))
	harness.Must(t, err)
	harness.Must(t, os.WriteFile(filepath.Join(dir, "app.mjs"), source, 0o600))
	harness.Must(t, os.Symlink(modules, filepath.Join(dir, "node_modules")))
	_, port, _ := net.SplitHostPort(address)
	app := stack.NewProcess(dir, file, node, filepath.Join(dir, "app.mjs"))
	app.Env = []string{"PORT=" + port, "ISSUER=" + k.Issuer, "POLICY=" + k.Namespace + "/shop"}
	harness.Supervise(t, app)
	harness.Must(t, app.Launch())
	harness.Eventually(t, func() error {
		_, err := harness.Send(t, harness.NewClient(), http.MethodGet, "http://"+address+"/me", "")
		return err
	})
	return address
}

func TestTheExpressExamplesKnowAUserOutsideASCIIFromAnIssuerWithAPath(t *testing.T) {
	addrs := stack.FreeAddrs()
	k := harness.Install(t, harness.Options{Addrs: addrs, Issuer: "http://" + addrs.Public + "/auth"})
	k.ApplyReady(t, asserting+"\n---\n{kind: User, metadata: {name: jose}, spec: {username: José 密码, subject: José}}")
	token := harness.Bearer(k.Login(t, "José 密码", k.SecretValue(t, "jose-initial-password", "password")).AccessToken)
	k.WaitCheck(t, http.StatusOK, "shop", "GET", "/", token)
	for file, want := range map[string]string{
		"headers.js":   `"id":"José","name":"José 密码"`,
		"assertion.js": `"id":"José"`,
		"jwks.js":      `"id":"José"`,
	} {
		app := startExample(t, k, file)
		harness.Get(t, "http://"+app+"/me").Want(t, http.StatusUnauthorized)
		if got := harness.Get(t, "http://"+k.StartProxy(t, stack.Caddy, app)+"/me", token); !strings.Contains(got.Body, want) {
			t.Errorf("%s: got %s", file, got)
		}
	}
}
