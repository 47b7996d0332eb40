package provider

import (
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"keyturn.dev/keyturn/test/harness"
)

func (p *provider) waitForSecret(t *testing.T, id, secret string, status int) {
	t.Helper()
	for _, server := range p.Servers {
		harness.WaitStatus(t, status, func() harness.Response {
			return harness.PostForm(t, server.PublicURL+"/introspect", pairs("token", "x", "client_id", id, "client_secret", secret))
		})
	}
}

func TestAClientsSecretIsGeneratedOrSuppliedAndAnOldOneNeverComesBack(t *testing.T) {
	p := install(t)
	generated := p.app(t, "wiki").secret
	if url.QueryEscape(generated) != generated || p.SecretValue(t, "wiki-client-secret", "client-id") != "wiki" {
		t.Errorf("the secret %s needs encoding, or has no client-id beside it", generated)
	}
	p.Kubectl(t, "delete", "secret", "wiki-client-secret")
	p.waitForSecret(t, "wiki", generated, http.StatusUnauthorized)
	generated = p.app(t, "wiki").secret
	p.waitForSecret(t, "wiki", generated, http.StatusOK)

	const own = "a+b/c%41:d=e-_.~0123456789"
	supply := func(value string) {
		p.Apply(t, fmt.Sprintf("{apiVersion: v1, kind: Secret, metadata: {name: own}, stringData: {secret: %q}}", value))
	}
	supply(own + "\n")
	p.addClient(t, "wiki", "secretRef: {name: own, key: secret}")
	p.waitForSecret(t, "wiki", own, http.StatusOK)
	p.waitForSecret(t, "wiki", generated, http.StatusUnauthorized)
	// Clients encode the Basic header in full, in part, or not at all.
	for _, spelling := range []string{own, url.QueryEscape(own), strings.ReplaceAll(url.QueryEscape(own), "-", "%2D")} {
		app{p, t, "wiki", spelling}.post("/introspect", pairs("token", "x")).Want(t, http.StatusOK)
	}
	twoIDs := app{p, t, "wiki", own}.post("/introspect", pairs("token", "x", "client_id", "blog"))
	twoIDs.WantError(t, http.StatusBadRequest, "invalid_request")

	supply("short")
	p.waitForSecret(t, "wiki", own, http.StatusUnauthorized)
	harness.WaitUntil(t, "a short secret is warned of", func() bool {
		return strings.Contains(p.Kubectl(t, "get", "oauthclient", "wiki"), "SecretTooShort")
	})
	p.Kubectl(t, "delete", "secret", "own")
	if got := p.WaitNotReady(t, "OAuthClient", "wiki"); got.Reason != "SourceMissing" {
		t.Errorf("got %v", got)
	}
	p.waitForSecret(t, "wiki", "short", http.StatusUnauthorized)
	p.waitForSecret(t, "wiki", "", http.StatusUnauthorized)

	if p.addClient(t, "wiki", "").secret == generated {
		t.Error("the old generated secret came back")
	}
	// The user's own Secret may have the name that Keyturn would have chosen.
	p.Apply(t, fmt.Sprintf("{apiVersion: v1, kind: Secret, metadata: {name: shop-client-secret}, stringData: {secret: %q}}", own))
	p.addClient(t, "shop", "secretRef: {name: shop-client-secret, key: secret}")
	p.waitForSecret(t, "shop", own, http.StatusOK)
	logs := p.Logs() + p.Controller.Logs() + p.Kubectl(t, "get", "events,oauthclients", "-o", "yaml")
	if strings.Contains(logs, generated) || strings.Contains(logs, own) {
		t.Error("a secret is in a log, an Event or a status")
	}
}

func TestAClientNamedAfterTheDefaultAudienceIsInvalidEverywhere(t *testing.T) {
	flags := []string{"--audience=apps", "--api-audiences=api"}
	k := harness.Install(t, harness.Options{ServerFlags: flags, ControllerFlags: flags})
	for _, name := range []string{"apps", "api"} {
		object := fmt.Sprintf(`{"kind":"OAuthClient","metadata":{"name":%q},"spec":{"redirectURIs":[%q]}}`, name, callback)
		k.Apply(t, object)
		condition := k.WaitNotReady(t, "OAuthClient", name)
		review := fmt.Sprintf(`{"request":{"namespace":%q,"operation":"CREATE","object":%s}}`, k.Namespace, object)
		got, err := harness.Send(t, k.TLSClient(t), http.MethodPost, k.TLSURL+"/admission/oauthclients", review)
		saysWhy := strings.Contains(got.Body, condition.Message) && strings.Contains(got.Body, "choose another name")
		if err != nil || !strings.Contains(got.Body, `"allowed":false`) || !saysWhy {
			t.Errorf("admission said %s, %v, and the status %q", got, err, condition.Message)
		}
		harness.WaitUntil(t, "the server refuses it", func() bool {
			page := harness.Get(t, k.PublicURL+"/authorize?"+pairs("client_id", name, "redirect_uri", callback).Encode())
			return strings.Contains(page.Body, "is not valid")
		})
	}
}

func TestOnlyAPublicClientsOwnOriginMayCallTheTokenRoutesFromAScript(t *testing.T) {
	p := install(t)
	p.ApplyReady(t, "{kind: OAuthClient, metadata: {name: server}, spec: {redirectURIs: ['https://server.example.test/cb']}}")
	for origin, want := range map[string]bool{
		"https://wiki.example.test": true, "http://localhost:5173": true,
		"https://server.example.test": false, "http://wiki.example.test": false, "https://wiki.example.test:8443": false,
		"null": false, "http://127.0.0.1:5173": false,
	} {
		for path, isForApps := range map[string]bool{
			"/token": true, "/revoke": true, "/userinfo": true, "/device/code": true,
			"/.well-known/openid-configuration": true, "/.well-known/jwks.json": true,
			"/account": false, "/authorize": false, "/introspect": false,
		} {
			method := harness.Header{"Access-Control-Request-Method", "POST"}
			got := harness.Do(t, http.MethodOptions, p.NextURL()+path, "", harness.Header{"Origin", origin}, method)
			allowed := got.Status == http.StatusNoContent && got.Header.Get("Access-Control-Allow-Origin") == origin
			if allowed != (want && isForApps) {
				t.Errorf("%s from %s: got %d and %v", path, origin, got.Status, got.Header)
			}
		}
		got := harness.PostForm(t, p.NextURL()+"/token", pairs(), harness.Header{"Origin", origin})
		allowed := got.Header.Get("Access-Control-Allow-Origin") == origin
		if allowed != want || got.Header.Get("Vary") != "Origin" || got.Header.Get("Access-Control-Allow-Credentials") != "" {
			t.Errorf("from %s: got %v", origin, got.Header)
		}
	}
}
