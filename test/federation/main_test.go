// Package federation tests IdentityProviders and TrustedIssuers. Each request of a browser goes to the other of two replicas.
package federation

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"sigs.k8s.io/controller-runtime/pkg/client"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/test/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

const issuer = "https://auth.example.test"

var (
	ada = harness.Account{ID: 1001, Login: "ada", Email: "ada@example.test", Groups: []string{"staff", "platform"}}
	bob = harness.Account{ID: 1002, Login: "bob", Email: "bob@example.test", Groups: []string{"staff"}}
)

// keyturn is an install whose policy app admits every login, and only admins to /admin.
type keyturn struct {
	*harness.Keyturn
	t *testing.T
}

func install(t *testing.T, flags ...string) keyturn {
	t.Helper()
	options := harness.Options{Servers: 2, Issuer: issuer, ServerFlags: append(flags, "--cookie-domain=example.test")}
	k := keyturn{harness.Install(t, options), t}
	k.ApplyReady(t, harness.UpstreamSecrets+`
---
{kind: AuthRole, metadata: {name: admin}, spec: {audiences: [billing]}}
---
{kind: AuthRole, metadata: {name: root}, spec: {requireMFA: true}}
---
{kind: AccessPolicy, metadata: {name: app},
  spec: {schemes: [Bearer, Cookie, Basic, ExternalToken], rules: [{paths: [/admin], anyRoles: [admin]}, {paths: [/]}]}}`)
	k.waitEverywhere(http.StatusUnauthorized, "/")
	return k
}

// addProvider applies an IdentityProvider, and waits until both replicas have this version of it.
func (k keyturn) addProvider(name string, spec ...string) {
	k.t.Helper()
	k.ApplyReady(k.t, fmt.Sprintf("{kind: IdentityProvider, metadata: {name: %s}, spec: {%s}}", name, strings.Join(spec, ", ")))
	// A watch keeps the order of changes, so a replica that has a later provider has this one.
	marker := fmt.Sprintf("oidc: {issuer: %q, clientID: none}, allow: {everyone: true}", k.CheckURL)
	k.Apply(k.t, "{kind: IdentityProvider, metadata: {name: marker}, spec: {"+marker+"}}")
	k.waitForPage("/login/upstream/marker", http.StatusServiceUnavailable)
	k.Kubectl(k.t, "delete", "identityprovider", "marker")
	k.waitForPage("/login/upstream/marker", http.StatusNotFound)
}

func (k keyturn) waitForPage(path string, status int) {
	k.t.Helper()
	for _, server := range k.Servers {
		harness.WaitStatus(k.t, status, func() harness.Response { return harness.Get(k.t, server.PublicURL+path) })
	}
}

// addUser declares a User with a password, and returns that once both replicas take it.
func (k keyturn) addUser(name, spec string) string {
	k.t.Helper()
	k.ApplyReady(k.t, fmt.Sprintf("{kind: User, metadata: {name: %s}, spec: {%s}}", name, spec))
	password := k.SecretValue(k.t, name+"-initial-password", "password")
	for _, server := range k.Servers {
		server.Login(k.t, name, password)
	}
	return password
}

// waitEverywhere waits until both replicas give that status for a path of the app. It returns the last answer.
func (k keyturn) waitEverywhere(status int, path string, credentials ...harness.Header) (answer harness.Response) {
	k.t.Helper()
	for _, server := range k.Servers {
		answer = server.WaitCheck(k.t, status, "app", http.MethodGet, "https://app.example.test"+path, credentials...)
	}
	return answer
}

// caller is who the app is told that somebody is.
type caller struct{ subject, name, email, roles string }

func (k keyturn) whoIs(credential harness.Header) caller {
	k.t.Helper()
	header := k.waitEverywhere(http.StatusOK, "/", credential).Header
	return caller{
		subject: header.Get("X-Auth-Request-User"),
		name:    header.Get("X-Auth-Request-Preferred-Username"),
		email:   header.Get("X-Auth-Request-Email"),
		roles:   header.Get("X-Auth-Request-Groups"),
	}
}

// wantCaller waits until the app is told those names and roles. It returns the subject.
func (k keyturn) wantCaller(credential harness.Header, name, email, roles string) (subject string) {
	k.t.Helper()
	harness.Eventually(k.t, func() error {
		got := k.whoIs(credential)
		subject = got.subject
		if got != (caller{subject, name, email, roles}) {
			return fmt.Errorf("the caller is %+v, want %q, %q and the roles %q", got, name, email, roles)
		}
		return nil
	})
	return subject
}

// approver is a stand-in for either kind.
type approver interface {
	Approve(t testing.TB, sent harness.Page, login string) string
}

// tryLogin goes to a provider and back in a new browser.
func (k keyturn) tryLogin(provider string, upstream approver, login string) (*harness.Browser, harness.Page) {
	k.t.Helper()
	b := k.NewBrowser(k.t)
	return b, b.Get(upstream.Approve(k.t, b.Get("/login/upstream/"+provider), login))
}

// logIn returns the cookies of a login that must succeed.
func (k keyturn) logIn(provider string, upstream approver, login string) harness.Header {
	k.t.Helper()
	b, page := k.tryLogin(provider, upstream, login)
	page.Says(http.StatusOK, "Your account")
	return b.CookieHeader()
}

func (k keyturn) wantRefusal(provider string, upstream approver, login string, status int, text string) {
	k.t.Helper()
	b, page := k.tryLogin(provider, upstream, login)
	page.Says(status, text)
	k.Check(k.t, "app", http.MethodGet, "/", b.CookieHeader()).Want(k.t, http.StatusUnauthorized)
}

func (k keyturn) usersFrom(provider string) []v1alpha1.User {
	k.t.Helper()
	var users v1alpha1.UserList
	fromProvider := client.MatchingLabels{v1alpha1.LabelProvider: provider}
	harness.Must(k.t, k.Client.List(k.t.Context(), &users, client.InNamespace(k.Namespace), fromProvider))
	return users.Items
}

func (k keyturn) wantUsersFrom(provider string, want int) {
	k.t.Helper()
	if got := len(k.usersFrom(provider)); got != want {
		k.t.Fatalf("%s has made %d Users, want %d", provider, got, want)
	}
}

func (k keyturn) wantNotReady(kind, name, reason, text string) {
	k.t.Helper()
	harness.Eventually(k.t, func() error {
		if got := k.WaitNotReady(k.t, kind, name); got.Reason != reason || !strings.Contains(got.Message, text) {
			return fmt.Errorf("%s %s is not Ready with %s: %s; want %s and %q", kind, name, got.Reason, got.Message, reason, text)
		}
		return nil
	})
}

func (k keyturn) logs() string {
	return k.Servers[0].Logs() + k.Servers[1].Logs() + k.Controller.Logs()
}

func (k keyturn) waitForAudit(text string) {
	k.t.Helper()
	harness.WaitUntil(k.t, "the audit log has "+text, func() bool { return strings.Contains(k.logs(), text) })
}

// waitForRechecks waits until there have been that many more with the result.
func (k keyturn) waitForRechecks(provider, result string, more int) {
	k.t.Helper()
	series := fmt.Sprintf(`keyturn_upstream_calls_total{provider=%q,purpose="recheck",result=%q}`, provider, result)
	count := func() (sum float64) {
		for _, server := range k.Servers {
			sum += harness.Metric(k.t, server.OpsURL, series)
		}
		return sum
	}
	before := count()
	harness.WaitUntil(k.t, "re-checks with the result "+result, func() bool { return count() >= before+float64(more) })
}

// signInToApp begins at the OAuthClient wiki, in a browser that must then log in through the provider.
func (k keyturn) signInToApp(
	provider string, upstream approver, login, scope string,
) (tokens harness.Tokens, refresh func() harness.Response) {
	k.t.Helper()
	k.ApplyReady(k.t, harness.App("wiki"))
	secret := k.SecretValue(k.t, "wiki-client-secret", "client-secret")
	client := harness.Pairs("client_id", "wiki", "client_secret", secret, "redirect_uri", "https://app.example.test/callback")
	for _, server := range k.Servers {
		harness.WaitStatus(k.t, http.StatusOK, func() harness.Response {
			return harness.PostForm(k.t, server.PublicURL+"/introspect", harness.With(client, "token", "none"))
		})
	}
	b := k.NewBrowser(k.t)
	page := b.Authorize(harness.With(client, "client_secret", "", "response_type", "code", "scope", scope))
	page = b.Get(upstream.Approve(k.t, page.Click("Log in with "+provider), login))
	if page.Status == http.StatusOK {
		page = page.Press("Allow")
	}
	redemption := harness.With(client, "grant_type", "authorization_code", "code", page.Code())
	tokens = harness.PostForm(k.t, k.NextURL()+"/token", redemption).Tokens(k.t)
	renewal := harness.With(client, "grant_type", "refresh_token", "refresh_token", tokens.RefreshToken)
	return tokens, func() harness.Response { return harness.PostForm(k.t, k.NextURL()+"/token", renewal) }
}
