package accounts

import (
	"net/http"
	"strings"
	"testing"

	"keyturn.dev/keyturn/test/authenticator"
	"keyturn.dev/keyturn/test/harness"
)

const badLink = "The link is wrong, used or expired"

func TestAnInvitationWorksOnceAndVoidsTheGeneratedPassword(t *testing.T) {
	k := install(t)
	replaced := k.Invite(t, "add", "alice", "--roles=admin", "--invite")
	link, generated := k.Invite(t, "invite", "alice"), k.SecretValue(t, "alice-initial-password", "password")
	byAdministrator := harness.Bearer(k.Login(t, "alice", generated).AccessToken)
	b, key := k.NewBrowser(t), authenticator.New(t, issuer)
	b.Get(replaced).Says(http.StatusUnprocessableEntity, badLink)
	b.Get(strings.Replace(k.Invite(t, "reset-password", "alice"), "reset", "invitation", 1)).Says(http.StatusUnprocessableEntity, badLink)

	invitation := b.Get(link).Says(http.StatusOK, "alice", "Set password")
	invitation.Begin(addPasskey).Finish(key.With(authenticator.Unverified).Create).
		Says(http.StatusUnprocessableEntity, "PIN, fingerprint or face")
	overtaken := invitation.Begin(addPasskey)
	invitation.Begin(addPasskey).Finish(key.Create).RecoveryCodes()
	everywhere(t, k, http.StatusOK, "/admin", b.CookieHeader())
	overtaken.Finish(authenticator.New(t, issuer).Create).Says(http.StatusUnprocessableEntity, badLink)
	invitation.Press("Set password", "newPassword", firstPhrase).Says(http.StatusUnprocessableEntity, badLink)

	everywhere(t, k, http.StatusUnauthorized, "/", byAdministrator)
	harness.WaitUntil(t, "the generated password's Secret is gone", func() bool {
		return !strings.Contains(k.Kubectl(t, "get", "secrets"), "alice-initial-password")
	})
	k.CatchUp(t)
	k.TryLogin(t, "alice", generated).WantError(t, http.StatusBadRequest, "invalid_grant")

	settings := b.Get(settingsPage).Says(http.StatusOK, "Set a password")
	removeFirst(b, settings).Says(http.StatusConflict, "your only way to log in")
	settings = settings.Press("Set password", "newPassword", firstPhrase).Says(http.StatusOK, "Change your password")
	removeFirst(b, settings).Says(http.StatusOK, "logged out everywhere")
	everywhere(t, k, http.StatusUnauthorized, "/", b.CookieHeader())
	k.Login(t, "alice", firstPhrase)
}

func TestAnInvitationSetsAPasswordUnlessTheUserIsPasswordless(t *testing.T) {
	k := install(t)
	b := k.NewBrowser(t)
	invitation := b.Get(k.Invite(t, "add", "alice", "--roles=admin", "--invite"))
	invitation.Press("Set password", "newPassword", "password1").Says(http.StatusUnprocessableEntity, "common")
	invitation.Press("Set password", "newPassword", firstPhrase).Says(http.StatusOK, "Your account is ready")
	everywhere(t, k, http.StatusForbidden, "/admin", b.CookieHeader())
	waitForAudit(t, k, `"event":"login.succeeded","user":"alice",.*"method":"invitation"`)

	// A password that the user chose outlasts a later invitation.
	codes := b.Get(k.Invite(t, "invite", "alice")).Begin(addPasskey).Finish(authenticator.New(t, issuer).Create).RecoveryCodes()
	k.Login(t, "alice", firstPhrase, "otp", codes[0])

	link := k.Invite(t, "add", "bob", "--passwordless", "--invite")
	invitation = b.Get(link)
	if strings.Contains(invitation.Body, "newPassword") {
		t.Error("a passwordless User is offered a password")
	}
	b.Post("/account/invitation", harness.Pairs("token", strings.Split(link, "=")[1], "newPassword", firstPhrase)).
		Says(http.StatusForbidden, "may not have a password")
	invitation.Begin(addPasskey).Finish(authenticator.New(t, issuer).Create).RecoveryCodes()
	b.Post(settingsPage+"/password", harness.Pairs("newPassword", firstPhrase)).Says(http.StatusForbidden, "may not have a password")
}

func TestAnInvitationNeverBypassesAFactorAndResetMFALeavesAWayIn(t *testing.T) {
	k := install(t)
	lost, found := authenticator.New(t, issuer), authenticator.New(t, issuer)
	codes := k.NewBrowser(t).Get(k.Invite(t, "add", "alice", "--invite")).Begin(addPasskey).Finish(lost.Create).RecoveryCodes()

	b := k.NewBrowser(t)
	invitation := b.Get(k.Invite(t, "invite", "alice")).Says(http.StatusOK, "Recovery code")
	k.CatchUp(t)
	invitation.Begin(addPasskey, "otp", "").Options.Want(t, http.StatusForbidden)
	invitation.Press("Set password", "newPassword", firstPhrase, "otp", "").Want(t, http.StatusForbidden)
	invitation.Begin(addPasskey, "otp", codes[0]).Finish(found.Create).
		Says(http.StatusOK, "Your account is ready", "You have 2", "Recovery codes left: 9")

	again := k.Invite(t, "reset-mfa", "alice")
	everywhere(t, k, http.StatusUnauthorized, "/", b.CookieHeader())
	for _, key := range []*authenticator.Passkey{lost, found} {
		_, page := logInWith(t, k, key)
		page.Says(http.StatusBadRequest, notAccepted)
	}

	b.Get(again).Begin(addPasskey).Finish(authenticator.New(t, issuer).Create).RecoveryCodes()
}

func TestAnInvitationFormThatFailsSpendsOneOfTheAddressesTries(t *testing.T) {
	k := install(t)
	link := k.Invite(t, "add", "alice", "--invite")
	invitation := k.AddServer(t, "--login-rate-limit=3").NewBrowser(t).Get(link)
	for range 2 {
		invitation = invitation.Press("Set password", "newPassword", "password1").Says(http.StatusUnprocessableEntity, "common")
	}
	harness.WaitStatus(t, http.StatusTooManyRequests, func() harness.Response {
		return invitation.Press("Set password", "newPassword", "password1").Response
	})
}

func TestNoLinkPassesToTheUsersNextSubjectOrComesBackWithTheFirst(t *testing.T) {
	k := install(t)
	invitation, reset := k.Invite(t, "add", "alice", "--invite"), k.Invite(t, "reset-password", "alice")
	wantRefused := func() {
		t.Helper()
		b := k.NewBrowser(t)
		b.Get(invitation).Says(http.StatusUnprocessableEntity, badLink)
		b.Get(reset).Press("Set password", "newPassword", firstPhrase).Says(http.StatusUnprocessableEntity, badLink)
	}
	harness.Must(t, k.Controller.Stop())
	k.Apply(t, "{kind: User, metadata: {name: alice}, spec: {subject: successor}}")
	wantRefused()

	harness.Must(t, k.Controller.Start(t.Context()))
	k.WaitReady(t, "User", "alice")
	k.Apply(t, "{kind: User, metadata: {name: alice}, spec: {subject: alice}}")
	wantRefused()
}
