package model

import (
	"fmt"
	"net/http"
	"slices"
	"time"

	"keyturn.dev/keyturn/test/harness"
)

const settingsPath = "/account/settings"

// promise is what the model holds Keyturn to.
type promise string

const (
	endedStaysEnded promise = "what has ended never works again"
	liveIsKept      promise = "what has not ended is never deleted"
	// liveWorks keeps the other two honest: refusing everybody would satisfy them.
	liveWorks promise = "what has not ended works"
)

type violation struct {
	promise promise
	detail  string
}

func (v violation) String() string { return fmt.Sprintf("%s, but %s", v.promise, v.detail) }

func (s *story) violate(broken promise, format string, args ...any) {
	found := violation{broken, fmt.Sprintf(format, args...)}
	if !slices.Contains(s.violations, found) {
		s.violations = append(s.violations, found)
		s.note("BROKEN: %s", found)
	}
}

func (s *story) isBroken() bool { return len(s.violations) > 0 }

// checkLiveSessionsExist takes a Session that lingers with a past expiry for deleted.
func (s *story) checkLiveSessionsExist() {
	if s.isBroken() {
		return
	}
	exists := map[string]bool{}
	for _, stored := range s.Sessions(s.t, s.name) {
		exists[stored.Name] = stored.Spec.ExpiresAt.After(time.Now())
	}
	for _, g := range s.live((*grant).hasSession) {
		if !exists[g.session] && !g.mayHaveExpired() {
			s.violate(liveIsKept, "%s is deleted", g)
		}
	}
}

func (g *grant) credential() harness.Header {
	if g.isBrowser() {
		return g.browser.CookieHeader()
	}
	return harness.Bearer(g.tokens.AccessToken)
}

// isAccepted shows a replica a grant's cookies or access token.
func (s *story) isAccepted(g *grant, on replica) bool {
	if g.app != nil {
		return harness.Get(s.t, on.PublicURL+"/userinfo", g.credential()).Status == http.StatusOK
	}
	return on.Check(s.t, "app", "GET", "/", g.credential()).Status == http.StatusOK
}

// useAllOnLagging uses every grant on a replica that may be behind.
func (s *story) useAllOnLagging() {
	s.note("everything is used on %s", s.lagging)
	for _, g := range s.grants {
		s.use(g, s.lagging)
	}
}

// use lets a replica allow or refuse a request from its cache, but not finish a way in that has ended.
func (s *story) use(g *grant, on replica) {
	switch {
	case g.isBegun():
		if !g.isLive() && g.finish(on) {
			s.violate(endedStaysEnded, "%s takes the last step of %s", on, g)
		}
	case g.hasTokens() && g.isLive() && !s.isBarred:
		s.isAccepted(g, on)
		s.refreshLive(g, on)
	case g.hasTokens():
		s.isAccepted(g, on)
		s.refresh(g, on)
	default:
		s.isAccepted(g, on)
	}
}

func (s *story) auditCurrent() {
	s.settle()
	s.audit(s.current)
}

// auditBoth must follow catchUp.
func (s *story) auditBoth() {
	s.audit(s.lagging)
	s.run(s.auditCurrent)
}

// audit holds a replica that has seen everything to the model.
func (s *story) audit(on replica) {
	s.note("everything is checked on %s", on)
	for _, g := range s.grants {
		switch {
		case g.isLive() && !s.isBarred:
			s.wantWorking(g, on)
		case g.isLive() && g.isBegun() && !hasSessionOrIsLink(g):
			// A try would use the begun login up.
		default:
			s.wantRefused(g, on)
		}
	}
}

func (s *story) wantWorking(g *grant, on replica) {
	if g.isBegun() {
		return
	}
	if !s.isAccepted(g, on) || (g.hasTokens() && !s.refreshLive(g, on)) {
		s.checkLiveSessionsExist()
		s.violate(liveWorks, "%s refuses %s", on, g)
	}
}

// wantRefused is also for the live grants of a User who is barred.
func (s *story) wantRefused(g *grant, on replica) {
	switch {
	case g.isBegun():
		if g.finish(on) {
			s.violate(endedStaysEnded, "%s takes the last step of %s", on, g)
		}
	case s.isAccepted(g, on):
		s.violate(endedStaysEnded, "%s accepts %s", on, g)
	case g.hasTokens() && s.refresh(g, on).Status == http.StatusOK:
		s.violate(endedStaysEnded, "%s refreshes %s", on, g)
	}
}

// misuseEndedLogin has one of the last logins that ended ask the lagging replica for lasting changes.
func (s *story) misuseEndedLogin() {
	ended := slices.DeleteFunc(slices.Clone(s.grants), func(g *grant) bool { return g.isLive() || g.isStray || !g.isLogin() })
	if len(ended) == 0 {
		return
	}
	g := pick(s, ended[max(0, len(ended)-3):])
	if g.isBrowser() {
		s.tryEndedSignIn(g, s.open, g.endedBy)
	}
	if !s.isBarred {
		s.run(func() { s.tryToEndOthers(g) })
	}
	s.run(func() { s.tryToChangePassword(g) })
}

// tryToEndOthers leaves it to checkLiveSessionsExist to notice a success.
func (s *story) tryToEndOthers(g *grant) {
	victim := s.anyBrowser()
	s.note("%s asks %s to end %s", g, s.lagging, victim)
	if g.hasTokens() {
		harness.Do(s.t, http.MethodDelete, s.lagging.PublicURL+"/account/sessions/"+victim.session, "", g.credential())
		return
	}
	s.post(g, s.lagging, settingsPath+"/end-session", harness.Pairs("id", victim.session))
	s.note("%s asks %s to end the Sessions of %s", g, s.lagging, s.open.id)
	s.post(g, s.lagging, settingsPath+"/end-app", harness.Pairs("app", s.open.id))
	s.note("%s asks %s to log its apps out too", g, s.lagging)
	s.post(g, s.lagging, "/logout", harness.Pairs("end_apps", "true"))
}

func (s *story) tryToChangePassword(g *grant) {
	s.note("%s asks %s for a new password", g, s.lagging)
	before := s.passwordHash()
	s.askForPassword(g, s.lagging, s.freshPassword())
	if s.passwordHash() != before {
		s.violate(endedStaysEnded, "%s changes the password for %s", s.lagging, g)
	}
}
