package inprocess

import (
	"errors"
	"net/url"
	"slices"

	"golang.org/x/oauth2"

	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/service/authn"
	"keyturn.dev/keyturn/internal/service/login"
	"keyturn.dev/keyturn/internal/service/openid"
	"keyturn.dev/keyturn/internal/service/sessions"
	"keyturn.dev/keyturn/internal/service/tokens"
)

// Peer is where every request of these helpers comes from.
var Peer = identity.Peer{Address: "192.0.2.1", UserAgent: "a test"}

// Verifier is the PKCE verifier behind AuthorizeQuery.
const Verifier = "a-verifier-of-forty-three-characters-or-more"

// Prove passes an attempt with Password, and with the code if one is needed.
func (r *Replica) Prove(name, code string) login.Proof {
	in := r.install
	in.t.Helper()
	proof, err := r.Logins.Password(in.t.Context(), login.Attempt{
		LoginName: name,
		Password:  Password,
		Code:      code,
		Channel:   login.ChannelPage,
	})
	in.Must(err)
	return proof
}

// Tokens starts a Session that has tokens for an audience, or for the default one.
func (r *Replica) Tokens(proof login.Proof, audience string) tokens.Issued {
	in := r.install
	in.t.Helper()
	issued, err := r.Sessions.StartWithTokens(in.t.Context(), proof, audience, Peer)
	in.Must(err)
	in.Sync()
	return issued
}

// Cookies starts a Session in a new browser.
func (r *Replica) Cookies(proof login.Proof) authn.Cookies {
	in := r.install
	in.t.Helper()
	given, err := r.Sessions.LogIn(in.t.Context(), authn.Cookies{}, proof, Peer)
	in.Must(err)
	in.Sync()
	return Sent(given)
}

// Sent is what a browser sends after it was given those cookies.
func Sent(given sessions.Cookies) authn.Cookies {
	return authn.Cookies{Login: []string{given.Login}, Host: []string{given.Host}}
}

// Browser is the live login behind a browser's cookies.
func (r *Replica) Browser(cookies authn.Cookies) *authn.Browser {
	in := r.install
	in.t.Helper()
	browser, err := r.Authenticator.Browser(in.t.Context(), cookies)
	in.Must(err)
	if browser == nil {
		in.t.Fatal("the browser is not logged in")
	}
	return browser
}

// AuthorizeQuery is a good request of an app at /authorize. The pairs of names and values replace its parameters.
func AuthorizeQuery(app string, pairs ...string) url.Values {
	query := url.Values{
		"client_id":             {app},
		"redirect_uri":          {RedirectURI},
		"response_type":         {"code"},
		"scope":                 {"openid"},
		"code_challenge":        {oauth2.S256ChallengeFromVerifier(Verifier)},
		"code_challenge_method": {"S256"},
	}
	for pair := range slices.Chunk(pairs, 2) {
		query.Set(pair[0], pair[1])
	}
	return query
}

// AuthorizationCode gets an app a code from a browser. The app must need no consent.
func (r *Replica) AuthorizationCode(cookies authn.Cookies, app string, pairs ...string) string {
	in := r.install
	in.t.Helper()
	outcome, err := r.OpenID.Authorize(in.t.Context(), openid.Request{Query: AuthorizeQuery(app, pairs...), Cookies: cookies, From: Peer})
	in.Must(err)
	if !outcome.Params.Has("code") {
		in.t.Fatalf("the app got no code: %+v", outcome)
	}
	in.Sync()
	return outcome.Params.Get("code")
}

// AsApp is a request for tokens from an app that has authenticated.
func (r *Replica) AsApp(app string) sessions.TokenRequest {
	r.install.t.Helper()
	known, err := r.View.Client(app)
	r.install.Must(err)
	return sessions.TokenRequest{App: known, From: Peer}
}

// SignIn is AuthorizationCode, and the redemption of that code.
func (r *Replica) SignIn(cookies authn.Cookies, app string, pairs ...string) tokens.Issued {
	in := r.install
	in.t.Helper()
	issued, err := r.OpenID.RedeemCode(in.t.Context(), r.AuthorizationCode(cookies, app, pairs...), RedirectURI, Verifier, r.AsApp(app))
	in.Must(err)
	in.Sync()
	return issued
}

// Passes reports whether the replica takes an access token. It ends the test if the replica cannot tell.
func (r *Replica) Passes(accessToken string) bool {
	in := r.install
	in.t.Helper()
	_, _, err := r.Authenticator.Inspect(in.t.Context(), accessToken)
	if !errors.Is(err, identity.ErrRefused) {
		in.Must(err)
	}
	return err == nil
}
