package sessions_test

import (
	"testing"
	"time"

	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/session"
	"keyturn.dev/keyturn/internal/rules/token"
	"keyturn.dev/keyturn/internal/service/audit"
	"keyturn.dev/keyturn/internal/service/authn"
	"keyturn.dev/keyturn/internal/service/login"
	"keyturn.dev/keyturn/test/inprocess"
)

func (s *scene) tryLogIn(had authn.Cookies, proof login.Proof) error {
	_, err := s.Sessions.LogIn(s.ctx, had, proof, inprocess.Peer)
	return err
}

func isSameSession(a, b authn.Cookies) bool { return nameOf(a.Login[0]) == nameOf(b.Login[0]) }

// together is what a browser sends that has all those cookies.
func together(browsers ...authn.Cookies) (all authn.Cookies) {
	for _, one := range browsers {
		all.Login = append(all.Login, one.Login...)
		all.Host = append(all.Host, one.Host...)
	}
	return all
}

func TestANewLoginInABrowser(t *testing.T) {
	run(t, steps{
		"renews the same User's Session, keeps its apps and ends the old cookie": func(s *scene) {
			old := s.Cookies(asAlice)
			app := s.SignIn(old, "wiki")
			s.Clock.Step(time.Minute)
			renewed := s.logIn(s.Replica, old, asAlice)
			equal(s, "the new cookie passes", s.isLoggedIn(renewed), true)
			equal(s, "the old cookie passes", s.isLoggedIn(old), false)
			equal(s, "the app's token passes", s.Passes(app.Access), true)
			equal(s, "the audited Session", s.Audit.Last(audit.SessionRenewed).Session, nameOf(old.Login[0]))
		},
		"ends another User's Session and the apps that hang on it": func(s *scene) {
			old := s.Cookies(asAlice)
			app := s.SignIn(old, "wiki")
			equal(s, "user", s.Browser(s.logIn(s.Replica, old, asBob)).Caller.User, "bob")
			s.wantEnded(old.Login[0], session.ReasonLogout)
			equal(s, "the app's token passes", s.Passes(app.Access), false)
		},
		"renews the User's first Session and ends all others that it holds": func(s *scene) {
			bobs := s.Cookies(asBob)
			first := s.Cookies(asAlice)
			second := s.Cookies(asAlice)
			renewed := s.logIn(s.Replica, together(bobs, first, second, first), asAlice)
			equal(s, "it is renewed", isSameSession(renewed, first), true)
			s.wantEnded(bobs.Login[0], session.ReasonLogout)
			s.wantEnded(second.Login[0], session.ReasonLogout)
		},
		"revives no idle Session, nor its apps": func(s *scene) {
			old := s.Cookies(asAlice)
			app := s.SignIn(old, "wiki")
			s.Clock.Step(s.Settings.CookieIdleTimeout)
			equal(s, "logged in", s.isLoggedIn(s.logIn(s.Replica, old, asAlice)), true)
			s.wantEnded(old.Login[0], session.ReasonLogout)
			s.wantRefused(s.tryRefresh(app, s.AsApp("wiki")))
		},
		"revives no Session whose end a lagging replica has missed": func(s *scene) {
			old := s.Cookies(asAlice)
			current := s.lagBehind()
			s.LogOutEverywhere(s.alice)
			s.logIn(s.Replica, old, current.Prove("alice", ""))
			s.wantEnded(old.Login[0], session.ReasonLogout)
		},
		"starts anew after losing a race with a logout": func(s *scene) {
			old := s.Cookies(asAlice)
			s.before("update", "Session", func() { s.deleteSession(old.Login[0]) })
			given := s.logIn(s.Replica, old, asAlice)
			equal(s, "it is renewed", isSameSession(given, old), false)
			equal(s, "logged in", s.isLoggedIn(given), true)
		},
		"neither takes over nor ends a Session with its replaced cookie at a lagging replica": func(s *scene) {
			old := s.Cookies(asAlice)
			current := s.lagBehind()
			renewed := s.logIn(current, old, asAlice)
			equal(s, "it is renewed", isSameSession(s.logIn(s.Replica, old, asAlice), old), false)
			equal(s, "user", current.Browser(renewed).Caller.User, "alice")
		},
		"does not take over the Session that has changed the password since the attempt": func(s *scene) {
			owner := s.Cookies(asAlice)
			s.changeCredentials(nameOf(owner.Login[0]))
			s.want(s.tryLogIn(owner, asAlice), login.ErrStaleToken)
			equal(s, "renewals", s.stored(owner.Login[0]).Spec.Refreshes, 0)
		},
		"renews a Session that only waits for a new cookie": func(s *scene) {
			old := s.Cookies(asAlice)
			s.changeCredentials(nameOf(old.Login[0]))
			renewed := s.logIn(s.Replica, old, s.Prove("alice", ""))
			equal(s, "it is renewed", isSameSession(renewed, old), true)
			equal(s, "logged in", s.isLoggedIn(renewed), true)
		},
		"renews no Session whose User has become invalid meanwhile": func(s *scene) {
			old := s.Cookies(asAlice)
			s.before("get", "Session", s.suspend)
			s.logIn(s.Replica, old, asAlice)
			s.wantEnded(old.Login[0], session.ReasonLogout)
		},
		"fails if the other User's Session cannot be ended": func(s *scene) {
			old := s.Cookies(asAlice)
			s.fail("delete", "Session")
			s.want(s.tryLogIn(old, asBob), errDown)
			equal(s, "Sessions", len(s.StoredSessions("bob")), 0)
		},
		"fails if the old cookie cannot be looked up": func(s *scene) {
			old := s.lagBehind().Cookies(asAlice)
			s.fail("get", "Session")
			s.want(s.tryLogIn(old, asBob), errDown)
		},
		"fails, and ends nothing, if the Session cannot be judged": func(s *scene) {
			old := s.Cookies(asAlice)
			s.fail("get", "Secret")
			s.want(s.tryLogIn(old, asAlice), errDown)
			equal(s, "logged in", s.isLoggedIn(old), true)
		},
		"renews nothing without the server secret": func(s *scene) {
			old := s.Cookies(asAlice)
			s.deleteServerSecret()
			s.want(s.tryLogIn(old, asAlice), token.ErrNoServerSecret)
		},
	})
}

// afterChange returns a browser that has just changed alice's credentials, and its caller from before.
func (s *scene) afterChange(proof login.Proof) (authn.Cookies, identity.Caller) {
	cookies := s.Cookies(proof)
	caller := s.Browser(cookies).Caller
	s.changeCredentials(caller.Session)
	return cookies, caller
}

func (s *scene) renewAfterChange(caller identity.Caller) authn.Cookies {
	s.t.Helper()
	given, err := s.Sessions.RenewAfterChange(s.ctx, caller, inprocess.Peer)
	s.Must(err)
	s.Sync()
	return inprocess.Sent(given)
}

func (s *scene) addPasskey(kept string) {
	s.EditCredentials(s.alice, func(record *credential.Record) {
		_, err := record.AddPasskey([]byte("handle"), credential.Passkey{CredentialID: []byte("id")}, kept, s.Clock.Now())
		s.Must(err)
	})
}

func (s *scene) tryRenewAfterChange(caller identity.Caller) error {
	_, err := s.Sessions.RenewAfterChange(s.ctx, caller, inprocess.Peer)
	return err
}

func TestRenewAfterChange(t *testing.T) {
	run(t, steps{
		"only the new cookie passes, and the login is no fresher": func(s *scene) {
			old, caller := s.afterChange(asAlice)
			s.Clock.Step(time.Hour)
			equal(s, "login", s.Browser(s.renewAfterChange(caller)).Caller.Login, caller.Login)
			equal(s, "the old cookie passes", s.isLoggedIn(old), false)
		},
		"the login gains the authenticator app that it has enrolled": func(s *scene) {
			caller := s.Browser(s.Cookies(asAlice)).Caller
			s.EditCredentials(s.alice, func(record *credential.Record) {
				secret := record.StartEnrolment(caller.Session, s.Clock.Now())
				record.FinishEnrolment(caller.Session, s.Code(secret), s.Clock.Now())
			})
			equal(s, "methods", s.Browser(s.renewAfterChange(caller)).Caller.Login.Methods, identity.Password|identity.OneTimeCode)
		},
		"the login gains the first passkey that it has added": func(s *scene) {
			caller := s.Browser(s.Cookies(asAlice)).Caller
			s.addPasskey(caller.Session)
			equal(s, "methods", s.Browser(s.renewAfterChange(caller)).Caller.Login.Methods, identity.Password|identity.Passkey)
		},
		"a login with a second factor gains no other": func(s *scene) {
			_, recovery := s.Enrol(s.alice)
			_, caller := s.afterChange(s.Prove("alice", recovery[0]))
			methods := s.Browser(s.renewAfterChange(caller)).Caller.Login.Methods
			equal(s, "methods", methods, identity.Password|identity.RecoveryCode)
		},
		"a cookie that a racing login got is replaced too": func(s *scene) {
			old := s.Cookies(asAlice)
			caller := s.Browser(old).Caller
			racer := s.logIn(s.Replica, old, asAlice)
			s.changeCredentials(caller.Session)
			equal(s, "the owner's cookie passes", s.isLoggedIn(s.renewAfterChange(caller)), true)
			equal(s, "the racer's cookie passes", s.isLoggedIn(racer), false)
		},
		"a Session that made no change is not renewed": func(s *scene) {
			s.want(s.tryRenewAfterChange(s.Browser(s.Cookies(asAlice)).Caller), login.ErrChanged)
		},
		"a later change wins at a lagging replica": func(s *scene) {
			_, caller := s.afterChange(asAlice)
			s.Lag()
			s.LogOutEverywhere(s.alice)
			s.want(s.tryRenewAfterChange(caller), login.ErrChanged)
		},
		"a deleted User gets no cookies": func(s *scene) {
			_, caller := s.afterChange(asAlice)
			s.Delete(s.alice)
			s.want(s.tryRenewAfterChange(caller), login.ErrChanged)
		},
		"a disable wins a race": func(s *scene) {
			_, caller := s.afterChange(asAlice)
			s.before("get", "Session", s.disable)
			s.wantRefused(s.tryRenewAfterChange(caller))
		},
		"a logout wins": func(s *scene) {
			old, caller := s.afterChange(asAlice)
			s.deleteSession(old.Login[0])
			s.wantRefused(s.tryRenewAfterChange(caller))
		},
		"a Session with tokens gets no cookies": func(s *scene) {
			caller, err := s.Authenticator.AccountToken(s.ctx, s.Tokens(asAlice, "").Access)
			s.Must(err)
			s.changeCredentials(caller.Session)
			s.wantRefused(s.tryRenewAfterChange(caller))
		},
		"another User's Session is not taken over": func(s *scene) {
			caller := s.Browser(s.Cookies(asAlice)).Caller
			caller.Session = nameOf(s.Cookies(asBob).Login[0])
			s.changeCredentials(caller.Session)
			s.wantRefused(s.tryRenewAfterChange(caller))
		},
		"the old cookie has ended even if it cannot be replaced": func(s *scene) {
			old, caller := s.afterChange(asAlice)
			s.fail("update", "Session")
			s.want(s.tryRenewAfterChange(caller), errDown)
			equal(s, "logged in", s.isLoggedIn(old), false)
		},
	})
}
