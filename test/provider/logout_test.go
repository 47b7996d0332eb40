package provider

import (
	"encoding/base64"
	"encoding/pem"
	"maps"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"keyturn.dev/keyturn/hack/stack"
	"keyturn.dev/keyturn/test/harness"
)

// The cases have the names that they have in the OpenID Foundation's plan.
func TestTheRPInitiatedLogoutPlan(t *testing.T) {
	p := install(t)
	const neverRedirects, redirects, asksFirst = "never redirects", "redirects", "asks first"
	forged := func(hint string) string {
		parts := strings.Split(hint, ".")
		return base64.RawURLEncoding.EncodeToString([]byte(`{"alg":"none"}`)) + "." + parts[1] + "."
	}
	sends := func(fields ...string) func(string) []string { return func(string) []string { return fields } }
	otherInstall := install(t)
	foreign := otherInstall.app(t, "wiki").signIn(otherInstall.loggedIn(t)).IDToken
	for name, c := range map[string]struct {
		outcome string
		fields  func(hint string) []string
	}{
		"rp-initiated-logout":          {redirects, sends()},
		"no-state":                     {redirects, sends("state", "")},
		"bad-post-logout-redirect-uri": {neverRedirects, sends("post_logout_redirect_uri", callback)},
		"query-added":                  {neverRedirects, sends("post_logout_redirect_uri", loggedOut+"?foo=bar")},
		"modified-id-token-hint":       {neverRedirects, func(hint string) []string { return []string{"id_token_hint", forged(hint)} }},
		"bad-id-token-hint":            {neverRedirects, sends("id_token_hint", foreign)},
		"no-id-token-hint":             {neverRedirects, sends("id_token_hint", "")},
		"no-params":                    {asksFirst, sends("id_token_hint", "", "post_logout_redirect_uri", "", "state", "")},
		"only-state":                   {asksFirst, sends("id_token_hint", "", "post_logout_redirect_uri", "")},
		"no-post-logout-redirect-uri":  {"", sends("post_logout_redirect_uri", "")},
	} {
		for _, method := range []string{"GET", "POST"} {
			t.Run(name+" "+method, func(t *testing.T) {
				wiki, b := p.app(t, "wiki"), p.loggedIn(t)
				tokens := wiki.signIn(b)
				copied := p.NewBrowser(t)
				copied.Cookies = maps.Clone(b.Cookies)
				query := pairs("id_token_hint", tokens.IDToken, "post_logout_redirect_uri", loggedOut, "state", "a b")
				query = with(query, c.fields(tokens.IDToken)...)
				var end harness.Page
				if method == "GET" {
					end = b.Get("/end-session?" + query.Encode())
				} else {
					end = b.PostFromApp("/end-session", query)
				}
				switch c.outcome {
				case redirects:
					if want := loggedOut + map[bool]string{true: "?state=a+b"}[query.Has("state")]; end.Header.Get("Location") != want {
						t.Errorf("got %s, want %s", end.Text(), want)
					}
				case neverRedirects, asksFirst:
					end.Says(map[string]int{neverRedirects: http.StatusBadRequest, asksFirst: http.StatusOK}[c.outcome], "Log out?")
					wiki.signIn(b, "prompt", "none")
					end.Press("Log out").Says(http.StatusOK, "You are logged out")
				default:
					end.Says(http.StatusOK, "You are logged out")
				}
				b.Authorize(wiki.request("prompt", "none")).Refuses("login_required")
				p.waitEverywhere(t, http.StatusUnauthorized, tokens)
				harness.WaitUntil(t, "a copy of the cookies is refused", func() bool {
					return copied.Authorize(wiki.request("prompt", "none")).Answer().Has("error")
				})
			})
		}
	}
}

func TestALogoutReturnsToTheAppAfterAQuestionAndWithoutABrowser(t *testing.T) {
	p := install(t)
	wiki, b := p.app(t, "wiki"), p.loggedIn(t)
	endSession := func(b *harness.Browser, fields ...string) harness.Page {
		return b.Get("/end-session?" + with(pairs("post_logout_redirect_uri", loggedOut), fields...).Encode())
	}
	if got := endSession(b, "client_id", "wiki").Press("Log out").Header.Get("Location"); got != loggedOut {
		t.Errorf("led to %q", got)
	}

	// An app's server, which has no cookie, ends only its own Session, offline or not.
	b = p.loggedIn(t)
	tokens := wiki.signIn(b, "scope", "openid offline_access")
	endSession(p.NewBrowser(t), "id_token_hint", tokens.IDToken).Want(t, http.StatusSeeOther)
	p.waitEverywhere(t, http.StatusUnauthorized, tokens)
	wiki.signIn(b, "prompt", "none")
}

// listener is an app's backChannelLogoutURI.
type listener struct {
	*httptest.Server
	// failures is how many requests it turns away first.
	failures atomic.Int64
	mu       sync.Mutex
	tokens   []string
}

func listen(t *testing.T) *listener {
	l := &listener{}
	l.Server = httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if l.failures.Add(-1) >= 0 {
			w.WriteHeader(http.StatusBadGateway)
			return
		}
		l.mu.Lock()
		defer l.mu.Unlock()
		l.tokens = append(l.tokens, r.PostFormValue("logout_token"))
	}))
	t.Cleanup(l.Close)
	return l
}

func (l *listener) spec() string {
	ca := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: l.Certificate().Raw})
	return "backChannelLogoutURI: '" + l.URL + "', caBundle: " + base64.StdEncoding.EncodeToString(ca)
}

func (l *listener) about(t *testing.T, tokens harness.Tokens) []string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(l.tokens), func(token string) bool {
		return harness.Claim(t, token, "sid") != harness.Claim(t, tokens.IDToken, "sid")
	})
}

func (l *listener) waitFor(t *testing.T, tokens harness.Tokens) string {
	t.Helper()
	harness.WaitUntil(t, "the app is told", func() bool { return len(l.about(t, tokens)) > 0 })
	return l.about(t, tokens)[0]
}

func TestEveryEndOfALoginRefusesTheAppsTokensForGoodAndTellsTheAppOnce(t *testing.T) {
	p, l := install(t), listen(t)
	patchAlice := func(spec string) func(*harness.Browser, harness.Tokens) {
		return func(*harness.Browser, harness.Tokens) { p.patchAlice(t, spec) }
	}
	var ended []harness.Tokens
	for name, end := range map[string]func(*harness.Browser, harness.Tokens){
		"logout":         func(b *harness.Browser, _ harness.Tokens) { b.Get("/logout").Press("Log out") },
		"end-session":    func(b *harness.Browser, tokens harness.Tokens) { b.Get("/end-session?id_token_hint=" + tokens.IDToken) },
		"settings":       func(b *harness.Browser, _ harness.Tokens) { b.Post("/account/settings/end-app", pairs("app", "chat")) },
		"disabled":       patchAlice(`{"disabled":true}`),
		"lost role":      patchAlice(`{"roles":[]}`),
		"deleted role":   func(*harness.Browser, harness.Tokens) { p.Kubectl(t, "delete", "authrole", "staff") },
		"other anyRoles": func(*harness.Browser, harness.Tokens) { p.addClient(t, "chat", l.spec()+", anyRoles: [admin]") },
		"deleted client": func(*harness.Browser, harness.Tokens) { p.Kubectl(t, "delete", "oauthclient", "chat") },
		"kubectl":        func(*harness.Browser, harness.Tokens) { p.Kubectl(t, "delete", "sessions", "--all") },
	} {
		t.Log(name)
		restore := func() app {
			p.patchAlice(t, `{"disabled":false,"roles":["staff"]}`)
			p.ApplyReady(t, "{kind: AuthRole, metadata: {name: staff}}")
			return p.addClient(t, "chat", l.spec()+", anyRoles: [staff]")
		}
		chat, b := restore(), p.loggedIn(t)
		tokens := chat.signIn(b)
		p.waitEverywhere(t, http.StatusOK, tokens)
		end(b, tokens)
		p.waitEverywhere(t, http.StatusUnauthorized, tokens)
		chat = restore()

		notice := l.waitFor(t, tokens)
		p.verify(t, notice, "chat")
		wantClaims(t, notice, "typ", "logout+jwt", "keyturn_use", "logout", "nonce", "")
		wantClaims(t, notice, "events", `{"http://schemas.openid.net/event/backchannel-logout":{}}`)
		chat.refresh(tokens).WantError(t, http.StatusBadRequest, "invalid_grant")
		p.waitEverywhere(t, http.StatusUnauthorized, tokens)
		ended = append(ended, tokens)
	}
	for _, tokens := range ended {
		if told := len(l.about(t, tokens)); told != 1 {
			t.Errorf("the app was told %d times", told)
		}
	}
	if got := p.Kubectl(t, "get", "sessions,oauthclients", "-o", "jsonpath={..finalizers}"); got != "" {
		t.Errorf("got the finalizers %s", got)
	}
}

func TestANoticeIsTriedAgainWaitsForTheControllerAndIsNotHeldUpByAnotherApp(t *testing.T) {
	p, l, release := install(t), listen(t), make(chan struct{})
	hanging := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { <-release }))
	t.Cleanup(hanging.Close)
	t.Cleanup(func() { close(release) })
	rejecting := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.WriteHeader(http.StatusBadRequest)
	}))
	t.Cleanup(rejecting.Close)
	chat := p.addClient(t, "chat", l.spec())
	slow := p.addClient(t, "slow", "backChannelLogoutURI: '"+hanging.URL+"'")
	b := p.loggedIn(t)
	for range 10 {
		slow.signIn(b)
	}
	p.addClient(t, "picky", "backChannelLogoutURI: '"+rejecting.URL+"/?key=hush'").signIn(b)
	tokens, offline := chat.signIn(b), chat.signIn(b, "scope", "openid offline_access")
	b.Authorize(chat.request()).Code()

	harness.Must(t, p.Controller.Stop())
	b.Get("/logout").Press("Log out")
	p.waitEverywhere(t, http.StatusUnauthorized, tokens)
	l.failures.Store(2)
	harness.Must(t, p.Controller.Start(t.Context()))
	l.waitFor(t, tokens)
	l.waitFor(t, offline)

	harness.WaitUntil(t, "the rejection is reported", func() bool {
		return strings.Contains(p.Kubectl(t, "get", "events"), "LogoutNotDelivered")
	})
	chat.refresh(offline).Tokens(t)
	for result, want := range map[string]float64{"delivered": 2, "failed": 1} {
		harness.WaitUntil(t, "the count of "+result+" is right", func() bool {
			return harness.Metric(t, p.Controller.OpsURL, `keyturn_logout_notices_total{result="`+result) == want
		})
	}
	if strings.Contains(p.Controller.Logs(), "hush") {
		t.Error("the log has the address's query")
	}
}

func TestARoleThatIsLostForAMomentEndsTheAppsSessionWithoutTheController(t *testing.T) {
	p := install(t)
	chat := p.addClient(t, "chat", "anyRoles: [staff]")
	b := p.loggedIn(t)
	tokens, other := chat.signIn(b, "scope", "openid offline_access"), p.app(t, "wiki").signIn(b)
	harness.Must(t, p.Controller.Stop())
	p.Kubectl(t, "patch", "user", "alice", "--type=merge", "-p", `{"spec":{"roles":[]}}`)
	p.WaitSessions(t, "alice", 2)
	p.waitEverywhere(t, http.StatusUnauthorized, tokens)
	b.Authorize(chat.request()).Refuses("access_denied")
	p.Kubectl(t, "patch", "user", "alice", "--type=merge", "-p", `{"spec":{"roles":["staff"]}}`)
	chat.refresh(tokens).WantError(t, http.StatusBadRequest, "invalid_grant")
	p.waitEverywhere(t, http.StatusOK, other)
}

func TestAStandbyThatTakesOverTellsTheAppOnceEvenOfASessionThatAFinalizerHolds(t *testing.T) {
	p, l := install(t), listen(t)
	chat, b := p.addClient(t, "chat", l.spec()), p.loggedIn(t)
	harness.Must(t, p.Controller.Stop())
	waitUntilLeading := func(controller *stack.Controller) {
		harness.WaitUntil(t, "it leads", func() bool {
			return strings.Contains(controller.Logs(), `"Starting workers","controller":"session"`)
		})
	}
	leader := p.AddController(t, "--leader-elect")
	waitUntilLeading(leader)
	standby := p.AddController(t, "--leader-elect")
	sessionOf := func(tokens harness.Tokens) string { return "session/" + harness.Claim(t, tokens.IDToken, "sid") }
	early, held, last := chat.signIn(b), chat.signIn(b), chat.signIn(b)
	p.Kubectl(t, "delete", sessionOf(early))
	l.waitFor(t, early)

	harness.Must(t, leader.Stop())
	waitUntilLeading(standby)
	p.Kubectl(t, "patch", sessionOf(held), "--type=merge", "-p", `{"metadata":{"finalizers":["example.test/backup"]}}`)
	p.Kubectl(t, "delete", sessionOf(held), "--wait=false")
	l.waitFor(t, held)
	p.Kubectl(t, "patch", sessionOf(held), "--type=merge", "-p", `{"metadata":{"finalizers":null}}`)
	b.Get("/logout").Press("Log out")
	l.waitFor(t, last)
	for _, tokens := range []harness.Tokens{early, held, last} {
		if told := len(l.about(t, tokens)); told != 1 {
			t.Errorf("the app was told %d times", told)
		}
	}
}
