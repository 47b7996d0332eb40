package openid_test

import (
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"keyturn.dev/keyturn/internal/rules/authrequest"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/token"
	"keyturn.dev/keyturn/internal/service/audit"
	"keyturn.dev/keyturn/internal/service/authn"
	"keyturn.dev/keyturn/internal/service/openid"
	"keyturn.dev/keyturn/test/inprocess"
)

func queryOfLength(length int) url.Values {
	return wikiQuery("state", strings.Repeat("a", length-len(wikiQuery("state", "").Encode())))
}

func TestOnlyAKnownAppAtItsOwnAddressIsAnswered(t *testing.T) {
	repeated := func(name string, times int) url.Values {
		query := wikiQuery()
		query[name] = slices.Repeat(query[name], times)
		return query
	}
	type testCase struct {
		given steps
		query url.Values
		fault string
	}
	const unlisted = "spec.redirectURIs"
	each(t, map[string]testCase{
		"a listed address passes":          {query: wikiQuery()},
		"any port on loopback passes":      {query: wikiQuery("redirect_uri", "http://localhost:49152/callback")},
		"a query of 7 KiB passes":          {query: queryOfLength(authrequest.MaxQueryBytes)},
		"a longer query is a fault":        {query: queryOfLength(authrequest.MaxQueryBytes + 1), fault: "7 KiB"},
		"an unknown app is a fault":        {query: wikiQuery("client_id", "nobody"), fault: "No OAuthClient"},
		"an invalid app is a fault":        {given: steps{(*world).breakWiki}, query: wikiQuery(), fault: "Ready condition"},
		"no client_id is a fault":          {query: repeated("client_id", 0), fault: "once each"},
		"a second client_id is a fault":    {query: repeated("client_id", 2), fault: "once each"},
		"no address is a fault":            {query: repeated("redirect_uri", 0), fault: "once each"},
		"a second address is a fault":      {query: repeated("redirect_uri", 2), fault: "once each"},
		"a longer address is a fault":      {query: wikiQuery("redirect_uri", inprocess.RedirectURI+"/more"), fault: unlisted},
		"the logout's address is a fault":  {query: wikiQuery("redirect_uri", loggedOut), fault: unlisted},
		"another app's address is a fault": {query: wikiQuery("client_id", "blog", "redirect_uri", loopback), fault: unlisted},
		"no error goes to an unlisted address": {
			query: wikiQuery("redirect_uri", "https://other.test", "prompt", "none", "response_type", "token"),
			fault: unlisted,
		},
	}, func(w *world, c testCase) {
		w.apply(c.given)
		if c.fault == "" {
			outcome := w.wantAnswered(getsCode, c.query, openid.Answer{})
			equal(w.t, "the address", outcome.Reply.RedirectURI, c.query.Get("redirect_uri"))
			return
		}
		outcome := w.wantAnswered(isFaulty, c.query, allow)
		equal(w.t, "the reply", outcome.Reply, authrequest.Reply{})
		equal(w.t, outcome.Fault+" has "+c.fault, strings.Contains(outcome.Fault, c.fault), true)
	})
}

func TestWhoGetsACode(t *testing.T) {
	type testCase struct {
		given steps
		pairs []string
		want  string
	}
	var (
		noLogin      = steps{(*world).dropCookies}
		public       = steps{(*world).makePublic}
		minuteLater  = steps{func(w *world) { w.Clock.Step(time.Minute) }}
		expired      = steps{func(w *world) { w.Clock.Step(w.Settings.SessionTTL) }}
		noHostCookie = steps{func(w *world) { w.cookies.Host = nil }}
		bobsHost     = steps{func(w *world) { w.cookies.Host = w.logIn("bob").Host }}
		silent       = []string{"prompt", "none"}
		noChallenge  = []string{"code_challenge", "", "code_challenge_method", ""}
	)
	each(t, map[string]testCase{
		"a login gets one":                          {want: getsCode},
		"a login gets one silently":                 {pairs: silent, want: getsCode},
		"a stranger must log in":                    {given: noLogin, want: mustLogIn},
		"a silent request shows no login page":      {given: noLogin, pairs: silent, want: "login_required"},
		"the mark of a new login is no login":       {given: noLogin, pairs: []string{"keyturn_logged_in", "1"}, want: mustLogIn},
		"an expired login is none":                  {given: expired, want: mustLogIn},
		"the login cookie alone is none":            {given: noHostCookie, want: mustLogIn},
		"another login's host cookie does not help": {given: bobsHost, want: mustLogIn},
		"prompt=login demands a new login":          {pairs: []string{"prompt", "login"}, want: mustLogIn},
		"prompt=select_account demands a new login": {pairs: []string{"prompt", "select_account"}, want: mustLogIn},
		"max_age=0 demands a new login":             {pairs: []string{"max_age", "0"}, want: mustLogIn},
		"a login as old as max_age will do":         {given: minuteLater, pairs: []string{"max_age", "60"}, want: getsCode},
		"an older login will not":                   {given: minuteLater, pairs: []string{"max_age", "59"}, want: mustLogIn},
		"a silent request hears that it is too old": {pairs: []string{"max_age", "0", "prompt", "none"}, want: "login_required"},
		"an app with a secret needs no PKCE":        {pairs: noChallenge, want: getsCode},
		"a public app gets one with PKCE":           {given: public, want: getsCode},
		"a public app gets none without PKCE":       {given: public, pairs: noChallenge, want: "invalid_request"},
		"no other flow is served":                   {pairs: []string{"response_type", "id_token"}, want: "unsupported_response_type"},
		"an unlisted audience is refused":           {pairs: []string{"audience", "kubernetes"}, want: "invalid_target"},
		"an unlisted one is refused before a login": {given: noLogin, pairs: []string{"resource", "kubernetes"}, want: "invalid_target"},
	}, func(w *world, c testCase) {
		w.apply(c.given)
		outcome := w.want(c.want, append([]string{"state", "a state"}, c.pairs...)...)
		if c.want != mustLogIn {
			equal(w.t, "the address", outcome.Reply.RedirectURI, inprocess.RedirectURI)
			equal(w.t, "the state", outcome.Params.Get("state"), "a state")
			equal(w.t, "the issuer", outcome.Params.Get("iss"), inprocess.Issuer)
		}
	})
}

func TestAHintBindsTheRequestToItsUser(t *testing.T) {
	type testCase struct {
		given steps
		hint  func(*world) string
		pairs []string
		want  string
	}
	own := func(w *world) string { return w.signIn().ID }
	blogs := func(w *world) string { return w.SignIn(w.cookies, "blog").ID }
	justLoggedIn := []string{"keyturn_logged_in", "1"}
	asBob := steps{(*world).admitEverybody, (*world).becomeBob}
	each(t, map[string]testCase{
		"her own passes":                       {hint: own, want: getsCode},
		"her own passes silently":              {hint: own, pairs: []string{"prompt", "none"}, want: getsCode},
		"an expired one passes":                {hint: own, given: steps{func(w *world) { w.Clock.Step(time.Hour) }}, want: getsCode},
		"it is no login":                       {hint: own, given: steps{(*world).dropCookies}, want: mustLogIn},
		"another user must log in":             {hint: own, given: asBob, want: mustLogIn},
		"another user gets no silent code":     {hint: own, given: asBob, pairs: []string{"prompt", "none"}, want: "login_required"},
		"another user is not sent back again":  {hint: own, given: asBob, pairs: justLoggedIn, want: "login_required"},
		"another app's is refused":             {hint: blogs, want: "invalid_request"},
		"an access token is refused":           {hint: func(w *world) string { return w.signIn().Access }, want: "invalid_request"},
		"one of another install is refused":    {hint: func(w *world) string { return own(newWorld(w.t)) }, want: "invalid_request"},
		"text that is no token is refused too": {hint: func(*world) string { return "text" }, want: "invalid_request"},
	}, func(w *world, c testCase) {
		hint := c.hint(w)
		w.apply(c.given)
		w.want(c.want, append([]string{"id_token_hint", hint}, c.pairs...)...)
	})
}

func TestAnEndedLoginGetsNoCodeEvenFromAReplicaThatLags(t *testing.T) {
	each(t, endsOfLogin, func(w *world, end func(*world)) {
		w.want(getsCode)
		second := w.NewReplica()
		w.Lag()
		second.Lag()
		end(w)
		w.want(mustLogIn)
		w.Replica = second
		w.want("login_required", "prompt", "none")
	})
}

func TestACodeThatRacesWithAnEndGivesNoTokens(t *testing.T) {
	each(t, endsOfAccess, func(w *world, end func(*world)) {
		w.Lag()
		w.before("write Session", end)
		w.wantRedeemed(w.code("scope", offline), identity.ErrRefused)
	})
}

func TestAuthorizeFailsClosed(t *testing.T) {
	each(t, failing("read Session", "read User", "read Secret", "write Session"), func(w *world, request string) {
		w.fail(request)
		outcome, err := w.authorize(wikiQuery(), openid.Answer{})
		inprocess.Want(w.t, err, errDown)
		equal(w.t, "the parameters", len(outcome.Params), 0)
		w.want("temporarily_unavailable", "prompt", "none")
		equal(w.t, "audited sign-ins", len(w.Audit.Of(audit.AppAuthorized)), 0)
		w.repair()
		w.want(getsCode)
	})
}

func TestAuthorize(t *testing.T) {
	stories{
		"takes a login that the replica has not heard of": func(w *world) {
			w.Lag()
			w.cookies = w.logIn("alice")
			w.want(getsCode)
		},
		"does not take an outage for a missing login": func(w *world) {
			w.Lag()
			w.cookies = w.logIn("alice")
			w.failAll()
			w.want("temporarily_unavailable", "prompt", "none")
		},
		"refuses a cookie that a new login has replaced, on a replica that lags": func(w *world) {
			other := w.NewReplica()
			w.Lag()
			renewed, err := other.Sessions.LogIn(w.t.Context(), w.cookies, other.Prove("alice", ""), inprocess.Peer)
			w.Must(err)
			w.want(mustLogIn)
			w.cookies = inprocess.Sent(renewed)
			w.want(getsCode)
		},
		"takes no answer in place of a login": func(w *world) {
			w.cookies = authn.Cookies{Login: w.cookies.Login}
			w.wantAnswered(mustLogIn, wikiQuery(), allow)
		},
		"needs the server secret": func(w *world) {
			w.loseServerSecret()
			_, err := w.authorize(wikiQuery(), openid.Answer{})
			inprocess.Want(w.t, err, token.ErrNoServerSecret)
		},
		"audits who gave which app what": func(w *world) {
			name, _ := token.Code.SessionOf(w.code("audience", "billing"))
			equal(w.t, "the record", w.Audit.Last(audit.AppAuthorized), audit.Record{
				Event:    audit.AppAuthorized,
				User:     "alice",
				Session:  name,
				App:      "wiki",
				Audience: "billing",
				Client:   inprocess.Peer.Address,
			})
		},
	}.run(t)
}
