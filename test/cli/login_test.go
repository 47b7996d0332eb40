package cli

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"keyturn.dev/keyturn/hack/stack"
	"keyturn.dev/keyturn/test/harness"
)

// ageCache makes the cached access token due for renewal, as time would.
func ageCache(t *testing.T, dir string) {
	files, _ := filepath.Glob(filepath.Join(dir, "*.json"))
	if len(files) != 1 {
		t.Fatalf("the cache holds %q", files)
	}
	data, err := os.ReadFile(files[0])
	harness.Must(t, err)
	var fields map[string]json.RawMessage
	harness.Must(t, json.Unmarshal(data, &fields))
	delete(fields, "renewAt")
	delete(fields, "expiresAt")
	data, err = json.Marshal(fields)
	harness.Must(t, err)
	harness.Must(t, os.WriteFile(files[0], data, 0o600))
}

func TestKubectlLogsInThroughThePluginAndTheWebhook(t *testing.T) {
	// With no grace, two plugins that spent one refresh token would end the Session.
	k := harness.Install(t, harness.Options{ControlPlane: &stack.ControlPlaneOptions{}, ServerFlags: []string{"--refresh-grace=0"}})
	admin := adminShell(t, k.Cluster)
	admin.keyturn("webhook-config", "--url", k.TLSURL, "--tls-server-name", "other.example.test").
		fails("not valid for other.example.test", "localhost")
	webhook := admin.keyturn("webhook-config", "--url", k.TLSURL, "--tls-server-name", "keyturn-webhook."+k.Namespace+".svc").succeeds()
	k.ApplyReady(t, "kind: AuthRole\nmetadata: {name: developer}\nspec: {audiences: [kubernetes]}")
	password, outsider := k.AddUser(t, "alice", "developer"), k.AddUser(t, "bob")
	harness.Must(t, k.RestartAPIServer(t.Context(), stack.TokenWebhookFlags(writeFile(t, webhook))...))
	k.Login(t, "bob", outsider)

	cache := filepath.Join(t.TempDir(), "cache")
	alice := newShell(t).with("KEYTURN_CACHE_DIR="+cache, "KEYTURN_USERNAME=alice")
	alice = alice.with("KUBECONFIG=" + writeFile(t, alice.keyturn("kubeconfig", "--issuer", k.Issuer, "--command", harness.Binary(t),
		"--server", k.Config.Host, "--cluster-certificate-authority", writeFile(t, string(k.Config.CAData))).succeeds()))
	kubectl := harness.Tool(t, "kubectl")
	manyAtOnce := func(s shell) {
		outcomes := make([]outcome, 4)
		var group sync.WaitGroup
		for i := range outcomes {
			group.Go(func() { outcomes[i] = s.run(kubectl, "auth", "whoami") })
		}
		group.Wait()
		for _, o := range outcomes {
			o.succeeds("keyturn:alice", "keyturn:developer")
		}
	}
	wantSessions := func(refreshes string) {
		t.Helper()
		got := k.Kubectl(t, "get", "sessions", "-l", "keyturn.dev/user=alice", "-o", "jsonpath={range .items[*]}[{.spec.refreshes}]{end}")
		if strings.TrimSpace(got) != refreshes {
			t.Errorf("Sessions and their refreshes: got %q, want %q", got, refreshes)
		}
	}

	alice.run(kubectl, "auth", "whoami").fails("not logged in")
	alice.with("KEYTURN_PASSWORD=wrong guess").run(kubectl, "auth", "whoami").fails("invalid_grant")
	alice.with("KEYTURN_USERNAME=bob", "KEYTURN_PASSWORD="+outsider).run(kubectl, "auth", "whoami").fails("audience")
	manyAtOnce(alice.with("KEYTURN_PASSWORD=" + password))
	wantSessions("[]")
	ageCache(t, cache)
	manyAtOnce(alice)
	wantSessions("[1]")

	alice.keyturn("logout", "--issuer", k.Issuer).succeeds("Logged out")
	wantSessions("")
	alice.run(kubectl, "auth", "whoami").fails("not logged in")
}
