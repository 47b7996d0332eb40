package faults

import (
	"crypto/rand"
	"maps"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"sigs.k8s.io/controller-runtime/pkg/client"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/test/authenticator"
	"keyturn.dev/keyturn/test/harness"
)

const (
	issuer      = "https://auth.example.test"
	addPasskey  = "Add a passkey"
	withPasskey = "Log in with a passkey"
	loggedIn    = "Your account"
)

var loginOptions = harness.Options{Issuer: issuer, ServerFlags: []string{"--cookie-domain=example.test"}}

// ways is an install with every way to log in: carol has a password, dave a passkey, and corp is a provider.
// The app wiki takes the code flow and the device flow.
type ways struct {
	*harness.Keyturn
	corp      *harness.OpenIDProvider
	password  string
	key       *authenticator.Passkey
	appClient url.Values
}

func addWays(t *testing.T, k *harness.Keyturn, recheckEvery string) *ways {
	t.Helper()
	w := &ways{Keyturn: k, corp: harness.NewOpenIDProvider(t), key: authenticator.New(t, issuer)}
	k.ApplyReady(t, harness.UpstreamSecrets+`
---
{kind: AccessPolicy, metadata: {name: web}, spec: {schemes: [Bearer, Cookie, ExternalToken], rules: [{}]}}
---
{kind: OAuthClient, metadata: {name: wiki}, spec: {redirectURIs: ['https://wiki.example.test/callback'], `+
		`deviceFlow: true, audiences: ['`+issuer+`']}}
---
{kind: IdentityProvider, metadata: {name: corp}, spec: {`+w.corp.Spec()+`, allow: {everyone: true}, recheckEvery: `+recheckEvery+`}}`)
	w.appClient = harness.Pairs("client_id", "wiki", "client_secret", k.SecretValue(t, "wiki-client-secret", "client-secret"),
		"redirect_uri", "https://wiki.example.test/callback", "resource", issuer)
	w.password = k.AddUser(t, "carol")
	k.NewBrowser(t).Get(k.Invite(t, "add", "dave", "--passwordless", "--invite")).Begin(addPasskey).Finish(w.key.Create).RecoveryCodes()
	k.CatchUp(t)
	return w
}

// newAccount adds a person at corp, who has no User yet.
func (w *ways) newAccount(id int) (login string) {
	login = strings.ToLower(rand.Text())
	w.corp.Put(harness.Account{ID: id, Login: login})
	return login
}

func (w *ways) newInvitation(t *testing.T) (link string) {
	t.Helper()
	return w.Invite(t, "add", "invited-"+strings.ToLower(rand.Text()[:8]), "--passwordless", "--invite")
}

func (w *ways) authorize(b *harness.Browser) harness.Page {
	return b.Authorize(harness.With(w.appClient, "client_secret", "", "response_type", "code", "scope", "openid"))
}

// codeGrant is the form that redeems a code.
func (w *ways) codeGrant(code string) url.Values {
	return harness.With(w.appClient, "grant_type", "authorization_code", "code", code)
}

// startDevice returns the page for the user, and the form with which the device polls.
func (w *ways) startDevice(t *testing.T, publicURL string) (page string, grant url.Values) {
	t.Helper()
	var started struct {
		Code string `json:"device_code"`
		Page string `json:"verification_uri_complete"`
	}
	harness.PostForm(t, publicURL+"/device/code", harness.With(w.appClient, "scope", "openid")).Want(t, http.StatusOK).JSON(t, &started)
	poll := harness.With(w.appClient, "grant_type", "urn:ietf:params:oauth:grant-type:device_code", "device_code", started.Code)
	return strings.TrimPrefix(started.Page, issuer), poll
}

func redeem(t *testing.T, publicURL string, grant url.Values) harness.Response {
	t.Helper()
	return harness.PostForm(t, publicURL+"/token", grant)
}

// wantChecks waits until every running replica gives that status for a credential.
func (w *ways) wantChecks(t *testing.T, status int, credential harness.Header) {
	t.Helper()
	for _, server := range w.Servers {
		if server.Running() {
			server.WaitCheck(t, status, "web", "GET", "https://app.example.test/", credential)
		}
	}
}

// wantNoLogin does not wait, since one wrong allow is too many.
func (w *ways) wantNoLogin(t *testing.T, b *harness.Browser) {
	t.Helper()
	for _, server := range w.Servers {
		if server.Running() {
			server.Check(t, "web", "GET", "https://app.example.test/", b.CookieHeader()).Want(t, http.StatusUnauthorized)
		}
	}
}

func (w *ways) allSessions(t *testing.T) []v1alpha1.Session {
	t.Helper()
	var list v1alpha1.SessionList
	harness.Must(t, w.Client.List(t.Context(), &list, client.InNamespace(w.Namespace)))
	return list.Items
}

// wantGrantSpent ends the grant's Session, as any second use does. A replica that never saw a device's Session
// says that the user has not answered, so the error's name is left open.
func (w *ways) wantGrantSpent(t *testing.T, grant url.Values) {
	t.Helper()
	for _, server := range w.Servers {
		redeem(t, server.PublicURL, grant).Want(t, http.StatusBadRequest)
	}
}

// lastStep is the request that logs a browser in, with the cookies that the browser had before it.
type lastStep struct {
	send    func(*harness.Browser) harness.Page
	cookies map[string]string
	// doneText is on the page that follows it.
	doneText string
	// spentStatus and spentText are the answer to a second use.
	spentStatus int
	spentText   string
}

func (w *ways) upstreamCallback(t *testing.T, b *harness.Browser, login string) lastStep {
	t.Helper()
	callback := w.corp.Approve(t, b.Get("/login/upstream/corp"), login)
	send := func(b *harness.Browser) harness.Page { return b.Get(callback) }
	return lastStep{send, maps.Clone(b.Cookies), loggedIn, http.StatusForbidden, "did not log you in"}
}

func passkeyAnswer(b *harness.Browser, key *authenticator.Passkey) lastStep {
	ceremony := b.Get("/login").Begin(withPasskey)
	answer := ceremony.Answer(key.Get)
	send := func(b *harness.Browser) harness.Page { return b.Post(ceremony.Action, answer) }
	return lastStep{send, maps.Clone(b.Cookies), loggedIn, http.StatusBadRequest, "That passkey is not accepted"}
}

func invitationAnswer(b *harness.Browser, link string, key *authenticator.Passkey) lastStep {
	ceremony := b.Get(link).Begin(addPasskey)
	answer := ceremony.Answer(key.Create)
	send := func(b *harness.Browser) harness.Page { return b.Post(ceremony.Action, answer) }
	return lastStep{send, maps.Clone(b.Cookies), "Save your recovery codes",
		http.StatusUnprocessableEntity, "The link is wrong, used or expired"}
}

func (w *ways) wantStepSpent(t *testing.T, step lastStep) {
	t.Helper()
	for _, server := range w.Servers {
		b := server.NewBrowser(t)
		b.Cookies = maps.Clone(step.cookies)
		step.send(b).Says(step.spentStatus, step.spentText)
		w.wantNoLogin(t, b)
	}
}
