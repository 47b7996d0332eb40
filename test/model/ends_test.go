package model

import (
	"maps"
	"net/url"
	"slices"
	"strings"
	"time"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/test/harness"
)

// end is something that ends logins.
type end string

const (
	logout        end = "logout"
	userLogout    end = "user logout"
	disable       end = "disable"
	newPassword   end = "new password"
	lostRole      end = "lost role"
	deletedClient end = "deleted client"
	newSubject    end = "new subject"
)

const appsTooButton = "Log out of these apps too"

// endings bring an end about. Each returns what undoes its cause, which must revive nothing.
var endings = []func(*story) (undo func()){
	(*story).logOutBrowsers,
	(*story).logOutWithApps,
	(*story).logOutWhileInvalid,
	(*story).logOutUser,
	(*story).logOutUserDuringSignIns,
	(*story).disableUser,
	(*story).changePassword,
	(*story).takeRoleAway,
	(*story).deleteClient,
	(*story).changeSubject,
}

func nothingToUndo() {}

// endAll ends the live grants that match, in the model.
func (s *story) endAll(by end, matches func(*grant) bool) {
	for _, g := range s.live(matches) {
		s.covered.add(g, by)
		g.endedBy = by
		s.note("  that ends %s", g)
	}
	for _, g := range s.live(func(g *grant) bool { return isOutOfReach(g, by) }) {
		s.covered.add(g, by)
	}
}

func (s *story) logOutBrowsers() (undo func()) {
	s.logOut(s.anyBrowser(), false)
	for _, browser := range s.live((*grant).isBrowser) {
		if s.chance(2, 3) {
			s.run(func() { s.logOut(browser, false) })
		}
	}
	return nothingToUndo
}

func (s *story) logOutWithApps() (undo func()) {
	offline := s.newSignIn(byCode)
	offline.isOffline = true
	s.complete(offline)
	s.run(s.settle, func() { s.logOut(offline.parent, true) })
	return nothingToUndo
}

func (s *story) logOutWhileInvalid() (undo func()) {
	browser := s.anyBrowser()
	s.patchUser(`{"claims":{"sub":"reserved"}}`)
	s.isBarred = true
	s.settle()
	s.logOut(browser, false)
	return func() {
		s.patchUser(`{"claims":null}`)
		s.isBarred = false
		s.settle()
	}
}

// logOut presses a button of the logout page. The grant keeps a copy of the cookies.
func (s *story) logOut(g *grant, appsToo bool) {
	if s.isBroken() {
		return
	}
	button := "Log out"
	if appsToo {
		button = appsTooButton
	}
	page := s.copyOf(g, s.current).Get("/logout")
	if !strings.Contains(page.Body, button) {
		s.violate(liveWorks, "the logout page of %s has no button %q", g, button)
		return
	}
	action, form := page.Form(button)
	s.insist(button+" by "+g.String(), s.anyReplica(), func(on replica) bool {
		return strings.Contains(s.post(g, on, action, form).Body, "You are logged out")
	})
	s.endAll(logout, func(other *grant) bool {
		return other == g || (other.parent == g && (appsToo || other.isBegun() || !other.isOffline))
	})
}

// copyOf is a browser with a copy of the grant's cookies, which no answer can take from the grant.
func (s *story) copyOf(g *grant, on replica) *harness.Browser {
	browser := on.NewBrowser(s.t)
	browser.Cookies = maps.Clone(g.browser.Cookies)
	return browser
}

func (s *story) post(g *grant, on replica, path string, form url.Values) harness.Page {
	return s.copyOf(g, on).Post(path, form)
}

func (s *story) logOutUser() (undo func()) {
	s.note("keyturn user logout")
	s.UserCommand(s.t, s.binary, "logout", s.name)
	s.endAll(userLogout, (*grant).hasSession)
	return nothingToUndo
}

func (s *story) disableUser() (undo func()) {
	s.patchUser(`{"disabled":true}`)
	s.isBarred = true
	s.endAll(disable, (*grant).hasSession)
	s.tryEndedWayIn(byPassword, s.passwordAttempt(s.password), disable)
	s.tryEndedWayIn(byProvider, s.wholeProviderAttempt, disable)
	if s.passkey != nil {
		s.tryEndedWayIn(byPasskey, s.wholePasskeyAttempt, disable)
	}
	return func() {
		s.waitForDeletion(func(v1alpha1.Session) bool { return true })
		s.patchUser(`{"disabled":false}`)
		s.isBarred = false
		s.settle()
	}
}

// waitForDeletion comes before undoing a cause that leaves no other trace than the deleted Sessions.
func (s *story) waitForDeletion(matches func(v1alpha1.Session) bool) {
	harness.WaitUntil(s.t, "the ended Sessions are deleted", func() bool { return !slices.ContainsFunc(s.Sessions(s.t, s.name), matches) })
}

func (s *story) changeSubject() (undo func()) {
	s.patchUser(`{"subject":"` + s.fresh("subject") + `"}`)
	s.endAll(newSubject, hasSessionOrIsLink)
	s.settle()
	return nothingToUndo
}

func hasSessionOrIsLink(g *grant) bool { return g.hasSession() || g.link != "" }

func (s *story) changePassword() (undo func()) {
	oldPassword := s.password
	if logins := s.live((*grant).isLogin); len(logins) > 0 && s.chance(2, 3) {
		s.changePasswordAs(pick(s, logins))
	} else {
		s.finishBegun(s.linkFrom(resetPassword))
	}
	s.tryEndedWayIn(byPassword, s.passwordAttempt(oldPassword), newPassword)
	return nothingToUndo
}

// changePasswordAs goes on with the same tokens, or in a browser with new cookies.
func (s *story) changePasswordAs(g *grant) {
	password, started := s.freshPassword(), time.Now()
	var renewed *harness.Browser
	s.insist("a new password by "+g.String(), s.anyReplica(), func(on replica) bool {
		before := s.passwordHash()
		renewed = s.askForPassword(g, on, password)
		return s.passwordHash() != before
	})
	if g.hasTokens() {
		s.passwordChanged(password, g)
		return
	}
	s.passwordChanged(password, nil)
	s.add(&grant{way: g.way, browser: renewed, session: s.newestSession(started)})
}

// askForPassword returns the browser that has asked, or nil if the login has tokens.
func (s *story) askForPassword(g *grant, on replica, password string) *harness.Browser {
	if g.hasTokens() {
		change := map[string]string{"currentPassword": s.password, "newPassword": password}
		harness.PostJSON(s.t, on.PublicURL+"/account/password", change, g.credential())
		return nil
	}
	browser := s.copyOf(g, on)
	browser.Post(settingsPath+"/password", harness.Pairs("currentPassword", s.password, "otp", s.recoveryCode(), "newPassword", password))
	return browser
}

func (s *story) passwordHash() string {
	return s.SecretValue(s.t, s.name+"-credentials", "password-hash")
}

// passwordChanged spares the login kept, which may be nil.
func (s *story) passwordChanged(password string, kept *grant) {
	s.password = password
	s.spendRecoveryCode()
	s.endAll(newPassword, func(g *grant) bool { return g != kept && hasSessionOrIsLink(g) })
}

// takeRoleAway edits either the User or the role through which it has the one that the gated app requires.
func (s *story) takeRoleAway() (undo func()) {
	s.runSome(s.useGatedAppEveryWay)
	s.runSome(s.lagAnyhow)
	browser := s.anyBrowser()
	if s.chance(1, 2) {
		s.patchUser(`{"roles":[]}`)
	} else {
		s.note("%s inherits nothing", s.team)
		s.applyTeam("")
	}
	s.endGatedApp(lostRole, browser)
	return func() {
		s.waitForDeletion(func(stored v1alpha1.Session) bool {
			return stored.Spec.App != nil && stored.Spec.App.Client == s.gated.id
		})
		s.note("the role is given back")
		s.applyTeam(s.name)
		s.patchUser(`{"roles":["` + s.team + `"]}`)
		s.settle()
	}
}

func (s *story) deleteClient() (undo func()) {
	s.runSome(s.useGatedAppEveryWay)
	s.runSome(s.lagAnyhow)
	browser := s.anyBrowser()
	s.note("%s is deleted", s.gated.id)
	s.deleteApp(s.gated)
	s.endGatedApp(deletedClient, browser)
	return func() {
		s.note("%s is created again", s.gated.id)
		s.applyApp(s.gated)
		s.laggingHasOldClient = s.lagsOn == everyKind || s.lagsOn == "oauthclients"
		s.settle()
		if !s.laggingHasOldClient {
			s.waitForMarkedClient(s.t, s.lagging)
		}
	}
}

func (s *story) endGatedApp(by end, browser *grant) {
	s.endAll(by, func(g *grant) bool { return g.app == s.gated })
	s.run(func() { s.tryEndedSignIn(browser, s.gated, by) })
}
