package browser

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/webauthn"
	"github.com/chromedp/chromedp"

	"keyturn.dev/keyturn/hack/stack"
	"keyturn.dev/keyturn/test/harness"
)

func call[Params, Result any](b *tab, command cdp.Command[Params, Result], params Params) (result Result) {
	b.t.Helper()
	b.do(chromedp.Func(func(ctx context.Context, target *chromedp.Target) (err error) {
		result, err = cdp.Call(ctx, target, command, params)
		return err
	}))
	return result
}

// device is Chromium's virtual authenticator.
type device struct {
	b  *tab
	id webauthn.AuthenticatorID
}

func (b *tab) plugIn() device {
	call(b, webauthn.Enable, webauthn.EnableParams{})
	options := &webauthn.VirtualAuthenticatorOptions{
		Protocol:                    webauthn.AuthenticatorProtocolCtap2,
		Transport:                   webauthn.AuthenticatorTransportInternal,
		HasResidentKey:              true,
		HasUserVerification:         true,
		IsUserVerified:              true,
		AutomaticPresenceSimulation: true,
	}
	added := call(b, webauthn.AddVirtualAuthenticator, webauthn.AddVirtualAuthenticatorParams{Options: options})
	return device{b, added.AuthenticatorID}
}

// answers says whether the user touches it. While they do, the name field's autofill logs in by itself.
func (d device) answers(touched bool) {
	presence := webauthn.SetAutomaticPresenceSimulationParams{AuthenticatorID: d.id, Enabled: touched}
	call(d.b, webauthn.SetAutomaticPresenceSimulation, presence)
}

// press clicks the visible button that has that text.
func (b *tab) press(button, text string) {
	b.t.Helper()
	b.do(chromedp.Click(chromedp.Search(fmt.Sprintf("//button[.=%q]", button))))
	b.want(text)
}

func (b *tab) wantNo(text string) {
	b.t.Helper()
	if got := get(b, chromedp.Evaluate[string]("document.body.innerText")); strings.Contains(got, text) {
		b.t.Errorf("%q is on the page: %s", text, got)
	}
}

// installOnLocalhost has two replicas, which take turns behind the issuer. Its app needs a second factor.
func installOnLocalhost(t *testing.T, path string) (k *harness.Keyturn, app string) {
	front := httptest.NewUnstartedServer(&httputil.ReverseProxy{Rewrite: func(r *httputil.ProxyRequest) {
		replica, _ := url.Parse(k.NextURL())
		r.Out.URL.Scheme, r.Out.URL.Host = replica.Scheme, replica.Host
	}})
	t.Cleanup(front.Close)
	k = harness.Install(t, harness.Options{Servers: 2, Issuer: at("localhost", front.Listener.Addr().String()) + path})
	front.Start()
	k.ApplyReady(t, `
{kind: AuthRole, metadata: {name: staff}, spec: {requireMFA: true}}
---
{kind: AccessPolicy, metadata: {name: shop}, spec: {rules: [{anyRoles: [staff]}]}}`)
	k.WaitCheck(t, http.StatusUnauthorized, "shop", "GET", "/")
	return k, at("localhost", k.StartProxy(t, stack.Caddy, harness.Echo(t).Addr))
}

const (
	withPasskey = "Log in with a passkey"
	seenByApp   = `"X-Auth-Request-User"`
)

func TestAnInvitedUserNeverHasAPasswordAndLogsInWithOnePressOrByAutofill(t *testing.T) {
	k, app := installOnLocalhost(t, "")
	b := newTab(t)
	key, page := b.plugIn(), app+"/orders?page=2#/queues/7"
	logOut := func() {
		b.open(k.Issuer+"/logout", "Log out?")
		b.submit("/logout", "logged out")
	}
	b.open(k.Issuer+k.Invite(t, "add", "alice", "--roles=staff", "--invite"), "Add a passkey")
	b.look("invitation")
	b.press("Add a passkey", "Save your recovery codes")
	b.look("invitation-done")
	b.click("a.button", "Headless Chrome on Linux")
	b.look("settings-with-a-passkey")
	b.press("Add a passkey", "has a passkey for your account already")
	b.open(page, seenByApp)

	logOut()
	k.CatchUp(t)
	key.answers(false)
	b.open(page, withPasskey)
	b.look("login-with-a-passkey")
	b.press(withPasskey, "") // that ends the autofill's request, so the touch can answer only the button's
	key.answers(true)
	b.want(seenByApp)
	b.wantAddress(page)

	logOut()
	b.open(page, seenByApp)
	b.wantAddress(page)

	logOut()
	call(b, webauthn.SetResponseOverrideBits, webauthn.SetResponseOverrideBitsParams{AuthenticatorID: key.id, IsBadUV: new(true)})
	key.answers(false)
	b.open(page, withPasskey)
	b.press(withPasskey, "")
	key.answers(true)
	harness.WaitUntil(t, "the server refuses it", func() bool {
		return strings.Contains(k.Servers[0].Logs()+k.Servers[1].Logs(), "invalid_passkey")
	})
	if len(k.Sessions(t, "alice")) > 0 {
		t.Error("a passkey logged in without user verification")
	}
}

func TestAUserAddsAPasskeyAndGivesItAsTheSecondStepBelowAPath(t *testing.T) {
	k, app := installOnLocalhost(t, "/auth")
	github := harness.NewGitHub(t)
	k.ApplyReady(t, harness.UpstreamSecrets)
	for i, name := range []string{"Example Ltd", "GitHub", "Google"} {
		const manifest = "{kind: IdentityProvider, metadata: {name: p%d}, spec: {%s, displayName: %s, allow: {groups: [staff]}}}"
		k.ApplyReady(t, fmt.Sprintf(manifest, i, github.Spec(), name))
	}
	b, password := newTab(t), k.AddUser(t, "alice", "staff")
	k.CatchUp(t)
	key := b.plugIn()
	b.open(k.Issuer, "Log in with Google")
	b.look("login-with-everything")
	b.press(withPasskey, "no passkey was found")
	b.look("login-without-a-passkey")
	b.submit("/login", "Your account", "username", "alice", "password", password)
	b.look("settings-without-a-passkey")
	const addForm = `form[action$="/passkeys"] `
	b.do(chromedp.SendKeys(chromedp.CSS(addForm+"[name=name]"), "Laptop"),
		chromedp.SendKeys(chromedp.CSS(addForm+"[name=currentPassword]"), password+"x"))
	b.press("Add a passkey", "password or code is wrong")
	if made := call(b, webauthn.GetCredentials, webauthn.GetCredentialsParams{AuthenticatorID: key.id}).Credentials; len(made) > 0 {
		t.Error("a wrong password left a passkey on the device")
	}
	b.do(chromedp.SendKeys(chromedp.CSS(addForm+"[name=currentPassword]"), "\b\r"))
	b.want("Save your recovery codes")
	recovery := get(b, chromedp.Text(chromedp.CSS("li:first-child code")))
	b.open(app, seenByApp)

	key.answers(false)
	logInUpTo := func(text string) {
		b.open(k.Issuer+"/logout", "Log out?")
		b.submit("/logout", "logged out")
		b.open(app+"/orders#7", withPasskey)
		b.do(chromedp.SendKeys(chromedp.CSS("[name=username]"), "alice"), chromedp.SendKeys(chromedp.CSS("[name=password]"), password+"\r"))
		b.want(text)
	}
	k.CatchUp(t)
	logInUpTo("Use your passkey")
	b.look("second-step")
	b.click("summary", "Recovery code")
	b.look("second-step-by-code")
	b.do(chromedp.SendKeys(chromedp.CSS("[name=otp]"), recovery+"\r"))
	b.want(seenByApp)
	b.open(k.Issuer, "Laptop")
	b.click(".row + details summary", "Current password")
	b.look("settings-before-a-proof")
	key.answers(true)
	b.press("Confirm with a passkey", "Name of the new passkey")

	key.answers(false)
	logInUpTo("Use your passkey")
	key.answers(true)
	b.press(withPasskey, seenByApp)
	b.wantAddress(app + "/orders#7")

	invitation, reset := k.Invite(t, "invite", "alice"), k.Invite(t, "reset-password", "alice")
	k.CatchUp(t)
	b.open(k.Issuer+invitation, "you need a code")
	b.look("invitation-with-a-factor")
	b.open(k.Issuer+reset, "Confirm with a passkey")
	b.look("reset-with-a-passkey")
	b.do(chromedp.SendKeys(chromedp.CSS("[name=newPassword]"), "four unrelated words"))
	b.press("Confirm with a passkey", "Your password is set")
}

// optionsFetched counts the challenges that the open page has asked for.
func (b *tab) optionsFetched() int {
	b.t.Helper()
	const countRequests = `performance.getEntriesByType("resource").filter((entry) => entry.name.endsWith("-options")).length`
	return get(b, chromedp.Evaluate[int](countRequests))
}

func TestASecondClickKeepsItsChallengeAndAutofillRenewsAnOldOne(t *testing.T) {
	k, _ := installOnLocalhost(t, "")
	b := newTab(t)
	key := b.plugIn()
	b.open(k.Issuer+k.Invite(t, "add", "alice", "--invite"), "Add a passkey")
	// The first click's prompt stays open, and from then on no challenge can be fetched.
	get(b, chromedp.Evaluate[bool](`navigator.credentials.create = () => {
		delete navigator.credentials.create;
		window.fetch = () => Promise.reject(new Error("no second challenge"));
		document.body.append("The prompt is open");
		return new Promise(() => {});
	}; true`))
	b.press("Add a passkey", "The prompt is open")
	b.press("Add a passkey", "Save your recovery codes")

	b.open(k.Issuer+"/logout", "Log out?")
	b.submit("/logout", "logged out")
	k.CatchUp(t)
	key.answers(false)
	b.open(k.Issuer+"/login", withPasskey)
	harness.WaitUntil(t, "autofill has its challenge", func() bool { return b.optionsFetched() == 1 })
	get(b, chromedp.Evaluate[bool](`let hours = 0; Date.now = () => new Date().getTime() + 3600e3 * hours++; true`))
	harness.WaitUntil(t, "autofill has a new challenge", func() bool { return b.optionsFetched() > 1 })
	key.answers(true) // only the requests that follow
	b.want("Your account")
}

func TestWithoutScriptsOrAtAnotherOriginNoButtonAsksForAPasskey(t *testing.T) {
	k, _ := installOnLocalhost(t, "")
	b := newTab(t)
	b.open(k.PublicURL+"/login", "Name or email address")
	b.wantNo("passkey")

	b.do(disableScripts())
	b.open(k.Issuer+k.Invite(t, "add", "bob", "--passwordless", "--invite"), "needs a browser that supports passkeys")
	b.wantNo("Add a passkey")
	b.look("invitation-without-scripts")
	b.open(k.Issuer+k.Invite(t, "add", "alice", "--invite"), "With a password")
	b.wantNo("passkey")
	b.do(chromedp.SendKeys(chromedp.CSS("[name=newPassword]"), "four unrelated words\r"))
	b.want("Your account is ready")
	b.wantNo("asskey")
	b.open(k.Issuer+"/login?fresh=1", "Name or email address")
	b.wantNo("passkey")
}
