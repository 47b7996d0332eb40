package accounts

import (
	"fmt"
	"net/http"
	"regexp"
	"strings"
	"sync"
	"testing"

	"keyturn.dev/keyturn/test/authenticator"
	"keyturn.dev/keyturn/test/harness"
)

const (
	addPasskey   = "Add a passkey"
	withPasskey  = "Log in with a passkey"
	settingsPage = "/account/settings"
	notAccepted  = "That passkey is not accepted"
)

// holder is a User with the role admin, a password and a passkey, and a browser that is logged in.
type holder struct {
	password string
	key      *authenticator.Passkey
	recovery []string
	browser  *harness.Browser
}

func newHolder(t *testing.T, k *harness.Keyturn, name string) holder {
	t.Helper()
	h := holder{password: k.AddUser(t, name, "admin"), key: authenticator.New(t, issuer), browser: k.NewBrowser(t)}
	k.CatchUp(t)
	settings := h.browser.Get("/login").LogIn(name, h.password)
	h.recovery = settings.Begin(addPasskey, "currentPassword", h.password).Finish(h.key.Create).RecoveryCodes()
	k.CatchUp(t)
	return h
}

func logInWith(t *testing.T, k *harness.Keyturn, key *authenticator.Passkey) (*harness.Browser, harness.Page) {
	t.Helper()
	b := k.NewBrowser(t)
	return b, b.Get("/login").Begin(withPasskey).Finish(key.Get)
}

func waitForAudit(t *testing.T, k *harness.Keyturn, pattern string) {
	t.Helper()
	harness.WaitUntil(t, "the audit log has "+pattern, func() bool {
		return regexp.MustCompile(pattern).MatchString(k.Servers[0].Logs() + k.Servers[1].Logs())
	})
}

func TestAPasskeyLogsInAloneOrAfterThePasswordAndThePasswordAloneDoesNot(t *testing.T) {
	k := install(t)
	k.ApplyReady(t, harness.App("wiki"))
	alice := newHolder(t, k, "alice")
	wantAMR := func(b *harness.Browser, want string) {
		t.Helper()
		everywhere(t, k, http.StatusOK, "/admin", b.CookieHeader())
		tokens := k.SignInWith(t, b.CookieHeader(), "wiki", k.SecretValue(t, "wiki-client-secret", "client-secret"))
		if got := harness.Claim(t, tokens.AccessToken, "amr"); got != want {
			t.Errorf("amr is %s, want %s", got, want)
		}
	}
	wantAMR(alice.browser, `["pwd","pop","mfa"]`)
	b, _ := logInWith(t, k, alice.key)
	wantAMR(b, `["pop","mfa"]`)

	b = k.NewBrowser(t)
	second := b.Get("/login").LogIn("alice", alice.password).Says(http.StatusOK, "Use your passkey", "Recovery code")
	everywhere(t, k, http.StatusUnauthorized, "/", b.CookieHeader())
	second.Press("Continue", "otp", "123456").Says(http.StatusBadRequest, "code is wrong").Begin(withPasskey).Finish(alice.key.Get)
	wantAMR(b, `["pwd","pop","mfa"]`)
	b = k.NewBrowser(t)
	b.Get("/login").LogIn("alice", alice.password).Press("Continue", "otp", alice.recovery[0]).Says(http.StatusOK, "Recovery codes left: 9")
	wantAMR(b, `["pwd","otp","mfa"]`)

	k.TryLogin(t, "alice", alice.password).WantError(t, http.StatusBadRequest, "mfa_required")
	k.TryLogin(t, "alice", alice.password, "otp", alice.recovery[0]).WantError(t, http.StatusBadRequest, "invalid_grant")
	k.Check(t, "app", "GET", "/", harness.Basic("alice", alice.password)).Want(t, http.StatusUnauthorized)
	token := harness.Bearer(k.TryLogin(t, "alice", alice.password, "otp", alice.recovery[1]).Tokens(t).AccessToken)
	p := profile(t, k.Server, token)
	if len(p.Passkeys) != 1 || p.Passkeys[0].LastUsedAt.IsZero() || p.SecondFactor || p.RecoveryCodes != 8 {
		t.Errorf("got %+v", p)
	}

	// The cookies of a login by a recovery code, and the password too, add no factor without another code.
	for password, status := range map[string]int{"": http.StatusUnprocessableEntity, alice.password: http.StatusForbidden} {
		b.Get(settingsPage).Begin(addPasskey, "currentPassword", password).Options.Want(t, status)
		b.Post(settingsPage+"/totp", harness.Pairs("currentPassword", password)).Want(t, status)
		b.Post(settingsPage+"/recovery", harness.Pairs("currentPassword", password)).Want(t, status)
	}
	wantProblem(t, call(t, k.Server, "POST /account/totp", fields{"currentPassword": alice.password}, token), http.StatusForbidden, "otp")
	loginOptions := b.Post("/login/passkey-options", nil).Want(t, http.StatusOK).Body
	stranger := authenticator.New(t, issuer).With(func(p *authenticator.Passkey) { p.RelyingParty = "auth.example.test" })
	misplaced := harness.Pairs("passkey", stranger.Create(t, loginOptions))
	b.Post(settingsPage+"/passkeys", misplaced).Says(http.StatusUnprocessableEntity, "took too long")

	harness.WaitUntil(t, "kubectl shows the passkey", func() bool {
		return regexp.MustCompile(`(?s)MFA +TOTP +PASSKEYS.* true +1 `).MatchString(k.Kubectl(t, "get", "user", "alice", "-o", "wide"))
	})
}

func TestAnAnswerThatIsReplayedMisplacedOrSomebodyElsesIsRefused(t *testing.T) {
	k := install(t)
	alice, bob := newHolder(t, k, "alice"), newHolder(t, k, "bob")
	refuse := func(key *authenticator.Passkey, reason string) {
		t.Helper()
		b, page := logInWith(t, k, key)
		page.Says(http.StatusBadRequest, notAccepted)
		k.Check(t, "app", "GET", "/", b.CookieHeader()).Want(t, http.StatusUnauthorized)
		waitForAudit(t, k, `"method":"passkey","reason":"`+reason)
	}
	refuse(alice.key.With(func(p *authenticator.Passkey) { p.Origin = "https://shop.example.test" }), "invalid_passkey")
	k.NewBrowser(t).Post("/login", harness.Pairs("passkey", `{"id":`)).Says(http.StatusBadRequest, notAccepted)
	second := k.NewBrowser(t).Get("/login").LogIn("alice", alice.password)
	second.Begin(withPasskey).Finish(bob.key.Get).Says(http.StatusBadRequest, notAccepted)

	// The counter is always zero, and the same answer reaches both replicas at once.
	b := k.NewBrowser(t)
	answer := b.Get("/login").Begin(withPasskey).Answer(alice.key.Get)
	k.NewBrowser(t).Post("/login", answer).Says(http.StatusBadRequest, "took too long")
	var statuses sync.Map
	var running sync.WaitGroup
	for i := range 8 {
		running.Go(func() {
			address := k.Servers[i%2].PublicURL + "/login"
			response, _ := harness.Send(t, harness.NewClient(), http.MethodPost, address, answer.Encode(), b.CookieHeader(), sameOrigin)
			if _, again := statuses.Swap(response.Status, true); again && response.Status != http.StatusBadRequest {
				t.Errorf("got %d twice", response.Status)
			}
		})
	}
	running.Wait()
	if _, passed := statuses.Load(http.StatusSeeOther); !passed {
		t.Error("none passed")
	}
	waitForAudit(t, k, "challenge_reused")

	k.Kubectl(t, "patch", "user", "bob", "--type=merge", "-p", `{"spec":{"disabled":true}}`)
	k.CatchUp(t)
	refuse(bob.key, "disabled")
}

func removeFirst(b *harness.Browser, settings harness.Page, fields ...string) harness.Page {
	action, values := settings.Form("Rename")
	return b.Post(action+"/remove", harness.With(values, fields...))
}

func TestGuessingLocksThePasswordAndNotThePasskey(t *testing.T) {
	k := install(t, "--lockout-threshold=3")
	alice := newHolder(t, k, "alice")
	for range 3 {
		k.TryLogin(t, "alice", "a guess").Want(t, http.StatusBadRequest)
	}
	for range 2 {
		k.TryLogin(t, "alice", alice.password, "otp", alice.recovery[0]).WantError(t, http.StatusBadRequest, "invalid_grant")
		b, _ := logInWith(t, k, alice.key)
		everywhere(t, k, http.StatusOK, "/admin", b.CookieHeader())
	}

	link := k.Invite(t, "reset-password", "alice")
	k.CatchUp(t)
	reset := k.NewBrowser(t).Get(link)
	reset.Press("Confirm with the code", "newPassword", firstPhrase).Says(http.StatusForbidden, "recovery code")
	reset.Press("Confirm with the code", "newPassword", firstPhrase, "otp", alice.recovery[0]).
		Says(http.StatusForbidden, "locked for now")
	reset.Begin("Confirm with a passkey", "newPassword", firstPhrase).Finish(newHolder(t, k, "bob").key.Get).
		Says(http.StatusForbidden, "not one of this account's")
	reset.Begin("Confirm with a passkey", "newPassword", firstPhrase).Finish(alice.key.Get).Says(http.StatusOK, "Your password is set")
	k.Login(t, "alice", firstPhrase, "otp", alice.recovery[0])
}

func TestPasskeysAreAddedNamedAndRemovedAfterAFreshProof(t *testing.T) {
	box := harness.NewMailbox(t)
	k := install(t, box.Flags...)
	alice := newHolder(t, k, "alice")
	k.Kubectl(t, "patch", "user", "alice", "--type=merge", "-p", `{"spec":{"email":"alice@example.test"}}`)
	k.CatchUp(t)
	b, other := alice.browser, k.NewBrowser(t)
	other.Get("/login").Begin(withPasskey).Finish(alice.key.Get)

	// Five minutes pass.
	const longAgo = `{"spec":{"login":{"authenticatedAt":"2020-01-01T00:00:00Z"}}}`
	for _, session := range k.Sessions(t, "alice") {
		k.Kubectl(t, "patch", "session", session.Name, "--type=merge", "-p", longAgo)
	}
	for range k.Servers {
		harness.WaitUntil(t, "the login is old", func() bool {
			return strings.Contains(b.Get(settingsPage).Body, "Confirm with a passkey")
		})
	}
	old := b.Get(settingsPage)
	old.Begin(addPasskey).Options.Want(t, http.StatusForbidden)
	old.Press("Rename", "name", "Mine").Says(http.StatusForbidden, "Log in again")
	removeFirst(b, old, "currentPassword", alice.password).Says(http.StatusForbidden, "recovery code")

	settings := old.Begin("Confirm with a passkey").Finish(alice.key.Get)
	settings.Press("Rename", "name", strings.Repeat("é", 65)).Says(http.StatusUnprocessableEntity, "1 to 64 characters")
	renamed := settings.Press("Rename", "name", "<b>Phone</b>").Says(http.StatusOK, "<b>Phone</b>")
	if strings.Contains(renamed.Body, "<b>") {
		t.Error("a name became HTML")
	}
	var last *authenticator.Passkey
	for number := 2; number <= 10; number++ {
		last = authenticator.New(t, issuer)
		settings.Begin(addPasskey, "name", fmt.Sprint("Key ", number)).Finish(last.Create).
			Says(http.StatusOK, fmt.Sprintf("You have %d, and may have 10", number))
	}
	if mail := box.Wait(t, "alice@example.test", 1); !strings.Contains(mail, "a passkey was added") {
		t.Errorf("got %s", mail)
	}
	k.CatchUp(t)
	settings.Begin(addPasskey).Options.Want(t, http.StatusConflict)
	everywhere(t, k, http.StatusOK, "/admin", other.CookieHeader())

	codes := settings.Press("Replace").RecoveryCodes()
	k.TryLogin(t, "alice", alice.password, "otp", alice.recovery[0]).Want(t, http.StatusBadRequest)
	k.TryLogin(t, "alice", alice.password, "otp", codes[0]).Want(t, http.StatusOK)

	copied := b.CookieHeader()
	removeFirst(b, settings).Says(http.StatusOK, "The passkey is removed", "You have 9")
	everywhere(t, k, http.StatusOK, "/admin", b.CookieHeader())
	everywhere(t, k, http.StatusUnauthorized, "/", other.CookieHeader())
	everywhere(t, k, http.StatusUnauthorized, "/", copied)
	_, page := logInWith(t, k, alice.key)
	page.Says(http.StatusBadRequest, notAccepted)
	_, page = logInWith(t, k, last)
	page.Says(http.StatusOK, "Key 10")
}

func TestAnIssuerThatCannotHavePasskeysShowsNoneAndLoadsNoScript(t *testing.T) {
	k := harness.Install(t, harness.Options{})
	b := k.NewBrowser(t)
	invitation := b.Get(k.Invite(t, "add", "alice", "--invite"))
	settings := invitation.Press("Set password", "newPassword", firstPhrase).Says(http.StatusOK, "Your account is ready")
	for _, page := range []harness.Page{invitation, settings, k.NewBrowser(t).Get("/login")} {
		if strings.Contains(page.Text(), "asskey") || strings.Contains(page.Header.Get("Content-Security-Policy"), "script") {
			t.Errorf("%s says %s", page.Path, page.Text())
		}
	}
	b.Post("/login/passkey-options", nil).Want(t, http.StatusNotFound)
	k.NewBrowser(t).Post("/login", harness.Pairs("passkey", "{}")).Says(http.StatusNotFound, "Passkeys need an issuer with a host name")
}
