// Package provider tests Keyturn as an OpenID provider. Each request of a test goes to the other of two replicas.
package provider

import (
	"net/http"
	"net/url"
	"strings"
	"testing"

	"golang.org/x/oauth2"

	"keyturn.dev/keyturn/test/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

const (
	issuer    = "https://auth.example.test"
	callback  = "https://wiki.example.test/callback"
	loggedOut = "https://wiki.example.test/logged-out"
	allScopes = "openid profile email groups"
)

// provider is an install with the confidential clients wiki and blog, the public client spa, and the user alice.
type provider struct {
	*harness.Keyturn
	password string
}

func install(t *testing.T, flags ...string) *provider {
	t.Helper()
	options := harness.Options{Servers: 2, Issuer: issuer, ServerFlags: append(flags, "--cookie-domain=example.test")}
	p := &provider{Keyturn: harness.Install(t, options)}
	p.ApplyReady(t, `
kind: AuthRole
metadata: {name: staff}
spec: {claimValue: Staff, permissions: ["pages:read"], audiences: [billing, kubernetes, "https://mcp.example.test/"]}
---
kind: User
metadata: {name: alice}
spec: {roles: [staff], email: alice@example.test, displayName: Alice Example, claims: {department: sales}}
---
{kind: AccessPolicy, metadata: {name: app}, spec: {schemes: [Bearer, Cookie], rules: [{}]}}`)
	p.password = p.SecretValue(t, "alice-initial-password", "password")
	p.addClient(t, "wiki", "displayName: The Wiki, postLogoutRedirectURIs: ["+loggedOut+"]")
	p.addClient(t, "blog", "")
	p.addClient(t, "spa", "public: true")
	for _, server := range p.Servers {
		server.Revoke(t, server.Login(t, "alice", p.password).RefreshToken).Want(t, http.StatusOK)
		server.WaitCheck(t, http.StatusUnauthorized, "app", "GET", "/")
	}
	return p
}

// addClient applies an OAuthClient, and waits until both replicas have this version of it and its secret.
func (p *provider) addClient(t *testing.T, id, spec string) app {
	t.Helper()
	marker := callback + "/" + oauth2.GenerateVerifier()
	addresses := "[" + callback + ", " + marker + ", 'http://localhost/cb', 'com.example.app:/cb']"
	p.ApplyReady(t, "{kind: OAuthClient, metadata: {name: "+id+"}, spec: {redirectURIs: "+addresses+", "+spec+"}}")
	a := app{p: p, t: t, id: id}
	if !strings.Contains(spec, "public: true") && !strings.Contains(spec, "secretRef") {
		a = p.app(t, id)
	}
	for _, server := range p.Servers {
		harness.WaitStatus(t, http.StatusSeeOther, func() harness.Response {
			return harness.Get(t, server.PublicURL+"/authorize?"+pairs("client_id", id, "redirect_uri", marker).Encode())
		})
		if a.secret != "" {
			harness.WaitStatus(t, http.StatusOK, func() harness.Response {
				return harness.PostForm(t, server.PublicURL+"/introspect", pairs("token", "none"), a.basic())
			})
		}
	}
	return a
}

var pairs, with = harness.Pairs, harness.With

func (p *provider) loggedIn(t *testing.T) *harness.Browser {
	return p.loggedInAs(t, "alice", p.password)
}

func (p *provider) loggedInAs(t *testing.T, name, password string) *harness.Browser {
	t.Helper()
	b := p.NewBrowser(t)
	harness.WaitStatus(t, http.StatusOK, func() harness.Response { return b.Get("/login").LogIn(name, password).Response })
	return b
}

// app plays an OAuthClient.
type app struct {
	p          *provider
	t          *testing.T
	id, secret string
}

func (p *provider) app(t *testing.T, id string) app {
	if id == "spa" || id == "keyturn-cli" {
		return app{p: p, t: t, id: id}
	}
	return app{p, t, id, p.SecretValue(t, id+"-client-secret", "client-secret")}
}

func (a app) basic() harness.Header {
	return harness.Basic(a.id, a.secret)
}

// verifier is every public client's.
var verifier = oauth2.GenerateVerifier()

func (a app) request(fields ...string) url.Values {
	query := pairs("client_id", a.id, "redirect_uri", callback, "response_type", "code", "scope", allScopes,
		"state", "a state & more", "nonce", "a nonce")
	if a.secret == "" {
		query = with(query, "code_challenge", oauth2.S256ChallengeFromVerifier(verifier), "code_challenge_method", "S256")
	}
	return with(query, fields...)
}

func (a app) post(path string, form url.Values) harness.Response {
	a.t.Helper()
	if a.secret == "" {
		return harness.PostForm(a.t, a.p.NextURL()+path, with(form, "client_id", a.id))
	}
	return harness.PostForm(a.t, a.p.NextURL()+path, form, a.basic())
}

func (a app) redeem(code string, fields ...string) harness.Response {
	a.t.Helper()
	form := pairs("grant_type", "authorization_code", "code", code, "redirect_uri", callback)
	if a.secret == "" {
		form.Set("code_verifier", verifier)
	}
	return a.post("/token", with(form, fields...))
}

func (a app) refresh(tokens harness.Tokens, fields ...string) harness.Response {
	a.t.Helper()
	return a.post("/token", with(pairs("grant_type", "refresh_token", "refresh_token", tokens.RefreshToken), fields...))
}

// signIn is for a browser that is logged in, and must see no page.
func (a app) signIn(b *harness.Browser, fields ...string) harness.Tokens {
	a.t.Helper()
	return a.redeem(b.Authorize(a.request(fields...)).Code(), "redirect_uri", a.request(fields...).Get("redirect_uri")).Tokens(a.t)
}

func (p *provider) userinfo(t *testing.T, token string) harness.Response {
	t.Helper()
	return harness.Get(t, p.NextURL()+"/userinfo", harness.Bearer(token))
}

// waitEverywhere waits until /userinfo gives the status on both replicas.
func (p *provider) waitEverywhere(t *testing.T, status int, tokens harness.Tokens) {
	t.Helper()
	for _, server := range p.Servers {
		harness.WaitStatus(t, status, func() harness.Response {
			return harness.Get(t, server.PublicURL+"/userinfo", harness.Bearer(tokens.AccessToken))
		})
	}
}

// wantClaims compares pairs of names and values. An empty value means that the claim must be absent.
func wantClaims(t *testing.T, token string, namesAndValues ...string) {
	t.Helper()
	for i := 0; i < len(namesAndValues); i += 2 {
		if got := harness.Claim(t, token, namesAndValues[i]); got != namesAndValues[i+1] {
			t.Errorf("the claim %s is %q, want %q", namesAndValues[i], got, namesAndValues[i+1])
		}
	}
}
