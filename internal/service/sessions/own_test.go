package sessions_test

import (
	"strings"
	"testing"
	"time"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/session"
	"keyturn.dev/keyturn/internal/rules/token"
)

func callerOf(user, subject string) identity.Caller {
	return identity.Caller{Identity: &identity.Identity{Subject: subject}, User: user}
}

var alice = callerOf("alice", "alice")

// wantListed checks the Sessions in a caller's list, in order.
func (s *scene) wantListed(caller identity.Caller, opaques ...string) {
	s.t.Helper()
	var got, want []string
	for _, one := range s.Sessions.List(caller) {
		got = append(got, one.Name)
	}
	for _, opaque := range opaques {
		want = append(want, nameOf(opaque))
	}
	equal(s, "listed", strings.Join(got, " "), strings.Join(want, " "))
}

func TestAUsersList(t *testing.T) {
	run(t, steps{
		"has their own Sessions, oldest first, and no codes": func(s *scene) {
			browser := s.Cookies(asAlice)
			s.Clock.Step(time.Second)
			app := s.SignIn(browser, "wiki")
			s.AuthorizationCode(browser, "wiki")
			s.Tokens(asBob, "")
			s.wantListed(alice, browser.Login[0], app.Refresh)
			equal(s, "the app's name", s.Sessions.List(alice)[1].AppName, "The Wiki")
		},
		"has none of another subject": func(s *scene) {
			s.wantListed(alice, s.Tokens(asAlice, "").Refresh)
			s.wantListed(callerOf("alice", "other"))
		},
		"has none that has ended": func(s *scene) {
			s.Cookies(asAlice)
			program := s.Tokens(asAlice, "")
			s.Clock.Step(s.Settings.CookieIdleTimeout)
			s.wantListed(alice, program.Refresh)
		},
		"has a suspended one": func(s *scene) {
			program := s.Tokens(asAlice, "")
			s.suspend()
			s.wantListed(alice, program.Refresh)
		},
	})
}

func (s *scene) finds(caller identity.Caller, name string) bool {
	s.t.Helper()
	found, err := s.Sessions.FindOwn(s.ctx, caller, name)
	s.Must(err)
	return found != nil
}

func TestOnlyItsOwnerFindsASession(t *testing.T) {
	each(t, map[string]bool{"in the view": false, "at a lagging replica": true}, func(s *scene, lags bool) {
		if lags {
			s.Lag()
		}
		name := nameOf(s.Tokens(asAlice, "").Refresh)
		equal(s, "the owner finds it", s.finds(alice, name), true)
		equal(s, "another User with that subject finds it", s.finds(callerOf("bob", "alice"), name), false)
		equal(s, "another subject finds it", s.finds(callerOf("alice", "other"), name), false)
	})
}

func TestFindOwn(t *testing.T) {
	run(t, steps{
		"a name that no Session can have is not looked up": func(s *scene) {
			s.forbidRequests()
			equal(s, "it is found", s.finds(alice, "no-such-name"), false)
		},
		"a Session in an unknown format is not found": func(s *scene) {
			issued := s.Tokens(asAlice, "")
			s.editSession(issued.Refresh, func(stored *v1alpha1.Session) { stored.Spec.Format = 99 })
			equal(s, "it is found", s.finds(alice, nameOf(issued.Refresh)), false)
		},
		"a failed read is an outage": func(s *scene) {
			s.fail("get", "Session")
			_, err := s.Sessions.FindOwn(s.ctx, alice, token.NewSessionName())
			s.want(err, errDown)
		},
		"its limit is each User's, and leaves what a logout needs": func(s *scene) {
			browser := s.Cookies(asAlice)
			offline := s.signInOffline(browser, "wiki")
			for range 300 {
				s.finds(alice, token.NewSessionName())
			}
			_, err := s.Sessions.FindOwn(s.ctx, alice, token.NewSessionName())
			s.wantOutage(err)
			equal(s, "a known Session is found", s.finds(alice, nameOf(offline.Refresh)), true)
			equal(s, "bob finds one", s.finds(callerOf("bob", "bob"), token.NewSessionName()), false)
			s.logOut(browser, withApps)
			s.wantEnded(offline.Refresh, session.ReasonLogout)
		},
	})
}
