package federation

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"keyturn.dev/keyturn/hack/stack"
	"keyturn.dev/keyturn/test/harness"
)

func (k keyturn) exchange(token string, fields ...string) harness.Response {
	k.t.Helper()
	form := harness.Pairs(
		"grant_type", "urn:ietf:params:oauth:grant-type:token-exchange",
		"subject_token_type", "urn:ietf:params:oauth:token-type:jwt",
		"subject_token", token,
	)
	return harness.PostForm(k.t, k.NextURL()+"/token", harness.With(form, fields...))
}

const mainBranch = "{claims: {repository_owner_id: [42], ref: [refs/heads/main]}, roles: [admin, root]}"

func trustedIssuer(ci *harness.OpenIDProvider, bindings ...string) string {
	return fmt.Sprintf("{kind: TrustedIssuer, metadata: {name: ci}, spec: {issuer: %q, caBundle: %s, bindings: [%s]}}",
		ci.URL, ci.CABundle, strings.Join(bindings, ", "))
}

func jobToken(t *testing.T, ci *harness.OpenIDProvider, changes harness.Claims) string {
	claims := harness.Claims{
		"sub":                 "repo:acme/shop",
		"aud":                 issuer,
		"repository_owner_id": "42",
		"ref":                 "refs/heads/main",
		"email":               ada.Email,
		"preferred_username":  "ada",
	}
	for name, value := range changes {
		claims[name] = value
	}
	return ci.Sign(t, claims)
}

func TestAJobPresentsItsOwnToken(t *testing.T) {
	k, ci := install(t), harness.NewOpenIDProvider(t)
	const anyBranch = "{claims: {repository_owner_id: ['42']}}"
	k.ApplyReady(t, "{kind: AccessPolicy, metadata: {name: people}, spec: {rules: [{}]}}\n---\n"+trustedIssuer(ci, mainBranch, anyBranch))
	token := jobToken(t, ci, nil)
	if got := k.wantCaller(harness.Bearer(token), "", "", "admin"); got != "issuer:ci:repo:acme/shop" {
		t.Errorf("the subject is %s", got)
	}
	k.wantCaller(harness.Bearer(jobToken(t, ci, harness.Claims{"ref": "refs/tags/main"})), "", "", "")
	k.WaitCheck(t, http.StatusUnauthorized, "people", http.MethodGet, "/", harness.Bearer(token))
	k.ApplyReady(t, `
{kind: AccessPolicy, metadata: {name: payroll}, spec: {schemes: [ExternalToken], audiences: [payroll], rules: [{}]}}
---
{kind: AccessPolicy, metadata: {name: billing}, spec: {schemes: [ExternalToken], audiences: [billing], rules: [{}]}}`)
	k.WaitCheck(t, http.StatusOK, "billing", http.MethodGet, "/", harness.Bearer(token))
	got := k.Check(t, "payroll", http.MethodGet, "/", harness.Bearer(token))
	if got.Status == http.StatusOK || !strings.Contains(got.Header.Get("X-Auth-Reason"), "audience") {
		t.Errorf("for an audience that no role of the token lists: %s", got)
	}
	harness.Get(t, k.PublicURL+"/userinfo", harness.Bearer(token)).Want(t, http.StatusUnauthorized)

	refused := jobToken(t, ci, harness.Claims{"repository_owner_id": "43"})
	k.Check(t, "app", http.MethodGet, "/", harness.Bearer(refused)).Want(t, http.StatusUnauthorized)
	k.exchange(refused).WantError(t, http.StatusBadRequest, "invalid_request")

	tokens := k.exchange(token).Tokens(t)
	exchanged := harness.Bearer(tokens.AccessToken)
	k.wantCaller(exchanged, "", "", "admin")
	k.WaitCheck(t, http.StatusOK, "people", http.MethodGet, "/", exchanged)
	k.exchange(tokens.AccessToken).WantError(t, http.StatusBadRequest, "invalid_request")
	k.exchange(token, "audience", "payroll").WantError(t, http.StatusBadRequest, "invalid_target")
	audience := harness.Claim(t, k.exchange(token, "audience", "billing").Tokens(t).AccessToken, "aud")
	if !strings.Contains(audience, "billing") || tokens.RefreshToken != "" {
		t.Errorf("the audience is %s, or there is a refresh token", audience)
	}

	k.ApplyReady(t, trustedIssuer(ci, anyBranch))
	k.wantCaller(exchanged, "", "", "")
	k.Kubectl(t, "delete", "trustedissuer", "ci")
	k.waitEverywhere(http.StatusUnauthorized, "/", exchanged)
}

func TestKeysAreFetchedAheadAndServeThroughAnOutage(t *testing.T) {
	k, ci, forger := install(t), harness.NewOpenIDProvider(t), harness.NewOpenIDProvider(t)
	k.ApplyReady(t, trustedIssuer(ci, mainBranch))
	harness.WaitUntil(t, "each replica has fetched the keys", func() bool { return ci.Calls("/keys") >= 2 })
	old := harness.Bearer(jobToken(t, ci, nil))
	k.whoIs(old)

	start, before := time.Now(), ci.Calls("/keys")
	for i := range 200 {
		forger.RotateKey(t)
		forged := harness.Bearer(jobToken(t, forger, harness.Claims{"iss": ci.URL}))
		k.Servers[i%2].Check(t, "app", http.MethodGet, "/", forged).Want(t, http.StatusUnauthorized)
	}
	if fetches, allowed := ci.Calls("/keys")-before, 2*(1+int(time.Since(start)/(10*time.Second))); fetches > allowed {
		t.Errorf("junk caused %d fetches, want at most %d", fetches, allowed)
	}

	ci.RotateKey(t)
	k.whoIs(harness.Bearer(jobToken(t, ci, nil)))
	k.waitEverywhere(http.StatusUnauthorized, "/", old)

	ci.SetOutage(http.StatusBadGateway)
	k.Apply(t, trustedIssuer(ci, mainBranch, mainBranch))
	k.wantNotReady("TrustedIssuer", "ci", "Unreachable", "the last good ones are in use")
	ci.SetOutage(harness.Hang)
	for _, server := range append(k.Servers[:2:2], k.AddServer(t)) {
		server.Check(t, "app", http.MethodGet, "/admin", harness.Bearer(jobToken(t, ci, nil))).Want(t, http.StatusOK)
	}
}

func TestAPodOfAnotherClusterPassesAsAnOutsideToken(t *testing.T) {
	k, other := install(t), harness.NewNamespace(t, harness.NewControlPlane(t, stack.ControlPlaneOptions{}))
	subject := "system:serviceaccount:" + other.Namespace + ":worker"
	// Both clusters have the same issuer URL, as most do.
	k.ApplyReady(t, fmt.Sprintf(`
{kind: TrustedIssuer, metadata: {name: east}, spec: {issuer: %q, jwks: %q, bindings: [{claims: {sub: [%q, %q]}, roles: [admin]}]}}`,
		stack.APIAudience, other.Kubectl(t, "get", "--raw", "/openid/v1/jwks"), subject, "system:serviceaccount:"+k.Namespace+":worker"))
	token := other.ServiceAccountToken(t, "worker", issuer)
	if got := k.wantCaller(harness.Bearer(token), "", "", "admin"); got != "issuer:east:"+subject {
		t.Errorf("the subject is %s", got)
	}
	k.wantCaller(harness.Bearer(k.exchange(token).Tokens(t).AccessToken), "", "", "admin")
	for _, refused := range []string{other.ServiceAccountToken(t, "worker"), k.ServiceAccountToken(t, "worker", issuer)} {
		k.Check(t, "app", http.MethodGet, "/", harness.Bearer(refused)).Want(t, http.StatusUnauthorized)
	}
}

func TestATrustedIssuerThatAnybodyCouldUseIsInvalid(t *testing.T) {
	k := install(t)
	const jwks = `{"keys":[{"kty":"OKP","crv":"Ed25519","x":"11qYAYKxCrfVS_7TyWQHOg7hcvPapiMlrwIaaPcHURo"}]}`
	for spec, text := range map[string]string{
		"issuer: 'https://ci.example.test', bindings: [{roles: [admin]}]": "every token of the issuer would match",
		"issuer: '" + issuer + "'":                                        "Keyturn's own",
	} {
		k.Apply(t, "{kind: TrustedIssuer, metadata: {name: ci}, spec: {"+spec+", jwks: '"+jwks+"'}}")
		k.wantNotReady("TrustedIssuer", "ci", "InvalidSpec", text)
	}
}
