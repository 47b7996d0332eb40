package core

import (
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"golang.org/x/oauth2"
	"golang.org/x/oauth2/clientcredentials"
	corev1 "k8s.io/api/core/v1"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/hack/stack"
	"keyturn.dev/keyturn/test/harness"
)

func exchange(t *testing.T, server *harness.Server, token, audience string) harness.Response {
	t.Helper()
	return harness.PostForm(t, server.PublicURL+"/token", exchangeForm(token, audience))
}

func exchangeForm(token, audience string) url.Values {
	return url.Values{
		"grant_type": {"urn:ietf:params:oauth:grant-type:token-exchange"}, "audience": {audience},
		"subject_token": {token}, "subject_token_type": {"urn:ietf:params:oauth:token-type:jwt"},
	}
}

func grantImporter(t *testing.T, k *harness.Keyturn) {
	k.ApplyReady(t, `
kind: AuthRole
metadata: {name: admin}
spec: {audiences: [billing], serviceAccounts: [{namespace: `+k.Namespace+`, name: importer}]}`)
}

func TestAServiceAccountPassesAndIsExchanged(t *testing.T) {
	// With Keyturn as the token webhook, a review that looped would show.
	k := install(t, harness.Options{TokenWebhook: true, Servers: 2})
	grantImporter(t, k)
	token := k.ServiceAccountToken(t, "importer", k.Issuer)
	subject := "system:serviceaccount:" + k.Namespace + ":importer"
	everywhere(t, k, http.StatusOK, "/admin", harness.Bearer(token))
	if got := k.Check(t, "app", "GET", "/", harness.Bearer(token)).Header.Get("X-Auth-Request-User"); got != subject {
		t.Errorf("the user is %q", got)
	}
	response := exchange(t, k.Server, token, "")
	wantAll(t, response.Body, `"issued_token_type":"urn:ietf:params:oauth:token-type:access_token"`)
	exchanged := response.Tokens(t)
	everywhere(t, k, http.StatusOK, "/admin", harness.Bearer(exchanged.AccessToken))
	forBilling := exchange(t, k.Server, token, "billing").Tokens(t).AccessToken
	answer := review(t, harness.NewClient(), k.CheckURL, "v1", forBilling, `["billing"]`)
	wantAll(t, answer, `"username":"keyturn:`+subject, `"keyturn:admin"`)
	exchange(t, k.Server, token, "kubernetes").WantError(t, http.StatusBadRequest, "invalid_target")
	if exchanged.RefreshToken != "" || k.Kubectl(t, "get", "sessions", "-o", "name") != "" {
		t.Error("a machine got a Session")
	}

	unlisted := k.ServiceAccountToken(t, "other", k.Issuer)
	for _, refused := range []string{
		k.ServiceAccountToken(t, "importer", k.Issuer, stack.APIAudience),
		token[:strings.LastIndex(token, ".")] + unlisted[strings.LastIndex(unlisted, "."):],
	} {
		k.Check(t, "app", "GET", "/", harness.Bearer(refused)).Want(t, http.StatusUnauthorized)
		exchange(t, k.Server, refused, "").WantError(t, http.StatusBadRequest, "invalid_request")
	}
	exchange(t, k.Server, exchanged.AccessToken, "billing").WantError(t, http.StatusBadRequest, "invalid_request")

	remove(t, k, &corev1.ServiceAccount{ObjectMeta: k.Meta("importer")})
	everywhere(t, k, http.StatusUnauthorized, "/", harness.Bearer(token))
	remove(t, k, &v1alpha1.AuthRole{ObjectMeta: k.Meta("admin")})
	everywhere(t, k, http.StatusUnauthorized, "/", harness.Bearer(exchanged.AccessToken))
}

func TestJunkTokensCannotFloodTheAPIServer(t *testing.T) {
	k := install(t, harness.Options{})
	grantImporter(t, k)
	tap := harness.NewTap(t, k.ControlPlane)
	server := k.AddServer(t, tap.Flag)
	token := k.ServiceAccountToken(t, "importer", k.Issuer)
	started := time.Now()
	for i := range 400 {
		junk := fmt.Sprintf("%s.%08d", token[:strings.LastIndex(token, ".")], i)
		server.Check(t, "app", "GET", "/", harness.Bearer(token)).Want(t, http.StatusOK)
		got := server.Check(t, "app", "GET", "/", harness.Bearer(junk))
		if got.Status != http.StatusUnauthorized && got.Status != http.StatusServiceUnavailable {
			t.Fatal(got)
		}
	}
	if reviews, most := len(tap.Requests("/tokenreviews")), 42+int(21*time.Since(started).Seconds()); reviews == 0 || reviews > most {
		t.Errorf("%d reviews, want at most %d", reviews, most)
	}
}

func TestAnAPIKeyAndItsTokensEndTogether(t *testing.T) {
	k := install(t, harness.Options{Servers: 2})
	k.ApplyReady(t, "{kind: AuthRole, metadata: {name: admin}}")
	for name, end := range map[string]func(*v1alpha1.APIKey){
		"disabled": func(key *v1alpha1.APIKey) { patch(t, k, key, `{"spec":{"disabled":true}}`) },
		"reissued": func(key *v1alpha1.APIKey) { remove(t, k, secret(t, k, key.Name+"-api-key")) },
		"recreated": func(key *v1alpha1.APIKey) {
			remove(t, k, key)
			k.ApplyReady(t, "{kind: APIKey, metadata: {name: recreated}}")
		},
	} {
		k.ApplyReady(t, "{kind: APIKey, metadata: {name: "+name+"}, spec: {roles: [admin]}}")
		credentials := []harness.Header{{"X-API-Key", k.SecretValue(t, name+"-api-key", "api-key")}}
		everywhere(t, k, http.StatusOK, "/admin", credentials[0])
		config := clientcredentials.Config{
			TokenURL:     k.PublicURL + "/token",
			ClientID:     k.SecretValue(t, name+"-api-key", "client-id"),
			ClientSecret: k.SecretValue(t, name+"-api-key", "client-secret"),
		}
		for _, style := range []oauth2.AuthStyle{oauth2.AuthStyleInHeader, oauth2.AuthStyleInParams} {
			config.AuthStyle = style
			token, err := config.Token(t.Context())
			harness.Must(t, err)
			credentials = append(credentials, harness.Bearer(token.AccessToken))
			k.Servers[1].Check(t, "app", "GET", "/admin", harness.Bearer(token.AccessToken)).Want(t, http.StatusOK)
			wantAll(t, review(t, harness.NewClient(), k.CheckURL, "v1", token.AccessToken, `["`+k.Issuer+`"]`), `"keyturn:apikey:`+name)
			k.Revoke(t, token.AccessToken).WantError(t, http.StatusBadRequest, "unsupported_token_type")
		}
		form := url.Values{"grant_type": {"client_credentials"}, "client_id": {"other"}, "client_secret": {config.ClientSecret}}
		harness.PostForm(t, k.PublicURL+"/token", form).WantError(t, http.StatusUnauthorized, "invalid_client")

		end(&v1alpha1.APIKey{ObjectMeta: k.Meta(name)})
		if name == "reissued" || name == "recreated" {
			everywhere(t, k, http.StatusOK, "/", harness.Header{"X-API-Key", k.SecretValue(t, name+"-api-key", "api-key")})
		}
		for _, credential := range credentials {
			everywhere(t, k, http.StatusUnauthorized, "/", credential)
		}
	}
}
