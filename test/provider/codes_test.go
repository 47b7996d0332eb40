package provider

import (
	"net/http"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"keyturn.dev/keyturn/test/harness"
)

func TestAWrongRedemptionGetsItsErrorAndNoSecretIsLogged(t *testing.T) {
	p := install(t)
	wiki, b := p.app(t, "wiki"), p.loggedIn(t)
	code := b.Authorize(wiki.request()).Code()
	for _, wrong := range []harness.Response{
		p.app(t, "blog").redeem(code),
		wiki.redeem(code + "A"),
		wiki.redeem(code, "redirect_uri", "http://localhost/cb"),
		wiki.redeem(code, "code_verifier", verifier),
	} {
		wrong.WantError(t, http.StatusBadRequest, "invalid_grant")
	}
	for _, impostor := range []app{{p, t, "wiki", ""}, {p, t, "wiki", p.app(t, "blog").secret}, {p, t, "nobody", "x"}, {p, t, "spa", "x"}} {
		impostor.redeem(code).WantError(t, http.StatusUnauthorized, "invalid_client")
	}
	tokens := wiki.redeem(code).Tokens(t)
	wiki.refresh(tokens).Tokens(t)

	code = b.Authorize(wiki.request()).Code()
	b.Get("/logout").Press("Log out")
	p.waitEverywhere(t, http.StatusUnauthorized, tokens)
	wiki.redeem(code).WantError(t, http.StatusBadRequest, "invalid_grant")
	for _, server := range p.Servers {
		for _, secret := range []string{code, wiki.secret, tokens.RefreshToken, tokens.IDToken, verifier} {
			if strings.Contains(server.Logs(), secret) {
				t.Errorf("the log has %s", secret)
			}
		}
	}
}

func TestOneOfManyRedemptionsAtOnceWinsAndTheOthersEndItsSession(t *testing.T) {
	p := install(t)
	wiki, b := p.app(t, "wiki"), p.loggedIn(t)
	formType := harness.Header{"Content-Type", "application/x-www-form-urlencoded"}
	for range 5 {
		form := pairs("grant_type", "authorization_code", "code", b.Authorize(wiki.request()).Code(), "redirect_uri", callback).Encode()
		var won, lost atomic.Int64
		var running sync.WaitGroup
		for range 12 {
			running.Go(func() {
				got, _ := harness.Send(t, harness.NewClient(), http.MethodPost, p.NextURL()+"/token", form, wiki.basic(), formType)
				switch got.Status {
				case http.StatusOK:
					won.Add(1)
				case http.StatusBadRequest:
					lost.Add(1)
				}
			})
		}
		running.Wait()
		if won.Load() != 1 || lost.Load() != 11 {
			t.Errorf("%d won and %d lost", won.Load(), lost.Load())
		}
		p.WaitSessions(t, "alice", 1)
	}
}

func TestAnUnknownClientOrAddressGetsAPageAndNeverARedirect(t *testing.T) {
	p := install(t)
	wiki, b := p.app(t, "wiki"), p.loggedIn(t)
	const markup = `"><script>alert(1)</script>`
	unknown := b.Authorize(wiki.request("client_id", markup)).Says(http.StatusBadRequest, "No OAuthClient", markup)
	if strings.Contains(unknown.Body, "<script") {
		t.Error("the client_id became markup")
	}
	b.Get("/authorize?"+wiki.request().Encode()+"&redirect_uri=https://other.test").Says(http.StatusBadRequest, "once each")
	b.Authorize(wiki.request("redirect_uri", "https://other.test", "prompt", "none")).Says(http.StatusBadRequest, "spec.redirectURIs")
	b.Authorize(wiki.request("state", strings.Repeat("a", 8000))).Says(http.StatusBadRequest, "7 KiB")
	got := b.Authorize(wiki.request("state", markup, "response_mode", "form_post"))
	if got.Answer().Get("state") != markup || strings.Count(got.Body, "<script") != 1 {
		t.Errorf("got %s", got.Text())
	}

	// An invalid client suspends its Sessions, and mending it brings them back.
	tokens := wiki.signIn(b)
	p.Kubectl(t, "patch", "oauthclient", "wiki", "--type=merge", "-p", `{"spec":{"postLogoutRedirectURIs":["https://*.example.test"]}}`)
	if got := p.WaitNotReady(t, "OAuthClient", "wiki"); !strings.Contains(got.Message, "spec.postLogoutRedirectURIs[0]: wildcards") {
		t.Errorf("got %v", got)
	}
	p.waitEverywhere(t, http.StatusUnauthorized, tokens)
	b.Authorize(wiki.request()).Says(http.StatusBadRequest, "Ready condition")
	p.Kubectl(t, "patch", "oauthclient", "wiki", "--type=merge", "-p", `{"spec":{"postLogoutRedirectURIs":null}}`)
	p.waitEverywhere(t, http.StatusOK, tokens)
}

func TestNativeAppsGetTheirCodeOnAnyLoopbackPortOrAtTheirOwnScheme(t *testing.T) {
	p := install(t)
	spa := p.app(t, "spa")
	for _, address := range []string{"http://localhost:49152/cb", "com.example.app:/cb"} {
		login := p.NewBrowser(t).Authorize(spa.request("redirect_uri", address))
		scheme, _, _ := strings.Cut(address, ":")
		policy := login.Header.Get("Content-Security-Policy")
		if !regexp.MustCompile("form-action[^;]* " + regexp.QuoteMeta(scheme) + ":").MatchString(policy) {
			t.Errorf("the login form cannot lead to %s under %s", address, policy)
		}
		end := login.LogIn("alice", p.password)
		if !strings.HasPrefix(end.Header.Get("Location"), address+"?") {
			t.Errorf("led to %s", end.Text())
		}
		spa.redeem(end.Code(), "redirect_uri", address).Tokens(t)
	}
}

func TestAnAppThatReplaysTheSharedLoginCookieGetsNoCode(t *testing.T) {
	p := install(t)
	p.addClient(t, "tv", "public: true, deviceFlow: true")
	sameOrigin := harness.Header{"Sec-Fetch-Site", "same-origin"}
	login := harness.PostForm(t, p.NextURL()+"/login", pairs("username", "alice", "password", p.password), sameOrigin)
	host, err := http.ParseSetCookie(login.Header.Values("Set-Cookie")[1])
	if err != nil || !strings.HasPrefix(host.Name, "__Host-") || host.Domain != "" || host.Path != "/" || !host.Secure || !host.HttpOnly {
		t.Fatalf("got %v, %v", host, err)
	}
	alice, spa := p.loggedIn(t), p.app(t, "spa")
	_, consent := alice.Authorize(spa.request("prompt", "consent")).Form("Allow")
	device := startDevice(app{p, t, "tv", ""})

	// The app has seen alice's login cookie, and has a login of its own.
	thief := p.loggedInAs(t, "mallory", p.AddUser(t, "mallory"))
	thief.Cookies["keyturn_session"] = alice.Cookies["keyturn_session"]
	for range 2 {
		p.Check(t, "app", "GET", "/", thief.CookieHeader()).Want(t, http.StatusOK)
		thief.Authorize(spa.request("prompt", "none")).Refuses("login_required")
		for _, got := range []harness.Page{
			thief.Authorize(spa.request()),
			thief.Authorize(spa.request("keyturn_logged_in", "1")),
			thief.Post("/authorize/consent", consent),
			thief.Post("/login", pairs("step", "continue", "rd", "/authorize?"+spa.request().Encode())),
			thief.Get("/device"),
			thief.Post("/device", pairs("user_code", device.UserCode, "decision", "allow", "account", "alice")),
		} {
			got.Says(http.StatusOK, `type="password"`)
		}
		delete(thief.Cookies, host.Name)
	}
	if sessions := p.Kubectl(t, "get", "sessions", "-o", "jsonpath={..app}"); sessions != "" {
		t.Errorf("got %s", sessions)
	}
	sameSite := harness.Header{"Sec-Fetch-Site", "same-site"}
	for _, path := range []string{"/authorize/consent", "/device", "/end-session/confirm", "/account/settings/end-app"} {
		harness.PostForm(t, p.NextURL()+path, consent, alice.CookieHeader(), sameSite).Want(t, http.StatusForbidden)
	}
}

func TestAHintForAnotherUserNeverGetsThisOnesCode(t *testing.T) {
	p := install(t)
	wiki, password := p.app(t, "wiki"), p.AddUser(t, "bob")
	alices, b := wiki.signIn(p.loggedIn(t)), p.loggedInAs(t, "bob", password)
	b.Authorize(wiki.request("id_token_hint", alices.IDToken)).LogIn("bob", password).Refuses("login_required")
	code := b.Authorize(wiki.request("id_token_hint", alices.IDToken)).LogIn("alice", p.password).Code()
	wantClaims(t, wiki.redeem(code).Tokens(t).IDToken, "sub", "alice")

	// Skipping the login page does not meet a demand for a new login.
	_, form := b.Authorize(wiki.request("prompt", "login")).Form("Log in")
	b.Post("/login", pairs("step", "continue", "rd", form.Get("rd"))).Says(http.StatusOK, `type="password"`)
}

func TestASignInCostsTwoWritesAndNoHashAndNothingIsStoredBeforeTheLogin(t *testing.T) {
	p := install(t)
	tv := p.addClient(t, "tv", "public: true, deviceFlow: true")
	b, tap := p.loggedIn(t), harness.NewTap(t, p.ControlPlane)
	tapped := p.AddServer(t, tap.Flag, "--login-rate-limit=1")
	p.Servers = []*harness.Server{tapped, tapped}

	wiki, device := p.app(t, "wiki"), startDevice(tv)
	p.NewBrowser(t).Authorize(wiki.request()).Says(http.StatusOK, "Log in")
	device.poll().WantError(t, http.StatusBadRequest, "authorization_pending")
	if writes := tap.Writes(); len(writes) != 0 {
		t.Errorf("anonymous requests wrote %q", writes)
	}
	// The address has spent its one try, and an app's backend needs none.
	for n := 1; n <= 3; n++ {
		wiki.signIn(b)
		if len(tap.Writes()) != 2*n || harness.Metric(t, tapped.OpsURL, "keyturn_logins_total") != 0 {
			t.Errorf("%d sign-ins wrote %q, or checked a password", n, tap.Writes())
		}
	}
	if got := harness.Metric(t, tapped.OpsURL, `keyturn_app_sign_ins_total{result="completed"}`); got != 3 {
		t.Errorf("%v sign-ins were counted", got)
	}
}

func TestAReplicaWhoseWatchIsBehindTakesEachNextStep(t *testing.T) {
	p := install(t)
	wiki, b, tap := p.app(t, "wiki"), p.loggedIn(t), harness.NewTap(t, p.ControlPlane)
	code := b.Authorize(wiki.request()).Code()
	behind := p.AddServer(t, tap.Flag)
	tap.Lose(harness.IsWatch)
	tokens := wiki.redeem(code).Tokens(t)
	b.Authorize(wiki.request("prompt", "login")).LogIn("alice", p.password).Code()

	p.Servers = []*harness.Server{behind, behind}
	wantSubject(t, p.userinfo(t, tokens.AccessToken))
	wantSubject(t, p.userinfo(t, wiki.signIn(b, "prompt", "none").AccessToken))
	b.Authorize(wiki.request("prompt", "login")).LogIn("alice", p.password).Code()
	wiki.redeem(code).WantError(t, http.StatusBadRequest, "invalid_grant")
	p.userinfo(t, tokens.AccessToken).Want(t, http.StatusUnauthorized)
}
