package sessions_test

import (
	"strings"
	"testing"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/session"
	"keyturn.dev/keyturn/internal/rules/token"
	"keyturn.dev/keyturn/internal/service/authn"
	"keyturn.dev/keyturn/internal/service/sessions"
	"keyturn.dev/keyturn/internal/service/tokens"
)

const withApps, alone = true, false

func (s *scene) logOut(cookies authn.Cookies, apps bool) sessions.Logout {
	s.t.Helper()
	left, err := s.Sessions.LogOut(s.ctx, cookies, apps)
	s.Must(err)
	return left
}

func (s *scene) tryLogOut(cookies authn.Cookies, apps bool) error {
	_, err := s.Sessions.LogOut(s.ctx, cookies, apps)
	return err
}

func loginCookies(values ...string) authn.Cookies { return authn.Cookies{Login: values} }

func TestLogOut(t *testing.T) {
	run(t, steps{
		"it ends this browser's Session at once, and no other": func(s *scene) {
			browser := s.Cookies(asAlice)
			other := s.Cookies(asAlice)
			s.Lag()
			s.logOut(browser, alone)
			s.wantEnded(browser.Login[0], session.ReasonLogout)
			equal(s, "logged in", s.isLoggedIn(browser), false)
			s.wantKept(other.Login[0])
		},
		"it names each of this browser's offline apps once, and they stay": func(s *scene) {
			browser := s.Cookies(asAlice)
			other := s.Cookies(asAlice)
			s.SignIn(other, "wiki")
			s.signInOffline(other, "blog")
			offline := s.signInOffline(browser, "wiki")
			s.signInOffline(browser, "blog")
			s.signInOffline(browser, "wiki")
			equal(s, "staying", strings.Join(s.logOut(browser, alone).Staying, ", "), "A Blog, The Wiki")
			equal(s, "staying in the other", strings.Join(s.logOut(other, alone).Staying, ", "), "A Blog")
			s.refresh(offline, s.AsApp("wiki"))
		},
		"it ends a suspended Session": func(s *scene) {
			browser := s.Cookies(asAlice)
			s.suspend()
			s.logOut(browser, alone)
			s.wantEnded(browser.Login[0], session.ReasonLogout)
		},
		"every cookie counts, so a stale one hides none": func(s *scene) {
			first := s.Cookies(asAlice).Login[0]
			second := s.Cookies(asBob).Login[0]
			s.logOut(loginCookies("junk", first, second), alone)
			s.wantEnded(first, session.ReasonLogout)
			s.wantEnded(second, session.ReasonLogout)
		},
		"what is not the latest cookie ends nothing and causes no request": func(s *scene) {
			old := s.Cookies(asAlice)
			latest := s.logIn(s.Replica, old, asAlice).Login[0]
			sibling := s.View.ServerSecret().NextCookie(nameOf(latest), 0).Raw
			refresh := s.Tokens(asAlice, "").Refresh
			s.forbidRequests()
			s.logOut(loginCookies(old.Login[0], withWrongTag(latest), sibling, refresh), alone)
			s.wantKept(latest, refresh)
		},
		"a cookie ends no Session that has tokens": func(s *scene) {
			browser := s.Cookies(asAlice)
			s.editSession(browser.Login[0], func(stored *v1alpha1.Session) { stored.Spec.Type = v1alpha1.SessionToken })
			s.logOut(browser, alone)
			s.wantKept(browser.Login[0])
		},
		"a lagging replica ends a Session that it has not heard of, only for its own cookie": func(s *scene) {
			cookie := s.lagBehind().Cookies(asAlice).Login[0]
			s.logOut(loginCookies(s.lookalike(token.Cookie, cookie)), alone)
			s.wantKept(cookie)
			s.logOut(loginCookies(cookie), alone)
			s.wantEnded(cookie, session.ReasonLogout)
		},
		"a lagging replica ends a renewed Session only for the new cookie": func(s *scene) {
			old := s.Cookies(asAlice)
			renewed := s.logIn(s.lagBehind(), old, asAlice)
			s.logOut(old, alone)
			s.wantKept(renewed.Login[0])
			s.logOut(renewed, alone)
			s.wantEnded(renewed.Login[0], session.ReasonLogout)
		},
		"it wins a race with a write to the Session": func(s *scene) {
			browser := s.Cookies(asAlice)
			s.before("delete", "Session", func() { s.touch(browser.Login[0]) })
			s.logOut(browser, alone)
			s.wantEnded(browser.Login[0], session.ReasonLogout)
		},
		"it fails if the cookie cannot be looked up": func(s *scene) {
			browser := s.lagBehind().Cookies(asAlice)
			s.fail("get", "Session")
			s.want(s.tryLogOut(browser, alone), errDown)
		},
		"it fails if the cookie cannot be verified": func(s *scene) {
			cookie := s.lookalike(token.Cookie, s.Cookies(asAlice).Login[0])
			s.deleteServerSecret()
			s.want(s.tryLogOut(loginCookies(cookie), alone), token.ErrNoServerSecret)
		},
		"a known cookie needs no server secret": func(s *scene) {
			browser := s.Cookies(asAlice)
			s.deleteServerSecret()
			s.logOut(browser, alone)
			s.wantEnded(browser.Login[0], session.ReasonLogout)
		},
	})
}

func TestAFailedLogoutSaysSoAndCanBeTriedAgain(t *testing.T) {
	type fault struct {
		verb string
		apps bool
	}
	each(t, map[string]fault{
		"after a failed read":               {"get", alone},
		"after a failed deletion":           {"delete", alone},
		"with apps after a failed read":     {"get", withApps},
		"with apps after a failed listing":  {"list", withApps},
		"with apps after a failed deletion": {"delete", withApps},
	}, func(s *scene, one fault) {
		browser := s.Cookies(asAlice)
		offline := s.signInOffline(browser, "wiki")
		s.fail(one.verb, "Session")
		s.want(s.tryLogOut(browser, one.apps), errDown)
		equal(s, "logged in", s.isLoggedIn(browser), true)
		s.Link.Intercept(nil)
		s.logOut(browser, one.apps)
		s.wantEnded(browser.Login[0], session.ReasonLogout)
		equal(s, "the app stays", s.stored(offline.Refresh) != nil, !one.apps)
	})
}

func TestLogOutWithApps(t *testing.T) {
	run(t, steps{
		"it ends this browser's apps, even those that the view lacks, and no others": func(s *scene) {
			browser := s.Cookies(asAlice)
			elsewhere := s.signInOffline(s.Cookies(asAlice), "wiki")
			program := s.Tokens(asAlice, "")
			unseen := s.lagBehind().SignIn(browser, "wiki", "scope", "openid offline_access")
			left := s.logOut(browser, withApps)
			equal(s, "apps were missed", left.MissedApps, false)
			equal(s, "staying", len(left.Staying), 0)
			s.wantEnded(browser.Login[0], session.ReasonLogout)
			s.wantEnded(unseen.Refresh, session.ReasonLogout)
			s.wantKept(elsewhere.Refresh, program.Refresh)
		},
		"it ends an app that signs in meanwhile": func(s *scene) {
			browser := s.Cookies(asAlice)
			var late tokens.Issued
			s.before("delete", "Session", func() { late = s.signInOffline(browser, "wiki") })
			s.logOut(browser, withApps)
			s.wantEnded(late.Refresh, session.ReasonLogout)
		},
		"the login cookie alone only logs out, and learns of no app": func(s *scene) {
			browser := s.Cookies(asAlice)
			offline := s.signInOffline(browser, "wiki")
			left := s.logOut(loginCookies(browser.Login[0]), withApps)
			equal(s, "apps were missed", left.MissedApps, true)
			equal(s, "staying", len(left.Staying), 0)
			s.wantEnded(browser.Login[0], session.ReasonLogout)
			s.wantKept(offline.Refresh)
		},
		"a replaced cookie ends nothing at a lagging replica": func(s *scene) {
			old := s.Cookies(asAlice)
			offline := s.signInOffline(old, "wiki")
			renewed := s.logIn(s.lagBehind(), old, asAlice)
			equal(s, "apps were missed", s.logOut(old, withApps).MissedApps, true)
			s.wantKept(offline.Refresh, renewed.Login[0])
		},
		"an ended login ends no app at a lagging replica": func(s *scene) {
			browser := s.Cookies(asAlice)
			offline := s.signInOffline(browser, "wiki")
			s.Lag()
			s.deleteSession(browser.Login[0])
			equal(s, "apps were missed", s.logOut(browser, withApps).MissedApps, true)
			s.wantKept(offline.Refresh)
		},
	})
}
