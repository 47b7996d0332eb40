package sessions_test

import (
	"errors"
	"testing"
	"time"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/service/audit"
	"keyturn.dev/keyturn/internal/service/sessions"
	"keyturn.dev/keyturn/internal/service/tokens"
)

func (s *scene) recreateWiki() {
	s.Delete(s.wiki)
	s.wiki, _ = s.AddClient("wiki", v1alpha1.OAuthClientSpec{})
}

// wantTryAgain is for an error on which an app keeps its token.
func (s *scene) wantTryAgain(err error) {
	s.t.Helper()
	s.wantOutage(err)
	equal(s, "it is called another app's", errors.Is(err, sessions.ErrOtherApp), false)
}

func TestAnAppsRefreshToken(t *testing.T) {
	run(t, steps{
		"rotates, has a grace, and ends its Session on a replay": func(s *scene) {
			first := s.SignIn(s.Cookies(asAlice), "wiki")
			second := s.refresh(first, s.AsApp("wiki"))
			equal(s, "the audited app", s.Audit.Last(audit.SessionRefreshed).App, "wiki")
			again := s.refresh(first, s.AsApp("wiki"))
			equal(s, "successor", again.Refresh, second.Refresh)
			equal(s, "it has an ID token", again.ID != "", true)
			s.Clock.Step(s.Settings.RefreshGrace)
			s.wantReplay(first, s.AsApp("wiki"))
		},
		"is refused to anybody else with no request": func(s *scene) {
			first := s.SignIn(s.Cookies(asAlice), "wiki")
			s.forbidRequests()
			s.want(s.tryRefresh(first, s.AsApp("blog")), sessions.ErrOtherApp)
			s.want(s.tryRefresh(first, noApp), sessions.ErrOtherApp)
		},
		"lets nobody else use or end a Session that the view lacks": func(s *scene) {
			first := s.lagBehind().SignIn(s.Cookies(asAlice), "wiki")
			second := s.refresh(first, s.AsApp("wiki"))
			s.Clock.Step(s.Settings.RefreshGrace)
			for _, issued := range []tokens.Issued{first, second} {
				s.want(s.tryRefresh(issued, s.AsApp("blog")), sessions.ErrOtherApp)
				s.want(s.tryRefresh(issued, noApp), sessions.ErrOtherApp)
			}
			s.refresh(second, s.AsApp("wiki"))
		},
		"is refused to a new client of the same ID": func(s *scene) {
			first := s.SignIn(s.Cookies(asAlice), "wiki")
			s.recreateWiki()
			s.want(s.tryRefresh(first, s.AsApp("wiki")), sessions.ErrOtherApp)
		},
		"must be tried again where the view has the client's predecessor": func(s *scene) {
			current := s.NewReplica()
			s.Lag("OAuthClient")
			s.recreateWiki()
			s.wantTryAgain(s.tryRefresh(current.SignIn(s.Cookies(asAlice), "wiki"), s.AsApp("wiki")))
		},
		"must be tried again where the view's client lacks its audience": func(s *scene) {
			current := s.lagBehind()
			s.Edit(s.wiki, func() { s.wiki.Spec.Audiences = []string{"legacy"} })
			s.wantTryAgain(s.tryRefresh(current.SignIn(s.Cookies(asAlice), "wiki", "resource", "legacy"), s.AsApp("wiki")))
		},
		"is refused once the client has lost its audience": func(s *scene) {
			first := s.SignIn(s.Cookies(asAlice), "wiki", "resource", "billing")
			s.Edit(s.wiki, func() { s.wiki.Spec.Audiences = nil })
			s.wantRefused(s.tryRefresh(first, s.AsApp("wiki")))
		},
		"is refused once the user has lost the client's role": func(s *scene) {
			first := s.signInOffline(s.Cookies(asAlice), "wiki")
			s.dropRole()
			s.wantRefused(s.tryRefresh(first, s.AsApp("wiki")))
		},
		"ends with the browser unless it has offline access": func(s *scene) {
			browser := s.Cookies(asAlice)
			hanging := s.SignIn(browser, "wiki")
			offline := s.signInOffline(browser, "wiki")
			s.deleteSession(browser.Login[0])
			s.wantRefused(s.tryRefresh(hanging, s.AsApp("wiki")))
			s.refresh(offline, s.AsApp("wiki"))
		},
		"keeps the browser from idling, and ends when that does": func(s *scene) {
			issued := s.SignIn(s.Cookies(asAlice), "wiki")
			for range 2 {
				s.Clock.Step(s.Settings.CookieIdleTimeout - time.Second)
				issued = s.refresh(issued, s.AsApp("wiki"))
			}
			s.Clock.Step(s.Settings.CookieIdleTimeout)
			s.wantRefused(s.tryRefresh(issued, s.AsApp("wiki")))
		},
		"does not keep the browser from idling if it has offline access": func(s *scene) {
			browser := s.Cookies(asAlice)
			offline := s.signInOffline(browser, "wiki")
			s.Clock.Step(s.Settings.CookieIdleTimeout - time.Second)
			s.refresh(offline, s.AsApp("wiki"))
			s.Clock.Step(time.Second)
			equal(s, "logged in", s.isLoggedIn(browser), false)
		},
		"may ask for fewer scopes once, and never for more": func(s *scene) {
			first := s.SignIn(s.Cookies(asAlice), "wiki", "scope", "openid email")
			ask := s.AsApp("wiki")
			ask.Scopes = identity.ScopeOpenID | identity.ScopeOffline
			s.want(s.tryRefresh(first, ask), tokens.ErrScope)
			s.wantUnspent(first)
			ask.Scopes = identity.ScopeOpenID
			narrow := s.refresh(first, ask)
			equal(s, "scope", *narrow.Scope, "openid")
			equal(s, "the next scope", *s.refresh(narrow, s.AsApp("wiki")).Scope, "openid email")
		},
	})
}

func TestTheAudienceOfAnAppsRefresh(t *testing.T) {
	type request struct {
		first, audience, resource string
		consented, needsConsent   bool
		want                      string // empty for a refusal
	}
	each(t, map[string]request{
		"is the Session's if none is named":            {first: "billing", want: "billing"},
		"may be one that both app and user have":       {audience: "billing", want: "billing"},
		"may be named as a resource":                   {resource: "billing", want: "billing"},
		"is none that only the app has":                {resource: "payroll"},
		"is none that only the user has":               {audience: "kubernetes"},
		"is no other than the user was asked about":    {audience: "billing", consented: true},
		"is no other once the client requires consent": {audience: "billing", needsConsent: true},
		"may be the one that the user was asked about": {first: "billing", audience: "billing", consented: true, want: "billing"},
		"may always be the app's own ID":               {first: "billing", audience: "wiki", consented: true, want: "wiki"},
	}, func(s *scene, one request) {
		first := s.SignIn(s.Cookies(asAlice), "wiki", "resource", one.first)
		s.editSession(first.Refresh, func(stored *v1alpha1.Session) { stored.Spec.App.Consented = one.consented })
		s.Edit(s.wiki, func() { s.wiki.Spec.RequireConsent = one.needsConsent })
		ask := s.AsApp("wiki")
		ask.Audience = one.audience
		ask.Resource = one.resource
		if one.want == "" {
			s.want(s.tryRefresh(first, ask), identity.ErrAudience)
			s.wantUnspent(first)
			return
		}
		_, access, err := s.Authenticator.Inspect(s.ctx, s.refresh(first, ask).Access)
		s.Must(err)
		equal(s, "audience", access.Audience, one.want)
	})
}
