package core

import (
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/golang-jwt/jwt/v5"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/keyring"
	"keyturn.dev/keyturn/test/harness"
)

func signingKey(t *testing.T, k *harness.Keyturn, name string) *v1alpha1.SigningKey {
	t.Helper()
	var key v1alpha1.SigningKey
	harness.Must(t, k.Client.Get(t.Context(), k.Key(name), &key))
	return &key
}

func jwks(t *testing.T, server *harness.Server) harness.Response {
	t.Helper()
	return harness.Get(t, server.PublicURL+"/.well-known/jwks.json").Want(t, http.StatusOK)
}

// outsider keeps the JWKS for its whole max-age, and never fetches it for an unknown key.
type outsider struct {
	keys  jose.JSONWebKeySet
	until time.Time
}

func (o *outsider) verify(t *testing.T, server *harness.Server, token string) {
	t.Helper()
	if asked := time.Now(); !asked.Before(o.until) {
		response := jwks(t, server)
		var seconds int
		_, err := fmt.Sscanf(response.Header.Get("Cache-Control"), "public, max-age=%d", &seconds)
		harness.Must(t, err)
		o.keys = jose.JSONWebKeySet{}
		o.until = asked.Add(time.Duration(seconds) * time.Second)
		response.JSON(t, &o.keys)
	}
	parsed, err := jose.ParseSignedCompact(token, []jose.SignatureAlgorithm{jose.ES256, jose.RS256, jose.EdDSA})
	harness.Must(t, err)
	_, err = parsed.Verify(o.keys)
	harness.Must(t, err)
}

func TestTwentyRotationsFailNoRequest(t *testing.T) {
	k := install(t, harness.Options{Servers: 2, WithoutSigningKey: true})
	k.ApplyReady(t, `
{kind: SigningKey, metadata: {name: fast}, spec: {algorithm: ES256, rotateEvery: 2s, publishAhead: 2s, retainFor: 15s}}`)
	password := k.AddUser(t, "alice")
	k.Servers[1].Login(t, "alice", password)
	tokens := k.Login(t, "alice", password)
	first := harness.Claim(t, tokens.AccessToken, "kid")
	if tokens.ExpiresIn > 15 {
		t.Errorf("a token lives %d s, longer than its key is retained", tokens.ExpiresIn)
	}

	var outside outsider
	signers := map[string]bool{}
	turn := 0
	harness.WaitUntil(t, "21 keys have signed", func() bool {
		turn++
		issuing, other := k.Servers[turn%2], k.Servers[(turn+1)%2]
		previous := tokens.AccessToken
		tokens = issuing.Refresh(t, tokens.RefreshToken).Tokens(t)
		for _, token := range []string{tokens.AccessToken, previous} {
			other.Check(t, "app", "GET", "/", harness.Bearer(token)).Want(t, http.StatusOK)
			outside.verify(t, other, token)
		}
		signers[harness.Claim(t, tokens.AccessToken, "kid")] = true
		return len(signers) > 20
	})
	if strings.Contains(jwks(t, k.Server).Body, first) {
		t.Error("the first key was never dropped")
	}
}

func TestAnAnnotationOrANewAlgorithmRotates(t *testing.T) {
	k := install(t, harness.Options{})
	password := k.AddUser(t, "alice")
	old := k.Login(t, "alice", password).AccessToken
	patch(t, k, signingKey(t, k, "default"), `{"metadata":{"annotations":{"keyturn.dev/rotate":"1"}}}`)
	harness.WaitUntil(t, "the next key is published", func() bool { return strings.Count(jwks(t, k.Server).Body, `"kid"`) == 2 })
	harness.WaitUntil(t, "the status shows it", func() bool { return len(signingKey(t, k, "default").Status.Keys) == 2 })
	status := signingKey(t, k, "default").Status
	kid := harness.Claim(t, k.Login(t, "alice", password).AccessToken, "kid")
	if kid != status.ActiveKeyID || kid != harness.Claim(t, old, "kid") {
		t.Error("the next key signs before publishAhead has passed")
	}
	if wait := status.NextRotation.Sub(status.Keys[1].Since.Time); wait != 10*time.Minute {
		t.Errorf("the next rotation is %v after publication", wait)
	}
	wantAll(t, k.Kubectl(t, "get", "signingkeys"), status.ActiveKeyID, status.NextRotation.UTC().Format(time.RFC3339))

	patch(t, k, signingKey(t, k, "default"), `{"spec":{"algorithm":"EdDSA","publishAhead":"1s"}}`)
	harness.WaitUntil(t, "EdDSA signs", func() bool {
		return harness.Claim(t, k.Login(t, "alice", password).AccessToken, "alg") == "EdDSA"
	})
	if harness.Metric(t, k.OpsURL, "keyturn_signing_key_next_rotation_timestamp_seconds") < float64(time.Now().Add(700*time.Hour).Unix()) {
		t.Error("the metric does not show the next rotation")
	}
}

func TestARevokedKeyStopsAtOnceAndClientsRecoverByRefreshing(t *testing.T) {
	k := install(t, harness.Options{Servers: 2})
	tokens := k.Login(t, "alice", k.AddUser(t, "alice"))
	everywhere(t, k, http.StatusOK, "/", harness.Bearer(tokens.AccessToken)) // and so cached
	kid := harness.Claim(t, tokens.AccessToken, "kid")

	k.Controller.Kill()
	patch(t, k, signingKey(t, k, "default"), `{"spec":{"revokedKeyIDs":["`+kid+`"]}}`)
	everywhere(t, k, http.StatusUnauthorized, "/", harness.Bearer(tokens.AccessToken))
	if strings.Contains(jwks(t, k.Servers[1]).Body, kid) {
		t.Error("the key is still published")
	}
	k.Refresh(t, tokens.RefreshToken).WantError(t, http.StatusServiceUnavailable, "temporarily_unavailable")

	harness.Must(t, k.Controller.Start(t.Context()))
	next := harness.WaitStatus(t, http.StatusOK, func() harness.Response { return k.Refresh(t, tokens.RefreshToken) }).Tokens(t)
	everywhere(t, k, http.StatusOK, "/", harness.Bearer(next.AccessToken))
}

func TestAMistypedRevocationIsReportedAndARightOneIsNot(t *testing.T) {
	k := install(t, harness.Options{})
	id := signingKey(t, k, "default").Status.ActiveKeyID
	patch(t, k, signingKey(t, k, "default"), `{"spec":{"revokedKeyIDs":["`+id[1:]+`"]}}`)
	wantWarning(t, k, "signingkey/default", "RevokedKeyUnknown", id[1:])
	wantAll(t, k.Kubectl(t, "get", "signingkeys"), "RevokedKeyUnknown")
	for _, spec := range []string{`{"revokedKeyIDs":["` + id + `"]}`, `{"retainFor":"1h"}`} { // the key has gone by the second
		patch(t, k, &v1alpha1.SigningKey{ObjectMeta: k.Meta("default")}, `{"spec":`+spec+`}`)
		k.WaitReady(t, "SigningKey", "default")
		if status := signingKey(t, k, "default").Status; status.ActiveKeyID == id || len(status.Conditions) != 1 {
			t.Errorf("after %s: %+v", spec, status)
		}
	}
}

func TestADamagedKeySecretIsReportedAndKept(t *testing.T) {
	k := install(t, harness.Options{})
	token := harness.Bearer(k.Login(t, "alice", k.AddUser(t, "alice")).AccessToken)
	stored := secret(t, k, "default-signing-key")
	whole := stored.Data["keyring"]
	stored.Data["keyring"] = whole[:len(whole)/2]
	harness.Must(t, k.Client.Update(t.Context(), stored))
	wantFault(t, k, "SigningKey", "default", "SecretDamaged", "default-signing-key")

	stored.Data["keyring"] = whole
	harness.Must(t, k.Client.Update(t.Context(), stored)) // a conflict would mean that the controller wrote
	k.WaitReady(t, "SigningKey", "default")
	everywhere(t, k, http.StatusOK, "/", token)
}

func TestARetiredKeyGoesEvenWhileItsSourceIsMissing(t *testing.T) {
	k := install(t, harness.Options{})
	states := func() string {
		return k.Kubectl(t, "get", "signingkey", "legacy", "-o", "jsonpath={.status.keys[*].state}")
	}
	putSecret(t, k, "legacy", "secret", strings.Repeat("first ", 8))
	k.ApplyReady(t, `
{kind: SigningKey, metadata: {name: legacy}, spec: {algorithm: HS256, audiences: [legacy], secretRef: {name: legacy, key: secret}}}`)
	putSecret(t, k, "legacy", "secret", strings.Repeat("second ", 8))
	harness.WaitUntil(t, "the first key is retired", func() bool { return states() == "Retired Active" })
	remove(t, k, secret(t, k, "legacy"))
	wantFault(t, k, "SigningKey", "legacy", "SourceMissing", "legacy")
	patch(t, k, &v1alpha1.SigningKey{ObjectMeta: k.Meta("legacy")}, `{"spec":{"retainFor":"3s"}}`)
	harness.WaitUntil(t, "only the last good key is left", func() bool { return states() == "Active" })
}

func TestSuppliedKeysServeOnlyTheirAudiences(t *testing.T) {
	k := install(t, harness.Options{})
	const appSecret = "the secret in appsettings.json, as it is\n"
	key, err := keyring.Generate(v1alpha1.ES256)
	harness.Must(t, err)
	der, err := x509.MarshalPKCS8PrivateKey(key.Private())
	harness.Must(t, err)
	putSecret(t, k, "legacy", "secret", appSecret)
	putSecret(t, k, "billing", "pem", string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der})))
	k.ApplyReady(t, `
{kind: SigningKey, metadata: {name: legacy}, spec: {algorithm: HS256, audiences: [legacy], secretRef: {name: legacy, key: secret}}}
---
{kind: SigningKey, metadata: {name: greedy}, spec: {algorithm: HS512, audiences: ["`+k.Issuer+`"]}}
---
{kind: SigningKey, metadata: {name: billing}, spec: {algorithm: ES256, audiences: [billing], secretRef: {name: billing, key: pem}}}
---
{kind: AuthRole, metadata: {name: all}, spec: {audiences: [legacy, billing]}}
---
{kind: APIKey, metadata: {name: ci}, spec: {roles: [all]}}
---
{kind: AccessPolicy, metadata: {name: both}, spec: {audiences: [legacy, "`+k.Issuer+`"], rules: [{}]}}`)
	password := k.AddUser(t, "alice", "all")
	k.AddUser(t, "bob", "all")
	server := k.AddServer(t) // it has loaded all of the above
	legacy := server.Login(t, "alice", password, "audience", "legacy").AccessToken
	usual := server.Login(t, "alice", password).AccessToken
	billing := server.Login(t, "alice", password, "audience", "billing").AccessToken
	if harness.Claim(t, billing, "kid") != key.ID || harness.Claim(t, usual, "alg") != "RS256" {
		t.Error("the wrong key signed")
	}
	var published jose.JSONWebKeySet
	jwks(t, server).JSON(t, &published)
	if len(published.Keys) != 2 {
		t.Errorf("the JWKS has %d keys, want the two that are not HMAC", len(published.Keys))
	}

	claims := jwt.MapClaims{}
	appKey := func(*jwt.Token) (any, error) { return []byte(appSecret), nil }
	parsed, err := jwt.ParseWithClaims(legacy, claims, appKey, jwt.WithAudience("legacy"))
	harness.Must(t, err)
	forge := func(changes string) string {
		changed := maps.Clone(claims)
		harness.Must(t, json.Unmarshal([]byte(changes), &changed))
		forged := jwt.NewWithClaims(parsed.Method, changed)
		forged.Header = parsed.Header
		signed, err := forged.SignedString([]byte(appSecret))
		harness.Must(t, err)
		return signed
	}
	allowed := server.Check(t, "both", "GET", "/", harness.Bearer(forge(`{"roles":["admin"]}`))).Want(t, http.StatusOK)
	if groups := allowed.Header.Get("X-Auth-Request-Groups"); groups != "all" {
		t.Errorf("the token's own roles counted: %s", groups)
	}
	usualSession := `"sid":"` + harness.Claim(t, usual, "sid") + `"`
	machine := harness.PostForm(t, server.PublicURL+"/token", url.Values{
		"grant_type":    {"client_credentials"},
		"client_id":     {"ci"},
		"client_secret": {k.SecretValue(t, "ci-api-key", "client-secret")},
		"audience":      {"legacy"},
	}).Tokens(t).AccessToken
	for _, forged := range []string{
		forge(`{"sub":"bob"}`), forge(`{"sid":null}`), forge(`{"sid":"../users/alice"}`), forge(`{` + usualSession + `}`),
		forge(`{"aud":"` + k.Issuer + `",` + usualSession + `}`), forge(`{"keyturn_key":"padding"}`), machine,
	} {
		server.Check(t, "both", "GET", "/", harness.Bearer(forged)).Want(t, http.StatusUnauthorized)
		server.Revoke(t, forged)
	}
	k.WaitSessions(t, "alice", 3)

	k.Controller.Kill()
	k.AddController(t, "--audience="+k.Issuer)
	wantFault(t, k, "SigningKey", "greedy", "InvalidSpec", k.Issuer)
}
