package proxies

import (
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"

	authv3 "github.com/envoyproxy/go-control-plane/envoy/service/auth/v3"
	healthv1 "google.golang.org/grpc/health/grpc_health_v1"

	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/site"
	"keyturn.dev/keyturn/test/harness"
)

const (
	host = "shop.example.test"
	shop = `
kind: AccessPolicy
metadata: {name: shop}
spec:
  schemes: [Bearer, Cookie, APIKey, Basic, QueryToken]
  allowPreflight: true
  rules:
  - {paths: ["/public/{rest...}"], methods: [GET], anonymous: true}
  - {paths: ["/admin/{rest...}"], anyRoles: [admin], schemes: [Bearer, Cookie, APIKey]}
  - {paths: [/api], schemes: [Bearer]}
  - {paths: [/hub], schemes: [QueryToken, Basic]}
  - {paths: ["/users/{id}"], expression: "params.id == user.subject"}
  - {paths: [/limited], rateLimit: {requests: 1, per: 24h}}
  - {methods: [GET], schemes: [Bearer, Cookie, APIKey]}`
)

type row struct {
	name, request string
	headers       []harness.Header
	status        int
	// identity is the four headers that the app gets, joined by "|". For a refusal it is text that the headers must have.
	want string
}

func roleNames(count int, format string) (names []string) {
	for i := range count {
		names = append(names, fmt.Sprintf(format, i))
	}
	return names
}

func conformanceRows(t *testing.T, k *harness.Keyturn) []row {
	k.ApplyReady(t, shop+`
---
{kind: AuthRole, metadata: {name: admin}}
---
{kind: User, metadata: {name: jose}, spec: {username: José 密码, email: jose@example.test, `+
		`displayName: "J\r\nX-Injected: 1", roles: [admin]}}
---
{kind: APIKey, metadata: {name: ci}, spec: {roles: [admin]}}
---
{kind: APIKey, metadata: {name: metered}, spec: {rateLimit: {requests: 1, per: 24h}}}`)
	many, tooMany := roleNames(200, "a-role-with-a-long-name-%03d"), roleNames(40, "%02d"+strings.Repeat("x", 220))
	login := func(name string, roles ...string) harness.Header {
		return harness.Bearer(k.Login(t, name, k.AddUser(t, name, roles...)).AccessToken)
	}
	bob, busy, overloaded := login("bob"), login("busy", many...), login("overloaded")
	k.Apply(t, "{kind: AuthRole, metadata: {name: "+strings.Join(tooMany, "}}\n---\n{kind: AuthRole, metadata: {name: ")+"}}")
	k.Kubectl(t, "patch", "user", "overloaded", "--type=merge", "-p", `{"spec":{"roles":["`+strings.Join(tooMany, `","`)+`"]}}`)
	k.WaitCheck(t, http.StatusForbidden, "shop", "GET", "/", overloaded)

	password := k.SecretValue(t, "jose-initial-password", "password")
	token := k.Login(t, "jose@example.test", password).AccessToken
	jose, basic := harness.Bearer(token), harness.Basic("josé 密码", password)
	form := url.Values{"username": {"jose@example.test"}, "password": {password}}
	signedIn := harness.PostForm(t, k.PublicURL+"/login", form, harness.Header{"Sec-Fetch-Site", "same-origin"})
	pair, _, _ := strings.Cut(signedIn.Header.Get("Set-Cookie"), ";")
	cookie := harness.Header{"Cookie", "theme=dark; keyturn_session=stale; " + pair}
	key := harness.Header{"X-API-Key", k.SecretValue(t, "ci-api-key", "api-key")}
	metered := harness.Header{"X-API-Key", k.SecretValue(t, "metered-api-key", "api-key")}
	k.WaitCheck(t, http.StatusOK, "shop", "GET", "/limited", bob)
	k.WaitCheck(t, http.StatusOK, "shop", "GET", "/", metered)

	const asJose, asBob = "jose|José 密码|jose@example.test|admin", "bob|bob||"
	page := harness.Header{"Accept", "text/html,*/*"}
	longest := ("/admin?" + strings.Repeat("a=%22&", 2000))[:site.MaxDestinationBytes-len("http://"+host)]
	with := func(headers ...harness.Header) []harness.Header { return headers }
	rows := []row{
		{"no token", "GET /", nil, 401, `Bearer realm="keyturn"`},
		{"an altered token", "GET /", with(harness.Bearer(token + "A")), 401, "invalid_token"},
		{"a good token, and a name outside ASCII", "GET /admin/x?a=b", with(jose), 200, asJose},
		{"a missing role", "GET /admin", with(bob), 403, "missing-role"},
		{"no rule for the method", "DELETE /other", with(jose), 403, "no-matching-rule"},
		{"anonymous", "GET /public/a%20b/100%25/caf%C3%A9", nil, 200, "|||"},
		{"anonymous with a stale token", "GET /public", with(harness.Bearer("stale")), 200, "|||"},
		{"anonymous with a good token", "GET /public", with(bob), 200, asBob},
		{"another case", "GET /ADMIN/", with(bob), 403, "missing-role"},
		{"an escaped letter", "GET /%61dmin", with(bob), 403, "missing-role"},
		{"a leading double slash", "GET //admin", with(bob), 403, "ambiguous-path"},
		{"a parameter on a guarded path", "GET /admin;x", with(bob), 403, "ambiguous-path"},
		{"the same by someone who may see it", "GET /admin;x", with(jose), 200, asJose},
		{"an open path that could be a closed one", "GET /public;x", nil, 401, ""},
		{"a parameter elsewhere", "GET /report;year=2017", with(bob), 200, asBob},
		{"a double slash elsewhere", "GET /proxy/2//_msearch", with(bob), 200, asBob},
		{"a spelling that would dodge a rate limit", "GET /limited;x", with(bob), 429, "rate-limited"},
		{"a path in the query", "GET /admin?/public/", nil, 401, ""},
		{"one's own page", "GET /users/bob", with(bob), 200, asBob},
		{"another's page", "GET /users/jose", with(bob), 403, "expression-false"},
		{"a cookie", "GET /admin", with(cookie), 200, asJose},
		{"a cookie where only tokens count", "GET /api", with(cookie, page), 401, ""},
		{"an API key", "GET /admin", with(key), 200, "apikey:ci|||admin"},
		{"an API key where only tokens count", "GET /api", with(key), 401, ""},
		{"Basic", "GET /hub", with(basic), 200, asJose},
		{"Basic's challenge", "GET /hub", nil, 401, "Basic realm"},
		{"Basic where it is off", "GET /", with(basic), 401, ""},
		{"a query token", "GET /hub?id=1&access_token=" + token, nil, 200, asJose},
		{"a query token where it is off", "GET /?access_token=" + token, nil, 401, ""},
		{"a preflight", "OPTIONS /admin",
			with(harness.Header{"Origin", "https://a.test"}, harness.Header{"Access-Control-Request-Method", "PUT"}), 200, "|||"},
		{"OPTIONS that is no preflight", "OPTIONS /admin", with(harness.Header{"Origin", "https://a.test"}), 401, ""},
		{"a page load", "GET /admin?a=1&b=%2F", with(page), 302,
			k.Issuer + "/login?rd=" + url.QueryEscape("http://"+host+"/admin?a=1&b=%2F")},
		{"a page load in an Android WebView", "GET /admin",
			with(page, harness.Header{"X-Requested-With", "com.example.chat"}, harness.Header{"Sec-Fetch-Mode", "navigate"}),
			302, "/login?rd="},
		{"the longest address", "GET " + longest, with(page), 302, "/login?rd=base64."},
		{"a script's request", "GET /admin", with(page, harness.Header{"Sec-Fetch-Mode", "cors"}), 401, ""},
		{"a forbidden page load", "GET /admin", with(page, bob), 403, "missing-role"},
		{"past a rule's rate", "GET /limited", with(bob), 429, "Retry-After"},
		{"past a key's rate", "GET /", with(metered), 429, "rate-limited"},
		{"a forged header that we set", "GET /", with(bob, harness.Header{"X-Auth-Request-User", "jose"}), 200, asBob},
		{"a forged header that we leave empty", "GET /", with(bob, harness.Header{"x-auth-request-groups", "admin"}), 403, "forged"},
		{"a forged header on an anonymous path", "GET /public", with(harness.Header{"X-Auth-Request-User", "jose"}), 403, "forged"},
		{"nginx's headers from the client", "GET /admin", with(harness.Header{"X-Original-URL", "http://" + host + "/public"}), 401, ""},
		{"200 roles", "GET /users/busy", with(harness.Header{"Authorization", busy[1]}), 200, "busy|busy||" + strings.Join(many, ",")},
		{"more roles than the headers hold", "GET /", with(overloaded), 403, "identity-past-8KiB"},
	}
	for _, odd := range []string{
		"/public/../admin", "/public/%2e%2e/admin", "/public/..%2Fadmin", "/public/..%5Cadmin",
		`/public/..\admin`, "/public/..;/admin", "/public/%252e%252e/admin", "/public/%0d%0a",
	} {
		rows = append(rows, row{odd, "GET " + odd, nil, 403, "ambiguous-path"})
	}
	return rows
}

func identityIn(header http.Header) string {
	var values []string
	for _, name := range identity.Headers[:4] {
		values = append(values, strings.Join(header.Values(name), "+"))
	}
	return strings.Join(values, "|")
}

func TestEveryWayOfAskingGivesTheSameAnswers(t *testing.T) {
	k := harness.Install(t, harness.Options{Issuer: "http://auth.example.test", ServerFlags: []string{"--cookie-domain=example.test"}})
	rows := conformanceRows(t, k)
	fronts := map[string]func(*testing.T) front{
		"nginx route": func(*testing.T) front {
			return overHTTP(k, "nginx", func(v visit) []harness.Header {
				return []harness.Header{{"X-Original-URL", "http://" + v.host + v.uri}, {"X-Original-Method", v.method}}
			})
		},
		"forward route": func(*testing.T) front {
			return overHTTP(k, "forward", func(v visit) []harness.Header {
				return []harness.Header{
					{"X-Forwarded-Method", v.method},
					{"X-Forwarded-Proto", "http"},
					{"X-Forwarded-Host", v.host},
					{"X-Forwarded-Uri", v.uri},
				}
			})
		},
		"envoy route": func(*testing.T) front {
			return overHTTP(k, "envoy", func(visit) []harness.Header { return []harness.Header{{"X-Forwarded-Proto", "http"}} })
		},
		"gRPC":             func(t *testing.T) front { return overGRPC(t, k, false) },
		"gRPC raw headers": func(t *testing.T) front { return overGRPC(t, k, true) },
	}
	for name, start := range realProxies(k) {
		fronts[name] = func(t *testing.T) front { return throughProxy(t, start) }
	}
	for name, start := range fronts {
		t.Run(name, func(t *testing.T) {
			ask := start(t)
			for _, row := range rows {
				method, uri, _ := strings.Cut(row.request, " ")
				checkRow(t, name, row, ask(t, visit{method, host, uri, row.headers}))
			}
			checkWhatDependsOnTheProxy(t, ask)
		})
	}
}

func checkRow(t *testing.T, front string, row row, got harness.Response) {
	if (front == "nginx route" || front == "real nginx") && row.status == http.StatusTooManyRequests {
		row.status = http.StatusForbidden
	}
	if front == "nginx route" && row.status == http.StatusFound {
		row.status = http.StatusUnauthorized
	}
	if front == "real nginx" && row.want == "Retry-After" {
		row.want = "rate-limited" // the reason is the only header of a 403 that it passes on
	}
	// Traefik resolves these before it asks, for the app too.
	reasons := map[string]string{
		"GET //admin":              "missing-role",
		"GET /public/../admin":     "login-required",
		"GET /public/%2e%2e/admin": "login-required",
	}
	if reason := reasons[row.request]; reason != "" && strings.Contains(front, "traefik") {
		row.want = reason
		if reason == "login-required" {
			row.status = http.StatusUnauthorized
		}
	}
	switch {
	case got.Status != row.status:
		t.Errorf("%s: got %s, want %d", row.name, got, row.status)
	case got.Status != http.StatusOK && !strings.Contains(fmt.Sprint(got.Header), row.want):
		t.Errorf("%s: %q is not in %v", row.name, row.want, got.Header)
	case got.Status == http.StatusOK && (identityIn(got.Header) != row.want || got.Header.Get("X-Injected") != ""):
		t.Errorf("%s: the app got %q, want %q", row.name, identityIn(got.Header), row.want)
	case got.Status == http.StatusOK && strings.HasSuffix(front, "route") &&
		slices.ContainsFunc(identity.Headers[:4], func(name string) bool { return got.Header[name] == nil }):
		t.Errorf("%s: an identity header is missing from %v", row.name, got.Header)
	}
}

// checkWhatDependsOnTheProxy covers input that a proxy may drop or refuse before Keyturn can. Either way it must gain nothing.
func checkWhatDependsOnTheProxy(t *testing.T, ask front) {
	for _, alias := range []string{"X_Auth_Request_User", "X-Auth-Request_Groups", "x.auth.request.email"} {
		got := ask(t, visit{"GET", host, "/public", []harness.Header{{alias, "forged"}}})
		if got.Status != http.StatusForbidden && strings.Contains(fmt.Sprint(got.Header), "forged") ||
			got.Status == http.StatusOK && got.Body == "" {
			t.Errorf("%s passed: %s", alias, got)
		}
	}
	for _, v := range []visit{
		{"GET", host, "/admin", []harness.Header{{"X-Forwarded-Uri", "/public"}}},
		{"DELETE", host, "/public", []harness.Header{{"X-Forwarded-Method", "GET"}, {"X-Original-Method", "GET"}}},
		{"GET", host, "/admin#/../public", nil},
		{"GET", host, "/public/%00", nil},
		{"GET", host + "?", "/admin", nil},
	} {
		if got := ask(t, v); got.Status < 400 || got.Status > 403 {
			t.Errorf("%+v: got %s", v, got)
		}
	}
	if got := ask(t, visit{"GET", host, "/admin/../public", nil}); got.Status != http.StatusForbidden && got.Echoed(t).URI != "/public" {
		t.Errorf("the app got a path that Keyturn did not: %s", got)
	}
	got := ask(t, visit{"GET", "shop.other.test", "/admin", []harness.Header{{"Accept", "text/html"}}})
	if !strings.Contains(got.Body, "--cookie-domain") && !strings.Contains(got.Header.Get("Location"), "shop.other.test") {
		t.Errorf("a host outside the cookie domain got neither an explanation nor the page that gives one: %s", got)
	}
}

func TestAGatewayThatNamesTheRequestInHeadersIsRefusedAndToldSo(t *testing.T) {
	k := harness.Install(t, harness.Options{})
	k.ApplyReady(t, "{kind: AccessPolicy, metadata: {name: shop}, spec: {rules: [{methods: [GET], anonymous: true}]}}")
	k.WaitCheck(t, http.StatusOK, "shop", "GET", "/")
	route := k.CheckURL + "/check/envoy/" + k.Namespace + "/shop"
	for _, end := range []string{"", "/", "/?a=1", "/fixed"} {
		got := harness.Get(t, route+end, harness.Header{"Path", "/admin/x"}, harness.Header{"Method", "DELETE"}).
			Want(t, http.StatusForbidden)
		if reason := got.Header.Get("X-Auth-Reason"); reason != "gateway-sends-path-and-method-headers" {
			t.Errorf("%q: the reason is %s", end, reason)
		}
	}
	harness.Get(t, route+"/", harness.Header{"Path", "/admin/x"}).Want(t, http.StatusForbidden)
	harness.Get(t, route+"/rpc", harness.Header{"Method", "the app's own"}).Want(t, http.StatusOK)
}

func TestGRPCIsHealthyAndDeniesAnEmptyRequestExplicitly(t *testing.T) {
	connection := dial(t, harness.Install(t, harness.Options{}))
	health, err := healthv1.NewHealthClient(connection).Check(t.Context(), &healthv1.HealthCheckRequest{})
	if health.GetStatus() != healthv1.HealthCheckResponse_SERVING {
		t.Errorf("got %v, %v", health, err)
	}
	answer, err := authv3.NewAuthorizationClient(connection).Check(t.Context(), &authv3.CheckRequest{})
	if err != nil || answer.GetStatus().GetCode() == 0 || answer.GetDeniedResponse().GetStatus().GetCode() != http.StatusForbidden {
		t.Errorf("got %v, %v", answer, err)
	}
}

func TestWhatTheAPIServerWouldPruneOpensNoDoor(t *testing.T) {
	k := harness.Install(t, harness.Options{})
	token := harness.Bearer(k.Login(t, "bob", k.AddUser(t, "bob")).AccessToken)
	for i, rule := range []string{
		`{"anyRole":["a"]}`,
		`{"anyRoles":[]}`,
		`{"anyRoles":null}`,
		`{"expression":null}`,
		`{"claims":{"a":null,"sub":[]}}`,
		`{"claims":{"a":1}}`,
		`null`,
	} {
		name := fmt.Sprint("p", i)
		manifest := `{"apiVersion":"keyturn.dev/v1alpha1","kind":"AccessPolicy","metadata":{"name":"` + name + `"},` +
			`"spec":{"rules":[` + rule + `,{}]}}`
		if _, err := k.ControlPlane.Kubectl(t.Context(), manifest, "create", "-n", k.Namespace, "-f", "-"); err == nil {
			k.WaitNotReady(t, "AccessPolicy", name)
		} else if rule != "null" {
			t.Error(err)
		}
	}
	k.ApplyReady(t, "{kind: AccessPolicy, metadata: {name: last}, spec: {rules: [{}, {paths: [/hidden]}]}}")
	k.WaitCheck(t, http.StatusOK, "last", "GET", "/", token)
	for i := range 8 { // the last does not exist
		k.Check(t, fmt.Sprint("p", i), "GET", "/", token).Want(t, http.StatusForbidden)
	}
	if table := k.Kubectl(t, "get", "accesspolicy", "last"); !strings.Contains(table, "RuleHidden") {
		t.Errorf("no warning in %s", table)
	}
}

func TestACredentialWithNoAudienceNeedsARoleThatListsThePolicys(t *testing.T) {
	k := harness.Install(t, harness.Options{})
	k.ApplyReady(t, "{kind: AccessPolicy, metadata: {name: billing}, spec: {audiences: [billing], rules: [{}]}}\n---\n"+
		"{kind: APIKey, metadata: {name: ci}, spec: {roles: [payer]}}")
	key := harness.Header{"X-API-Key", k.SecretValue(t, "ci-api-key", "api-key")}
	harness.WaitUntil(t, "the audience is refused", func() bool {
		return k.Check(t, "billing", "GET", "/", key).Header.Get("X-Auth-Reason") == "audience-not-permitted"
	})
	harness.WaitUntil(t, "the audit log names the caller", func() bool {
		return regexp.MustCompile(`"event":"access.denied","subject":"apikey:ci".*"reason":"audience-not-permitted"`).MatchString(k.Logs())
	})
	k.Apply(t, "{kind: AuthRole, metadata: {name: payer}, spec: {audiences: [billing]}}")
	k.WaitCheck(t, http.StatusOK, "billing", "GET", "/", key)
}
