// Package accounts tests the self-service API, the pages' guards and the second factor, on two replicas.
package accounts

import (
	"encoding/json"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"testing"

	"keyturn.dev/keyturn/internal/service/account"
	"keyturn.dev/keyturn/test/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

const (
	issuer       = "https://auth.example.test"
	firstPhrase  = "four unrelated little words"
	secondPhrase = "quite another pass phrase"
)

type fields = map[string]string

var asJSON = harness.Header{"Content-Type", "application/json"}

func install(t *testing.T, flags ...string) *harness.Keyturn {
	t.Helper()
	k := harness.Install(t, harness.Options{
		Servers: 2, Issuer: issuer,
		ServerFlags: append([]string{"--registration", "--registration-roles=member", "--cookie-domain=example.test"}, flags...),
	})
	k.ApplyReady(t, `
{kind: AuthRole, metadata: {name: member}, spec: {audiences: [billing]}}
---
{kind: AuthRole, metadata: {name: admin}, spec: {requireMFA: true}}
---
{kind: AccessPolicy, metadata: {name: app}, spec: {schemes: [Bearer, Cookie, Basic], rules: [{paths: [/admin], anyRoles: [admin]}, {}]}}`)
	everywhere(t, k, http.StatusUnauthorized, "/")
	return k
}

func everywhere(t *testing.T, k *harness.Keyturn, status int, path string, headers ...harness.Header) {
	t.Helper()
	for _, server := range k.Servers {
		server.WaitCheck(t, status, "app", "GET", path, headers...)
	}
}

func call(t *testing.T, server *harness.Server, request string, body fields, headers ...harness.Header) harness.Response {
	t.Helper()
	method, path, _ := strings.Cut(request, " ")
	encoded, err := json.Marshal(body)
	harness.Must(t, err)
	return harness.Do(t, method, server.PublicURL+path, string(encoded), append(headers, asJSON)...)
}

// atOnce posts the same body on both replicas at once, and counts the statuses.
func atOnce(t *testing.T, k *harness.Keyturn, count int, path, body string) map[int]int {
	statuses := map[int]int{}
	var mu sync.Mutex
	var running sync.WaitGroup
	for i := range count {
		running.Go(func() {
			response, _ := harness.Send(t, harness.NewClient(), http.MethodPost, k.Servers[i%2].PublicURL+path, body, asJSON)
			mu.Lock()
			defer mu.Unlock()
			statuses[response.Status]++
		})
	}
	running.Wait()
	return statuses
}

// register logs in on the other replica without waiting.
func register(t *testing.T, k *harness.Keyturn, name, email string) harness.Header {
	t.Helper()
	call(t, k.Server, "POST /account/register", fields{"username": name, "email": email, "password": firstPhrase}).
		Want(t, http.StatusCreated)
	return harness.Bearer(k.Servers[1].TryLogin(t, name, firstPhrase).Tokens(t).AccessToken)
}

func profile(t *testing.T, server *harness.Server, token harness.Header) (p account.Profile) {
	t.Helper()
	harness.Get(t, server.PublicURL+"/account", token).Want(t, http.StatusOK).JSON(t, &p)
	return p
}

func wantProblem(t *testing.T, got harness.Response, status int, field string) {
	t.Helper()
	contentType := got.Want(t, status).Header.Get("Content-Type")
	if contentType != "application/problem+json" || !strings.Contains(got.Body, field) || strings.Contains(got.Body, firstPhrase) {
		t.Errorf("got %s, want a problem that names %q and echoes no password", got, field)
	}
}

var sameOrigin = harness.Header{"Sec-Fetch-Site", "same-origin"}

func postPage(t *testing.T, server *harness.Server, path string, form fields, headers ...harness.Header) harness.Response {
	t.Helper()
	values := url.Values{}
	for name, value := range form {
		values.Set(name, value)
	}
	return harness.PostForm(t, server.PublicURL+path, values, headers...)
}

func tokenIn(t *testing.T, link, path string) string {
	t.Helper()
	token, ours := strings.CutPrefix(link, issuer+path+"?token=")
	if !ours {
		t.Fatalf("the link is %q", link)
	}
	return token
}
