package core

import (
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"

	"keyturn.dev/keyturn/hack/stack"
	"keyturn.dev/keyturn/test/harness"
)

func TestOAuthLibrariesLogInVerifyAndRefresh(t *testing.T) {
	k := install(t, harness.Options{})
	k.Apply(t, "{kind: AuthRole, metadata: {name: editor}, spec: {claimValue: Editor, permissions: ['pages:write']}}")
	k.ApplyReady(t, `
kind: User
metadata: {name: jose}
spec: {username: José, email: jose@example.test, subject: "42", displayName: J, roles: [editor], claims: {id: 31}}`)
	password := k.SecretValue(t, "jose-initial-password", "password")
	k.Login(t, "JOSE@example.test", password)

	provider, err := oidc.NewProvider(t.Context(), k.Issuer)
	harness.Must(t, err)
	config := oauth2.Config{ClientID: "any", Endpoint: provider.Endpoint()}
	token, err := config.PasswordCredentialsToken(t.Context(), "JOSÉ", password)
	harness.Must(t, err)
	verified, err := provider.Verifier(&oidc.Config{ClientID: k.Issuer}).Verify(t.Context(), token.AccessToken)
	harness.Must(t, err)
	for name, want := range map[string]string{
		"typ": "JWT", "sub": verified.Subject, "preferred_username": "José", "name": "J", "email": "jose@example.test",
		"roles": `["Editor"]`, "permissions": `["pages:write"]`, "amr": `["pwd"]`, "id": "31",
	} {
		if got := harness.Claim(t, token.AccessToken, name); got != want {
			t.Errorf("%s is %s, want %s", name, got, want)
		}
	}
	source := config.TokenSource(t.Context(), &oauth2.Token{RefreshToken: token.RefreshToken})
	if info, err := provider.UserInfo(t.Context(), source); err != nil || info.Subject != "42" || info.Email != "jose@example.test" {
		t.Errorf("got %+v, %v", info, err)
	}
	harness.PostJSON(t, k.PublicURL+"/token", map[string]string{"UserName": "josé", "Password": password}).Tokens(t)
	harness.PostJSON(t, k.PublicURL+"/token", map[string]string{"email": "jose@example.test", "password": password}).Tokens(t)

	patchUser(t, k, "jose", `{"emailUnverified":true}`)
	harness.WaitStatus(t, http.StatusBadRequest, func() harness.Response { return k.TryLogin(t, "jose@example.test", password) })
	if email := harness.Claim(t, k.Login(t, "josé", password).AccessToken, "email"); email != "" {
		t.Errorf("an unverified address is in the token: %s", email)
	}
}

func TestRefusalsAreAlikeAndOnlyARealAccountsIsWritten(t *testing.T) {
	k := install(t, harness.Options{})
	password, disabled := k.AddUser(t, "alice"), k.AddUser(t, "bob")
	patchUser(t, k, "bob", `{"disabled":true}`)
	tap := harness.NewTap(t, k.ControlPlane)
	server := k.AddServer(t, tap.Flag)

	want := server.TryLogin(t, "nobody", password)
	want.WantError(t, http.StatusBadRequest, "invalid_grant")
	others := []harness.Response{server.TryLogin(t, "bob", disabled), server.TryLogin(t, "a/../\x00", password)}
	if writes := tap.Writes(); len(writes) > 0 {
		t.Errorf("wrote %q", writes)
	}
	for _, got := range append(others, server.TryLogin(t, "alice", password+" ")) {
		if got.Status != want.Status || got.Body != want.Body {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestBadRequestsGetRFC6749Errors(t *testing.T) {
	k := install(t, harness.Options{})
	password := k.AddUser(t, "alice")
	k.Login(t, "alice", password)
	for code, form := range map[string]url.Values{
		"invalid_request":        {"grant_type": {"password"}, "username": {"alice"}},
		"unsupported_grant_type": {"grant_type": {"implicit"}},
		"invalid_grant":          {"grant_type": {"refresh_token"}, "refresh_token": {"junk"}},
		"invalid_target":         {"grant_type": {"password"}, "username": {"alice"}, "password": {password}, "audience": {"kubernetes"}},
	} {
		response := harness.PostForm(t, k.PublicURL+"/token", form)
		response.WantError(t, http.StatusBadRequest, code)
		if response.Header.Get("Cache-Control") != "no-store" {
			t.Errorf("%s may be cached", code)
		}
	}
	inQuery := k.PublicURL + "/token?grant_type=password&username=alice&password=" + password
	harness.PostForm(t, inQuery, nil).WantError(t, http.StatusBadRequest, "invalid_request")
	harness.Get(t, k.PublicURL+"/token").Want(t, http.StatusMethodNotAllowed)
	for _, internal := range []string{"/verify", "/tokenreview", "/check/forward/a/b", "/metrics"} {
		harness.PostForm(t, k.PublicURL+internal, nil).Want(t, http.StatusNotFound)
	}
	if sessions := k.Sessions(t, "alice"); len(sessions) != 1 {
		t.Errorf("refusals left %d Sessions", len(sessions)-1)
	}
}

func TestBadTokensAreRefusedOnEveryRoute(t *testing.T) {
	k := install(t, harness.Options{})
	k.ApplyReady(t, "{kind: AuthRole, metadata: {name: billing}, spec: {audiences: [billing]}}")
	password := k.AddUser(t, "alice", "billing")
	good := k.Login(t, "alice", password)
	parts := strings.Split(good.AccessToken, ".")
	expired := k.AddServer(t, "--access-token-ttl=1s").Login(t, "alice", password).AccessToken
	k.WaitCheck(t, http.StatusUnauthorized, "app", "GET", "/", harness.Bearer(expired))
	otherIssuer := k.AddServer(t, "--issuer=https://other.example.test", "--audience="+k.Issuer)
	for name, bad := range map[string]string{
		"malformed": "a.b.c", "oversized": strings.Repeat("a", 17<<10), "expired": expired, "a refresh token": good.RefreshToken,
		"alg none":       "eyJhbGciOiJub25lIn0." + parts[1] + ".",
		"altered":        parts[0] + "." + strings.Split(expired, ".")[1] + "." + parts[2],
		"another issuer": otherIssuer.Login(t, "alice", password).AccessToken,
	} {
		t.Run(name, func(t *testing.T) {
			k.Check(t, "app", "GET", "/", harness.Bearer(bad)).Want(t, http.StatusUnauthorized)
			harness.Get(t, k.PublicURL+"/userinfo", harness.Bearer(bad)).WantError(t, http.StatusUnauthorized, "invalid_token")
			wantAll(t, review(t, harness.NewClient(), k.CheckURL, "v1", bad, `["`+k.Issuer+`"]`), `"status":{"authenticated":false}`)
		})
	}
	forBilling := k.Login(t, "alice", password, "audience", "billing").AccessToken
	k.Check(t, "app", "GET", "/", harness.Bearer(forBilling)).Want(t, http.StatusUnauthorized)
	k.AddServer(t, "--clock-skew=10m").Check(t, "app", "GET", "/", harness.Bearer(expired)).Want(t, http.StatusOK)
}

func TestKubectlIsAuthenticatedByTheWebhookAndBoundByRBAC(t *testing.T) {
	k := install(t, harness.Options{TokenWebhook: true})
	k.ApplyReady(t, "{kind: AuthRole, metadata: {name: ops}, spec: {audiences: [kubernetes]}}")
	k.Kubectl(t, "create", "clusterrole", "see-namespaces", "--verb=list", "--resource=namespaces")
	k.Kubectl(t, "create", "clusterrolebinding", "ops", "--clusterrole=see-namespaces", "--group=keyturn:ops")
	password := k.AddUser(t, "alice", "ops")
	forCluster, forApps := k.Login(t, "alice", password, "audience", "kubernetes"), k.Login(t, "alice", password)
	kubectl := func(token string, args ...string) string {
		output, err := k.ControlPlane.Kubectl(t.Context(), "", append(args, "--token="+token)...)
		if err != nil {
			return err.Error()
		}
		return output
	}
	wantAll(t, kubectl(forCluster.AccessToken, "auth", "whoami"), "keyturn:alice", "keyturn:ops")
	wantAll(t, kubectl(forCluster.AccessToken, "get", "namespaces"), "kube-system")
	wantAll(t, kubectl(forCluster.AccessToken, "get", "secrets"), "Forbidden")
	wantAll(t, kubectl(forApps.AccessToken, "get", "namespaces"), "logged in")
	k.Check(t, "app", "GET", "/", harness.Bearer(forCluster.AccessToken)).Want(t, http.StatusUnauthorized)

	patchUser(t, k, "alice", `{"roles":[]}`)
	harness.WaitUntil(t, "the audience ends with the role", func() bool {
		return strings.Contains(kubectl(forCluster.AccessToken, "auth", "whoami"), "logged in")
	})
	k.Refresh(t, forCluster.RefreshToken).WantError(t, http.StatusBadRequest, "invalid_grant")
}

func TestTokenReviewEchoesItsVersionAndIntersectsAudiences(t *testing.T) {
	k := install(t, harness.Options{})
	k.ApplyReady(t, "{kind: AuthRole, metadata: {name: ops}, spec: {audiences: [kubernetes, billing], claimValue: 'system:masters'}}")
	password := k.AddUser(t, "alice", "ops")
	cluster := k.Login(t, "alice", password, "audience", "kubernetes").AccessToken
	billing := k.Login(t, "alice", password, "audience", "billing").AccessToken
	api := `["` + stack.APIAudience + `"]`
	for _, version := range []string{"v1", "v1beta1"} {
		for _, test := range []struct{ token, asked, granted string }{
			{cluster, "null", api}, {cluster, api, api}, {cluster, `["billing",""]`, ""},
			{billing, `["other","billing"]`, `["billing"]`}, {billing, "null", ""}, {billing, api, ""},
		} {
			want := `{"authenticated":false}`
			if test.granted != "" {
				const user = `{"username":"keyturn:alice","groups":["keyturn:ops"]}`
				want = `{"authenticated":true,"user":` + user + `,"audiences":` + test.granted + `}`
			}
			wantAll(t, review(t, k.TLSClient(t), k.TLSURL, version, test.token, test.asked), `k8s.io/`+version+`"`, `"status":`+want)
		}
	}
}

func TestNoSecretReachesALogAnEventOrAStatus(t *testing.T) {
	debug := []string{"--log-level=debug"}
	k := install(t, harness.Options{ServerFlags: debug, ControllerFlags: debug})
	const chosen, short, mistyped = "chosen pass phrase", "tiny-7c", "typed-in-the-name-field"
	putSecret(t, k, "source", "password", chosen)
	putSecret(t, k, "bad", "value", short)
	k.Apply(t, `
{kind: User, metadata: {name: bob}, spec: {passwordSecretRef: {name: bad, key: value}}}
---
{kind: User, metadata: {name: carol}, spec: {passwordHashSecretRef: {name: bad, key: value}}}
---
{kind: SigningKey, metadata: {name: bad}, spec: {algorithm: HS256, audiences: [a], secretRef: {name: bad, key: value}}}`)
	k.ApplyReady(t, `
{kind: User, metadata: {name: alice}, spec: {passwordSecretRef: {name: source, key: password}}}
---
{kind: APIKey, metadata: {name: ci}}`)
	wantFault(t, k, "User", "bob", "SourceInvalid", "8")
	wantFault(t, k, "User", "carol", "SourceInvalid", `"bad"`)
	wantFault(t, k, "SigningKey", "bad", "SourceInvalid", "at least 32 bytes")
	generated, tokens := k.AddUser(t, "dave"), k.Login(t, "alice", chosen)
	k.TryLogin(t, mistyped, chosen)
	k.Check(t, "app", "GET", "/admin?access_token="+tokens.AccessToken).Want(t, http.StatusForbidden)
	next := k.Refresh(t, tokens.RefreshToken).Tokens(t)

	harness.WaitUntil(t, "Events are written", func() bool { return strings.Contains(k.Kubectl(t, "get", "events"), "dave-credentials") })
	visible := k.Logs() + k.Controller.Logs() + k.Kubectl(t, "get", "keyturn,events", "-o", "yaml")
	wantAll(t, visible, `"event":"login.succeeded"`, `"event":"login.failed"`, `"event":"session.refreshed"`, `"event":"access.denied"`)
	wantAll(t, visible, "KeyActivated", "SourceInvalid")
	hidden := []string{
		chosen, short, mistyped, generated, tokens.AccessToken, tokens.RefreshToken, next.RefreshToken,
		k.SecretValue(t, "ci-api-key", "api-key"), "$argon2id$v", "material",
	}
	if at := slices.IndexFunc(hidden, func(text string) bool { return strings.Contains(visible, text) }); at >= 0 {
		t.Errorf("%q is visible", hidden[at])
	}
}

func TestOnlyListedOriginsGetCORS(t *testing.T) {
	k := harness.Install(t, harness.Options{ServerFlags: []string{"--cors-origins=https://app.example.test"}})
	for origin, want := range map[string]string{
		"https://app.example.test":            "https://app.example.test",
		"https://app.example.test.other.test": "",
		"null":                                "",
	} {
		preflight := []harness.Header{{"Origin", origin}, {"Access-Control-Request-Method", "POST"}}
		header := harness.Do(t, http.MethodOptions, k.PublicURL+"/token", "", preflight...).Header
		if header.Get("Access-Control-Allow-Origin") != want || header.Get("Access-Control-Allow-Credentials") != "" {
			t.Errorf("%s: got %v", origin, header)
		}
	}
}
