package federation

import (
	"net/http"
	"strings"
	"testing"

	"keyturn.dev/keyturn/test/authenticator"
	"keyturn.dev/keyturn/test/harness"
)

const withPasskey = "Log in with a passkey"

func TestAProvidersUserHasAPasskeyOnlyAsTheSecondStep(t *testing.T) {
	k, provider, key := install(t, "--lockout-threshold=2"), harness.NewOpenIDProvider(t, ada), authenticator.New(t, issuer)
	k.addProvider("corp", provider.Spec(), "allow: {everyone: true}, defaultRoles: [root]")
	b := k.NewBrowser(t)
	b.Get(provider.Approve(t, b.Get("/login/upstream/corp?fresh=1"), "ada")).Begin("Add a passkey").Finish(key.Create).RecoveryCodes()
	k.CatchUp(t)

	alone := k.NewBrowser(t)
	alone.Get("/login").Begin(withPasskey).Finish(key.Get).Says(http.StatusForbidden, "through your provider first")
	k.Check(t, "app", http.MethodGet, "/", alone.CookieHeader()).Want(t, http.StatusUnauthorized)

	// Wrong codes lock the codes, and not the passkey.
	for range 3 {
		_, second := k.tryLogin("corp", provider, "ada")
		second.Says(http.StatusOK, "Use your passkey").Press("Continue", "otp", "1").Want(t, http.StatusBadRequest)
	}
	b, second := k.tryLogin("corp", provider, "ada")
	second.Begin(withPasskey).Finish(key.Get).Says(http.StatusOK, "Your account")
	k.wantCaller(b.CookieHeader(), "ada", ada.Email, "root")
	k.ApplyReady(t, harness.App("wiki"))
	k.CatchUp(t)
	token := k.SignInWith(t, b.CookieHeader(), "wiki", k.SecretValue(t, "wiki-client-secret", "client-secret")).AccessToken
	if got, want := harness.Claim(t, token, "amr"), `["fed","pop","mfa"]`; got != want {
		t.Errorf("amr is %s, want %s", got, want)
	}

	_, err := harness.TryCommand(t, "", nil, harness.Binary(t), "user", "invite", "ada", "--kubeconfig", k.Kubeconfig, "-n", k.Namespace)
	if err == nil || !strings.Contains(err.Error(), "always logs in through") {
		t.Errorf("got %v, want no invitation", err)
	}
}

func TestADirectorysUserAddsAPasskeyWithThatPassword(t *testing.T) {
	k, directory, key := install(t), harness.NewDirectory(t), authenticator.New(t, issuer)
	directory.AddPerson(t, "grace")
	k.addProvider("directory", directory.Spec(directory.URL), "allow: {everyone: true}")
	password := harness.DirectoryPassword("grace")
	logIn := func() harness.Page { return k.NewBrowser(t).Get("/login").LogIn("grace", password) }
	logIn().Begin("Add a passkey", "currentPassword", password).Finish(key.Create).RecoveryCodes()
	k.CatchUp(t)
	k.TryLogin(t, "grace", password).WantError(t, http.StatusBadRequest, "mfa_required")
	codes := logIn().Begin(withPasskey).Finish(key.Get).Press("Replace").RecoveryCodes()
	k.CatchUp(t)

	// A passkey alone does not log this user in, so it confirms only as the second step of a new login.
	settings := logIn().Press("Continue", "otp", codes[0])
	confirmed := settings.Click("Log in again").LogIn("grace", password).Begin(withPasskey).Finish(key.Get)
	confirmed.Press("Rename", "name", "Phone").Says(http.StatusOK, "Saved")
}

func TestALoginThroughAProviderIsConfirmedThereAndKeepsItsRoles(t *testing.T) {
	k, github, key := install(t), harness.NewGitHub(t, ada), authenticator.New(t, issuer)
	k.addProvider("github", github.Spec(), "allow: {everyone: true}, defaultRoles: [admin]")
	k.ApplyReady(t, `{kind: User, metadata: {name: ada}, spec: {passwordless: true, identities: [{provider: github, subject: "1001"}]}}`)
	codes := k.NewBrowser(t).Get(k.Invite(t, "invite", "ada")).Begin("Add a passkey").Finish(key.Create).RecoveryCodes()
	k.CatchUp(t)
	b, second := k.tryLogin("github", github, "ada")
	again := second.Press("Continue", "otp", codes[0]).Click("Log in with github again")
	b.Get(github.Approve(t, again, "ada")).Begin(withPasskey).Finish(key.Get).Press("Rename", "name", "Phone").Says(http.StatusOK, "Saved")
	k.wantCaller(b.CookieHeader(), "ada", "", "admin")
}
