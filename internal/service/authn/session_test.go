package authn_test

import (
	"errors"
	"testing"
	"time"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/secrets"
	"keyturn.dev/keyturn/internal/rules/session"
	"keyturn.dev/keyturn/internal/service/authn"
	"keyturn.dev/keyturn/test/memory"
)

// logins are all the ways in which alice is logged in.
type logins struct {
	access, appAccess, id string
	cookies               authn.Cookies
	browser               authn.Browser
	session               *session.Session
}

func (w *world) logInEveryWay() logins {
	w.AddClient("kubernetes", v1alpha1.OAuthClientSpec{})
	cookies := w.Cookies(w.proof())
	app := w.SignIn(cookies, "kubernetes")
	access := w.accessToken("")
	return logins{access, app.Access, app.ID, cookies, *w.Browser(cookies), w.View.Session(w.sessionOf(access))}
}

// wantOfRequests tries each credential.
func (w *world) wantOfRequests(where string, auth *authn.Authenticator, held logins, want error) {
	w.Helper()
	_, _, reviewErr := auth.Review(w.ctx, held.id, nil)
	w.wantOfEach(where, want, map[string]error{
		"the access token": errOf(auth.Token(w.ctx, held.access, nil)),
		"the app's token":  errOf(auth.Token(w.ctx, held.appAccess, []string{"kubernetes"})),
		"the ID token":     reviewErr,
		"the cookie":       errOf(auth.Cookie(w.ctx, held.cookies.Login[0], nil)),
	})
	if browser, err := auth.Browser(w.ctx, held.cookies); err != nil || (browser != nil) != (want == nil) {
		w.Errorf("%s, the browser is %+v, %v", where, browser, err)
	}
}

func (w *world) wantOfEach(where string, want error, results map[string]error) {
	w.Helper()
	for way, got := range results {
		if !errors.Is(got, want) {
			w.Errorf("%s, %s got %v, want %v", where, way, got, want)
		}
	}
}

func (w *world) wantOfConfirmations(auth *authn.Authenticator, held logins, want error) {
	w.Helper()
	stored, err := w.Sessions.Read(w.ctx, held.session.Name, authn.OwnBudget)
	if !errors.Is(err, errRefused) {
		w.Must(err)
	}
	_, _, browserErr := auth.ConfirmBrowser(w.ctx, held.browser)
	w.wantOfEach("on a replica that lags", want, map[string]error{
		"ConfirmSession": errOf(auth.ConfirmSession(w.ctx, stored)),
		"ConfirmBrowser": browserErr,
		"ConfirmLogin":   errOf(auth.ConfirmLogin(w.ctx, held.browser.Caller)),
	})
}

func TestEveryWayIn(t *testing.T) {
	edit := func(change func(*v1alpha1.UserSpec)) func(*world) { return func(w *world) { w.editAlice(change) } }
	for name, c := range map[string]struct {
		then func(*world)
		want error
	}{
		"outlasts a new display name":    {edit(func(spec *v1alpha1.UserSpec) { spec.DisplayName = "Alice" }), nil},
		"ends with its Session":          {(*world).deleteSessions, errRefused},
		"ends at a logout everywhere":    {func(w *world) { w.LogOutEverywhere(w.alice) }, errRefused},
		"ends when the User is disabled": {(*world).disableAlice, errRefused},
		"ends when the User expires":     {edit(func(spec *v1alpha1.UserSpec) { spec.ExpiresAt = after(time.Second) }), errRefused},
		"ends with the User's subject":   {edit(func(spec *v1alpha1.UserSpec) { spec.Subject = "another" }), errRefused},
		"ends with the User's password":  {edit(func(spec *v1alpha1.UserSpec) { spec.Passwordless = true }), errRefused},
		"ends with the credentials":      {func(w *world) { w.deleteSecret(secrets.Credentials, "alice") }, errRefused},
		"ends with the User":             {func(w *world) { w.Delete(w.alice) }, errRefused},
		"does not pass to a new User of the name": {func(w *world) {
			w.Delete(w.alice)
			w.AddUser("alice", w.alice.Spec)
		}, errRefused},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			unaware := w.lagging("Session").Authenticator
			held := w.logInEveryWay()
			frozen := w.lagging().Authenticator
			w.wantOfRequests("before", w.auth, held, nil)
			w.wantOfRequests("before, by a look-up", unaware, held, nil)

			c.then(w)
			w.Clock.Step(time.Second)
			w.wantOfRequests("by the view", w.auth, held, c.want)
			w.wantOfRequests("by a look-up", unaware, held, c.want)
			w.wantOfConfirmations(frozen, held, c.want)
		})
	}
}

func TestEnablingAUserAgainRevivesNoLogin(t *testing.T) {
	w := newWorld(t)
	held := w.logInEveryWay()
	w.disableAlice()
	w.editAlice(func(spec *v1alpha1.UserSpec) { spec.Disabled = false })
	w.wantOfRequests("by the view", w.auth, held, errRefused)
	w.wantOfConfirmations(w.auth, held, errRefused)
}

func TestTheViewDecidesWithoutTheAPIServer(t *testing.T) {
	w := newWorld(t)
	held := w.logInEveryWay()
	w.Link.Intercept(func(memory.Call) error { return errDown })
	w.wantOfRequests("while live", w.auth, held, nil)
	w.want(errOf(w.auth.SessionCaller(w.ctx, held.session)), nil)
	w.disableAlice()
	w.wantOfRequests("when disabled", w.auth, held, errRefused)
	w.deleteSessions()
	w.wantOfRequests("when deleted", w.auth, held, errRefused)
}

func TestAnAppsLogin(t *testing.T) {
	for name, c := range map[string]struct {
		scope string
		then  func(*world, *v1alpha1.OAuthClient)
		want  error
	}{
		"ends with its browser's":                 {"openid", endBrowser, errRefused},
		"outlasts its browser's if it is offline": {"openid offline_access", endBrowser, nil},
		"ends with the role that the app needs":   {"openid", loseRole, errRefused},
		"is refused while the app is invalid":     {"openid", (*world).breakClient, errRefused},
		"does not pass to a new app of the name": {"openid", func(w *world, shop *v1alpha1.OAuthClient) {
			w.Delete(shop)
			w.AddClient("shop", v1alpha1.OAuthClientSpec{})
		}, errRefused},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			shop, _ := w.AddClient("shop", v1alpha1.OAuthClientSpec{AnyRoles: []string{"staff"}})
			raw := w.SignIn(w.Cookies(w.proof()), "shop", "scope", c.scope).Access
			stored := w.View.Session(w.sessionOf(raw))
			frozen := w.lagging().Authenticator
			w.want(errOf(frozen.ConfirmSession(w.ctx, stored)), nil)
			c.then(w, shop)
			_, _, err := w.auth.Inspect(w.ctx, raw)
			w.want(err, c.want)
			w.want(errOf(w.auth.SessionCaller(w.ctx, stored)), c.want)
			w.want(errOf(frozen.ConfirmSession(w.ctx, stored)), c.want)
		})
	}
}

func loseRole(w *world, _ *v1alpha1.OAuthClient) { w.takeAlicesRoles() }

func endBrowser(w *world, _ *v1alpha1.OAuthClient) {
	for _, stored := range w.StoredSessions("alice") {
		if stored.Spec.App == nil {
			w.Delete(&stored)
		}
	}
}

func (w *world) breakClient(client *v1alpha1.OAuthClient) {
	w.Edit(client, func() { client.Spec.RedirectURIs = []string{"not an address"} })
}
