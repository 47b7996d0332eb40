package accounts

import (
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"testing"
	"time"

	"keyturn.dev/keyturn/test/harness"
)

func TestTheCookieIsSmallGuardedAndGoodForNothingElse(t *testing.T) {
	k := install(t)
	register(t, k, "carol", "")
	response := postPage(t, k.Server, "/login", fields{"username": "carol", "password": firstPhrase}, sameOrigin).
		Want(t, http.StatusSeeOther)
	cookie, err := http.ParseSetCookie(response.Header.Get("Set-Cookie"))
	if err != nil || !cookie.HttpOnly || !cookie.Secure || cookie.SameSite != http.SameSiteLaxMode ||
		cookie.Domain != "example.test" || len(cookie.Value) > 128 {
		t.Fatalf("got %v, %v", cookie, err)
	}
	k.Servers[1].Check(t, "app", "GET", "/", response.Cookie()).Want(t, http.StatusOK)
	k.Check(t, "app", "GET", "/", harness.Bearer(cookie.Value)).Want(t, http.StatusUnauthorized)
	k.Refresh(t, cookie.Value).Want(t, http.StatusBadRequest)
	k.Refresh(t, "ktr1"+cookie.Value[4:]).Want(t, http.StatusBadRequest)
	review := `{"apiVersion":"authentication.k8s.io/v1","kind":"TokenReview","spec":{"token":"` + cookie.Value + `"}}`
	if got := harness.Do(t, "POST", k.CheckURL+"/tokenreview", review); !strings.Contains(got.Body, `"authenticated":false`) {
		t.Error(got)
	}
	k.Check(t, "app", "GET", "/", harness.Header{"Cookie", "keyturn_session=" + k.Login(t, "carol", firstPhrase).RefreshToken}).
		Want(t, http.StatusUnauthorized)

	// A new login in the same browser ends the one before it, and so do a new password and a logout.
	next := postPage(t, k.Server, "/login", fields{"username": "carol", "password": firstPhrase}, sameOrigin, response.Cookie()).Cookies()
	everywhere(t, k, http.StatusUnauthorized, "/", response.Cookie())
	copied := next
	change := fields{"currentPassword": firstPhrase, "newPassword": secondPhrase}
	next = postPage(t, k.Server, "/account/settings/password", change, sameOrigin, copied).Cookie()
	everywhere(t, k, http.StatusUnauthorized, "/", copied)
	harness.Get(t, k.PublicURL+"/logout", next).Want(t, http.StatusOK)
	everywhere(t, k, http.StatusOK, "/", next)
	postPage(t, k.Server, "/logout", nil, sameOrigin, next).Want(t, http.StatusOK)
	everywhere(t, k, http.StatusUnauthorized, "/", next)
}

func TestACookieEndsWhenIdleOrOldButNotWhileInUse(t *testing.T) {
	const idle = 5 * time.Second
	k := install(t, "--cookie-idle-timeout="+idle.String())
	password := k.AddUser(t, "alice")
	tap := harness.NewTap(t, k.ControlPlane)
	server := k.AddServer(t, tap.Flag)
	started, requests := time.Now(), 0
	used, unused := server.LoginByPage(t, "alice", password), server.LoginByPage(t, "alice", password)
	old := k.AddServer(t, "--session-ttl=4s").LoginByPage(t, "alice", password)
	harness.WaitUntil(t, "the idle time has passed twice", func() bool {
		for range 5 {
			requests++
			server.Check(t, "app", "GET", "/", used).Want(t, http.StatusOK)
			server.Check(t, "app", "GET", "/", old)
		}
		return time.Since(started) > 2*idle
	})
	if writes, most := len(tap.Requests("PUT ")), 30*int(time.Since(started)/idle+1); writes == 0 || writes > most {
		t.Errorf("%d writes for %d requests", writes, requests)
	}
	k.Servers[1].Check(t, "app", "GET", "/", used).Want(t, http.StatusOK)
	server.Check(t, "app", "GET", "/", unused).Want(t, http.StatusUnauthorized)
	server.Check(t, "app", "GET", "/", old).Want(t, http.StatusUnauthorized)
	k.WaitSessions(t, "alice", 0)
}

func TestEveryFormRefusesAPostFromAnotherSite(t *testing.T) {
	k := install(t)
	register(t, k, "carol", "")
	cookie, form := k.LoginByPage(t, "carol", firstPhrase), fields{"username": "carol", "password": firstPhrase}
	shown := harness.Get(t, k.PublicURL+"/login")
	form["form_token"] = regexp.MustCompile(`name="form_token" value="([^"]+)"`).FindStringSubmatch(shown.Body)[1]
	planted := harness.Header{"Cookie", shown.Cookie()[1] + "; " + cookie[1]}

	paths := strings.Fields("/login /logout /account/signup /account/forgot /account/reset /account/verify")
	for setting := range strings.FieldsSeq("name email email-check password end-session totp totp-confirm totp-remove") {
		paths = append(paths, "/account/settings/"+setting)
	}
	for _, path := range paths {
		for _, from := range []harness.Header{
			{"Sec-Fetch-Site", "same-site"}, {"Sec-Fetch-Site", "cross-site"}, {"Origin", "https://app.example.test"}, {"Origin", "null"},
			{"Origin", "http://auth.example.test"}, {"Accept", "text/html"},
		} {
			got := postPage(t, k.Server, path, form, from, planted)
			if got.Status != http.StatusForbidden || !strings.Contains(got.Body, "another site") {
				t.Errorf("%s with %s: got status %d", path, from, got.Status)
			}
		}
	}
	postPage(t, k.Servers[1], "/login", form, shown.Cookie()).Want(t, http.StatusSeeOther)
	postPage(t, k.Server, "/login", form, harness.Header{"Origin", issuer}).Want(t, http.StatusSeeOther)
}

func TestALoginLeadsOnlyWhereTheCookieReachesAndNeverLoops(t *testing.T) {
	k := install(t)
	register(t, k, "carol", "")
	logIn := func(rd string) harness.Response {
		return postPage(t, k.Server, "/login", fields{"username": "carol", "password": firstPhrase, "rd": rd}, sameOrigin).
			Want(t, http.StatusSeeOther)
	}
	const good = "https://app.example.test:8443/a%2Fb?x=1&y=%26+z"
	response := logIn(good)
	if got := response.Header.Get("Location"); got != good {
		t.Errorf("led to %s", got)
	}
	harness.Get(t, k.PublicURL+"/login?rd="+url.QueryEscape(good), response.Cookie()).Want(t, http.StatusOK)
	if got := logIn("http://app.example.test/a").Header.Get("Location"); got != "https://app.example.test/a" {
		t.Errorf("an app behind a load balancer that ends TLS led to %s", got)
	}
	long, safari := good+strings.Repeat("a", 6000), harness.Header{"User-Agent", "Mozilla/5.0 (iPhone) Safari/604.1"}
	if got := logIn(long).Header.Get("Location"); got != long {
		t.Errorf("a program was led to %.80s", got)
	}
	postPage(t, k.Server, "/login", fields{"username": "carol", "password": firstPhrase, "rd": long}, sameOrigin, safari).
		Want(t, http.StatusOK)
	for _, rd := range []string{
		"//other.test", `/\other.test`, "https://notexample.test", "https://example.test@other.test", "javascript:alert(1)",
	} {
		if got := logIn(rd).Header.Get("Location"); got != "/account/settings?done=out-of-reach" {
			t.Errorf("%s led to %s", rd, got)
		}
		page := harness.Get(t, k.PublicURL+"/login?rd="+url.QueryEscape(rd), response.Cookie()).Want(t, http.StatusOK).Body
		if !strings.Contains(page, "cookie does not reach") || strings.Contains(page, rd) {
			t.Errorf("%s: no explanation, or a link to it", rd)
		}
	}
}

func TestEveryRouteIsBelowTheIssuersPathAndNoneBesideIt(t *testing.T) {
	const below = "https://example.test/auth"
	k := harness.Install(t, harness.Options{Issuer: below})
	password := k.AddUser(t, "alice")
	if got := harness.Claim(t, k.Login(t, "alice", password).AccessToken, "iss"); !strings.Contains(got, below) {
		t.Errorf("the issuer is %s", got)
	}
	discovery := harness.Get(t, k.PublicURL+"/.well-known/openid-configuration").Want(t, http.StatusOK).Body
	if strings.Count(discovery, below) != strings.Count(discovery, "https://") {
		t.Errorf("discovery says %s", discovery)
	}
	root := "http://" + k.Addrs.Public
	for path, want := range map[string]string{
		"/auth":                  "/auth/",
		"/auth/":                 "/auth/account/settings",
		"/auth/account/settings": "/auth/login",
		"/auth//login":           "/auth/login",
	} {
		if got := harness.Get(t, root+path).Header.Get("Location"); got != want {
			t.Errorf("%s leads to %q", path, got)
		}
	}
	for _, path := range []string{"/login", "/.well-known/jwks.json", "/authlogin"} {
		if got := harness.Get(t, root+path).Want(t, http.StatusNotFound); !strings.Contains(got.Body, "must not remove that path") {
			t.Errorf("%s: got %s", path, got)
		}
	}
	form := fields{"username": "alice", "password": password, "rd": "/shop"}
	login := postPage(t, k.Server, "/login", form, harness.Header{"Origin", "https://example.test"})
	if login.Header.Get("Location") != "https://example.test/shop" || !strings.Contains(login.Header.Get("Set-Cookie"), "Path=/;") {
		t.Errorf("an app beside the issuer does not get the login: %v", login.Header)
	}
}

func TestALinkCannotFillInAForm(t *testing.T) {
	k := install(t, harness.NewMailbox(t).Flags...)
	register(t, k, "carol", "")
	b := k.NewBrowser(t)
	b.Get("/login").LogIn("carol", firstPhrase)
	for _, path := range []string{"/login", "/account/settings", "/account/signup", "/account/forgot"} {
		page := harness.Get(t, k.PublicURL+path+"?email=planted@example.test&username=planted", b.CookieHeader()).Want(t, http.StatusOK)
		if strings.Contains(page.Body, "planted") {
			t.Errorf("%s shows the link's text", path)
		}
	}
}

func TestUsersTextStaysTextUnderAStrictPolicy(t *testing.T) {
	const markup = `"><script>alert(1)</script>`
	k := install(t, "--title="+markup)
	register(t, k, markup, "")
	form := fields{"username": markup, "password": firstPhrase}
	cookie := postPage(t, k.Server, "/login", form, sameOrigin, harness.Header{"User-Agent", markup}).Cookies()
	postPage(t, k.Server, "/account/settings/name", fields{"displayName": markup}, sameOrigin, cookie).Want(t, http.StatusSeeOther)
	for _, got := range []harness.Response{
		harness.Get(t, k.PublicURL+"/account/settings", cookie), harness.Get(t, k.PublicURL+"/login", cookie),
		harness.Get(t, k.PublicURL+"/account/reset?token="+url.QueryEscape(markup)),
		postPage(t, k.Server, "/login", fields{"username": markup, "password": "a guess"}, sameOrigin),
		k.Check(t, "app", "GET", "/admin", cookie, harness.Header{"Accept", "text/html"}),
	} {
		policy := got.Header.Get("Content-Security-Policy")
		if strings.Contains(got.Body, "<script>") || !strings.Contains(got.Body, "&lt;script") ||
			!strings.Contains(policy, "default-src 'none'") || !strings.Contains(policy, "frame-ancestors 'none'") ||
			strings.Contains(policy, "unsafe") {
			t.Errorf("got %s under %q", got, policy)
		}
	}
	postPage(t, k.Server, "/login", fields{"username": strings.Repeat("a", 70_000)}, sameOrigin).Want(t, http.StatusRequestEntityTooLarge)
}
