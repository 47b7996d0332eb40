package accounts

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"keyturn.dev/keyturn/test/harness"
	"keyturn.dev/keyturn/webhook/accountapi"
)

func TestAPasswordlessUserHasNoPasswordAndGetsNone(t *testing.T) {
	box := harness.NewMailbox(t)
	k := install(t, box.Flags...)
	k.ApplyReady(t, `
{kind: User, metadata: {name: alice}, spec: {passwordless: true, email: alice@example.test}}
---
{kind: User, metadata: {name: bob}, spec: {email: bob@example.test}}`)
	k.Login(t, "bob", k.SecretValue(t, "bob-initial-password", "password"))
	stored := func() string { return k.Kubectl(t, "get", "secret", "alice-credentials", "-o", "jsonpath={.data}") }
	before := stored()
	if strings.Contains(k.Kubectl(t, "get", "secrets"), "alice-initial-password") || strings.Contains(before, "password-hash") ||
		k.SecretValue(t, "alice-credentials", "format") != "2" {
		t.Errorf("a password was stored, or the format is not 2: %s", before)
	}
	got, want := k.TryLogin(t, "alice", firstPhrase), k.TryLogin(t, "nobody", firstPhrase)
	if got.Status != want.Status || got.Body != want.Body {
		t.Errorf("got %s, want %s", got, want)
	}
	for _, address := range []string{"alice@example.test", "bob@example.test"} {
		call(t, k.Server, "POST /account/password-reset", fields{"email": address}).Want(t, http.StatusAccepted)
	}
	box.Link(t, "bob@example.test", 1) // the queue is in order, so the rest is done
	if len(box.To("alice@example.test")) > 0 || stored() != before {
		t.Error("a reset was mailed, or a guess was counted")
	}
	both := "{kind: User, metadata: {name: both}, spec: {passwordless: true, passwordSecretRef: {name: a, key: b}}}"
	_, err := k.ControlPlane.Apply(t.Context(), k.Namespace, both)
	if err == nil || !strings.Contains(err.Error(), "a passwordless User has no password") {
		t.Errorf("got %v", err)
	}
}

func TestTurningPasswordlessOnEndsThePasswordAtOnceAndForGood(t *testing.T) {
	box := harness.NewMailbox(t)
	k := install(t, box.Flags...)
	const alice = "{kind: User, metadata: {name: alice}, spec: {email: alice@example.test, passwordless: %t}}"
	k.ApplyReady(t, fmt.Sprintf(alice, false))
	password := k.SecretValue(t, "alice-initial-password", "password")
	credentials := []harness.Header{
		harness.Bearer(k.Login(t, "alice", password).AccessToken), k.LoginByPage(t, "alice", password),
		harness.Basic("alice", password),
	}
	call(t, k.Server, "POST /account/password-reset", fields{"email": "alice@example.test"})
	reset := fields{"token": tokenIn(t, box.Link(t, "alice@example.test", 1), "/account/reset"), "newPassword": secondPhrase}
	wantAll := func(status int) {
		for _, credential := range credentials {
			everywhere(t, k, status, "/", credential)
		}
	}
	wantEnded := func() {
		wantAll(http.StatusUnauthorized)
		k.TryLogin(t, "alice", password).WantError(t, http.StatusBadRequest, "invalid_grant")
		call(t, k.Server, "POST /account/password-reset/confirm", reset).Want(t, http.StatusUnprocessableEntity)
	}
	wantAll(http.StatusOK)

	k.Controller.Kill()
	k.Apply(t, fmt.Sprintf(alice, true))
	wantEnded()
	harness.Must(t, k.Controller.Start(t.Context()))
	k.WaitReady(t, "User", "alice")
	if strings.Contains(k.Kubectl(t, "get", "secrets"), "alice-initial-password") {
		t.Error("the generated password is still stored")
	}

	k.ApplyReady(t, fmt.Sprintf(alice, false))
	k.Login(t, "alice", k.SecretValue(t, "alice-initial-password", "password"))
	wantEnded()
	if format := k.SecretValue(t, "alice-credentials", "format"); format != "1" {
		t.Errorf("credentials with a password are format %s", format)
	}
}

func TestASessionSaysHowAndWhenItsUserLoggedIn(t *testing.T) {
	k := install(t)
	first := register(t, k, "carol", "")
	factor := k.Enrol(t, first, firstPhrase)
	for _, code := range []string{factor.Code(t, 30*time.Second), factor.RecoveryCodes[0]} {
		k.TryLogin(t, "carol", firstPhrase, "otp", code).Tokens(t)
	}
	const want = "[Password] [Password OneTimeCode] [Password RecoveryCode] "
	harness.Eventually(t, func() error {
		var answer accountapi.SessionList
		harness.Get(t, k.PublicURL+"/account/sessions", first).Want(t, http.StatusOK).JSON(t, &answer)
		var got string
		for _, session := range answer.Sessions {
			got += fmt.Sprint(session.Methods, " ")
			if session.StartedAt.Sub(session.AuthenticatedAt).Abs() > time.Minute {
				t.Fatalf("got %+v", session)
			}
		}
		if got != want {
			return fmt.Errorf("got %q, want %q", got, want)
		}
		return nil
	})
	if table := k.Kubectl(t, "get", "sessions", "-o", "wide"); !strings.Contains(table, `["Password","RecoveryCode"]`) {
		t.Errorf("kubectl shows %s", table)
	}
}
