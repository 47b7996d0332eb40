package core

import (
	"bytes"
	"net/http"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/hack/stack"
	"keyturn.dev/keyturn/test/harness"
)

const aliceFromSource = "{kind: User, metadata: {name: alice, labels: {team: a}}, spec: {passwordSecretRef: {name: source, key: password}}}"

func TestASourceSetsThePasswordOnlyWhenItsValueChanges(t *testing.T) {
	k := install(t, harness.Options{Servers: 2})
	k.Apply(t, aliceFromSource)
	wantFault(t, k, "User", "alice", "SourceMissing", `"source"`)
	putSecret(t, k, "source", "password", "first password\r\n")
	first := harness.Bearer(k.Login(t, "alice", "first password").AccessToken)
	stored := secret(t, k, "alice-credentials")
	if !bytes.HasPrefix(stored.Data["password-hash"], []byte("$argon2id$v=19$m=19456,t=2,p=1$")) ||
		len(stored.Labels) != 1 || metav1.GetControllerOf(stored).Name != "alice" {
		t.Errorf("got labels %v and owners %v", stored.Labels, stored.OwnerReferences)
	}

	for name, disturb := range map[string]func(){
		"relabelled": func() { patch(t, k, secret(t, k, "source"), `{"metadata":{"labels":{"a":"b"}}}`) },
		"made again": func() {
			remove(t, k, secret(t, k, "source"))
			wantFault(t, k, "User", "alice", "SourceMissing", "the last password stands")
			putSecret(t, k, "source", "password", "first password")
		},
	} {
		before := secret(t, k, "alice-credentials").ResourceVersion
		disturb()
		harness.WaitUntil(t, "the controller has compared the source", func() bool {
			return secret(t, k, "alice-credentials").ResourceVersion != before
		})
		k.Login(t, "alice", "first password")
		if got := k.Check(t, "app", "GET", "/", first); got.Status != http.StatusOK {
			t.Errorf("%s: %s", name, got)
		}
	}

	putSecret(t, k, "source", "password", "second password")
	everywhere(t, k, http.StatusUnauthorized, "/", first)
	k.TryLogin(t, "alice", "first password").Want(t, http.StatusBadRequest)
	k.TryLogin(t, "alice", "second password").Tokens(t)
	k.WaitSessions(t, "alice", 1)
}

func TestARestartedControllerWritesNothing(t *testing.T) {
	k := install(t, harness.Options{})
	putSecret(t, k, "source", "password", "first password")
	k.ApplyReady(t, aliceFromSource+"\n---\n{kind: APIKey, metadata: {name: ci}, spec: {roles: [ghost]}}"+
		"\n---\n{kind: AuthRole, metadata: {name: viewer}}")
	k.Login(t, "bob", k.AddUser(t, "bob"))
	k.SecretValue(t, "keyturn-tls", "tls.crt")
	harness.Must(t, k.Controller.Stop())

	tap := harness.NewTap(t, k.ControlPlane)
	controller := k.AddController(t, tap.Flag)
	counts := map[string]float64{"user": 2, "authrole": 1, "signingkey": 1, "apikey": 1, "accesspolicy": 1, "session": 1, "install": 1}
	for kind, count := range counts {
		harness.WaitUntil(t, "every "+kind+" is reconciled", func() bool {
			return harness.Metric(t, controller.OpsURL, `controller_runtime_reconcile_total{controller="`+kind+`"`) >= count
		})
	}
	// A slow hash would show here too: comparing a source records the revision that was compared.
	if writes := tap.Writes(); len(writes) > 0 {
		t.Errorf("wrote %q", writes)
	}
}

func TestSomebodyElsesSecretIsLeftAlone(t *testing.T) {
	k := install(t, harness.Options{})
	for name, object := range map[string][2]string{
		"a-credentials":      {"User", "a"},
		"b-initial-password": {"User", "b"},
		"c-signing-key":      {"SigningKey", "c"},
		"d-api-key":          {"APIKey", "d"},
	} {
		putSecret(t, k, name, "password", "not Keyturn's")
		before := secret(t, k, name)
		k.Apply(t, "{kind: "+object[0]+", metadata: {name: "+object[1]+"}}")
		wantFault(t, k, object[0], object[1], "SecretConflict", name)
		if secret(t, k, name).ResourceVersion != before.ResourceVersion {
			t.Errorf("%s was changed", name)
		}
		remove(t, k, before)
		k.WaitReady(t, object[0], object[1])
	}
}

func TestAnOwnerlessSecretIsAdoptedAndAPredecessorsIsReplaced(t *testing.T) {
	k := install(t, harness.Options{})
	password := k.AddUser(t, "alice")
	remove(t, k, &v1alpha1.User{ObjectMeta: k.Meta("alice")})
	for _, name := range []string{"alice-credentials", "alice-initial-password"} {
		patch(t, k, &corev1.Secret{ObjectMeta: k.Meta(name)}, `{"metadata":{"ownerReferences":null}}`)
	}
	if k.AddUser(t, "alice") != password {
		t.Error("the restored password was replaced")
	}
	k.Login(t, "alice", password)
	harness.WaitUntil(t, "the initial password is adopted", func() bool {
		return len(secret(t, k, "alice-initial-password").OwnerReferences) == 1
	})
	// kubectl delete --cascade=orphan leaves the same Secrets as a restore, so the administrator must decide.
	wantWarning(t, k, "user/alice", "CredentialsAdopted", "alice-credentials")
	harness.Must(t, k.Controller.Restart(t.Context()))
	patchUser(t, k, "alice", `{"roles":["ghost"]}`)
	wantWarning(t, k, "user/alice", "CredentialsAdopted", "ghost")
	k.Kubectl(t, "annotate", "secret", "alice-credentials", "keyturn.dev/adopted-")
	wantWarning(t, k, "user/alice", "RoleMissing")

	remove(t, k, &v1alpha1.User{ObjectMeta: k.Meta("alice")})
	next := k.AddUser(t, "alice")
	k.Login(t, "alice", next)
	k.TryLogin(t, "alice", password).Want(t, http.StatusBadRequest)

	remove(t, k, secret(t, k, "alice-credentials"))
	harness.WaitUntil(t, "a password that was in use does not come back", func() bool {
		return k.SecretValue(t, "alice-initial-password", "password") != next
	})

	k.WaitReady(t, "User", "alice")
	last := k.SecretValue(t, "alice-initial-password", "password")
	k.Login(t, "alice", last)
	remove(t, k, &v1alpha1.User{ObjectMeta: k.Meta("alice")})
	patch(t, k, secret(t, k, "alice-initial-password"), `{"metadata":{"ownerReferences":null}}`)
	if k.AddUser(t, "alice") == last {
		t.Error("a new User got the generated password that an earlier one left behind")
	}
}

func TestAKeyThatAdoptsASecretSaysSo(t *testing.T) {
	k := install(t, harness.Options{})
	for kind, name := range map[string]string{"APIKey": "ci-api-key", "SigningKey": "ci-signing-key"} {
		manifest := "{kind: " + kind + ", metadata: {name: ci}}"
		k.ApplyReady(t, manifest)
		k.Kubectl(t, "delete", kind, "ci")
		patch(t, k, secret(t, k, name), `{"metadata":{"ownerReferences":null}}`)
		k.ApplyReady(t, manifest)
		wantWarning(t, k, kind+"/ci", "CredentialsAdopted", name)
	}
}

func TestNothingIsSeededWhileRestoredSecretsWaitForTheirOwners(t *testing.T) {
	k := install(t, harness.Options{ControllerFlags: []string{"--first-admin=root"}})
	password := k.SecretValue(t, "root-initial-password", "password")
	k.WaitReady(t, "User", "root")
	harness.Must(t, k.Controller.Stop())
	k.Kubectl(t, "delete", "user/root", "authrole/admin", "signingkey/default")
	for _, name := range []string{"root-credentials", "root-initial-password", "default-signing-key"} {
		patch(t, k, secret(t, k, name), `{"metadata":{"ownerReferences":null}}`)
	}
	waitsFor := func(name string) {
		t.Helper()
		harness.WaitUntil(t, "the controller waits for the owner of "+name, func() bool {
			return strings.Contains(k.Controller.Logs(), name+" waits for its owner")
		})
	}
	harness.Must(t, k.Controller.Start(t.Context()))
	waitsFor("default-signing-key")

	// Velero creates one resource after another, and skips one that exists.
	create := func(object client.Object) { harness.Must(t, k.Client.Create(t.Context(), object)) }
	create(&v1alpha1.SigningKey{ObjectMeta: k.Meta("default")})
	waitsFor("root-credentials")
	create(&v1alpha1.AuthRole{ObjectMeta: k.Meta("admin"), Spec: v1alpha1.AuthRoleSpec{RequireMFA: true}})
	create(&v1alpha1.User{ObjectMeta: k.Meta("root"), Spec: v1alpha1.UserSpec{Disabled: true}})
	k.WaitReady(t, "User", "root")
	k.TryLogin(t, "root", password).Want(t, http.StatusBadRequest)
	patchUser(t, k, "root", `{"disabled":false}`)
	k.Login(t, "root", password)
}

func TestSeedingGoesAheadOnceTheLeftoverSecretsAreDeleted(t *testing.T) {
	k := install(t, harness.Options{})
	k.Apply(t, "{apiVersion: v1, kind: Secret, metadata: {name: gone-api-key, labels: {keyturn.dev/secret: api-key}}}")
	harness.Must(t, k.Controller.Stop())
	k.AddController(t, "--first-admin=root")
	harness.WaitUntil(t, "an Event says why nothing is seeded", func() bool {
		return strings.Contains(k.Kubectl(t, "get", "events"), "RestorePending")
	})
	remove(t, k, secret(t, k, "gone-api-key"))
	k.WaitReady(t, "User", "root")
}

func TestAnOwnTLSSecretWithoutItsCAIsReported(t *testing.T) {
	k := install(t, harness.Options{})
	certificate, err := stack.NewCertificate()
	harness.Must(t, err)
	own := certificate.Secret(k.Namespace, "own-tls")
	delete(own.Data, "ca.crt")
	harness.Must(t, k.Client.Create(t.Context(), own))
	harness.Must(t, k.Controller.Stop())
	k.AddController(t, "--tls-secret=own-tls", "--webhook-configuration=any")
	harness.WaitUntil(t, "an Event on the Secret names what it lacks", func() bool {
		events := k.Kubectl(t, "get", "events", "--field-selector=type=Warning,reason=CAMissing,involvedObject.name=own-tls")
		return strings.Contains(events, "has no ca.crt")
	})
}

func TestABrokenResourceSaysWhyAndHarmsNoOther(t *testing.T) {
	k := install(t, harness.Options{})
	password := k.AddUser(t, "alice")
	k.Apply(t, `
{kind: User, metadata: {name: twin}, spec: {username: ALICE, roles: [admin]}}
---
{kind: User, metadata: {name: twin-subject}, spec: {subject: alice}}
---
{kind: User, metadata: {name: claims}, spec: {claims: {roles: [admin]}}}
---
{kind: User, metadata: {name: loop}, spec: {passwordSecretRef: {name: alice-credentials, key: password-hash}}}
---
{kind: AuthRole, metadata: {name: a}, spec: {inherits: [b]}}
---
{kind: AuthRole, metadata: {name: b}, spec: {inherits: [a]}}
---
{kind: AuthRole, metadata: {name: c}, spec: {inherits: [ghost]}}
---
{kind: SigningKey, metadata: {name: hmac}, spec: {algorithm: HS256}}
---
{kind: AccessPolicy, metadata: {name: typo}, spec: {rules: [{anyRole: [admin]}]}}`)
	for _, fault := range [][4]string{
		{"User", "twin", "NameConflict", "User alice"},
		{"User", "twin-subject", "NameConflict", "subject"},
		{"User", "claims", "InvalidSpec", `"roles"`},
		{"User", "loop", "SourceInvalid", "itself writes"},
		{"AuthRole", "a", "InheritanceCycle", `"b"`},
		{"AuthRole", "c", "RoleMissing", "ghost"},
		{"SigningKey", "hmac", "InvalidSpec", "audiences"},
		{"AccessPolicy", "typo", "InvalidPolicy", "anyRole"},
	} {
		wantFault(t, k, fault[0], fault[1], fault[2], fault[3])
	}
	// The schema refuses what Go could not decode, so that kubectl says so at once.
	for _, undecodable := range []string{
		"{kind: User, metadata: {name: x}, spec: {expiresAt: '2030-01-01t00:00:00z'}}",
		"{kind: User, metadata: {name: x}, spec: {expiresAt: '2030-02-31T00:00:00Z'}}",
		"{kind: SigningKey, metadata: {name: x}, spec: {rotateEvery: 30d}}",
		"{kind: SigningKey, metadata: {name: x}, spec: {retainFor: 99999999h}}",
		"{kind: User, metadata: {name: " + strings.Repeat("x", 64) + "}}",
	} {
		if _, err := k.ControlPlane.Apply(t.Context(), k.Namespace, undecodable); err == nil {
			t.Errorf("accepted %s", undecodable)
		}
	}

	token := harness.Bearer(k.Login(t, "alice", password).AccessToken)
	k.Check(t, "app", "GET", "/", token).Want(t, http.StatusOK)
	k.Check(t, "typo", "GET", "/", token).Want(t, http.StatusForbidden)
	for name, login := range map[string]string{"twin": "alice", "twin-subject": "twin-subject", "claims": "claims"} {
		k.TryLogin(t, login, k.SecretValue(t, name+"-initial-password", "password")).Want(t, http.StatusBadRequest)
	}

	remove(t, k, &v1alpha1.User{ObjectMeta: k.Meta("alice")})
	remove(t, k, &v1alpha1.AuthRole{ObjectMeta: k.Meta("b")})
	k.WaitReady(t, "User", "twin")
	k.Login(t, "alice", k.SecretValue(t, "twin-initial-password", "password"))
	wantFault(t, k, "AuthRole", "a", "RoleMissing", `"b"`)
	wantAll(t, k.Kubectl(t, "get", "user", "twin", "-o", "yaml"), "type: Warning", "RoleMissing")
}

func TestAFullQuotaIsReportedAndCausesNoLoop(t *testing.T) {
	k := install(t, harness.Options{})
	k.SecretValue(t, "keyturn-tls", "tls.crt")
	// No controller manager counts here, so the test fills the status in: room for one Secret of a User's two.
	k.Apply(t, "{apiVersion: v1, kind: ResourceQuota, metadata: {name: secrets}, spec: {hard: {secrets: 1}}}")
	const quota = `{"status":{"hard":{"secrets":"1"},"used":{"secrets":"0"}}}`
	k.Kubectl(t, "patch", "resourcequota", "secrets", "--subresource=status", "--type=merge", "-p", quota)
	k.Apply(t, "{kind: User, metadata: {name: alice}}")
	wantFault(t, k, "User", "alice", "WriteForbidden", "quota")
	first := secret(t, k, "alice-initial-password")
	patchUser(t, k, "alice", `{"displayName":"Alice"}`)
	wantFault(t, k, "User", "alice", "WriteForbidden", "quota")
	if secret(t, k, "alice-initial-password").ResourceVersion != first.ResourceVersion {
		t.Error("it made a password that it could not store")
	}
	remove(t, k, &corev1.ResourceQuota{ObjectMeta: k.Meta("secrets")})
	k.WaitReady(t, "User", "alice")
	k.Login(t, "alice", k.SecretValue(t, "alice-initial-password", "password"))
}

func TestARenewedCertificateIsServedWithoutARestart(t *testing.T) {
	k := harness.Install(t, harness.Options{ServerFlags: []string{"--public-tls-secret=keyturn-tls"}})
	client := k.TLSClient(t)
	serial := func(address string) string {
		response, err := client.Get("https://" + address + "/.well-known/jwks.json")
		if err != nil {
			return ""
		}
		defer response.Body.Close()
		return response.TLS.PeerCertificates[0].SerialNumber.String()
	}
	var first string
	harness.WaitUntil(t, "TLS works", func() bool { first = serial(k.Addrs.TLS); return first != "" })
	remove(t, k, secret(t, k, "keyturn-tls"))
	for _, address := range []string{k.Addrs.TLS, k.Addrs.Public} {
		harness.WaitUntil(t, "a new leaf of the same CA is served", func() bool {
			next := serial(address)
			return next != "" && next != first
		})
	}
}

func TestAControllerThatCannotLoadTheSessionsSaysWhy(t *testing.T) {
	k := install(t, harness.Options{ControlPlane: &stack.ControlPlaneOptions{}})
	harness.Must(t, k.Controller.Stop())
	launch := func(flags ...string) *stack.Controller {
		controller := stack.NewController(k.ProcessOptions(t, flags...))
		harness.Supervise(t, controller.Process)
		harness.Must(t, controller.Launch())
		return controller
	}
	tap := harness.NewTap(t, k.ControlPlane)
	tap.Refuse(func(r *http.Request) bool { return strings.HasSuffix(r.URL.Path, "/sessions") })
	refused := launch(tap.Flag, "--log-level=warn")
	harness.WaitUntil(t, "it warns", func() bool {
		return strings.Contains(refused.Logs(), `"cannot load; not ready","resource":"sessions"`)
	})
	harness.WaitUntil(t, "it answers that it is not ready", func() bool {
		got, err := harness.Send(t, harness.NewClient(), http.MethodGet, refused.OpsURL+"/readyz", "")
		return err == nil && got.Status == http.StatusServiceUnavailable
	})
	harness.Must(t, refused.Stop())
	harness.Must(t, refused.Launch())
	tap.Refuse(nil)
	harness.Eventually(t, func() error { return refused.Ready(t.Context()) })
	refused.Kill()

	k.Kubectl(t, "delete", "crd", "sessions.keyturn.dev")
	harness.WaitUntil(t, "the kind is gone", func() bool {
		return !strings.Contains(k.Kubectl(t, "get", "--raw", "/apis/keyturn.dev/v1alpha1"), "sessions")
	})
	withoutCRD := launch()
	harness.WaitUntil(t, "it stops", func() bool { return !withoutCRD.Running() })
	wantAll(t, withoutCRD.Logs(), "install Keyturn's CRDs first", "Session")
}
