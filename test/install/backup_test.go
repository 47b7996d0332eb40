package install_test

import (
	"maps"
	"net/http"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"keyturn.dev/keyturn/internal/cluster/kinds"
	"keyturn.dev/keyturn/test/harness"
)

const backedUp = `
{apiVersion: v1, kind: Secret, metadata: {name: bob-source}, stringData: {password: "what the manifest says"}}
---
{kind: AuthRole, metadata: {name: viewer}}
---
{kind: SigningKey, metadata: {name: default}, spec: {algorithm: ES256}}
---
{kind: OAuthClient, metadata: {name: wiki}, spec: {redirectURIs: ['https://app.example.test/callback']}}
---
{kind: APIKey, metadata: {name: reports}, spec: {roles: [viewer]}}
---
kind: User
metadata: {name: bob}
spec:
  displayName: "Bob: \"ü\" #1\u00a0 yes"
  claims: {id: 9007199254740993, answer: "no"}
  passwordSecretRef: {name: bob-source, key: password}
---
{apiVersion: v1, kind: Namespace, metadata: {name: shop}}
---
{kind: AccessPolicy, metadata: {name: shop, namespace: shop}, spec: {rules: [{anyRoles: [viewer]}]}}`

func TestTheManualsBackupRestoresEveryPasswordAndKeyIntoANewCluster(t *testing.T) {
	const chosen = "orange kettle on a bicycle"
	files := t.TempDir()

	lost := newCluster(t)
	chart := lost.packageChart(t)
	lost.helm(t, "install", "keyturn", chart, "-n", "keyturn", "--create-namespace",
		"--set", "defaultSigningKey=false,identityProviders.createUsers=true")
	before := lost.run(t, "keyturn")
	before.ApplyReady(t, backedUp)
	password := before.AddUser(t, "alice", "viewer")
	// What Keyturn remembers of a user's generations must not outlive them: they start again at a restore.
	before.Apply(t, `{kind: User, metadata: {name: alice}, spec: {disabled: true}}`)
	eventually(t, "the controller sees that alice is disabled", func() bool {
		return before.Kubectl(t, "get", "user", "alice", "-o", "jsonpath={.status.observedGeneration}") == "2"
	})
	before.ApplyReady(t, `{kind: User, metadata: {name: alice}, spec: {disabled: false}}`)
	bob := harness.Bearer(before.Login(t, "bob", "what the manifest says").AccessToken)
	passwords := map[string]string{"currentPassword": "what the manifest says", "newPassword": chosen}
	change := harness.PostJSON(t, before.PublicURL+"/account/password", passwords, bob)
	if change.Status >= 300 {
		t.Fatalf("changing bob's password: %s", change)
	}
	corp := before.applyRemotes(t)
	before.WaitReady(t, "IdentityProvider", "corp")
	before.logInAt(t, corp, "ada").Says(http.StatusOK, "Your account")
	oldToken := harness.Bearer(before.Login(t, "alice", password).AccessToken)
	apiKey := harness.Header{"X-API-Key", before.SecretValue(t, "reports-api-key", "api-key")}
	jwks := harness.Get(t, before.PublicURL+"/.well-known/jwks.json").Want(t, http.StatusOK).Body
	var resources []string
	for _, kind := range kinds.DeclaredAtHome() {
		resources = append(resources, kind.Resource())
	}
	specs := []string{"get", strings.Join(resources, ","), "-o", "jsonpath={..spec}"}
	oldSpecs, oldSecrets := before.Kubectl(t, specs...), ownSecrets(t, before.Cluster)

	lost.shell(t, files, harness.CodeBlock(t, "backup.md", "Back up", "sh"))
	before.remove(t)
	lost.Close()

	fresh := newCluster(t)
	fresh.helm(t, "install", "keyturn", chart, "-n", "keyturn", "--create-namespace",
		"--set", "controller.replicas=0,firstAdmin=root,identityProviders.createUsers=true")
	harness.Must(t, fresh.WaitForCRDs(t.Context()))
	harness.Must(t, fresh.CreateNamespace(t.Context(), "shop"))
	fresh.shell(t, files, harness.CodeBlock(t, "backup.md", "Put the data back", "sh"))
	for name, secret := range ownSecrets(t, fresh.in("keyturn")) {
		if len(secret.OwnerReferences) > 0 {
			t.Errorf("%s came back with an owner, so a garbage collector would delete it", name)
		}
	}
	fresh.helm(t, "upgrade", "keyturn", chart, "-n", "keyturn", "--reuse-values", "--set", "controller.replicas=1")
	after := fresh.run(t, "keyturn")
	fresh.shell(t, files, harness.CodeBlock(t, "backup.md", "Check", "sh"))
	warnings := func() string { return after.Kubectl(t, "get", "users,signingkeys,apikeys,oauthclients") }
	wantContains(t, "the restored resources", warnings(), "CredentialsAdopted")
	fresh.shell(t, files, harness.CodeBlock(t, "backup.md", "Confirm the adoption", "sh"))
	eventually(t, "the warnings have gone", func() bool { return !strings.Contains(warnings(), "CredentialsAdopted") })

	after.WaitCheck(t, http.StatusOK, "shop/shop", "GET", "/", harness.Bearer(after.Login(t, "alice", password).AccessToken))
	after.WaitCheck(t, http.StatusOK, "shop/shop", "GET", "/", apiKey)
	after.Check(t, "shop/shop", "GET", "/", oldToken).Want(t, http.StatusUnauthorized)
	after.SignIn(t, "bob", chosen, "wiki", string(oldSecrets["wiki-client-secret"].Data["client-secret"]))
	after.logInAt(t, corp, "ada").Says(http.StatusOK, "Your account")
	after.TryLogin(t, "bob", "what the manifest says").Want(t, http.StatusBadRequest)
	if got := harness.Get(t, after.PublicURL+"/.well-known/jwks.json").Body; got != jwks {
		t.Errorf("the JWKS changed from %s to %s", jwks, got)
	}
	if got := after.Kubectl(t, specs...); got != oldSpecs {
		t.Errorf("the specs changed from\n%s\nto\n%s", oldSpecs, got)
	}

	uids := after.Kubectl(t, "get", "users,signingkeys,apikeys,oauthclients", "-o", "jsonpath={..uid}")
	newSecrets := ownSecrets(t, after.Cluster)
	for name, old := range oldSecrets {
		restored := newSecrets[name]
		if len(restored.OwnerReferences) != len(old.OwnerReferences) {
			t.Errorf("%s has the owners %v, and had %v", name, restored.OwnerReferences, old.OwnerReferences)
		}
		for _, owner := range restored.OwnerReferences {
			if !strings.Contains(uids, string(owner.UID)) {
				t.Errorf("%s is owned by a UID that this cluster does not have", name)
			}
		}
		// Credentials also count logins, and were tried above.
		same := maps.EqualFunc(old.Data, restored.Data, func(a, b []byte) bool { return string(a) == string(b) })
		if !same && !strings.HasSuffix(name, "-credentials") {
			t.Errorf("the content of %s changed", name)
		}
	}
	after.remove(t)
}

func ownSecrets(t *testing.T, home *harness.Cluster) map[string]corev1.Secret {
	t.Helper()
	var list corev1.SecretList
	harness.Must(t, home.Client.List(t.Context(), &list, client.InNamespace(home.Namespace), client.HasLabels{"keyturn.dev/secret"}))
	if len(list.Items) == 0 {
		t.Fatal("there is no Secret of Keyturn's")
	}
	secrets := map[string]corev1.Secret{}
	for _, secret := range list.Items {
		secrets[secret.Name] = secret
	}
	return secrets
}
