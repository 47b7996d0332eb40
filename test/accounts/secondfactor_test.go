package accounts

import (
	"net/http"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/pquerna/otp/totp"

	"keyturn.dev/keyturn/internal/service/account"
	"keyturn.dev/keyturn/test/harness"
)

func codeAt(t *testing.T, secret string, offset time.Duration) string {
	code, err := totp.GenerateCode(secret, time.Now().Add(offset))
	harness.Must(t, err)
	return code
}

func enrol(t *testing.T, k *harness.Keyturn, token harness.Header, password string) (secret string, recovery []string) {
	t.Helper()
	var enrolment account.Enrolment
	call(t, k.Server, "POST /account/totp", fields{"currentPassword": password}, token).Want(t, http.StatusOK).JSON(t, &enrolment)
	code := codeAt(t, enrolment.Secret, 0)
	call(t, k.Server, "POST /account/totp/confirm", fields{"secret": "not known to an app", "otp": code}, token).
		Want(t, http.StatusConflict)
	refused := call(t, k.Server, "POST /account/totp/confirm", fields{"secret": enrolment.Secret, "otp": "x"}, token)
	wantProblem(t, refused, http.StatusUnprocessableEntity, "body.otp")
	var answer struct{ RecoveryCodes []string }
	call(t, k.Servers[1], "POST /account/totp/confirm", fields{"secret": enrolment.Secret, "otp": code}, token).
		Want(t, http.StatusOK).JSON(t, &answer)
	return enrolment.Secret, answer.RecoveryCodes
}

func TestOnceEnrolledThePasswordAloneOpensNothing(t *testing.T) {
	box := harness.NewMailbox(t)
	k := install(t, box.Flags...)
	k.ApplyReady(t, "{kind: User, metadata: {name: alice}, spec: {email: alice@example.test, roles: [admin]}}")
	password := k.SecretValue(t, "alice-initial-password", "password")
	token, earlier := harness.Bearer(k.Login(t, "alice", password).AccessToken), k.LoginByPage(t, "alice", password)
	basic := harness.Basic("alice", password)
	everywhere(t, k, http.StatusOK, "/", basic)
	everywhere(t, k, http.StatusForbidden, "/admin", token)

	secret, recovery := enrol(t, k, token, password)
	everywhere(t, k, http.StatusUnauthorized, "/", earlier)
	everywhere(t, k, http.StatusForbidden, "/admin", token) // an app that kept it has gained nothing
	everywhere(t, k, http.StatusUnauthorized, "/", basic)
	k.TryLogin(t, "alice", password).WantError(t, http.StatusBadRequest, "mfa_required")
	k.TryLogin(t, "alice", "a guess").WantError(t, http.StatusBadRequest, "invalid_grant")
	for otp, want := range map[string]string{"": "false", recovery[0]: "true"} {
		got := harness.PostJSON(t, k.CheckURL+"/verify", fields{"username": "alice", "password": password, "otp": otp})
		if !strings.Contains(got.Body, want) {
			t.Errorf("/verify: got %s, want %s", got, want)
		}
	}
	refused := call(t, k.Server, "POST /account/totp/remove", fields{"currentPassword": password}, token)
	wantProblem(t, refused, http.StatusForbidden, "body.otp")

	asked := postPage(t, k.Server, "/login", fields{"username": "alice", "password": password}, sameOrigin).Want(t, http.StatusOK)
	continuation := regexp.MustCompile(`name="continuation" value="([^"]+)"`).FindStringSubmatch(asked.Body)[1]
	if strings.Contains(strings.Join(asked.Header.Values("Set-Cookie"), ""), "keyturn_session") || strings.Contains(asked.Body, password) {
		t.Error("the first page gave a cookie, or echoed the password")
	}
	postPage(t, k.Server, "/login", fields{"continuation": continuation + "A", "otp": recovery[1]}, sameOrigin).
		Want(t, http.StatusBadRequest)
	postPage(t, k.Server, "/login", fields{"continuation": continuation}, sameOrigin).Want(t, http.StatusOK)
	cookie := postPage(t, k.Servers[1], "/login", fields{"continuation": continuation, "otp": recovery[1]}, sameOrigin).
		Want(t, http.StatusSeeOther).Cookie()
	everywhere(t, k, http.StatusOK, "/admin", cookie)

	call(t, k.Server, "POST /account/password-reset", fields{"email": "alice@example.test"})
	reset := fields{"token": tokenIn(t, box.Link(t, "alice@example.test", 1), "/account/reset"), "newPassword": secondPhrase}
	for _, code := range []string{"", recovery[1]} {
		reset["otp"] = code
		wantProblem(t, call(t, k.Server, "POST /account/password-reset/confirm", reset), http.StatusForbidden, "body.otp")
	}
	reset["otp"] = recovery[2]
	call(t, k.Server, "POST /account/password-reset/confirm", reset).Want(t, http.StatusNoContent)
	postPage(t, k.Server, "/login", fields{"continuation": continuation, "otp": recovery[3]}, sameOrigin).Want(t, http.StatusBadRequest)

	full := k.TryLogin(t, "alice", secondPhrase, "otp", codeAt(t, secret, 30*time.Second)).Tokens(t)
	if amr := harness.Claim(t, k.Refresh(t, full.RefreshToken).Tokens(t).AccessToken, "amr"); amr != `["pwd","otp","mfa"]` {
		t.Errorf("amr is %s", amr)
	}
	proof := fields{"currentPassword": secondPhrase, "otp": recovery[4]}
	call(t, k.Server, "POST /account/totp/remove", proof, harness.Bearer(full.AccessToken)).Want(t, http.StatusNoContent)
	everywhere(t, k, http.StatusUnauthorized, "/", harness.Bearer(full.AccessToken))
	everywhere(t, k, http.StatusForbidden, "/admin", harness.Bearer(k.TryLogin(t, "alice", secondPhrase).Tokens(t).AccessToken))
}

func TestACodeWorksOnceAcrossReplicasAndWrongOnesLock(t *testing.T) {
	k := install(t)
	secret, recovery := enrol(t, k, register(t, k, "carol", ""), firstPhrase)
	for _, code := range []string{codeAt(t, secret, 30*time.Second), recovery[0]} {
		statuses := atOnce(t, k, 6, "/token", `{"username":"carol","password":"`+firstPhrase+`","otp":"`+code+`"}`)
		if statuses[http.StatusOK] != 1 {
			t.Errorf("got %v", statuses)
		}
	}
	// A login that cannot succeed spends no code.
	k.TryLogin(t, "carol", firstPhrase, "otp", recovery[1], "audience", "biling").WantError(t, http.StatusBadRequest, "invalid_target")
	k.TryLogin(t, "carol", firstPhrase, "otp", recovery[1], "audience", "billing").Tokens(t)
	for i := range 10 {
		// The right password in between must not start the count again.
		k.TryLogin(t, "carol", firstPhrase).WantError(t, http.StatusBadRequest, "mfa_required")
		k.Servers[i%2].TryLogin(t, "carol", firstPhrase, "otp", "wrong").WantError(t, http.StatusBadRequest, "invalid_grant")
	}
	k.TryLogin(t, "carol", firstPhrase, "otp", recovery[2]).WantError(t, http.StatusBadRequest, "invalid_grant")
}
