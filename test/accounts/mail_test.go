package accounts

import (
	"net/http"
	"strings"
	"testing"

	"keyturn.dev/keyturn/hack/stack"
	"keyturn.dev/keyturn/test/harness"
)

func TestAnAddressCountsOnlyOnceItsLinkIsUsed(t *testing.T) {
	box := harness.NewMailbox(t)
	k := install(t, box.Flags...)
	token := register(t, k, "carol <b>", "first@example.test")
	stale := tokenIn(t, box.Link(t, "first@example.test", 1), "/account/verify")
	if strings.Contains(box.To("first@example.test")[0], "carol") {
		t.Error("a stranger's text is in the mail")
	}

	refused := call(t, k.Server, "PATCH /account", fields{"email": "second@example.test"}, token)
	wantProblem(t, refused, http.StatusUnprocessableEntity, "currentPassword")
	call(t, k.Server, "PATCH /account", fields{"displayName": "Carol"}, token).Want(t, http.StatusOK)
	call(t, k.Server, "PATCH /account", fields{"email": "second@example.test", "currentPassword": firstPhrase}, token).
		Want(t, http.StatusOK)
	refused = call(t, k.Server, "POST /account/email-verification/confirm", fields{"token": stale})
	wantProblem(t, refused, http.StatusUnprocessableEntity, "body.token")
	fresh := tokenIn(t, box.Link(t, "second@example.test", 1), "/account/verify")
	rival := register(t, k, "dave", "second@example.test")
	harness.Get(t, k.PublicURL+"/account/verify?token="+fresh).Want(t, http.StatusOK)
	k.TryLogin(t, "second@example.test", firstPhrase).Want(t, http.StatusBadRequest)

	call(t, k.Servers[1], "POST /account/email-verification/confirm", fields{"token": fresh}).Want(t, http.StatusNoContent)
	if p := profile(t, k.Server, token); !p.EmailVerified || p.DisplayName != "Carol" {
		t.Errorf("got %+v", p)
	}
	k.Login(t, "second@example.test", firstPhrase)
	call(t, k.Server, "POST /account/email-verification/confirm", fields{"token": fresh}).Want(t, http.StatusUnprocessableEntity)
	late := tokenIn(t, box.Link(t, "second@example.test", 2), "/account/verify")
	wantProblem(t, call(t, k.Server, "POST /account/email-verification/confirm", fields{"token": late}), http.StatusConflict, "body.email")
	call(t, k.Server, "POST /account/email-verification", nil, rival).Want(t, http.StatusAccepted)
}

func TestAResetLinkGoesOnlyToAVerifiedAddressAndWorksOnce(t *testing.T) {
	box := harness.NewMailbox(t)
	k := install(t, append(box.Flags, "--lockout-threshold=1")...)
	k.ApplyReady(t, `
{kind: User, metadata: {name: alice}, spec: {email: alice@example.test}}
---
{kind: User, metadata: {name: bob}, spec: {email: bob@example.test, emailUnverified: true}}
---
{kind: User, metadata: {name: carol}, spec: {email: carol@example.test}}`)
	server := k.AddServer(t)
	old := harness.Bearer(server.Login(t, "alice", k.SecretValue(t, "alice-initial-password", "password")).AccessToken)
	server.TryLogin(t, "alice", "forgotten").Want(t, http.StatusBadRequest)

	otherHost := []harness.Header{{"Host", "other.test"}, {"X-Forwarded-Host", "other.test"}}
	for _, address := range []string{"nobody@example.test", "bob@example.test", "ALICE@example.test", "carol@example.test"} {
		response := call(t, server, "POST /account/password-reset", fields{"email": address}, otherHost...)
		if response.Status != http.StatusAccepted || response.Body != "" {
			t.Errorf("%s: got %s", address, response)
		}
	}
	box.Link(t, "carol@example.test", 1) // the queue is in order, so the rest is done
	if len(box.To("alice@example.test")) != 1 || len(box.To("bob@example.test"))+len(box.To("nobody@example.test")) != 0 {
		t.Fatal("the wrong mails went out")
	}
	token := tokenIn(t, box.Link(t, "alice@example.test", 1), "/account/reset")
	refused := call(t, k.Server, "POST /account/password-reset/confirm", fields{"token": token, "newPassword": "short"})
	wantProblem(t, refused, http.StatusUnprocessableEntity, "newPassword")
	statuses := atOnce(t, k, 6, "/account/password-reset/confirm", `{"token":"`+token+`","newPassword":"`+secondPhrase+`"}`)
	if statuses[http.StatusNoContent] != 1 {
		t.Errorf("got %v", statuses)
	}
	k.Servers[1].TryLogin(t, "alice", secondPhrase).Tokens(t) // the lock has gone too
	everywhere(t, k, http.StatusUnauthorized, "/", old)

	if logs := server.Logs() + k.Logs(); strings.Contains(logs, token) || strings.Contains(logs, secondPhrase) {
		t.Error("a secret is in the log")
	}
}

func TestAMailThatFailedCanBeAskedForAgainAtOnce(t *testing.T) {
	box := harness.NewMailbox(t)
	k := install(t, box.Flags...)
	k.ApplyReady(t, "{kind: User, metadata: {name: alice}, spec: {email: alice@example.test}}")
	broken := k.AddServer(t, "--smtp-url=smtp://keyturn@"+stack.FreeAddr())
	call(t, broken, "POST /account/password-reset", fields{"email": "alice@example.test"}).Want(t, http.StatusAccepted)
	harness.WaitUntil(t, "the failure is logged", func() bool { return strings.Contains(broken.Logs(), "could not send a mail") })
	harness.WaitUntil(t, "a second request is mailed", func() bool {
		call(t, k.Server, "POST /account/password-reset", fields{"email": "alice@example.test"})
		return len(box.To("alice@example.test")) > 0
	})
}

func TestMailGoesOverTLSOnlyToATrustedServer(t *testing.T) {
	box := harness.NewTLSMailbox(t)
	k := install(t, box.Flags...)
	register(t, k, "carol", "carol@example.test")
	harness.WaitUntil(t, "the certificate is refused", func() bool { return strings.Contains(k.Logs(), "unknown authority") })
	t.Setenv("SSL_CERT_FILE", box.CAFile)
	harness.Must(t, k.Restart(t.Context()))
	register(t, k, "dave", "dave@example.test")
	box.Link(t, "dave@example.test", 1)
	if len(box.To("carol@example.test")) > 0 {
		t.Error("mail went to a server that was not trusted")
	}
}
