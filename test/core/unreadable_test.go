package core

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"keyturn.dev/keyturn/hack/stack"
	"keyturn.dev/keyturn/test/harness"
)

// tooDeep is as deep as the API server takes in a rule or a claim. A list or a watch event is then past Go's limit.
var tooDeep = strings.Repeat("[", 9996) + strings.Repeat("]", 9996)

// createRaw sends JSON as it is, since kubectl could not read the answer.
func createRaw(t *testing.T, k *harness.Keyturn, resource, kind, name, spec string) error {
	t.Helper()
	manifest := fmt.Sprintf(`{"apiVersion":"keyturn.dev/v1alpha1","kind":%q,"metadata":{"name":%q},"spec":%s}`, kind, name, spec)
	path := "/apis/keyturn.dev/v1alpha1/namespaces/" + k.Namespace + "/" + resource
	_, err := k.ControlPlane.Kubectl(t.Context(), manifest, "create", "--raw", path, "-f", "-")
	return err
}

// wantAllInOrder checks that old and new processes go on following every kind.
func wantAllInOrder(t *testing.T, k *harness.Keyturn) {
	t.Helper()
	harness.Must(t, k.Controller.Restart(t.Context()))
	k.AddServer(t)
	k.ApplyReady(t, "{kind: SigningKey, metadata: {name: later}, spec: {algorithm: ES256}}\n---\n{kind: APIKey, metadata: {name: later}}")
	for _, credential := range []harness.Header{
		harness.Bearer(k.Login(t, "later", k.AddUser(t, "later", "later")).AccessToken),
		{"X-API-Key", k.SecretValue(t, "later-api-key", "api-key")},
	} {
		k.ApplyReady(t, "{kind: AccessPolicy, metadata: {name: app}, spec: {rules: [{}]}}")
		everywhere(t, k, http.StatusOK, "/", credential)
		k.ApplyReady(t, "{kind: AccessPolicy, metadata: {name: app}, spec: {rules: [{anyRoles: [nobody]}]}}")
		everywhere(t, k, http.StatusForbidden, "/", credential)
	}
}

func TestAnObjectPastGosDepthLimitIsInvalidAndStopsNothingElse(t *testing.T) {
	k := install(t, harness.Options{ControlPlane: &stack.ControlPlaneOptions{}})
	harness.Must(t, createRaw(t, k, "accesspolicies", "AccessPolicy", "deep", `{"rules":[{"anonymous":true,"note":`+tooDeep+`}]}`))
	harness.Must(t, createRaw(t, k, "users", "User", "deep", `{"claims":{"note":[`+tooDeep+`]}}`))
	harness.Must(t, createRaw(t, k, "users", "User", "maps", `{"claims":`+strings.Repeat(`{"a":`, 9997)+"1"+strings.Repeat("}", 9998)))
	wantFault(t, k, "User", "maps", "InvalidSpec", "spec.claims")
	wantFault(t, k, "AccessPolicy", "deep", "InvalidPolicy", `unknown field "note"`)
	wantFault(t, k, "User", "deep", "InvalidSpec", "spec.claims")
	wantAllInOrder(t, k)
	for _, server := range k.Servers {
		server.Check(t, "deep", "GET", "/").Want(t, http.StatusForbidden)
		server.TryLogin(t, "deep", k.SecretValue(t, "deep-initial-password", "password")).Want(t, http.StatusBadRequest)
	}
}

// loosenSchema lets a kind hold any spec, as the CRD of another release might.
func loosenSchema(t *testing.T, k *harness.Keyturn, resource string) {
	t.Helper()
	k.Kubectl(t, "patch", "crd", resource+".keyturn.dev", "--type=json", "-p",
		`[{"op":"replace","path":"/spec/versions/0/schema/openAPIV3Schema/properties/spec",`+
			`"value":{"type":"object","x-kubernetes-preserve-unknown-fields":true}}]`)
}

// patchOnceAllowed waits until the API server has taken up the new schema.
func patchOnceAllowed(t *testing.T, k *harness.Keyturn, object, spec string) {
	t.Helper()
	harness.Eventually(t, func() error {
		_, err := k.ControlPlane.Kubectl(t.Context(), "", "-n", k.Namespace, "patch", object, "--type=merge",
			"--warnings-as-errors", "-p", `{"spec":`+spec+`}`)
		return err
	})
}

func TestASpecThatGoCannotDecodeDeniesAndIsReported(t *testing.T) {
	k := install(t, harness.Options{ControlPlane: &stack.ControlPlaneOptions{}})
	k.ApplyReady(t, `
{kind: APIKey, metadata: {name: odd}}
---
{kind: SigningKey, metadata: {name: odd}, spec: {algorithm: ES256, audiences: [odd]}}
---
{kind: AccessPolicy, metadata: {name: odd}, spec: {rules: [{anonymous: true}]}}`)
	user := harness.Bearer(k.Login(t, "odd", k.AddUser(t, "odd")).AccessToken)
	admin := k.Login(t, "root", k.AddUser(t, "root", "admin")).AccessToken
	key, keyID := harness.Header{"X-API-Key", k.SecretValue(t, "odd-api-key", "api-key")}, signingKey(t, k, "odd").Status.ActiveKeyID
	everywhere(t, k, http.StatusOK, "/admin", harness.Bearer(admin))
	for _, object := range []struct{ resource, kind, name, field string }{
		{"users", "User", "odd", "disabled"}, {"authroles", "AuthRole", "admin", "requireMFA"}, {"apikeys", "APIKey", "odd", "disabled"},
		{"signingkeys", "SigningKey", "odd", "revokedKeyIDs"}, {"accesspolicies", "AccessPolicy", "odd", "caseSensitive"},
	} {
		loosenSchema(t, k, object.resource)
		patchOnceAllowed(t, k, object.resource+"/"+object.name, `{"`+object.field+`":"perhaps"}`)
		wantAll(t, k.WaitNotReady(t, object.kind, object.name).Message, "cannot be read", object.field)
	}
	everywhere(t, k, http.StatusUnauthorized, "/", user)
	everywhere(t, k, http.StatusUnauthorized, "/", key)
	everywhere(t, k, http.StatusForbidden, "/admin", harness.Bearer(admin))
	k.WaitCheck(t, http.StatusForbidden, "odd", "GET", "/")
	harness.WaitUntil(t, "the key is out of use", func() bool { return !strings.Contains(jwks(t, k.Server).Body, keyID) })

	loosenSchema(t, k, "sessions")
	session := harness.Claim(t, admin, "sid")
	patchOnceAllowed(t, k, "sessions/"+session, `{"idleSeconds":"perhaps"}`)
	everywhere(t, k, http.StatusUnauthorized, "/", harness.Bearer(admin))
	harness.WaitUntil(t, "an Event reports the Session", func() bool {
		return strings.Contains(k.Kubectl(t, "get", "events", "--field-selector=involvedObject.name="+session), "idleSeconds")
	})
	wantAllInOrder(t, k)
}

func TestAStatusThatGoCannotDecodeIsReplaced(t *testing.T) {
	const oddTime = `"2030-01-01t00:00:00z"`
	k := install(t, harness.Options{})
	password := k.AddUser(t, "alice", "viewer")
	k.ApplyReady(t, "{kind: APIKey, metadata: {name: ci}}")
	for _, object := range []string{"user/alice", "authrole/viewer", "apikey/ci", "signingkey/default", "accesspolicy/app"} {
		k.Kubectl(t, "patch", object, "--subresource=status", "--type=json", "-p",
			`[{"op":"replace","path":"/status/conditions/0/lastTransitionTime","value":`+oddTime+`}]`)
	}
	k.Kubectl(t, "patch", "user/alice", "--subresource=status", "--type=merge", "-p", `{"status":{"lockedUntil":`+oddTime+`}}`)
	wantAllInOrder(t, k)
	k.Servers[1].Login(t, "alice", password)
	harness.WaitUntil(t, "every status is written anew", func() bool {
		return !strings.Contains(k.Kubectl(t, "get", "keyturn", "-o", "json"), oddTime)
	})
	k.WaitReady(t, "User", "alice")
}

func TestFieldsOfALaterReleaseSurviveEveryWrite(t *testing.T) {
	k := install(t, harness.Options{ControlPlane: &stack.ControlPlaneOptions{}, ServerFlags: []string{"--registration"}})
	const password = "four unrelated little words"
	registration := map[string]string{"username": "carol", "password": password}
	harness.PostJSON(t, k.PublicURL+"/account/register", registration).Want(t, http.StatusCreated)
	tokens, user := k.Login(t, "carol", password), k.Kubectl(t, "get", "users", "-o", "jsonpath={.items[0].metadata.name}")
	objects := []string{"users/" + user, "sessions/" + harness.Claim(t, tokens.AccessToken, "sid")}
	for _, object := range objects {
		loosenSchema(t, k, strings.Split(object, "/")[0])
		patchOnceAllowed(t, k, object, `{"later":{"id":9007199254740993}}`)
	}
	stored := secret(t, k, user+"-credentials")
	stored.Data["later"], stored.Data["state"] = []byte("key"), []byte(strings.Replace(string(stored.Data["state"]), "{", `{"later":1,`, 1))
	harness.Must(t, k.Client.Update(t.Context(), stored))

	k.TryLogin(t, "carol", "wrong guess").Want(t, http.StatusBadRequest)
	k.Refresh(t, tokens.RefreshToken).Tokens(t)
	harness.Do(t, http.MethodPatch, k.PublicURL+"/account", `{"displayName":"Carol"}`,
		harness.Bearer(tokens.AccessToken), harness.Header{"Content-Type", "application/json"}).Want(t, http.StatusOK)
	for i, change := range []string{`"displayName":"Carol"`, `"refreshes":1`} {
		wantAll(t, k.Kubectl(t, "get", objects[i], "-o", "jsonpath={.spec}"), change, `"later":{"id":9007199254740993}`)
	}
	wantAll(t, k.SecretValue(t, user+"-credentials", "state"), `"failures":1`, `"later":1`)
	wantAll(t, string(secret(t, k, user+"-credentials").Data["later"]), "key")
}
