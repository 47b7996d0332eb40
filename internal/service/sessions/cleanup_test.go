package sessions_test

import (
	"sync/atomic"
	"testing"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/cluster/store"
	"keyturn.dev/keyturn/internal/rules/session"
	"keyturn.dev/keyturn/internal/service/audit"
	"keyturn.dev/keyturn/test/memory"
)

func (s *scene) waitForEnd(opaque string, reason session.Reason) {
	s.t.Helper()
	s.Eventually("a Session has been ended", func() bool { return len(s.Audit.Of(audit.SessionEnded)) > 0 })
	s.wantEnded(opaque, reason)
}

// runBackground returns once the clean-up has stored a use of alice's, and so has looked at her Sessions as they are.
func (s *scene) runBackground() {
	browser := s.Cookies(asAlice)
	s.Clock.Step(2 * time.Hour)
	s.Browser(browser)
	s.RunBackground()
	s.Eventually("the use is stored", func() bool { return s.stored(browser.Login[0]).Spec.LastUsedAt.Time.Equal(s.Clock.Now()) })
	s.deleteSession(browser.Login[0])
}

func TestTheBackground(t *testing.T) {
	run(t, steps{
		"ends a disabled User's Sessions": func(s *scene) {
			own := s.Tokens(asAlice, "")
			bobs := s.Tokens(asBob, "")
			s.runBackground()
			s.disable()
			s.waitForEnd(own.Refresh, session.ReasonUserDisabled)
			s.wantKept(bobs.Refresh)
		},
		"ends them after a disable that was undone": func(s *scene) {
			own := s.Tokens(asAlice, "")
			s.disable()
			s.enable()
			s.RunBackground()
			s.waitForEnd(own.Refresh, session.ReasonUserDisabled)
		},
		"ends a Session that arrives after the disable": func(s *scene) {
			s.runBackground()
			s.Lag("Session")
			late := s.Tokens(asAlice, "")
			s.disable()
			s.CatchUp()
			s.waitForEnd(late.Refresh, session.ReasonUserDisabled)
		},
		"ends an app's Session when its role is deleted": func(s *scene) {
			browser := s.Cookies(asAlice)
			app := s.signInOffline(browser, "wiki")
			s.runBackground()
			s.Delete(s.staff)
			s.waitForEnd(app.Refresh, session.ReasonRoleLost)
			s.wantKept(browser.Login[0])
		},
		"ends what is past a cap, and tries again after a failure": func(s *scene) {
			s.Lag()
			oldest := s.startLater()
			s.startLater()
			s.startLater()
			s.CatchUp()
			var deletions atomic.Int32
			s.Link.Intercept(func(call memory.Call) error {
				if call.Verb == "delete" && deletions.Add(1) == 1 {
					return errDown
				}
				return nil
			})
			s.RunBackground()
			s.waitForEnd(oldest, session.ReasonEvicted)
		},
	}, lowCaps)
}

func TestAReview(t *testing.T) {
	run(t, steps{
		"asks nothing about live, suspended or expired Sessions": func(s *scene) {
			browser := s.Cookies(asAlice)
			program := s.Tokens(asAlice, "")
			s.Clock.Step(s.Settings.CookieIdleTimeout)
			s.forbidRequests()
			s.Must(s.Sessions.Review(s.ctx, "alice"))
			s.suspend()
			s.Must(s.Sessions.Review(s.ctx, "alice"))
			s.wantKept(browser.Login[0], program.Refresh)
		},
		"ends nothing that only a lagging view takes for ended": func(s *scene) {
			current := s.NewReplica()
			s.Lag("AuthRole")
			s.AddRole("recent", v1alpha1.AuthRoleSpec{Inherits: []string{"staff"}})
			s.Edit(s.alice, func() { s.alice.Spec.Roles = []string{"recent"} })
			app := current.SignIn(s.Cookies(asAlice), "wiki")
			equal(s, "its token passes here", s.Passes(app.Access), false)
			s.Must(s.Sessions.Review(s.ctx, "alice"))
			s.wantKept(app.Refresh)
			s.suspend()
			s.Must(s.Sessions.Review(s.ctx, "alice"))
			s.wantKept(app.Refresh)
		},
		"ends no Session that has changed since it was judged": func(s *scene) {
			own := s.Tokens(asAlice, "")
			s.disable()
			s.before("delete", "Session", func() { s.touch(own.Refresh) })
			s.want(s.Sessions.Review(s.ctx, "alice"), store.ErrChanged)
			s.wantKept(own.Refresh)
		},
		"marks no Session that has changed since it was judged": func(s *scene) {
			s.addBackChannel()
			app := s.SignIn(s.Cookies(asAlice), "wiki")
			s.dropRole()
			s.before("update", "Session", func() { s.touch(app.Refresh) })
			s.want(s.Sessions.Review(s.ctx, "alice"), store.ErrChanged)
			s.wantKept(app.Refresh)
		},
		"fails, and ends nothing, while a fact cannot be read": func(s *scene) {
			own := s.Tokens(asAlice, "")
			s.disable()
			for _, kind := range []string{"Session", "User"} {
				s.fail("get", kind)
				s.want(s.Sessions.Review(s.ctx, "alice"), errDown)
			}
			s.wantKept(own.Refresh)
		},
	})
}

func TestACookiesUse(t *testing.T) {
	run(t, steps{
		"reaches the other replicas, where the cookie ends when idle": func(s *scene) {
			browser := s.Cookies(asAlice)
			other := s.NewReplica()
			s.Clock.Step(s.Settings.CookieIdleTimeout - time.Second)
			s.Browser(browser)
			s.Must(s.Sessions.CleanUp(s.ctx, "alice"))
			s.Sync()
			s.Clock.Step(s.Settings.CookieIdleTimeout - time.Second)
			other.Browser(browser)
			s.Clock.Step(s.Settings.CookieIdleTimeout)
			_, err := other.Authenticator.Cookie(s.ctx, browser.Login[0], nil)
			s.wantRefused(err)
		},
		"never replaces a later one": func(s *scene) {
			browser := s.Cookies(asAlice)
			s.Lag()
			s.Clock.Step(2 * time.Hour)
			s.Browser(browser)
			later := metav1.NewMicroTime(s.Clock.Now().Add(time.Minute))
			s.editSession(browser.Login[0], func(stored *v1alpha1.Session) { stored.Spec.LastUsedAt = later })
			s.Must(s.Sessions.CleanUp(s.ctx, "alice"))
			equal(s, "the last use", s.stored(browser.Login[0]).Spec.LastUsedAt.Unix(), later.Unix())
		},
		"is to be stored again after a failure, but not after a logout": func(s *scene) {
			browser := s.Cookies(asAlice)
			s.Lag()
			s.Clock.Step(2 * time.Hour)
			s.Browser(browser)
			s.fail("update", "Session")
			s.want(s.Sessions.CleanUp(s.ctx, "alice"), errDown)
			s.deleteSession(browser.Login[0])
			s.Must(s.Sessions.CleanUp(s.ctx, "alice"))
		},
		"costs no request until there is one to store": func(s *scene) {
			s.Cookies(asAlice)
			s.forbidRequests()
			s.Must(s.Sessions.CleanUp(s.ctx, "alice"))
		},
	})
}
