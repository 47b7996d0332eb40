package sessions_test

import (
	"context"
	"testing"
	"time"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/app"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/session"
	"keyturn.dev/keyturn/internal/rules/token"
	"keyturn.dev/keyturn/internal/service/audit"
	"keyturn.dev/keyturn/internal/service/sessions"
	"keyturn.dev/keyturn/internal/service/tokens"
	"keyturn.dev/keyturn/test/inprocess"
)

func (s *scene) wantUnspent(issued tokens.Issued) {
	s.t.Helper()
	equal(s, "refreshes", s.stored(issued.Refresh).Spec.Refreshes, 0)
}

func (s *scene) tryInspect(raw string) error {
	_, _, err := s.Sessions.InspectRefresh(s.ctx, raw)
	return err
}

func TestRefresh(t *testing.T) {
	run(t, steps{
		"it gives new tokens and is audited": func(s *scene) {
			first := s.Tokens(asAlice, "")
			second := s.refresh(first, noApp)
			equal(s, "the refresh token is the same", second.Refresh == first.Refresh, false)
			equal(s, "the access token passes", s.Passes(second.Access), true)
			want := audit.Record{Event: audit.SessionRefreshed, User: "alice", Session: nameOf(first.Refresh), Client: "192.0.2.1"}
			equal(s, "record", s.Audit.Last(audit.SessionRefreshed), want)
		},
		"no token outlives its Session": func(s *scene) {
			first := s.Tokens(asAlice, "")
			s.Clock.Step(s.Settings.SessionTTL - time.Second)
			last := s.refresh(first, noApp)
			equal(s, "the first token's life", first.ExpiresIn, 900)
			equal(s, "the last token's life", last.ExpiresIn, 1)
			s.Clock.Step(time.Second)
			s.wantRefused(s.tryRefresh(last, noApp))
			equal(s, "the access token passes", s.Passes(last.Access), false)
		},
		"it may name only its Session's audience, and a refusal spends nothing": func(s *scene) {
			first := s.Tokens(asAlice, "kubernetes")
			s.want(s.tryRefresh(first, sessions.TokenRequest{Audience: "billing"}), identity.ErrAudience)
			s.wantUnspent(first)
			s.refresh(first, sessions.TokenRequest{Audience: inprocess.APIAudience})
		},
		"a user who has lost the audience must log in again": func(s *scene) {
			first := s.Tokens(asAlice, "billing")
			s.dropRole()
			s.wantRefused(s.tryRefresh(first, noApp))
			s.wantRefused(s.tryInspect(first.Refresh))
		},
		"it ends with all of a User's logins": func(s *scene) {
			first := s.Tokens(asAlice, "")
			s.LogOutEverywhere(s.alice)
			s.wantRefused(s.tryRefresh(first, noApp))
		},
		"undoing a disable revives nothing": func(s *scene) {
			first := s.Tokens(asAlice, "")
			s.disable()
			s.enable()
			s.wantRefused(s.tryRefresh(first, noApp))
		},
		"it works again once the User is repaired": func(s *scene) {
			first := s.Tokens(asAlice, "")
			s.suspend()
			s.wantRefused(s.tryRefresh(first, noApp))
			s.repair()
			s.refresh(first, noApp)
		},
		"a lagging replica takes a token that it has not heard of": func(s *scene) {
			s.refresh(s.lagBehind().Tokens(asAlice, ""), noApp)
		},
		"a lagging replica refuses a deleted Session, and remembers that": func(s *scene) {
			first := s.Tokens(asAlice, "")
			s.Lag()
			s.deleteSession(first.Refresh)
			s.wantRefused(s.tryRefresh(first, noApp))
			s.forbidRequests()
			s.wantRefused(s.tryRefresh(first, noApp))
			equal(s, "the access token passes", s.Passes(first.Access), false)
		},
		"a Session in an unknown format is refused": func(s *scene) {
			first := s.Tokens(asAlice, "")
			s.Lag()
			s.editSession(first.Refresh, func(stored *v1alpha1.Session) { stored.Spec.Format = 99 })
			s.wantRefused(s.tryRefresh(first, noApp))
		},
		"it loses a race with a logout": func(s *scene) {
			first := s.Tokens(asAlice, "")
			s.before("update", "Session", func() { s.deleteSession(first.Refresh) })
			s.wantRefused(s.tryRefresh(first, noApp))
			equal(s, "Sessions", len(s.StoredSessions("alice")), 0)
		},
		"a failed write gives no tokens": func(s *scene) {
			first := s.Tokens(asAlice, "")
			s.fail("update", "Session")
			issued, err := s.Sessions.Refresh(s.ctx, first.Refresh, noApp)
			s.want(err, errDown)
			equal(s, "tokens", issued, tokens.Issued{})
			equal(s, "records", len(s.Audit.Of(audit.SessionRefreshed)), 0)
		},
		"a failure to sign spends nothing": func(s *scene) {
			first := s.Tokens(asAlice, "")
			s.Delete(&v1alpha1.SigningKey{ObjectMeta: inprocess.Named("default")})
			s.want(s.tryRefresh(first, noApp), tokens.ErrNoSigningKey)
			s.wantUnspent(first)
		},
		"it is an outage without the server secret": func(s *scene) {
			first := s.Tokens(asAlice, "")
			s.deleteServerSecret()
			s.want(s.tryRefresh(first, noApp), token.ErrNoServerSecret)
		},
		"the limit holds back all Sessions of one User, and no other's": func(s *scene) {
			first := s.Tokens(asAlice, "")
			s.Sessions.UseUpRefreshes("alice")
			s.wantOutage(s.tryRefresh(first, noApp))
			s.wantUnspent(first)
			s.refresh(s.Tokens(asBob, ""), noApp)
		},
		"a Session that the view lacks has a limit too": func(s *scene) {
			first := s.lagBehind().Tokens(asAlice, "")
			s.Sessions.UseUpRefreshes(nameOf(first.Refresh))
			s.wantOutage(s.tryRefresh(first, noApp))
		},
	})
}

func TestNoRefreshTokenPassesOnceItsUserIs(t *testing.T) {
	each(t, lockOuts, func(s *scene, lockOut func(*scene)) {
		issued := s.refresh(s.Tokens(asAlice, ""), noApp)
		s.Must(s.tryInspect(issued.Refresh))
		lockOut(s)
		s.wantRefused(s.tryRefresh(issued, noApp))
		s.wantRefused(s.tryInspect(issued.Refresh))
	})
}

func TestWhatIsNotASessionsRefreshTokenNeitherPassesNorEndsIt(t *testing.T) {
	type maker = func(*scene, tokens.Issued) string
	each(t, map[string]maker{
		"its access token":     func(_ *scene, own tokens.Issued) string { return own.Access },
		"one with a wrong tag": func(_ *scene, own tokens.Issued) string { return withWrongTag(own.Refresh) },
		"another of its name":  func(s *scene, own tokens.Issued) string { return s.lookalike(token.Refresh, own.Refresh) },
		"a cookie":             func(s *scene, _ tokens.Issued) string { return s.Cookies(asAlice).Login[0] },
		"a successor that was never given out": func(s *scene, own tokens.Issued) string {
			current, _ := s.View.ServerSecret().Open(token.Refresh, own.Refresh)
			return s.View.ServerSecret().Successor(current).Raw
		},
	}, func(s *scene, rawFor maker) {
		own := s.Tokens(asAlice, "")
		raw := rawFor(s, own)
		s.wantRefused(s.tryRefresh(tokens.Issued{Refresh: raw}, noApp))
		s.wantRefused(s.tryInspect(raw))
		s.refresh(own, noApp)
	})
}

// replaced returns a refresh token and its successor, at the moment when the grace ends.
func (s *scene) replaced() (old, latest tokens.Issued) {
	old = s.Tokens(asAlice, "")
	latest = s.refresh(old, noApp)
	s.Clock.Step(s.Settings.RefreshGrace)
	return old, latest
}

func (s *scene) wantReplay(old tokens.Issued, ask sessions.TokenRequest) {
	s.t.Helper()
	s.wantRefused(s.tryRefresh(old, ask))
	s.wantEnded(old.Refresh, session.ReasonReused)
	equal(s, "the audited Session", s.Audit.Last(audit.RefreshTokenReused).Session, nameOf(old.Refresh))
	equal(s, "the access token passes", s.Passes(old.Access), false)
}

func TestAReplacedRefreshToken(t *testing.T) {
	run(t, steps{
		"gets the same successor within the grace, which that does not extend": func(s *scene) {
			first := s.Tokens(asAlice, "")
			s.Clock.Step(time.Minute)
			second := s.refresh(first, noApp)
			s.Clock.Step(s.Settings.RefreshGrace - time.Microsecond)
			equal(s, "successor", s.refresh(first, noApp).Refresh, second.Refresh)
			s.Clock.Step(time.Microsecond)
			s.wantReplay(first, noApp)
			s.wantRefused(s.tryRefresh(second, noApp))
		},
		"gets the same successor in a race between replicas": func(s *scene) {
			first := s.Tokens(asAlice, "")
			other := s.NewReplica()
			var winner tokens.Issued
			s.before("update", "Session", func() { winner, _ = other.Sessions.Refresh(s.ctx, first.Refresh, noApp) })
			loser := s.refresh(first, noApp)
			equal(s, "successor", loser.Refresh, winner.Refresh)
			equal(s, "refreshes", s.stored(first.Refresh).Spec.Refreshes, 1)
		},
		"gets nothing within the grace for a disabled User": func(s *scene) {
			first := s.Tokens(asAlice, "")
			s.refresh(first, noApp)
			s.disable()
			s.wantRefused(s.tryRefresh(first, noApp))
		},
		"is subject to the limit within the grace": func(s *scene) {
			first := s.Tokens(asAlice, "")
			s.refresh(first, noApp)
			s.Sessions.UseUpRefreshes("alice")
			s.Clock.Step(s.Settings.RefreshGrace - time.Microsecond)
			s.wantOutage(s.tryRefresh(first, noApp))
		},
		"ends its Session after the grace, even past the limit": func(s *scene) {
			old, latest := s.replaced()
			s.Sessions.UseUpRefreshes("alice")
			s.wantOutage(s.tryRefresh(latest, noApp))
			s.wantReplay(old, noApp)
		},
		"has no grace two tokens behind, even past the limit": func(s *scene) {
			first := s.Tokens(asAlice, "")
			s.refresh(s.refresh(first, noApp), noApp)
			s.Sessions.UseUpRefreshes("alice")
			s.wantReplay(first, noApp)
		},
		"ends a suspended Session": func(s *scene) {
			old, _ := s.replaced()
			s.suspend()
			s.wantReplay(old, noApp)
		},
		"ends its Session whatever audience it asks for": func(s *scene) {
			old, _ := s.replaced()
			s.wantReplay(old, sessions.TokenRequest{Audience: "payroll"})
		},
		"ends its Session at a replica that has missed the refresh": func(s *scene) {
			first := s.Tokens(asAlice, "")
			s.Lag()
			s.refresh(first, noApp)
			s.Clock.Step(s.Settings.RefreshGrace)
			s.wantReplay(first, noApp)
		},
		"ends its Session though the sender hangs up": func(s *scene) {
			old, _ := s.replaced()
			ctx, hangUp := context.WithCancel(s.ctx)
			s.before("delete", "Session", hangUp)
			_, err := s.Sessions.Refresh(ctx, old.Refresh, noApp)
			s.wantRefused(err)
			s.wantEnded(old.Refresh, session.ReasonReused)
		},
		"is an outage if its Session cannot be ended": func(s *scene) {
			old, _ := s.replaced()
			s.fail("delete", "Session")
			s.want(s.tryRefresh(old, noApp), errDown)
		},
		"ends nothing with a wrong tag": func(s *scene) {
			old, latest := s.replaced()
			s.wantRefused(s.tryRefresh(tokens.Issued{Refresh: withWrongTag(old.Refresh)}, noApp))
			s.refresh(latest, noApp)
		},
	})
}

func TestWithoutAGraceAReplacedTokenNeverPasses(t *testing.T) {
	each(t, map[string]time.Duration{
		"at the same instant":       0,
		"by a clock that is behind": -time.Second,
	}, func(s *scene, later time.Duration) {
		old, _ := s.replaced()
		s.Clock.Step(later)
		s.wantReplay(old, noApp)
	}, func(settings *app.Settings) { settings.RefreshGrace = 0 })
}

func TestInspectRefresh(t *testing.T) {
	run(t, steps{
		"it describes the current token and does not spend it": func(s *scene) {
			first := s.Tokens(asAlice, "billing")
			caller, access, err := s.Sessions.InspectRefresh(s.ctx, first.Refresh)
			s.Must(err)
			equal(s, "user", caller.User, "alice")
			expiry := inprocess.Start.Add(s.Settings.SessionTTL)
			equal(s, "description", access, token.NewAccess("billing", nameOf(first.Refresh), inprocess.Start, expiry))
			s.wantUnspent(first)
		},
		"a lagging replica refuses a replaced token at once, and ends nothing": func(s *scene) {
			first := s.Tokens(asAlice, "")
			s.Lag()
			second := s.refresh(first, noApp)
			s.wantRefused(s.tryInspect(first.Refresh))
			s.Must(s.tryInspect(second.Refresh))
		},
		"a lagging replica refuses a deleted Session, and remembers that": func(s *scene) {
			first := s.Tokens(asAlice, "")
			s.Lag()
			s.deleteSession(first.Refresh)
			s.wantRefused(s.tryInspect(first.Refresh))
			s.forbidRequests()
			s.wantRefused(s.tryInspect(first.Refresh))
		},
		"a failed read is an outage, and is not remembered as an end": func(s *scene) {
			first := s.Tokens(asAlice, "")
			s.fail("get", "Session")
			s.want(s.tryInspect(first.Refresh), errDown)
			equal(s, "the access token passes", s.Passes(first.Access), true)
		},
	})
}
