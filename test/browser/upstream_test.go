package browser

import (
	"context"
	"encoding/base64"
	"fmt"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"testing"

	"github.com/chromedp/chromedp"

	"keyturn.dev/keyturn/hack/stack"
	"keyturn.dev/keyturn/test/harness"
)

// This file logs in through IdentityProviders, each of which is on another site than the issuer.

// installWithProvider guards an app that admits the role member, which the provider's group staff gives.
func installWithProvider(t *testing.T, spec func(callback string) string) (k *harness.Keyturn, app string) {
	k = install(t, "")
	k.ApplyReady(t, harness.UpstreamSecrets+`
---
{kind: AuthRole, metadata: {name: member}}
---
{kind: AccessPolicy, metadata: {name: shop}, spec: {rules: [{anyRoles: [member]}]}}`)
	k.ApplyReady(t, "{kind: IdentityProvider, metadata: {name: corp}, spec: {"+spec(k.Issuer+"/login/upstream/corp/callback")+
		", displayName: Example Ltd, allow: {everyone: true}, roleMappings: [{group: staff, roles: [member]}], recheckEvery: 1s}}")
	return k, at("shop.example.test", k.StartProxy(t, stack.Caddy, harness.Echo(t).Addr))
}

func (b *tab) click(selector, text string) {
	b.t.Helper()
	b.do(chromedp.Click(chromedp.CSS(selector)))
	b.want(text)
}

const providerButton = `a[href*="/login/upstream/corp"]`

func startOIDCProvider(t *testing.T, callback, groupsFile string) (issuer string) {
	node, modules, dir := harness.Need(t, "node", "nodejs"), harness.Path(t, "bin/oidc-provider/node_modules"), t.TempDir()
	if _, err := os.Stat(modules); err != nil {
		harness.Missing(t, "oidc-provider", "run hack/download.sh oidc-provider")
	}
	source, err := os.ReadFile(harness.Path(t, "hack/tools/oidc-provider/provider.mjs"))
	harness.Must(t, err)
	harness.Must(t, os.WriteFile(filepath.Join(dir, "provider.mjs"), source, 0o600))
	harness.Must(t, os.Symlink(modules, filepath.Join(dir, "node_modules")))
	address := stack.FreeAddr()
	_, port, _ := net.SplitHostPort(address)
	script := filepath.Join(dir, "provider.mjs")
	process := stack.NewProcess(dir, "oidc-provider", node, script, port, callback, harness.StandInSecret, groupsFile)
	process.Ready = func(context.Context) error {
		_, err := harness.Send(t, harness.NewClient(), http.MethodGet, "http://"+address+"/jwks", "")
		return err
	}
	harness.Supervise(t, process)
	harness.Must(t, process.Start(t.Context()))
	return "http://" + address
}

func TestALoginThroughNPMsOIDCProviderFollowsItsGroupsAndAccounts(t *testing.T) {
	b, dir := newTab(t), t.TempDir()
	setGroups := func(json string) {
		harness.Must(t, os.WriteFile(filepath.Join(dir, "next"), []byte(json), 0o600))
		harness.Must(t, os.Rename(filepath.Join(dir, "next"), filepath.Join(dir, "groups.json")))
	}
	setGroups(`{"ada": ["staff"]}`)
	k, app := installWithProvider(t, func(callback string) string {
		issuer := startOIDCProvider(t, callback, filepath.Join(dir, "groups.json"))
		return fmt.Sprintf("oidc: {issuer: %q, clientID: keyturn, clientSecretRef: {name: upstream, key: stand-in}}", issuer)
	})
	logIn := func(text string) {
		b.do(chromedp.SendKeys(chromedp.CSS("[name=login]"), "ada"), chromedp.SendKeys(chromedp.CSS("[name=password]"), "any"))
		b.click("button", "Authorize")
		b.click("button", text)
	}

	b.open(app+"/orders?page=2", "Log in with Example Ltd")
	b.click(providerButton, "Sign-in")
	logIn("ada@example.test")
	b.wantAddress(app + "/orders?page=2")
	b.open(k.Issuer, "These details come from Example Ltd")
	b.look("settings-from-a-provider")
	b.click(providerButton, "Sign-in")
	logIn("Set up an authenticator app")

	setGroups(`{"ada": []}`)
	b.reloadUntil(app, "missing-role")
	setGroups(`{"ada": ["staff"]}`)
	b.reloadUntil(app, "ada@example.test")
	setGroups(`{}`)
	b.reloadUntil(app, "Log in with Example Ltd")
}

func TestALoginThroughASecondKeyturnEndsWithItsUserThere(t *testing.T) {
	b, upstream := newTab(t), installProvider(t)
	k, app := installWithProvider(t, func(callback string) string {
		const secret = "{apiVersion: v1, kind: Secret, metadata: {name: downstream}, stringData: {client-secret: %q}}"
		upstream.Apply(t, fmt.Sprintf(secret, harness.StandInSecret))
		upstream.ApplyReady(t, "{kind: OAuthClient, metadata: {name: keyturn}, "+
			"spec: {secretRef: {name: downstream, key: client-secret}, redirectURIs: ['"+callback+"']}}")
		return fmt.Sprintf("oidc: {issuer: %q, caBundle: %s, clientID: keyturn, clientSecretRef: {name: upstream, key: stand-in}}",
			upstream.Issuer, base64.StdEncoding.EncodeToString([]byte(upstream.SecretValue(t, "keyturn-tls", "ca.crt"))))
	})
	b.open(app+"/orders", "Log in with Example Ltd")
	b.click(providerButton, "continue to keyturn")
	b.submit("/login", "alice@example.test", "username", "alice", "password", upstream.password)
	b.wantAddress(app + "/orders")
	harness.WaitUntil(t, "the login is re-checked twice", func() bool { return upstream.refreshes(t, "keyturn") >= 2 })
	b.open(k.Issuer, "Alice Example")

	upstream.Kubectl(t, "patch", "user", "alice", "--type=merge", "-p", `{"spec":{"disabled":true}}`)
	b.reloadUntil(app, "Log in with Example Ltd")
}

func TestTheLoginPageOffersGitHubAndTakesADirectorysPassword(t *testing.T) {
	b, directory := newTab(t), harness.NewDirectory(t)
	github := harness.NewGitHub(t, harness.Account{ID: 1, Login: "octocat", Email: "cat@example.test", Groups: []string{"staff"}})
	directory.AddGroup(t, "staff", directory.AddPerson(t, "grace", "mail", "grace@example.test"))
	k, app := installWithProvider(t, func(string) string { return github.Spec() })
	k.ApplyReady(t, fmt.Sprintf(`
{kind: IdentityProvider, metadata: {name: directory}, spec: {%s, allow: {groups: [staff]}, defaultRoles: [member]}}
---
{kind: IdentityProvider, metadata: {name: partners}, spec: {%[2]s, displayName: GitHub, allow: {groups: [partners]}}}
---
{kind: IdentityProvider, metadata: {name: wordy}, spec: {%[2]s, `+
		`displayName: The Department of Rather Long Names (Europe), allow: {groups: [wordy]}}}`,
		directory.Spec(directory.URL), github.Spec()))
	authorize := func(button, text string) {
		b.click(button, "Stand-in")
		b.do(chromedp.SendKeys(chromedp.CSS("[name=login]"), "octocat"))
		b.click("button", text)
	}

	b.open(app+"/orders", "Log in with GitHub")
	b.look("login-with-providers")
	authorize(`a[href*="/partners"]`, "not one of those that may log in")
	b.look("login-refused-by-allow")
	authorize(providerButton, "cat@example.test")
	b.wantAddress(app + "/orders")

	b.open(k.Issuer+"/logout", "Log out")
	b.submit("/logout", "")
	b.open(app+"/orders", "Log in with GitHub")
	b.submit("/login", "is wrong", "username", "grace", "password", "a guess")
	b.submit("/login", "grace@example.test", "password", harness.DirectoryPassword("grace"))
	b.wantAddress(app + "/orders")
}
