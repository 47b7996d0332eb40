package provider

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"keyturn.dev/keyturn/test/harness"
)

func TestTheLogoutPageNamesTheAppsThatStayAndTheyAreToldEitherWay(t *testing.T) {
	const name, withApps = "<i>The Chat</i>", "Log out of these apps too"
	p, l := install(t), listen(t)
	chat := p.addClient(t, "chat", l.spec()+", displayName: '"+name+"', postLogoutRedirectURIs: ["+loggedOut+"]")
	elsewhere := chat.signIn(p.loggedIn(t), "scope", offlineScopes)
	signIn := func(t *testing.T) (*harness.Browser, harness.Tokens) {
		b := p.loggedIn(t)
		p.app(t, "wiki").signIn(b)
		tokens := chat.signIn(b, "scope", offlineScopes)
		for _, server := range p.Servers {
			there := server.NewBrowser(t)
			there.Cookies = b.Cookies
			harness.WaitUntil(t, "the app is named", func() bool { return strings.Contains(there.Get("/logout").Text(), name) })
		}
		return b, tokens
	}

	var ended []harness.Tokens
	t.Run("they stay", func(t *testing.T) {
		b, tokens := signIn(t)
		asked := b.Get("/logout").Says(http.StatusOK, "Apps that stay logged in", name)
		if strings.Contains(asked.Body, name) || strings.Contains(asked.Body, "The Wiki") {
			t.Errorf("got %s", asked.Body)
		}
		asked.Press("Log out").Says(http.StatusOK, "You are logged out", name)
		l.waitFor(t, tokens)
		chat.refresh(tokens).Tokens(t)
		ended = append(ended, tokens)
	})
	for path, status := range map[string]int{
		"/logout": http.StatusOK,
		"/end-session?client_id=chat&post_logout_redirect_uri=" + loggedOut: http.StatusSeeOther,
	} {
		t.Run("they end at "+path, func(t *testing.T) {
			b, tokens := signIn(t)
			b.Get(path).Press(withApps).Want(t, status)
			chat.refresh(tokens).WantError(t, http.StatusBadRequest, "invalid_grant")
			b.Authorize(chat.request("prompt", "none")).Refuses("login_required")
			l.waitFor(t, tokens)
			ended = append(ended, tokens)
		})
	}
	t.Run("the login cookie alone only logs out", func(t *testing.T) {
		b, tokens := signIn(t)
		_, form := b.Get("/logout").Form(withApps)
		app := p.NewBrowser(t)
		app.Cookies["keyturn_session"] = b.Cookies["keyturn_session"]
		if page := app.Get("/logout").Text(); strings.Contains(page, name) {
			t.Errorf("got %s", page)
		}
		app.Post("/logout", form).Says(http.StatusOK, "You are logged out", "The apps could not be logged out")
		l.waitFor(t, tokens)
		chat.refresh(tokens).Tokens(t)
	})
	chat.refresh(elsewhere).Tokens(t)
	for _, tokens := range ended {
		if told := len(l.about(t, tokens)); told != 1 {
			t.Errorf("the app was told %d times", told)
		}
	}
	if told := l.about(t, elsewhere); len(told) > 0 {
		t.Error("the app was told of another browser's logout")
	}
}

func TestALogoutTokenThatFallsDueWithNoControllerIsSentByTheNext(t *testing.T) {
	p, l := install(t), listen(t)
	chat := p.addClient(t, "chat", l.spec()+", anyRoles: [staff]")
	var due []harness.Tokens
	signIn := func() (*harness.Browser, harness.Tokens) {
		b := p.loggedIn(t)
		due = append(due, chat.signIn(b, "scope", offlineScopes))
		p.waitEverywhere(t, http.StatusOK, due[len(due)-1])
		return b, due[len(due)-1]
	}
	harness.Must(t, p.Controller.Stop())

	_, tokens := signIn()
	p.userLogout(t)
	p.waitEverywhere(t, http.StatusUnauthorized, tokens)

	_, tokens = signIn()
	p.patchAlice(t, `{"roles":[]}`)
	harness.WaitUntil(t, "a server has ended the Session", func() bool {
		return p.Kubectl(t, "get", "session", harness.Claim(t, tokens.IDToken, "sid"), "-o", "jsonpath={.spec.endReason}") == "role_lost"
	})
	p.patchAlice(t, `{"roles":["staff"]}`)
	for _, server := range p.Servers {
		harness.Must(t, server.Restart(t.Context()))
	}
	chat.refresh(tokens).WantError(t, http.StatusBadRequest, "invalid_grant")
	p.waitEverywhere(t, http.StatusUnauthorized, tokens)

	b, tokens := signIn()
	b.Post("/account/settings/end-app", pairs("app", "chat")).Says(http.StatusOK, "logged out of that app")
	p.waitEverywhere(t, http.StatusUnauthorized, tokens)

	_, tokens = signIn()
	chat.post("/revoke", pairs("token", tokens.RefreshToken)).Want(t, http.StatusOK)
	p.waitEverywhere(t, http.StatusUnauthorized, tokens)

	b, _ = signIn()
	browser := sessionOf(b)
	b.Get("/logout").Press("Log out")
	if uid := p.Kubectl(t, "get", "session", browser, "-o", "jsonpath={.spec.userUID}"); uid != "" {
		t.Errorf("an earlier release could renew the Session, which has the userUID %s", uid)
	}
	p.backdate(t, browser, -time.Hour, "expiresAt") // the mark alone must be enough

	harness.Must(t, p.Controller.Start(t.Context()))
	for _, tokens := range due {
		l.waitFor(t, tokens)
	}
	harness.WaitUntil(t, "the marked Sessions are deleted", func() bool {
		return p.Kubectl(t, "get", "sessions", "-o", "jsonpath={..endReason}") == ""
	})
}

func TestALogoutHoldsWhileTheUserIsInvalidAndOtherLoginsComeBack(t *testing.T) {
	p := install(t)
	byPage, byApp, other := p.loggedIn(t), p.loggedIn(t), p.loggedIn(t)
	hint := p.app(t, "wiki").signIn(byApp).IDToken
	ended := []harness.Header{byPage.CookieHeader(), byApp.CookieHeader()}
	p.patchAlice(t, `{"claims":{"sub":"x"}}`)
	for _, server := range p.Servers {
		server.WaitCheck(t, http.StatusUnauthorized, "app", "GET", "/", other.CookieHeader())
	}
	byPage.Get("/logout").Press("Log out").Says(http.StatusOK, "You are logged out")
	byApp.Get("/end-session?id_token_hint="+hint).Says(http.StatusOK, "You are logged out")
	p.patchAlice(t, `{"claims":null}`)
	for _, server := range p.Servers {
		server.WaitCheck(t, http.StatusOK, "app", "GET", "/", other.CookieHeader())
		for _, cookies := range ended {
			server.WaitCheck(t, http.StatusUnauthorized, "app", "GET", "/", cookies)
		}
	}
}

func TestTheLoginCookieAloneOpensNoPageOfTheAccount(t *testing.T) {
	p := install(t)
	b, app := p.loggedIn(t), p.NewBrowser(t)
	app.Cookies["keyturn_session"] = b.Cookies["keyturn_session"]
	for _, got := range []harness.Page{
		app.Get("/login"),
		app.Get("/account/settings"),
		app.Post("/account/settings/end-session", pairs("id", sessionOf(b))),
		app.Post("/account/settings/totp", pairs("currentPassword", p.password)),
		app.Post("/account/settings/confirm-options", pairs()),
	} {
		if strings.Contains(got.Says(http.StatusOK, "Name or email address").Text(), "alice") {
			t.Errorf("got %s", got.Text())
		}
	}
	b.Get("/account/settings").Says(http.StatusOK, "alice")
}

func TestADevicesAnswerEndsWithTheLoginAndCannotBeGivenAgain(t *testing.T) {
	p := install(t)
	tv, b := p.addClient(t, "tv", "public: true, deviceFlow: true"), p.loggedIn(t)
	approved, denied := startDevice(tv, "scope", offlineScopes), startDevice(tv)
	b.Get("/device?user_code=" + approved.UserCode).Press("Allow")
	b.Get("/device?user_code=" + denied.UserCode).Press("Deny")
	b.Get("/logout").Press("Log out")
	approved.poll().Want(t, http.StatusBadRequest)

	p.WaitSessions(t, "alice", 0)
	password := p.AddUser(t, "bob")
	for _, server := range p.Servers {
		harness.Must(t, server.Restart(t.Context()))
	}
	for _, again := range []*harness.Browser{p.loggedIn(t), p.loggedInAs(t, "bob", password)} {
		for _, d := range []*device{approved, denied} {
			again.Get("/device?user_code="+d.UserCode).Says(http.StatusBadRequest, "has been used")
		}
	}
}

func TestACodeThatComesAgainEndsItsSessionOnlyWithItsVerifier(t *testing.T) {
	p := install(t)
	spa := p.app(t, "spa")
	code := p.loggedIn(t).Authorize(spa.request()).Code()
	tokens := spa.redeem(code).Tokens(t)
	for _, wrong := range []string{"", strings.Repeat("a", 43)} {
		for range p.Servers {
			spa.redeem(code, "code_verifier", wrong).WantError(t, http.StatusBadRequest, "invalid_grant")
		}
	}
	tokens = spa.refresh(tokens).Tokens(t)
	spa.redeem(code).WantError(t, http.StatusBadRequest, "invalid_grant")
	spa.refresh(tokens).WantError(t, http.StatusBadRequest, "invalid_grant")
}

func TestANewPasswordEndsTheOldCookieEvenIfItCannotBeReplaced(t *testing.T) {
	p := install(t)
	there, tap := p.addTapped(t)
	b := there.loggedIn(t)
	copied := b.CookieHeader()
	tap.Refuse(func(r *http.Request) bool { return harness.IsWrite(r) && strings.Contains(r.URL.Path, "/sessions") })
	change := pairs("currentPassword", p.password, "newPassword", "quite another pass phrase")
	b.Post("/account/settings/password", change).Says(http.StatusOK, "Your password is changed", "Log in with the new one")
	p.WaitCheck(t, http.StatusUnauthorized, "app", "GET", "/", copied)
}
