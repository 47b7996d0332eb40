package sessions_test

import (
	"testing"
	"time"

	"sigs.k8s.io/controller-runtime/pkg/client"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/session"
	"keyturn.dev/keyturn/internal/rules/token"
	"keyturn.dev/keyturn/internal/service/authn"
	"keyturn.dev/keyturn/internal/service/sessions"
	"keyturn.dev/keyturn/test/inprocess"
)

// touch gives a Session a new resource version.
func (s *scene) touch(opaque string) {
	s.editSession(opaque, func(stored *v1alpha1.Session) { stored.Labels["touched"] = "true" })
}

// forge signs as an app that holds the HMAC key of the audience legacy can.
func (s *scene) forge(subject, sessionName string) string {
	s.t.Helper()
	key, _ := s.View.Keys().Signer("legacy")
	caller := identity.Caller{Identity: &identity.Identity{Subject: subject}, Session: sessionName}
	raw, err := token.Sign(key, inprocess.Issuer, "legacy", caller, s.Clock.Now(), s.Clock.Now().Add(time.Minute))
	s.Must(err)
	return raw
}

func (s *scene) revoke(raw string) error { return s.Sessions.Revoke(s.ctx, raw, nil) }

func TestRevoke(t *testing.T) {
	run(t, steps{
		"a refresh token ends its Session, and may come again": func(s *scene) {
			issued := s.Tokens(asAlice, "")
			other := s.Tokens(asAlice, "")
			s.Must(s.revoke(issued.Refresh))
			s.forbidRequests()
			s.Must(s.revoke(issued.Refresh))
			s.wantEnded(issued.Refresh, session.ReasonRevoked)
			s.wantKept(other.Refresh)
		},
		"an expired access token ends its Session": func(s *scene) {
			issued := s.Tokens(asAlice, "")
			s.Clock.Step(time.Hour)
			s.Must(s.revoke(issued.Access))
			s.wantEnded(issued.Refresh, session.ReasonRevoked)
		},
		"a lagging replica ends a Session that it has not heard of": func(s *scene) {
			issued := s.lagBehind().Tokens(asAlice, "")
			s.Must(s.revoke(issued.Access))
			s.wantEnded(issued.Refresh, session.ReasonRevoked)
		},
		"a lagging replica ends a Session whose code it takes for unredeemed": func(s *scene) {
			code := s.AuthorizationCode(s.Cookies(asAlice), "wiki")
			s.Lag()
			issued, err := s.OpenID.RedeemCode(s.ctx, code, inprocess.RedirectURI, inprocess.Verifier, s.AsApp("wiki"))
			s.Must(err)
			s.Must(s.Sessions.Revoke(s.ctx, issued.Access, s.AsApp("wiki").App))
			s.wantEnded(issued.Refresh, session.ReasonRevoked)
		},
		"what is no access or refresh token of ours ends nothing": func(s *scene) {
			browser := s.Cookies(asAlice)
			issued := s.SignIn(browser, "wiki")
			s.forbidRequests()
			others := []string{"", "junk", withWrongTag(issued.Refresh), withWrongTag(issued.Access), issued.ID, browser.Login[0]}
			for _, raw := range others {
				s.Must(s.Sessions.Revoke(s.ctx, raw, s.AsApp("wiki").App))
			}
			s.wantKept(issued.Refresh, browser.Login[0])
		},
		"only the app itself revokes its tokens": func(s *scene) {
			issued := s.SignIn(s.Cookies(asAlice), "wiki")
			for _, raw := range []string{issued.Access, issued.Refresh} {
				s.want(s.revoke(raw), sessions.ErrOtherApp)
				s.want(s.Sessions.Revoke(s.ctx, raw, s.AsApp("blog").App), sessions.ErrOtherApp)
			}
			s.wantKept(issued.Refresh)
			s.Must(s.Sessions.Revoke(s.ctx, issued.Refresh, s.AsApp("wiki").App))
			s.wantEnded(issued.Refresh, session.ReasonRevoked)
		},
		"a machine's token has no Session": func(s *scene) {
			_, value := s.AddAPIKey("ci", v1alpha1.APIKeySpec{})
			issued, err := s.Signer.ForAPIKey(s.ctx, "ci", value, "", inprocess.Peer)
			s.Must(err)
			s.want(s.revoke(issued.Access), sessions.ErrNoSession)
		},
		"an HMAC key ends only the Sessions of its own audience and subject": func(s *scene) {
			s.AddSigningKey("legacy", v1alpha1.HS256, "legacy")
			own := s.Tokens(asAlice, "legacy").Refresh
			other := s.Tokens(asAlice, "").Refresh
			cookie := s.Cookies(asAlice).Login[0]
			s.Must(s.revoke(s.forge("alice", nameOf(other))))
			s.Must(s.revoke(s.forge("alice", nameOf(cookie))))
			s.Must(s.revoke(s.forge("bob", nameOf(own))))
			s.wantKept(own, other, cookie)
			s.Must(s.revoke(s.forge("alice", nameOf(own))))
			s.wantEnded(own, session.ReasonRevoked)
		},
		"a name that no Session can have is not looked up": func(s *scene) {
			s.AddSigningKey("legacy", v1alpha1.HS256, "legacy")
			s.forbidRequests()
			s.Must(s.revoke(s.forge("alice", "no-such-name")))
		},
		"made-up Sessions spend only their HMAC key's look-ups": func(s *scene) {
			s.AddSigningKey("legacy", v1alpha1.HS256, "legacy")
			key, _ := s.View.Keys().Signer("legacy")
			s.useUpLookups(authn.LookupBudget(key.ID))
			forged := s.forge("alice", token.NewSessionName())
			s.wantOutage(s.revoke(forged))
			_, _, err := s.Authenticator.Inspect(s.ctx, forged)
			s.wantOutage(err)
			_, err = s.Authenticator.Cookie(s.ctx, s.View.ServerSecret().Issue(token.Cookie, token.NewSessionName()).Raw, nil)
			s.wantRefused(err)
			s.Must(s.revoke(s.View.ServerSecret().Issue(token.Refresh, token.NewSessionName()).Raw))
		},
		"only a Session that the view lacks costs a look-up": func(s *scene) {
			known := s.Tokens(asAlice, "")
			unseen := s.lagBehind().Tokens(asAlice, "")
			s.useUpLookups(authn.OwnBudget)
			s.wantOutage(s.revoke(unseen.Refresh))
			s.Must(s.tryInspect(known.Refresh))
		},
		"it fails if the Session cannot be read": func(s *scene) {
			issued := s.lagBehind().Tokens(asAlice, "")
			s.fail("get", "Session")
			s.want(s.revoke(issued.Refresh), errDown)
		},
		"it fails if the Session cannot be deleted, and can be tried again": func(s *scene) {
			issued := s.Tokens(asAlice, "")
			s.fail("delete", "Session")
			s.want(s.revoke(issued.Refresh), errDown)
			s.Link.Intercept(nil)
			s.Must(s.revoke(issued.Refresh))
			s.wantEnded(issued.Refresh, session.ReasonRevoked)
		},
		"it fails without the server secret": func(s *scene) {
			issued := s.Tokens(asAlice, "")
			s.deleteServerSecret()
			s.want(s.revoke(issued.Refresh), token.ErrNoServerSecret)
		},
	})
}

func TestAnEndedSessionIsLeftToTheController(t *testing.T) {
	type ending struct {
		of                      string // an app, browser or program
		reason                  session.Reason
		noBackChannel, unmarked bool
		wantMark                string
	}
	each(t, map[string]ending{
		"if its app has a back channel":     {of: "wiki", reason: session.ReasonRevoked, wantMark: "revoked"},
		"not if only another app has one":   {of: "blog", reason: session.ReasonLogout},
		"after a browser's logout":          {of: "browser", reason: session.ReasonLogout, wantMark: "logout"},
		"not if no app has a back channel":  {of: "browser", reason: session.ReasonLogout, noBackChannel: true},
		"not after a browser's eviction":    {of: "browser", reason: session.ReasonEvicted},
		"not if it is a program's":          {of: "program", reason: session.ReasonLogout},
		"not if the mark cannot be written": {of: "wiki", reason: session.ReasonRevoked, unmarked: true},
	}, func(s *scene, one ending) {
		if !one.noBackChannel {
			s.addBackChannel()
		}
		var opaque string
		switch one.of {
		case "browser":
			opaque = s.Cookies(asAlice).Login[0]
		case "program":
			opaque = s.Tokens(asAlice, "").Refresh
		default:
			opaque = s.SignIn(s.Cookies(asAlice), one.of).Refresh
		}
		if one.unmarked {
			s.fail("update", "Session")
		}
		s.Lag()
		s.Must(s.Sessions.End(s.ctx, s.View.Session(nameOf(opaque)), one.reason))
		s.wantEnded(opaque, one.reason)
		equal(s, "this replica knows of the end", s.View.HasEnded(nameOf(opaque)), true)
		left := named(nameOf(opaque))
		s.Must(client.IgnoreNotFound(s.Admin.Get(s.ctx, client.ObjectKeyFromObject(left), left)))
		equal(s, "mark", left.Spec.EndReason, one.wantMark)
	})
}

func anyApp(*session.Session) bool { return true }

func TestEndApps(t *testing.T) {
	run(t, steps{
		"it ends nothing but the User's own apps, whatever a label says": func(s *scene) {
			browser := s.Cookies(asAlice)
			own := s.SignIn(browser, "wiki")
			bobs := s.SignIn(s.Cookies(asBob), "blog")
			s.editSession(bobs.Refresh, func(stored *v1alpha1.Session) { stored.Labels[v1alpha1.LabelUser] = "alice" })
			s.Must(s.Sessions.EndApps(s.ctx, "alice", anyApp))
			s.wantEnded(own.Refresh, session.ReasonLogout)
			s.wantKept(browser.Login[0], bobs.Refresh)
		},
		"it leaves a Session in an unknown format alone": func(s *scene) {
			issued := s.SignIn(s.Cookies(asAlice), "wiki")
			s.editSession(issued.Refresh, func(stored *v1alpha1.Session) { stored.Spec.Format = 99 })
			s.Must(s.Sessions.EndApps(s.ctx, "alice", anyApp))
			s.wantKept(issued.Refresh)
		},
		"each User has 300 a minute": func(s *scene) {
			for range 300 {
				s.Must(s.Sessions.EndApps(s.ctx, "alice", anyApp))
			}
			s.wantOutage(s.Sessions.EndApps(s.ctx, "alice", anyApp))
			s.Must(s.Sessions.EndApps(s.ctx, "bob", anyApp))
			s.Clock.Step(time.Second)
			s.Must(s.Sessions.EndApps(s.ctx, "alice", anyApp))
		},
	})
}

func TestAnIDTokenNamesNoSession(t *testing.T) {
	type change = func(*scene, *token.ID)
	each(t, map[string]change{
		"of another app":      func(_ *scene, hint *token.ID) { hint.Audience = "blog" },
		"of another subject":  func(_ *scene, hint *token.ID) { hint.Subject = "bob" },
		"that began after it": func(_ *scene, hint *token.ID) { hint.IssuedAt -= 60 },
		"that has ended":      func(s *scene, hint *token.ID) { s.Delete(named(hint.Session)) },
		"that is not an app's": func(s *scene, hint *token.ID) {
			hint.Session = nameOf(s.Tokens(asAlice, "").Refresh)
			hint.Audience = inprocess.Issuer
		},
	}, func(s *scene, spoil change) {
		issued := s.SignIn(s.Cookies(asAlice), "wiki")
		hint, _ := s.Authenticator.IDTokenHint(issued.ID)
		found, err := s.Sessions.OfHint(s.ctx, hint)
		s.Must(err)
		equal(s, "its own Session", found.Name, nameOf(issued.Refresh))
		spoil(s, &hint)
		found, err = s.Sessions.OfHint(s.ctx, hint)
		s.Must(err)
		equal(s, "the Session", found, nil)
	})
}
