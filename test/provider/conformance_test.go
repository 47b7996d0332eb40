package provider

import (
	"encoding/json"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"
	"golang.org/x/oauth2"

	"keyturn.dev/keyturn/test/harness"
)

// This file has the cases of the OpenID Foundation's Basic, Form Post and Config plans, under their names there.
// They are written from the plans' descriptions. They are not the Foundation's suite.

// verify checks a token as an app would, with another library than the one that signed it.
func (p *provider) verify(t *testing.T, token, audience string) {
	t.Helper()
	var keys jose.JSONWebKeySet
	harness.Get(t, p.NextURL()+"/.well-known/jwks.json").Want(t, http.StatusOK).JSON(t, &keys)
	parsed, err := jwt.ParseSigned(token, []jose.SignatureAlgorithm{jose.RS256})
	harness.Must(t, err)
	var claims jwt.Claims
	harness.Must(t, parsed.Claims(keys, &claims))
	harness.Must(t, claims.ValidateWithLeeway(jwt.Expected{Issuer: issuer, AnyAudience: []string{audience}, Subject: "alice"}, 0))
	if parsed.Headers[0].KeyID == "" || claims.Expiry == nil || claims.IssuedAt == nil || claims.ID == "" || len(claims.Audience) != 1 {
		t.Errorf("got %+v", claims)
	}
}

func timeClaim(t *testing.T, token, name string) int64 {
	t.Helper()
	seconds, err := strconv.ParseInt(harness.Claim(t, token, name), 10, 64)
	harness.Must(t, err)
	return seconds
}

func waitPast(t *testing.T, unixTime int64) {
	harness.WaitUntil(t, "the clock has moved on", func() bool { return time.Now().Unix() > unixTime })
}

func TestTheBasicAndFormPostPlans(t *testing.T) {
	p := install(t)
	for _, mode := range []string{"", "form_post"} {
		for name, run := range basicCases {
			t.Run(name+" "+mode, func(t *testing.T) { run(t, plan{p.app(t, "wiki"), p.NewBrowser(t), mode}) })
		}
	}
}

// plan is one run of a case, in a new browser.
type plan struct {
	app
	b    *harness.Browser
	mode string
}

func (c plan) query(fields ...string) url.Values {
	return c.request(append(fields, "response_mode", c.mode)...)
}

func (c plan) open(fields ...string) harness.Page { return c.b.Authorize(c.query(fields...)) }

// finish checks how the answer came, redeems its code and checks the ID token.
func (c plan) finish(end harness.Page) harness.Tokens {
	c.t.Helper()
	if c.mode == "form_post" {
		action, values := end.Form("Continue")
		if action != callback || values.Has("form_token") || end.Header.Get("Cache-Control") != "no-store" {
			c.t.Errorf("the form posts %v to %s", values, action)
		}
	} else if !strings.HasPrefix(end.Header.Get("Location"), callback+"?") {
		c.t.Errorf("led to %s", end.Header.Get("Location"))
	}
	if state := end.Answer().Get("state"); state != "a state & more" {
		c.t.Errorf("the state is %q", state)
	}
	response := c.redeem(end.Code())
	tokens := response.Tokens(c.t)
	c.p.verify(c.t, tokens.IDToken, c.id)
	if tokens.TokenType != "Bearer" || tokens.ExpiresIn <= 0 || response.Header.Get("Cache-Control") != "no-store" {
		c.t.Errorf("got %s", response)
	}
	return tokens
}

func (c plan) logIn(fields ...string) harness.Tokens {
	c.t.Helper()
	return c.finish(c.open(fields...).LogIn("alice", c.p.password))
}

func succeeds(fields ...string) func(*testing.T, plan) {
	return func(_ *testing.T, c plan) { c.logIn(fields...) }
}

func isRefused(code string, fields ...string) func(*testing.T, plan) {
	return func(_ *testing.T, c plan) { c.open(fields...).Refuses(code) }
}

func discloses(scope, granted string, claims ...string) func(*testing.T, plan) {
	return func(t *testing.T, c plan) {
		tokens := c.logIn("scope", scope)
		var info map[string]json.RawMessage
		c.p.userinfo(t, tokens.AccessToken).Want(t, http.StatusOK).JSON(t, &info)
		want := append(claims, "sub", "amr")
		isMissing := func(name string) bool { return info[name] == nil }
		if tokens.Scope != granted || len(info) != len(want) || slices.ContainsFunc(want, isMissing) {
			t.Errorf("got the scope %q and %s, want %q and %q", tokens.Scope, info, granted, want)
		}
		for _, name := range slices.Concat(profileClaims, emailClaims, []string{"sub", "groups"}) {
			wantClaims(t, tokens.IDToken, name, strings.Trim(string(info[name]), `"`))
			wantClaims(t, tokens.AccessToken, name, strings.Trim(string(info[name]), `"`))
		}
	}
}

var (
	profileClaims = []string{"preferred_username", "name", "roles", "permissions", "department"}
	emailClaims   = []string{"email", "email_verified"}
)

func asksAgain(wait int64, fields ...string) func(*testing.T, plan) {
	return func(t *testing.T, c plan) {
		first := timeClaim(t, c.logIn().IDToken, "auth_time")
		waitPast(t, first+wait)
		if second := timeClaim(t, c.logIn(fields...).IDToken, "auth_time"); second <= first {
			t.Errorf("auth_time went from %d to %d", first, second)
		}
	}
}

func staysSilent(fields func(first harness.Tokens) []string) func(*testing.T, plan) {
	return func(t *testing.T, c plan) {
		first := c.logIn()
		waitPast(t, timeClaim(t, first.IDToken, "auth_time"))
		wantClaims(t, c.finish(c.open(fields(first)...)).IDToken, "auth_time", harness.Claim(t, first.IDToken, "auth_time"))
	}
}

func reusesTheCode(age time.Duration) func(*testing.T, plan) {
	return func(t *testing.T, c plan) {
		end := c.open().LogIn("alice", c.p.password)
		tokens := c.finish(end)
		c.p.backdate(t, harness.Claim(t, tokens.AccessToken, "sid"), age, "startedAt", "lastUsedAt")
		c.redeem(end.Code()).WantError(t, http.StatusBadRequest, "invalid_grant")
		c.p.waitEverywhere(t, http.StatusUnauthorized, tokens)
		c.refresh(tokens).WantError(t, http.StatusBadRequest, "invalid_grant")
	}
}

// backdate sets some of a Session's times to that long ago, as waiting would.
func (p *provider) backdate(t *testing.T, session string, age time.Duration, fields ...string) {
	for _, field := range fields {
		then := time.Now().UTC().Add(-age).Format("2006-01-02T15:04:05.000000Z")
		p.Kubectl(t, "patch", "session", session, "--type=merge", "-p", `{"spec":{"`+field+`":"`+then+`"}}`)
	}
}

const unsignedRequest = "eyJhbGciOiJub25lIn0.eyJzY29wZSI6Im9wZW5pZCJ9."

var basicCases = map[string]func(*testing.T, plan){
	"server": func(t *testing.T, c plan) {
		end := c.open("scope", "openid").LogIn("alice", c.p.password)
		idToken := c.finish(end).IDToken
		wantClaims(t, idToken, "nonce", "a nonce", "azp", "wiki", "keyturn_use", "id", "amr", `["pwd"]`, "email", "", "name", "")
		if len(end.Code()) < 22 {
			t.Errorf("the code %s has fewer than 128 bits", end.Code())
		}
	},
	"server-client-secret-post": func(t *testing.T, c plan) {
		code := c.open().LogIn("alice", c.p.password).Code()
		form := pairs("grant_type", "authorization_code", "code", code, "redirect_uri", callback)
		form = with(form, "client_id", c.id, "client_secret", c.secret)
		c.p.verify(t, harness.PostForm(t, c.p.NextURL()+"/token", form).Tokens(t).IDToken, c.id)
	},
	"idtoken-signature":     func(t *testing.T, c plan) { wantClaims(t, c.logIn().IDToken, "alg", "RS256", "typ", "JWT") },
	"response-type-missing": isRefused("invalid_request", "response_type", ""),
	"registered-redirect-uri": func(_ *testing.T, c plan) {
		c.open("redirect_uri", callback+"/other").Says(http.StatusBadRequest, "spec.redirectURIs", callback+"/other")
	},
	"userinfo-get": func(t *testing.T, c plan) { wantSubject(t, c.p.userinfo(t, c.logIn().AccessToken)) },
	"userinfo-post-header": func(t *testing.T, c plan) {
		wantSubject(t, harness.Do(t, http.MethodPost, c.p.NextURL()+"/userinfo", "", harness.Bearer(c.logIn().AccessToken)))
	},
	"userinfo-post-body": func(t *testing.T, c plan) {
		wantSubject(t, harness.PostForm(t, c.p.NextURL()+"/userinfo", pairs("access_token", c.logIn().AccessToken)))
	},
	"scope-profile": discloses("openid profile", "openid profile", profileClaims...),
	"scope-email":   discloses("openid email", "openid email", emailClaims...),
	"scope-address": discloses("openid address", "openid"),
	"scope-phone":   discloses("openid phone", "openid"),
	"scope-all": discloses("openid email phone address profile groups", allScopes,
		slices.Concat(profileClaims, emailClaims, []string{"groups"})...),
	"without-nonce": func(t *testing.T, c plan) { wantClaims(t, c.logIn("nonce", "").IDToken, "nonce", "") },
	"alternate-happy-flow": func(_ *testing.T, c plan) {
		parts := strings.Split(c.query("scope", "email openid").Encode(), "&")
		slices.Reverse(parts)
		c.finish(c.b.Get("/authorize?"+strings.Join(parts, "&")).LogIn("alice", c.p.password))
	},
	"display-page":      succeeds("display", "page"),
	"display-popup":     succeeds("display", "popup"),
	"unknown-parameter": succeeds("extra", "foobar"),
	"ui-locales":        succeeds("ui_locales", "se"),
	"claims-locales":    succeeds("claims_locales", "se"),
	"acr-values":        succeeds("acr_values", "1 2"),
	"claims-essential":  succeeds("claims", `{"userinfo":{"name":{"essential":true}}}`),
	"login-hint": func(_ *testing.T, c plan) {
		page := c.open("login_hint", "alice@example.test").Says(http.StatusOK, `value="alice@example.test"`, "continue to The Wiki")
		c.finish(page.LogIn("alice", c.p.password))
	},
	"valid-pkce": func(t *testing.T, c plan) {
		page := c.open("code_challenge", oauth2.S256ChallengeFromVerifier(verifier), "code_challenge_method", "S256")
		end := page.LogIn("alice", c.p.password)
		c.redeem(end.Code(), "code_verifier", verifier).Tokens(t)
	},
	"post-request": func(_ *testing.T, c plan) {
		c.finish(c.b.PostFromApp("/authorize", c.query()).LogIn("alice", c.p.password))
		c.finish(c.b.PostFromApp("/authorize", c.query("prompt", "none")))
	},
	"prompt-login":              asksAgain(0, "prompt", "login"),
	"max-age-1":                 asksAgain(1, "max_age", "1"),
	"prompt-none-not-logged-in": isRefused("login_required", "prompt", "none"),
	"prompt-none-logged-in":     staysSilent(func(harness.Tokens) []string { return []string{"prompt", "none"} }),
	"max-age-10000":             staysSilent(func(harness.Tokens) []string { return []string{"max_age", "10000"} }),
	"id-token-hint": staysSilent(func(first harness.Tokens) []string {
		return []string{"prompt", "none", "id_token_hint", first.IDToken}
	}),
	"codereuse":               reusesTheCode(0),
	"codereuse-30seconds":     reusesTheCode(30 * time.Second),
	"request-uri-unsigned":    isRefused("request_uri_not_supported", "request_uri", "https://wiki.example.test/request"),
	"unsigned-request-object": isRefused("request_not_supported", "request", unsignedRequest),
	"request-object-with-redirect-uri": func(_ *testing.T, c plan) {
		c.open("request", unsignedRequest, "redirect_uri", callback+"_invalid").Says(http.StatusBadRequest, "spec.redirectURIs")
	},
	"refresh-token": func(t *testing.T, c plan) {
		first := c.finish(c.open("prompt", "consent", "scope", "openid offline_access").LogIn("alice", c.p.password).Press("Allow"))
		c.p.app(t, "blog").refresh(first).WantError(t, http.StatusBadRequest, "invalid_grant")
		waitPast(t, timeClaim(t, first.IDToken, "iat"))
		second := c.refresh(first).Tokens(t)
		c.p.verify(t, second.IDToken, c.id)
		wantClaims(t, second.IDToken, "auth_time", harness.Claim(t, first.IDToken, "auth_time"), "nonce", "")
		if timeClaim(t, second.IDToken, "iat") <= timeClaim(t, first.IDToken, "iat") || second.RefreshToken == first.RefreshToken {
			t.Error("the ID token or the refresh token is not new")
		}
		wantSubject(t, c.p.userinfo(t, second.AccessToken))
	},
}

func wantSubject(t *testing.T, userinfo harness.Response) {
	t.Helper()
	userinfo.Want(t, http.StatusOK)
	if !strings.Contains(userinfo.Body, `"sub":"alice"`) || userinfo.Header.Get("Content-Type") != "application/json" {
		t.Errorf("got %s", userinfo)
	}
}

func TestTheConfigPlanAndThatEveryListedEndpointExists(t *testing.T) {
	p := install(t)
	response := harness.Get(t, p.NextURL()+"/.well-known/openid-configuration").Want(t, http.StatusOK)
	other := harness.Get(t, p.NextURL()+"/.well-known/oauth-authorization-server")
	if other.Body != response.Body || response.Header.Get("Content-Type") != "application/json" {
		t.Errorf("got %s and %s", response, other)
	}
	var document map[string]json.RawMessage
	response.JSON(t, &document)
	for name, want := range map[string]string{
		"issuer":                                         `"` + issuer + `"`,
		"response_types_supported":                       `["code"]`,
		"response_modes_supported":                       `["query","form_post"]`,
		"code_challenge_methods_supported":               `["S256"]`,
		"scopes_supported":                               `["openid","profile","email","groups","offline_access"]`,
		"subject_types_supported":                        `["public"]`,
		"request_uri_parameter_supported":                "false",
		"authorization_response_iss_parameter_supported": "true",
		"backchannel_logout_supported":                   "true",
		"backchannel_logout_session_supported":           "true",
		"end_session_endpoint":                           `"` + issuer + `/end-session"`,
	} {
		if string(document[name]) != want {
			t.Errorf("%s is %s, want %s", name, document[name], want)
		}
	}
	hasRS256 := strings.Contains(string(document["id_token_signing_alg_values_supported"]), "RS256")
	if !hasRS256 || strings.Contains(response.Body, "implicit") || strings.Contains(response.Body, "HS256") {
		t.Errorf("got %s", response.Body)
	}
	endpoints := 0
	for name, value := range document {
		if path, ours := strings.CutPrefix(strings.Trim(string(value), `"`), issuer); strings.HasSuffix(name, "_endpoint") {
			endpoints++
			unserved := []int{http.StatusNotFound, http.StatusMethodNotAllowed}
			if !ours || slices.Contains(unserved, harness.PostForm(t, p.NextURL()+path, nil).Status) {
				t.Errorf("%s is %s, which is not served", name, value)
			}
		}
	}
	var grants []string
	harness.Must(t, json.Unmarshal(document["grant_types_supported"], &grants))
	for _, grant := range grants {
		if got := p.app(t, "wiki").post("/token", pairs("grant_type", grant)); strings.Contains(got.Body, "unsupported_grant_type") {
			t.Errorf("%s: got %s", grant, got)
		}
	}
	var keys jose.JSONWebKeySet
	harness.Get(t, p.NextURL()+strings.TrimPrefix(strings.Trim(string(document["jwks_uri"]), `"`), issuer)).JSON(t, &keys)
	if endpoints != 7 || len(grants) != 6 || len(keys.Keys) != 1 || !keys.Keys[0].Valid() || !keys.Keys[0].IsPublic() {
		t.Errorf("got %d endpoints, the grants %q and the keys %v", endpoints, grants, keys)
	}
}

func TestAnIssuerWithAPathHasItsMetadataWhereRFC8414PutsIt(t *testing.T) {
	k := harness.Install(t, harness.Options{Issuer: "https://example.test/auth"})
	for _, path := range []string{"/.well-known/oauth-authorization-server/auth", "/auth/.well-known/oauth-authorization-server"} {
		got := harness.Get(t, "http://"+k.Addrs.Public+path)
		if !strings.Contains(got.Body, `"authorization_endpoint":"https://example.test/auth/authorize"`) {
			t.Errorf("%s: got %s", path, got)
		}
	}
}
