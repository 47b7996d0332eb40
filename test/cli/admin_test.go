package cli

import (
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/pquerna/otp/totp"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/cluster/store"
	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/test/harness"
)

func TestUserAdd(t *testing.T) {
	k := harness.Install(t, harness.Options{})
	admin := func(t *testing.T) shell { return adminShell(t, k.Cluster) }

	t.Run("prints a generated password and warns of an unknown role", func(t *testing.T) {
		added := admin(t).keyturn("user", "add", "José Müller", "--roles", "editr")
		k.Login(t, "josé müller", added.succeeds())
		wantTexts(t, added.stderr, "no AuthRole is called editr")
	})
	t.Run("stores only the hash of a given password, and never replaces a User", func(t *testing.T) {
		admin(t).piping(goodPassword+"\n").keyturn("user", "add", "bob", "--password-stdin", "--email", "bob@example.test").succeeds()
		admin(t).piping("another good one").keyturn("user", "add", "Bob", "--password-stdin").fails("exists already")
		k.Login(t, "bob@example.test", goodPassword)
		wantTexts(t, k.SecretValue(t, "bob-password-hash", "hash"), "$argon2id$")
	})
	t.Run("leaves nothing behind when it fails", func(t *testing.T) {
		admin(t).piping("password1").keyturn("user", "add", "carol", "--password-stdin").fails("most common")
		k.Kubectl(t, "create", "secret", "generic", "carol-password-hash")
		admin(t).piping(goodPassword).keyturn("user", "add", "carol", "--password-stdin").fails("carol-password-hash")
		if left := k.Kubectl(t, "get", "user", "carol", "--ignore-not-found"); left != "" {
			t.Errorf("left behind:\n%s", left)
		}
	})
	t.Run("creates no User for flags that do not go together", func(t *testing.T) {
		for flags, want := range map[string]string{
			"--invite --password-stdin":          "none of the others",
			"--invite --dry-run":                 "none of the others",
			"--passwordless --generate-password": "none of the others",
			"--ttl=1h":                           "need --invite",
			"--issuer=https://auth.example.test": "need --invite",
			"--invite --wait=0":                  "leave out --wait=0",
			"--invite --ttl=-1h":                 "--ttl",
		} {
			admin(t).keyturn(append([]string{"user", "add", "grace"}, strings.Fields(flags)...)...).fails(want)
		}
		if left := k.Kubectl(t, "get", "user", "grace", "--ignore-not-found"); left != "" {
			t.Errorf("left behind:\n%s", left)
		}
	})
	t.Run("with --dry-run needs no cluster", func(t *testing.T) {
		manifest := newShell(t).piping(goodPassword).keyturn("user", "add", "dave", "--password-stdin", "--dry-run").succeeds()
		kubectlApply(t, k.Cluster, manifest)
		k.Login(t, "dave", goodPassword)
		kubectlApply(t, k.Cluster, newShell(t).keyturn("user", "add", "erin", "--dry-run").succeeds())
		k.Login(t, "erin", k.SecretValue(t, "erin-initial-password", "password"))
	})
	t.Run("says so when the namespace is not an install's", func(t *testing.T) {
		elsewhere := harness.NewNamespace(t, k.ControlPlane)
		adminShell(t, elsewhere).keyturn("user", "add", "frank", "--wait=1s").fails("home namespace")
	})
}

func TestLogoutEndsOneUsersSessions(t *testing.T) {
	k := harness.Install(t, harness.Options{})
	k.ApplyReady(t, anyLogin)
	admin := adminShell(t, k.Cluster)
	password := admin.keyturn("user", "add", "alice", "--email", "alice@example.test").succeeds()
	alice := []harness.Tokens{k.Login(t, "alice", password), k.Login(t, "alice", password)}
	bob := k.Login(t, "bob", k.AddUser(t, "bob"))

	admin.keyturn("user", "logout", "Alice@example.test").succeeds("Sessions ended: 2")
	for _, tokens := range alice {
		k.WaitCheck(t, http.StatusUnauthorized, "app", "GET", "/", harness.Bearer(tokens.AccessToken))
	}
	k.WaitCheck(t, http.StatusOK, "app", "GET", "/", harness.Bearer(bob.AccessToken))
	admin.keyturn("user", "logout", "nobody").fails(`no User "nobody"`)
	admin.keyturn("user", "logout", "alice", "--context", "other").fails("other")
	newShell(t).keyturn(append(append([]string{"__complete", "user", "logout"}, admin.flags...), "")...).succeeds("alice\nbob\n")
}

func TestANameThatFitsTwoUsersIsRefused(t *testing.T) {
	k := harness.Install(t, harness.Options{})
	k.ApplyReady(t, "{kind: User, metadata: {name: jsmith}, spec: {username: John Smith}}\n---\n"+
		"{kind: User, metadata: {name: stranger}, spec: {username: jsmith}}")
	admin := adminShell(t, k.Cluster)
	admin.keyturn("user", "reset-password", "jsmith").fails("user/jsmith", "user/stranger")
	admin.keyturn("user", "unlock", "user/jsmith").succeeds("User jsmith")
	admin.keyturn("user", "unlock", "john smith").succeeds("User jsmith")
}

func TestUnlockEndsALockout(t *testing.T) {
	k := harness.Install(t, harness.Options{ServerFlags: []string{"--lockout-threshold=2"}})
	password := k.AddUser(t, "alice")
	k.Login(t, "alice", password)
	for _, guess := range []string{"first guess", "second guess", password} {
		k.TryLogin(t, "alice", guess).Want(t, http.StatusBadRequest)
	}
	adminShell(t, k.Cluster).keyturn("user", "unlock", "alice").succeeds("alice unlocked")
	k.Login(t, "alice", password)
	adminShell(t, k.Cluster).keyturn("user", "unlock", "alice").succeeds("was not locked")
}

func TestAResetLinkWorksOnce(t *testing.T) {
	k := harness.Install(t, harness.Options{})
	old := k.AddUser(t, "alice")
	k.Login(t, "alice", old)
	k.ApplyReady(t, "{kind: User, metadata: {name: bob}, spec: {passwordless: true}}")
	adminShell(t, k.Cluster).keyturn("user", "reset-password", "bob", "--issuer", k.Issuer).fails("remove spec.passwordless")
	reset := adminShell(t, k.Cluster).keyturn("user", "reset-password", "alice", "--issuer", k.Issuer)
	link, err := url.Parse(reset.succeeds(k.Issuer + "/account/reset?token="))
	harness.Must(t, err)
	confirm := func(password string) harness.Response {
		body := map[string]string{"token": link.Query().Get("token"), "newPassword": password}
		return harness.PostJSON(t, k.PublicURL+"/account/password-reset/confirm", body)
	}
	if first, second := confirm(goodPassword), confirm("another good one"); first.Status/100 != 2 || second.Status/100 != 4 {
		t.Fatalf("first: %s\nsecond: %s", first, second)
	}
	k.Login(t, "alice", goodPassword)
	k.TryLogin(t, "alice", old).Want(t, http.StatusBadRequest)
}

// enrol gives a User a second factor, and returns a function for the app's current code.
func enrol(t *testing.T, k *harness.Keyturn, name, password string) func() string {
	const seed = "JBSWY3DPEHPK3PXPJBSWY3DPEHPK3PXP"
	var user v1alpha1.User
	harness.Must(t, k.Client.Get(t.Context(), k.Key(name), &user))
	_, err := store.New(k.Client, k.Namespace).UpdateCredentials(t.Context(), &user, func(record *credential.Record) error {
		record.AuthenticatorApp = &credential.AuthenticatorApp{Secret: seed}
		return nil
	})
	harness.Must(t, err)
	harness.Eventually(t, func() error {
		if answer := k.TryLogin(t, name, password); !strings.Contains(answer.Body, "mfa_required") {
			return fmt.Errorf("no code is asked for: %d", answer.Status)
		}
		return nil
	})
	return func() string {
		code, err := totp.GenerateCode(seed, time.Now())
		harness.Must(t, err)
		return code
	}
}

func TestLoginNeedsTheSecondFactorUntilItIsReset(t *testing.T) {
	k := harness.Install(t, harness.Options{})
	k.ApplyReady(t, anyLogin)
	password := k.AddUser(t, "alice")
	code := enrol(t, k, "alice", password)
	alice := newShell(t).piping(password)
	alice.flags = []string{"--issuer", k.Issuer, "--audience=", "--username=alice", "--password-stdin", "-o", "token"}
	alice.keyturn("login").fails("one-time code", "KEYTURN_OTP")
	token := alice.with("KEYTURN_OTP=" + code()).keyturn("login").succeeds()
	k.WaitCheck(t, http.StatusOK, "app", "GET", "/", harness.Bearer(token))

	adminShell(t, k.Cluster).keyturn("user", "reset-mfa", "alice").succeeds("second factor removed")
	k.WaitCheck(t, http.StatusUnauthorized, "app", "GET", "/", harness.Bearer(token))
	k.Login(t, "alice", password)
	adminShell(t, k.Cluster).keyturn("user", "reset-mfa", "alice").succeeds("has no second factor")
}

func TestResetMFAEndsTheLockThatWrongCodesCaused(t *testing.T) {
	k := harness.Install(t, harness.Options{ServerFlags: []string{"--lockout-threshold=2", "--lockout-duration=24h"}})
	password := k.AddUser(t, "alice")
	code := enrol(t, k, "alice", password)
	for _, otp := range []string{"wrong", "wrong", code()} {
		k.TryLogin(t, "alice", password, "otp", otp).WantError(t, http.StatusBadRequest, "invalid_grant")
	}
	adminShell(t, k.Cluster).keyturn("user", "reset-mfa", "alice").succeeds("second factor removed")
	k.Login(t, "alice", password)
}

func TestKeyRotatePublishesTheNextKey(t *testing.T) {
	k := harness.Install(t, harness.Options{})
	admin := adminShell(t, k.Cluster)
	id := strings.Fields(admin.keyturn("key", "rotate", "--wait=2m").succeeds("is published, and signs from"))[3]
	harness.Eventually(t, func() error {
		if keys := harness.Get(t, k.PublicURL+"/.well-known/jwks.json"); !strings.Contains(keys.Body, `"`+id+`"`) {
			return fmt.Errorf("%s is not in %s", id, keys)
		}
		return nil
	})
	k.Apply(t, "kind: SigningKey\nmetadata: {name: legacy}\n"+
		"spec: {algorithm: HS256, audiences: [old], secretRef: {name: old, key: secret}}")
	admin.keyturn("key", "rotate", "legacy").fails("does not rotate")
	admin.keyturn("key", "rotate", "absent").fails(`no SigningKey "absent"`)
}

func TestLogoutWithoutTheRightToWriteCredentialsDeletesTheSessionsAndSaysWhatThatMisses(t *testing.T) {
	k := harness.Install(t, harness.Options{})
	k.Login(t, "alice", k.AddUser(t, "alice"))
	k.Kubectl(t, "create", "role", "helpdesk", "--verb=get,list,delete", "--resource=users.keyturn.dev,sessions.keyturn.dev")
	k.Kubectl(t, "create", "rolebinding", "helpdesk", "--role=helpdesk", "--serviceaccount="+k.Namespace+":helpdesk")
	kubeconfig, err := k.TokenKubeconfig(k.ServiceAccountToken(t, "helpdesk"))
	harness.Must(t, err)
	var got outcome
	harness.Eventually(t, func() error { // until the binding holds
		got = newShell(t).keyturn("user", "logout", "alice", "--kubeconfig", kubeconfig, "-n", k.Namespace)
		return got.err
	})
	got.succeeds("Sessions ended: 1")
	wantTexts(t, got.stderr, "Warning", "may have survived", "update the Secret alice-credentials")
	if left := k.Sessions(t, "alice"); len(left) > 0 {
		t.Errorf("%d Sessions are left", len(left))
	}
	if warning := adminShell(t, k.Cluster).keyturn("user", "logout", "alice").stderr; warning != "" {
		t.Errorf("with the right, got %q", warning)
	}
}
