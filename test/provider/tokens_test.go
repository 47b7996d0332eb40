package provider

import (
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"testing"

	"keyturn.dev/keyturn/test/harness"
)

func (p *provider) reviews(t *testing.T, token, audience string) bool {
	t.Helper()
	const review = `{"apiVersion":"authentication.k8s.io/v1","kind":"TokenReview","spec":{"token":%q,"audiences":[%q]}}`
	answer := harness.Do(t, http.MethodPost, p.CheckURL+"/tokenreview", fmt.Sprintf(review, token, audience))
	return strings.Contains(answer.Want(t, http.StatusOK).Body, `"authenticated":true`)
}

func TestEachKindOfTokenPassesOnlyAtTheRoutesThatAreMeantForIt(t *testing.T) {
	p, l := install(t), listen(t)
	p.ApplyReady(t, `
{kind: AuthRole, metadata: {name: staff}, spec: {audiences: [billing, kubernetes]}}
---
{kind: APIKey, metadata: {name: ci}}
---
{kind: AccessPolicy, metadata: {name: own}, spec: {audiences: [chat], schemes: [Bearer, ServiceAccount, QueryToken], rules: [{}]}}
---
{kind: AccessPolicy, metadata: {name: app}, spec: {assertion: true, schemes: [Bearer, Cookie, APIKey, ServiceAccount], rules: [{}]}}`)
	chat := p.addClient(t, "chat", l.spec()+", deviceFlow: true, audiences: ['"+issuer+"']")
	headlamp, b := p.addClient(t, "headlamp", "audiences: [kubernetes]"), p.loggedIn(t)
	ended := chat.signIn(b)
	chat.post("/revoke", pairs("token", ended.AccessToken)).Want(t, http.StatusOK)
	notice := l.waitFor(t, ended)
	p.WaitCheck(t, http.StatusUnauthorized, "own", "GET", "/")

	kinds := map[string]func() string{
		"access":         func() string { return p.Login(t, "alice", p.password).AccessToken },
		"refresh":        func() string { return p.Login(t, "alice", p.password).RefreshToken },
		"app access":     func() string { return chat.signIn(b).AccessToken },
		"app default":    func() string { return chat.signIn(b, "resource", issuer).AccessToken },
		"app refresh":    func() string { return chat.signIn(b).RefreshToken },
		"id":             func() string { return chat.signIn(b).IDToken },
		"cluster id":     func() string { return headlamp.signIn(b).IDToken },
		"code":           func() string { return b.Authorize(chat.request()).Code() },
		"device code":    func() string { return startDevice(chat).DeviceCode },
		"logout":         func() string { return notice },
		"login cookie":   func() string { return b.Cookies["keyturn_session"] },
		"host cookie":    func() string { return b.Cookies["__Host-keyturn_session_host"] },
		"client secret":  func() string { return chat.secret },
		"API key":        func() string { return p.SecretValue(t, "ci-api-key", "api-key") },
		"machine access": func() string { return p.MachineToken(t, "ci", p.SecretValue(t, "ci-api-key", "api-key")) },
		"assertion": func() (jwt string) {
			harness.WaitUntil(t, "the policy asserts", func() bool {
				jwt = p.Check(t, "app", "GET", "/", b.CookieHeader()).Header.Get("X-Auth-Request-Assertion")
				return jwt != ""
			})
			return jwt
		},
	}
	ok := func(got harness.Response) bool { return got.Status == http.StatusOK }
	active := func(got harness.Response) bool { return strings.Contains(got.Body, `"active":true`) }
	check := func(policy string, header func(string) harness.Header) func(string) bool {
		return func(token string) bool { return ok(p.Check(t, policy, "GET", "/", header(token))) }
	}
	withCookie := func(name string) func(string) bool {
		return func(token string) bool {
			copied := p.NewBrowser(t)
			copied.Cookies = maps.Clone(b.Cookies)
			copied.Cookies[name] = token
			return copied.Authorize(chat.request("prompt", "none")).Answer().Has("code")
		}
	}
	// The routes that use a token up come last.
	routes := []struct {
		name   string
		passes func(token string) bool
		takes  string
	}{
		{"/check", check("app", harness.Bearer), "access, app default, machine access"},
		{"/check for the app's ID", check("own", harness.Bearer), ""},
		{"/check by query", func(token string) bool { return ok(p.Check(t, "own", "GET", "/?access_token="+token)) }, ""},
		{"/check by cookie", check("app", func(token string) harness.Header {
			return harness.Header{"Cookie", "keyturn_session=" + token}
		}), "login cookie"},
		{"/check by key", check("app", func(token string) harness.Header { return harness.Header{"X-API-Key", token} }), "API key"},
		{"/userinfo", func(token string) bool { return ok(p.userinfo(t, token)) }, "access, app access, app default, machine access"},
		{"/account", func(token string) bool {
			return ok(harness.Get(t, p.NextURL()+"/account/sessions", harness.Bearer(token)))
		}, "access"},
		{"review for the cluster", func(token string) bool { return p.reviews(t, token, "kubernetes") }, "cluster id"},
		{"review for the default", func(token string) bool { return p.reviews(t, token, issuer) }, "access, app default, machine access"},
		{"review for the apps' IDs", func(token string) bool { return p.reviews(t, token, "chat") || p.reviews(t, token, "headlamp") }, ""},
		{"internal /introspect", func(token string) bool {
			return active(harness.PostForm(t, p.CheckURL+"/introspect", pairs("token", token)))
		},
			"access, refresh, app access, app default, app refresh, machine access"},
		{"public /introspect", func(token string) bool {
			return active(chat.post("/introspect", pairs("token", token)))
		}, "app access, app default, app refresh"},
		{"id_token_hint at /authorize", func(token string) bool {
			return b.Authorize(chat.request("id_token_hint", token)).Answer().Has("code")
		}, "id"},
		{"login cookie at /authorize", withCookie("keyturn_session"), "login cookie"},
		{"host cookie at /authorize", withCookie("__Host-keyturn_session_host"), "host cookie"},
		{"client secret", func(token string) bool {
			return ok(app{p, t, "chat", token}.post("/introspect", pairs("token", "x")))
		}, "client secret"},
		{"client_credentials", func(token string) bool {
			form := pairs("grant_type", "client_credentials")
			return ok(app{p, t, "ci", token}.post("/token", form)) || ok(app{p, t, "chat", token}.post("/token", form))
		}, "API key"},
		{"exchange", func(token string) bool {
			return ok(chat.post("/token", pairs("grant_type", "urn:ietf:params:oauth:grant-type:token-exchange",
				"subject_token", token, "subject_token_type", "urn:ietf:params:oauth:token-type:id_token")))
		}, ""},
		{"device grant", func(token string) bool {
			return !strings.Contains((&device{app: chat, DeviceCode: token}).poll().Body, "invalid_grant")
		}, "device code"},
		{"refresh with no client", func(token string) bool { return ok(p.Refresh(t, token)) }, "refresh"},
		{"refresh", func(token string) bool { return ok(chat.refresh(harness.Tokens{RefreshToken: token})) }, "refresh, app refresh"},
		{"code grant", func(token string) bool { return ok(chat.redeem(token)) }, "code"},
		{"id_token_hint at /end-session", func(token string) bool {
			return ok(p.NewBrowser(t).Get("/end-session?id_token_hint=" + token).Response)
		}, "id, cluster id"},
	}
	for kind, issue := range kinds {
		token := issue()
		for _, route := range routes {
			if want := slices.Contains(strings.Split(route.takes, ", "), kind); route.passes(token) != want {
				t.Errorf("%s at %s: want passing to be %t", kind, route.name, want)
			}
		}
	}

	// An ID token ends no Session at /revoke, and opens the cluster only while its Session lives and the user holds the audience.
	first, second := headlamp.signIn(b), headlamp.signIn(b)
	headlamp.post("/revoke", pairs("token", first.IDToken)).Want(t, http.StatusOK)
	headlamp.post("/revoke", pairs("token", second.RefreshToken)).Want(t, http.StatusOK)
	harness.WaitUntil(t, "only the live one passes", func() bool {
		return p.reviews(t, first.IDToken, "kubernetes") && !p.reviews(t, second.IDToken, "kubernetes")
	})
	p.Apply(t, "{kind: AuthRole, metadata: {name: staff}}")
	harness.WaitUntil(t, "it needs the audience", func() bool { return !p.reviews(t, first.IDToken, "kubernetes") })
}

func TestAnAppGetsOnlyAudiencesThatBothItAndTheUserHave(t *testing.T) {
	p := install(t)
	p.ApplyReady(t, "{kind: AccessPolicy, metadata: {name: billing}, spec: {audiences: [billing], rules: [{anyRoles: [staff]}]}}")
	agent := p.addClient(t, "agent", "audiences: [billing, payroll, 'https://mcp.example.test/']")
	b, bob := p.loggedIn(t), p.loggedInAs(t, "bob", p.AddUser(t, "bob"))
	for _, audience := range []string{"payroll", "kubernetes", issuer, "wiki", "policy:" + p.Namespace + "/app"} {
		b.Authorize(agent.request("resource", audience)).Refuses("invalid_target")
		agent.refresh(agent.signIn(b), "resource", audience).WantError(t, http.StatusBadRequest, "invalid_target")
	}
	bob.Authorize(agent.request("audience", "billing")).Refuses("invalid_target")
	b.Authorize(agent.request("audience", "billing", "resource", "https://mcp.example.test/")).Refuses("invalid_target")

	// An MCP client sends resource in both requests, and no scope of ours.
	code := b.Authorize(agent.request("resource", "https://mcp.example.test", "scope", "mcp:tools")).Code()
	response := agent.redeem(code, "resource", "https://mcp.example.test")
	wantClaims(t, response.Tokens(t).AccessToken, "aud", "https://mcp.example.test/", "client_id", "agent", "typ", "JWT", "email", "")
	if !strings.Contains(response.Body, `"scope":""`) || strings.Contains(response.Body, "id_token") {
		t.Errorf("got %s", response)
	}

	own := agent.signIn(b)
	narrow := agent.refresh(own, "resource", "billing", "scope", "openid email unknown").Tokens(t)
	p.WaitCheck(t, http.StatusOK, "billing", "GET", "/", harness.Bearer(narrow.AccessToken))
	p.Check(t, "billing", "GET", "/", harness.Bearer(own.AccessToken)).Want(t, http.StatusUnauthorized)
	wantClaims(t, narrow.IDToken, "aud", "agent", "email", "alice@example.test", "groups", "")
	if info := p.userinfo(t, narrow.AccessToken).Body; narrow.Scope != "openid email" || strings.Contains(info, "groups") {
		t.Errorf("got the scope %q and %s", narrow.Scope, info)
	}
	agent.refresh(narrow, "scope", "openid offline_access").WantError(t, http.StatusBadRequest, "invalid_scope")
	whole := agent.refresh(narrow).Tokens(t)
	wantClaims(t, whole.AccessToken, "aud", "agent", "scope", allScopes, "groups", `["staff"]`, "roles", `["Staff"]`)
	p.addClient(t, "agent", "")
	p.Check(t, "billing", "GET", "/", harness.Bearer(narrow.AccessToken)).Want(t, http.StatusUnauthorized)

	// A client that is named after an audience admits only its holders, whose tokens are then good for it.
	for _, name := range []string{"billing", "kubernetes"} {
		named := p.addClient(t, name, "")
		bob.Authorize(named.request()).Refuses("access_denied")
		if !p.reviews(t, named.signIn(b).AccessToken, name) {
			t.Errorf("the token of the client %s is not good for that audience", name)
		}
		b.Authorize(named.request("prompt", "consent")).Says(http.StatusOK, "Act as you at "+name)
		if warned := strings.Contains(p.Kubectl(t, "get", "oauthclient", name), "GuardedByAudience"); warned != (name == "billing") {
			t.Errorf("%s: warned is %t", name, warned)
		}
	}
}

func TestAUsersOwnClaimsStayInAPasswordGrantAndYieldInAnAppsTokens(t *testing.T) {
	p := install(t)
	const own = "{groups: [admin], Groups: [admin], nonce: n1, azp: z, acr: gold, auth_time: x, scope: [1], team: a}"
	p.ApplyReady(t, "{kind: User, metadata: {name: bob}, spec: {claims: "+own+"}}")
	password := p.SecretValue(t, "bob-initial-password", "password")
	plain := p.Login(t, "bob", password, "client_id", "wiki", "client_secret", "wrong")
	wantClaims(t, plain.AccessToken, "groups", `["admin"]`, "nonce", "n1", "azp", "z", "acr", "gold", "auth_time", "x")
	p.waitEverywhere(t, http.StatusOK, plain)
	plain = app{p, t, "wiki", "wrong"}.refresh(plain, "scope", "email").Tokens(t)
	wantClaims(t, p.app(t, "wiki").refresh(plain, "resource", "billing").Tokens(t).AccessToken, "aud", issuer)

	b := p.loggedInAs(t, "bob", password)
	for scope, groups := range map[string]string{allScopes: "[]", "openid profile": ""} {
		tokens := p.app(t, "wiki").signIn(b, "scope", scope, "nonce", "")
		for _, token := range []string{tokens.IDToken, tokens.AccessToken} {
			wantClaims(t, token, "groups", groups, "Groups", "", "nonce", "", "azp", "wiki", "acr", "", "team", "a")
			timeClaim(t, token, "auth_time")
		}
	}
}

func TestAnHMACKeyNeverSignsAnIDOrLogoutToken(t *testing.T) {
	p, l := install(t), listen(t)
	p.ApplyReady(t, "{kind: SigningKey, metadata: {name: legacy}, spec: {algorithm: HS256, audiences: [chat]}}")
	chat, b := p.addClient(t, "chat", l.spec()), p.loggedIn(t)
	var tokens harness.Tokens
	harness.WaitUntil(t, "the HMAC key signs", func() bool {
		tokens = chat.signIn(b)
		return harness.Claim(t, tokens.AccessToken, "alg") == "HS256"
	})
	p.verify(t, tokens.IDToken, "chat")
	b.Get("/end-session?id_token_hint="+tokens.IDToken).Says(http.StatusOK, "You are logged out")
	p.verify(t, l.waitFor(t, tokens), "chat")
}

func TestRefreshingAndRevokingAreBoundToTheClientAndKeepRotationAndGrace(t *testing.T) {
	p := install(t, "--refresh-grace=1h")
	wiki, blog, b := p.app(t, "wiki"), p.app(t, "blog"), p.loggedIn(t)
	first := wiki.signIn(b)
	second := wiki.refresh(first).Tokens(t)
	if again := wiki.refresh(first).Tokens(t); again.RefreshToken != second.RefreshToken || again.IDToken == "" {
		t.Error("a refresh within the grace got another successor, or no ID token")
	}
	third := wiki.refresh(second).Tokens(t)

	// Nobody else can use a token, or end its Session with one.
	for _, tokens := range []harness.Tokens{first, third} {
		p.Refresh(t, tokens.RefreshToken).WantError(t, http.StatusUnauthorized, "invalid_client")
		app{p, t, "wiki", ""}.refresh(tokens).WantError(t, http.StatusUnauthorized, "invalid_client")
		blog.refresh(tokens).WantError(t, http.StatusBadRequest, "invalid_grant")
		p.Revoke(t, tokens.AccessToken).WantError(t, http.StatusUnauthorized, "invalid_client")
		blog.post("/revoke", pairs("token", tokens.RefreshToken)).WantError(t, http.StatusBadRequest, "invalid_grant")
	}
	if got := blog.post("/introspect", pairs("token", third.AccessToken)).Body; strings.TrimSpace(got) != `{"active":false}` {
		t.Errorf("another client was told %s", got)
	}
	got := wiki.post("/introspect", pairs("token", third.AccessToken)).Body
	if !strings.Contains(got, `"client_id":"wiki"`) || !strings.Contains(got, `"scope":"`+allScopes) {
		t.Errorf("got %s", got)
	}
	for _, other := range []app{p.app(t, "spa"), {p, t, "", ""}} {
		other.post("/introspect", pairs("token", third.AccessToken)).WantError(t, http.StatusUnauthorized, "invalid_client")
	}

	wiki.refresh(first).WantError(t, http.StatusBadRequest, "invalid_grant")
	p.waitEverywhere(t, http.StatusUnauthorized, third)
}
