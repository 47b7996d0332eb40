package model

import (
	"net/http"
	"strings"
	"time"

	"keyturn.dev/keyturn/test/harness"
)

const (
	providerPath  = "/login/upstream/corp"
	passkeyButton = "Log in with a passkey"
)

// insist takes a step that must pass. A replica that is behind may refuse it, and then the current one gets the last word.
func (s *story) insist(what string, on replica, step func(on replica) bool) bool {
	s.note("%s on %s", what, on)
	if step(on) {
		return true
	}
	s.note("  that is refused, and tried again on %s", s.current)
	s.settle()
	if step(s.current) {
		return true
	}
	s.violate(liveWorks, "%s is refused on %s", what, s.current)
	return false
}

// loginAttempt goes through a login on a replica, and leaves any cookies or tokens in the grant.
type loginAttempt func(g *grant, on replica)

// logIn counts an attempt only if the current replica takes its result: one that is behind may log in a subject that is gone.
func (s *story) logIn(g *grant, attempt loginAttempt, on replica) bool {
	started := time.Now()
	attempt(g, on)
	if (!g.isBrowser() && !g.hasTokens()) || !s.isAccepted(g, s.current) {
		g.browser, g.tokens = nil, nil
		return false
	}
	g.session = s.newestSession(started)
	g.finish = nil
	return true
}

func (s *story) newLogin(way way, attempt loginAttempt) *grant {
	g := &grant{way: way}
	s.insist("a login by "+string(way), s.anyReplica(), func(on replica) bool { return s.logIn(g, attempt, on) })
	return s.add(g)
}

func (s *story) logInByPassword() { s.newLogin(byPassword, s.passwordAttempt(s.password)) }

func (s *story) logInByProvider() { s.newLogin(byProvider, s.wholeProviderAttempt) }

func (s *story) logInByPasskey() {
	if s.passkey != nil {
		s.newLogin(byPasskey, s.wholePasskeyAttempt)
	}
}

// logInForTokens is the password grant, which cannot take a passkey.
func (s *story) logInForTokens() {
	if s.passkey != nil {
		return
	}
	s.newLogin(byPassword, func(g *grant, on replica) { s.keepTokens(g, on.TryLogin(s.t, s.name, s.password)) })
}

// anyBrowser is one that is logged in. It prefers the oldest, so that several apps hang on one.
func (s *story) anyBrowser() *grant {
	browsers := s.live((*grant).isBrowser)
	switch {
	case len(browsers) == 0:
		return s.newLogin(byProvider, s.wholeProviderAttempt)
	case s.chance(1, 2):
		return browsers[0]
	}
	return pick(s, browsers)
}

func (s *story) passwordAttempt(password string) loginAttempt {
	return func(g *grant, on replica) {
		g.browser = on.NewBrowser(s.t)
		s.giveSecondFactor(g.browser.Get("/login").LogIn(s.name, password))
	}
}

func (s *story) giveSecondFactor(page harness.Page) {
	if !strings.Contains(page.Body, "Use your passkey") {
		return
	}
	ceremony := page.Begin(passkeyButton)
	if ceremony.Options.Status == http.StatusOK {
		ceremony.Finish(s.passkey.Get)
	}
}

// passkeyAttempt gets a challenge now, and returns the rest of the login.
func (s *story) passkeyAttempt(first replica) loginAttempt {
	browser := first.NewBrowser(s.t)
	ceremony := browser.Get("/login").Begin(passkeyButton)
	return func(g *grant, on replica) {
		g.browser = browser.Via(on.Server)
		g.browser.Post(ceremony.Action, ceremony.Answer(s.passkey.Get))
	}
}

// providerAttempt logs in at the provider now, and returns the rest of the login.
func (s *story) providerAttempt(first replica) loginAttempt {
	browser := first.NewBrowser(s.t)
	back := s.corp.Approve(s.t, browser.Get(providerPath), s.name)
	return func(g *grant, on replica) {
		g.browser = browser.Via(on.Server)
		s.giveSecondFactor(g.browser.Get(back))
	}
}

func (s *story) wholePasskeyAttempt(g *grant, on replica) { s.passkeyAttempt(on)(g, on) }

func (s *story) wholeProviderAttempt(g *grant, on replica) { s.providerAttempt(on)(g, on) }

func (s *story) beginPasskeyLogin() {
	if s.passkey != nil {
		s.beginLogin(byPasskey, s.passkeyAttempt)
	}
}

func (s *story) beginProviderLogin() { s.beginLogin(byProvider, s.providerAttempt) }

// beginLogin leaves a login halfway. It is nobody's yet, so no end ends it. Its first try uses it up, so a second starts anew.
func (s *story) beginLogin(way way, begin func(first replica) loginAttempt) {
	first := s.anyReplica()
	s.note("a login by %s begins on %s", way, first)
	rest := begin(first)
	g := &grant{way: way}
	g.finish = func(on replica) bool {
		attempt := rest
		rest = func(g *grant, on replica) { begin(on)(g, on) }
		return s.logIn(g, attempt, on)
	}
	s.add(g)
}

// tryEndedWayIn tries a login that must fail, on the lagging replica. Whatever that hands out must be worth nothing.
func (s *story) tryEndedWayIn(way way, attempt loginAttempt, endedBy end) {
	s.note("a login by %s is tried on %s", way, s.lagging)
	g := &grant{way: way}
	attempt(g, s.lagging)
	s.addStray(g, endedBy)
}

// finishAllBegun takes the last step of every live way in that is halfway. Links come last, since they end the rest.
func (s *story) finishAllBegun() {
	for _, g := range s.live(func(g *grant) bool { return g.isBegun() && g.link == "" }) {
		s.run(func() { s.finishBegun(g) })
	}
	if links := s.liveLinks(); len(links) > 0 && s.chance(1, 3) {
		s.run(func() { s.finishBegun(pick(s, links)) })
	}
}

func (s *story) finishBegun(g *grant) {
	on := s.replicaFor(g.app)
	if g.mayHaveExpired() {
		s.insist("a new code in place of "+g.String(), s.current, func(on replica) bool { return s.authorize(g, on) })
	}
	s.insist("the last step of "+g.String(), on, g.finish)
}
