package sessions_test

import (
	"testing"
	"time"

	"keyturn.dev/keyturn/internal/app"
	"keyturn.dev/keyturn/internal/rules/session"
	"keyturn.dev/keyturn/internal/service/audit"
	"keyturn.dev/keyturn/test/memory"
)

func lowCaps(settings *app.Settings) {
	settings.MaxSessionsPerUser = 2
	settings.MaxAppSessionsPerUser = 3
}

// startLater starts a Session of alice's that is younger than all others, and returns its refresh token.
func (s *scene) startLater() string {
	s.Clock.Step(time.Second)
	return s.Tokens(asAlice, "").Refresh
}

func TestCaps(t *testing.T) {
	run(t, steps{
		"a login past the cap evicts the User's oldest": func(s *scene) {
			bobs := s.Tokens(asBob, "")
			oldest := s.Tokens(asAlice, "")
			second := s.startLater()
			s.wantKept(oldest.Refresh)
			s.Clock.Step(time.Second)
			browser := s.Cookies(asAlice)
			s.wantEnded(oldest.Refresh, session.ReasonEvicted)
			equal(s, "its token passes", s.Passes(oldest.Access), false)
			s.wantKept(bobs.Refresh, second, browser.Login[0])
		},
		"the new Session counts before the view has it": func(s *scene) {
			oldest := s.startLater()
			s.startLater()
			s.Lag()
			s.startLater()
			s.wantEnded(oldest, session.ReasonEvicted)
		},
		"nothing is listed for a User whose live Sessions are within the cap": func(s *scene) {
			s.Cookies(asAlice)
			s.Clock.Step(s.Settings.CookieIdleTimeout)
			s.Link.Intercept(func(call memory.Call) error {
				equal(s, "it is a listing", call.Verb == "list", false)
				return nil
			})
			s.wantKept(s.startLater(), s.startLater())
		},
		"a lagging replica evicts nothing for a Session that has gone": func(s *scene) {
			oldest := s.startLater()
			gone := s.startLater()
			s.Lag()
			s.deleteSession(gone)
			s.wantKept(s.startLater(), oldest)
		},
		"a lagging replica evicts nothing for a Session that has ended": func(s *scene) {
			oldest := s.startLater()
			s.startLater()
			current := s.lagBehind()
			s.changeCredentials(nameOf(oldest))
			s.Tokens(current.Prove("alice", ""), "")
			equal(s, "evictions", len(s.Audit.Of(audit.SessionEnded)), 0)
		},
		"a Session that changes meanwhile is not evicted on old facts": func(s *scene) {
			oldest := s.startLater()
			s.startLater()
			s.before("delete", "Session", func() { s.touch(oldest) })
			s.wantKept(s.startLater(), oldest)
		},
		"a login is good though the cap must wait for the clean-up": func(s *scene) {
			oldest := s.startLater()
			s.startLater()
			s.fail("list", "Session")
			latest := s.startLater()
			s.want(s.Sessions.CleanUp(s.ctx, "alice"), errDown)
			s.fail("get", "User")
			s.want(s.Sessions.CleanUp(s.ctx, "alice"), errDown)
			s.wantKept(oldest)
			s.Link.Intercept(nil)
			s.Must(s.Sessions.CleanUp(s.ctx, "alice"))
			s.wantEnded(oldest, session.ReasonEvicted)
			s.wantKept(latest)
		},
		"apps have a cap of their own, at which reloads do not push out an offline app": func(s *scene) {
			phone := s.signInOffline(s.Cookies(asAlice), "wiki")
			browser := s.Cookies(asAlice)
			var reloads []string
			for range 4 {
				s.Clock.Step(time.Second)
				reloads = append(reloads, s.SignIn(browser, "wiki").Refresh)
			}
			s.Must(s.Sessions.CleanUp(s.ctx, "alice"))
			s.wantEnded(reloads[0], session.ReasonEvicted)
			s.wantKept(phone.Refresh, reloads[2], reloads[3])
			equal(s, "Sessions", len(s.StoredSessions("alice")), 2+3)
		},
		"a hundred codes may wait, and push out no Session in use": func(s *scene) {
			browser := s.Cookies(asAlice)
			inUse := s.SignIn(browser, "blog")
			for range 101 {
				s.AuthorizationCode(browser, "blog")
			}
			s.Must(s.Sessions.CleanUp(s.ctx, "alice"))
			s.wantKept(browser.Login[0], inUse.Refresh)
			equal(s, "Sessions", len(s.StoredSessions("alice")), 2+100)
		},
	}, lowCaps)
}
