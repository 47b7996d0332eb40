package openid_test

import (
	"net/url"
	"slices"
	"testing"
	"time"

	"keyturn.dev/keyturn/internal/service/openid"
	"keyturn.dev/keyturn/test/inprocess"
)

func queryOf(pairs ...string) url.Values {
	query := url.Values{}
	for pair := range slices.Chunk(pairs, 2) {
		query.Set(pair[0], pair[1])
	}
	return query
}

// wantLogout sends the world's cookies with the request, and checks that alice's login ends with LogoutDone and only then.
func (w *world) wantLogout(given openid.LogoutRequest, want openid.LogoutStep) openid.LogoutOutcome {
	w.t.Helper()
	given.Cookies = w.cookies
	outcome, err := w.OpenID.EndSession(w.t.Context(), given)
	w.Must(err)
	w.CatchUp()
	equal(w.t, "the step", outcome.Step, want)
	browser, err := w.Authenticator.Browser(w.t.Context(), w.cookies)
	w.Must(err)
	equal(w.t, "the browser is logged out", browser == nil, want == openid.LogoutDone || want == openid.LogoutWithoutBrowser)
	return outcome
}

func hinting(idToken string) openid.LogoutRequest {
	return openid.LogoutRequest{Query: queryOf("id_token_hint", idToken)}
}

func TestALogoutLeadsOnlyToTheAppsOwnAddress(t *testing.T) {
	type testCase struct {
		given steps
		// pairs replace the parameters of a request with an ID token and a listed address.
		pairs    []string
		want     openid.LogoutStep
		returnTo string
	}
	const address, hint = "post_logout_redirect_uri", "id_token_hint"
	each(t, map[string]testCase{
		"a listed one passes":            {want: openid.LogoutDone, returnTo: loggedOut},
		"it gets the state":              {pairs: []string{"state", "a&b"}, want: openid.LogoutDone, returnTo: loggedOut + "?state=a%26b"},
		"none is needed":                 {pairs: []string{address, "", "state", "a"}, want: openid.LogoutDone},
		"the token's client_id passes":   {pairs: []string{"client_id", "wiki"}, want: openid.LogoutDone, returnTo: loggedOut},
		"client_id alone names the app":  {pairs: []string{hint, "", "client_id", "wiki"}, want: openid.LogoutDone, returnTo: loggedOut},
		"the login's address is a fault": {pairs: []string{address, inprocess.RedirectURI}, want: openid.LogoutFaulty},
		"an added query is a fault":      {pairs: []string{address, loggedOut + "?a=b"}, want: openid.LogoutFaulty},
		"no app is a fault":              {pairs: []string{hint, ""}, want: openid.LogoutFaulty},
		"an unknown app is a fault":      {pairs: []string{hint, "", "client_id", "nobody"}, want: openid.LogoutFaulty},
		"an invalid app is a fault":      {given: steps{(*world).breakWiki}, want: openid.LogoutFaulty},
		"another app's address is one":   {pairs: []string{hint, "", "client_id", "blog"}, want: openid.LogoutFaulty},
		"another app's token is a fault": {pairs: []string{"client_id", "blog", address, ""}, want: openid.LogoutFaulty},
		"a hint that is no token is one": {pairs: []string{hint, "text", address, ""}, want: openid.LogoutFaulty},
	}, func(w *world, c testCase) {
		query := queryOf(append([]string{hint, w.signIn().ID, address, loggedOut}, c.pairs...)...)
		w.apply(c.given)
		outcome := w.wantLogout(openid.LogoutRequest{Query: query, Confirmed: true}, c.want)
		equal(w.t, "the address", outcome.ReturnTo, c.returnTo)
		equal(w.t, "there is a fault", outcome.Fault != "", c.want == openid.LogoutFaulty)
	})
}

func TestOnlyAnIDTokenOfThisLoginLogsOutWithoutAsking(t *testing.T) {
	type testCase struct {
		hint func(*world) string
		want openid.LogoutStep
	}
	own := func(w *world) string { return w.signIn().ID }
	ofNewLogin := func(user string, after time.Duration) func(*world) string {
		return func(w *world) string {
			w.Clock.Step(after)
			return w.SignIn(w.logIn(user), "blog").ID
		}
	}
	then := func(hint func(*world) string, step func(*world)) func(*world) string {
		return func(w *world) string {
			defer step(w)
			return hint(w)
		}
	}
	revoked := func(hint func(*world) string) func(*world) string {
		return func(w *world) string {
			raw := hint(w)
			w.deleteSession(w.claim(raw, "sid"))
			return raw
		}
	}
	addCookie := func(w *world) { w.cookies.Login = append(w.cookies.Login, w.logIn("bob").Login...) }
	const asks = openid.LogoutNeedsConfirmation
	each(t, map[string]testCase{
		"one of this login does":                      {own, openid.LogoutDone},
		"an expired one does":                         {then(own, func(w *world) { w.Clock.Step(time.Hour) }), openid.LogoutDone},
		"one whose tokens were revoked does":          {revoked(own), openid.LogoutDone},
		"without one the user is asked":               {func(*world) string { return "" }, asks},
		"another user's does not":                     {ofNewLogin("bob", 0), asks},
		"another browser's does not":                  {ofNewLogin("alice", 0), asks},
		"another user's revoked one does not":         {revoked(ofNewLogin("bob", 0)), asks},
		"another login's revoked one does not":        {revoked(ofNewLogin("alice", time.Second)), asks},
		"it does not speak for a second login cookie": {then(own, addCookie), asks},
		"an access token is a fault":                  {func(w *world) string { return w.signIn().Access }, openid.LogoutFaulty},
		"one of another install is a fault":           {func(w *world) string { return own(newWorld(w.t)) }, openid.LogoutFaulty},
	}, func(w *world, c testCase) {
		request := hinting(c.hint(w))
		count := func() int { return len(w.StoredSessions("alice")) + len(w.StoredSessions("bob")) }
		earlier := count()
		w.wantLogout(request, c.want)
		if c.want == asks {
			equal(w.t, "the Sessions before the answer", count(), earlier)
			request.Confirmed = true
			w.wantLogout(request, openid.LogoutDone)
		}
	})
}

func TestEndSession(t *testing.T) {
	stories{
		"ends the app's own offline Session, and names the apps that stay": func(w *world) {
			own, other := w.signIn("scope", offline), w.SignIn(w.cookies, "blog", "scope", offline)
			left := w.wantLogout(hinting(own.ID), openid.LogoutDone).Left
			equal(w.t, "the app's token passes", w.Passes(own.Access), false)
			equal(w.t, "the other app's token passes", w.Passes(other.Access), true)
			equal(w.t, "blog stays", slices.Equal(left.Staying, []string{"blog"}), true)
		},
		"ends the other offline apps if the user says so": func(w *world) {
			other := w.SignIn(w.cookies, "blog", "scope", offline)
			w.wantLogout(openid.LogoutRequest{Confirmed: true, WithApps: true}, openid.LogoutDone)
			equal(w.t, "the token passes", w.Passes(other.Access), false)
		},
		"ends only the app's own Session without the browser": func(w *world) {
			own, other := w.signIn("scope", offline), w.signIn()
			w.dropCookies()
			w.wantLogout(hinting(own.ID), openid.LogoutWithoutBrowser)
			equal(w.t, "the app's token passes", w.Passes(own.Access), false)
			equal(w.t, "the other token passes", w.Passes(other.Access), true)
		},
		"ends Sessions that the replica has not heard of": func(w *world) {
			w.Lag()
			w.cookies = w.logIn("alice")
			own := w.signIn("scope", offline)
			w.wantLogout(hinting(own.ID), openid.LogoutDone)
			equal(w.t, "the token passes", w.Passes(own.Access), false)
		},
		"reports that it could not read the browser's Session": func(w *world) {
			hint := w.signIn().ID
			w.Lag()
			w.cookies = w.logIn("alice")
			w.fail("read Session")
			w.wantLogoutOutage(hinting(hint))
		},
		"reports that it could not read the app's Session": func(w *world) {
			w.Lag()
			hint := w.signIn().ID
			w.dropCookies()
			w.fail("read Session")
			w.wantLogoutOutage(hinting(hint))
		},
		"reports that it could not end the app's Session": func(w *world) {
			hint := w.signIn().ID
			w.dropCookies()
			w.fail("write Session")
			w.wantLogoutOutage(hinting(hint))
		},
		"reports that it could not end the browser's Session": func(w *world) {
			w.fail("write Session")
			w.wantLogoutOutage(openid.LogoutRequest{Confirmed: true})
		},
	}.run(t)
}

func (w *world) wantLogoutOutage(given openid.LogoutRequest) {
	w.t.Helper()
	given.Cookies = w.cookies
	_, err := w.OpenID.EndSession(w.t.Context(), given)
	inprocess.Want(w.t, err, errDown)
}
