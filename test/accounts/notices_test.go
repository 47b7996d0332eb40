package accounts

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"keyturn.dev/keyturn/test/harness"
)

func TestTheOldVerifiedAddressIsToldOfEachChangeOnceWhoeverMadeIt(t *testing.T) {
	box := harness.NewMailbox(t)
	k := install(t, box.Flags...)
	const address = "carol@example.test"
	token := register(t, k, "carol <b>", address)
	verification := fields{"token": tokenIn(t, box.Link(t, address, 1), "/account/verify")}
	call(t, k.Server, "POST /account/email-verification/confirm", verification).Want(t, http.StatusNoContent)
	for _, server := range k.Servers {
		server.Login(t, address, firstPhrase)
	}
	mails := 1
	wantNotice := func(what string) {
		t.Helper()
		mails++
		mail := box.Wait(t, address, mails)
		if !strings.Contains(mail, "Subject: Keyturn: "+what) || strings.Contains(mail, "<b>") || strings.Contains(mail, "http") {
			t.Fatalf("want word that %s, with no link and none of the user's text; got %s", what, mail)
		}
	}

	call(t, k.Server, "POST /account/password", fields{"currentPassword": firstPhrase, "newPassword": secondPhrase}, token).
		Want(t, http.StatusNoContent)
	wantNotice("your password was changed")
	box.RefuseNext.Store(true)
	k.Enrol(t, token, secondPhrase)
	wantNotice("a second factor was added")
	harness.Command(t, "", nil, harness.Binary(t), "user", "reset-mfa", address, "--kubeconfig", k.Kubeconfig, "-n", k.Namespace)
	wantNotice("your second factor was removed")
	token = harness.Bearer(k.Login(t, address, secondPhrase).AccessToken)
	call(t, k.Server, "PATCH /account", fields{"email": "new@example.test", "currentPassword": secondPhrase}, token).Want(t, http.StatusOK)
	wantNotice("your email address was changed")

	// The new address is not verified, and so hears of nothing.
	call(t, k.Server, "POST /account/password", fields{"currentPassword": secondPhrase, "newPassword": firstPhrase}, token).
		Want(t, http.StatusNoContent)
	declare := func(email string) {
		k.ApplyReady(t, fmt.Sprintf("{kind: User, metadata: {name: dave}, spec: {email: %s}}", email))
	}
	declare("dave@example.test")
	declare("david@example.test")
	box.Wait(t, "dave@example.test", 1)
	for _, server := range k.Servers {
		server.Login(t, "david@example.test", k.SecretValue(t, "dave-initial-password", "password"))
	}
	old, unverified, declared := len(box.To(address)), len(box.To("new@example.test")), len(box.To("dave@example.test"))
	if old != mails || unverified > 1 || declared != 1 {
		t.Errorf("%d, %d and %d mails from two replicas, want %d, the link alone, and 1", old, unverified, declared, mails)
	}
}
