package install_test

import (
	"fmt"
	"net/http"
	"testing"

	"keyturn.dev/keyturn/test/harness"
)

// applyRemotes points the IdentityProvider corp and the TrustedIssuer ci at a stand-in that has the person ada.
func (i *install) applyRemotes(t *testing.T) *harness.OpenIDProvider {
	t.Helper()
	corp := harness.NewOpenIDProvider(t, harness.Account{ID: 1, Login: "ada"})
	i.Apply(t, harness.UpstreamSecrets+"\n---\n"+
		"{kind: IdentityProvider, metadata: {name: corp}, spec: {"+corp.Spec()+", allow: {everyone: true}}}")
	const trusted = "{kind: TrustedIssuer, metadata: {name: ci}, spec: {issuer: %q, caBundle: %s, bindings: [{claims: {sub: [job]}}]}}"
	i.ApplyReady(t, fmt.Sprintf(trusted, corp.URL, corp.CABundle))
	return corp
}

func (i *install) logInAt(t *testing.T, corp *harness.OpenIDProvider, login string) harness.Page {
	t.Helper()
	b := i.NewBrowser(t)
	return b.Get(corp.Approve(t, b.Get("/login/upstream/corp"), login))
}

func TestServersCreateUsersOnlyWhereTheChartAllowsIt(t *testing.T) {
	c := newCluster(t)
	chart := c.packageChart(t)
	c.helm(t, "install", "keyturn", chart, "-n", "auth", "--create-namespace")
	i := c.run(t, "auth")
	corp := i.applyRemotes(t)
	wantContains(t, "the condition", i.WaitNotReady(t, "IdentityProvider", "corp").Message, "identityProviders.createUsers")
	i.logInAt(t, corp, "ada").Says(http.StatusForbidden, "may not create an account")
	i.checkLeastPrivilege(t)

	// A declared User needs no such right.
	corp.Put(harness.Account{ID: 2, Login: "grace"})
	i.ApplyReady(t, "{kind: User, metadata: {name: grace}, spec: {passwordless: true, identities: [{provider: corp, subject: '2'}]}}")
	harness.WaitStatus(t, http.StatusOK, func() harness.Response { return i.logInAt(t, corp, "grace").Response })
	i.server.remove()

	c.helm(t, "upgrade", "keyturn", chart, "-n", "auth", "--set", "identityProviders.createUsers=true")
	i.server = c.runPod(t, "auth", "keyturn-server")
	i.WaitReady(t, "IdentityProvider", "corp")
	i.logInAt(t, corp, "ada").Says(http.StatusOK, "Your account")
	corp.Put(harness.Account{ID: 1, Login: "lovelace"})
	i.logInAt(t, corp, "lovelace").Says(http.StatusOK, "Your account")
	wantContains(t, "the table of users", i.Kubectl(t, "get", "users"), "lovelace")
	i.remove(t)
}
