package sessions_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/token"
	"keyturn.dev/keyturn/internal/service/audit"
	"keyturn.dev/keyturn/internal/service/authn"
	"keyturn.dev/keyturn/internal/service/login"
	"keyturn.dev/keyturn/test/inprocess"
)

// wantNoStart tries both ways to start a Session.
func (s *scene) wantNoStart(proof login.Proof, want error) {
	s.t.Helper()
	issued, err := s.Sessions.StartWithTokens(s.ctx, proof, "", inprocess.Peer)
	s.want(err, want)
	cookies, err := s.Sessions.LogIn(s.ctx, authn.Cookies{}, proof, inprocess.Peer)
	s.want(err, want)
	equal(s, "what was given out", issued.Access+issued.Refresh+cookies.Login+cookies.Host, "")
	equal(s, "Sessions", len(s.StoredSessions("alice")), 0)
}

func TestStart(t *testing.T) {
	run(t, steps{
		"a Session records its login and keeps it through a refresh": func(s *scene) {
			_, recovery := s.Enrol(s.alice)
			proof := s.Prove("alice", recovery[0])
			first := s.Tokens(proof, "")
			s.Clock.Step(time.Minute)
			caller, err := s.Authenticator.Token(s.ctx, s.refresh(first, noApp).Access, nil)
			s.Must(err)
			equal(s, "login", caller.Login, proof.Login())
			equal(s, "amr", string(token.Describe(caller)["amr"]), `["pwd","otp","mfa"]`)
			spec := s.stored(first.Refresh).Spec
			equal(s, "methods", fmt.Sprint(spec.Login.Methods), "[Password RecoveryCode]")
			equal(s, "second factor", spec.SecondFactor, true)
		},
		"no token or cookie is stored": func(s *scene) {
			for _, raw := range []string{s.Tokens(asAlice, "").Refresh, s.Cookies(asAlice).Login[0]} {
				equal(s, "the hash", s.stored(raw).Spec.SecretHash, fmt.Sprintf("%x", token.HashOf(raw)))
				equal(s, "it is stored", strings.Contains(fmt.Sprint(s.stored(raw).Spec), raw), false)
			}
		},
		"a Session is its User's, and is audited": func(s *scene) {
			stored := s.stored(s.Tokens(asAlice, "billing").Refresh)
			equal(s, "owner", stored.OwnerReferences[0].UID, s.alice.UID)
			equal(s, "address", stored.Spec.ClientAddress, inprocess.Peer.Address)
			want := audit.Record{Event: audit.SessionStarted, User: "alice", Session: stored.Name, Audience: "billing", Client: "192.0.2.1"}
			equal(s, "record", s.Audit.Last(audit.SessionStarted), want)
		},
		"a user agent is cut short and made printable": func(s *scene) {
			from := identity.Peer{UserAgent: "curl\x1b[2J\x7f " + strings.Repeat("~", 300)}
			issued, err := s.Sessions.StartWithTokens(s.ctx, asAlice, "", from)
			s.Must(err)
			equal(s, "user agent", s.stored(issued.Refresh).Spec.UserAgent, "curl[2J "+strings.Repeat("~", 190))
		},
		"cookies expire with their Session": func(s *scene) {
			given, err := s.Sessions.LogIn(s.ctx, authn.Cookies{}, asAlice, inprocess.Peer)
			s.Must(err)
			equal(s, "lifetime", given.Expires.Sub(s.Clock.Now()), s.Settings.SessionTTL)
			equal(s, "logged in", s.isLoggedIn(inprocess.Sent(given)), true)
		},
		"a login that raced with the end of all logins is born ended": func(s *scene) {
			s.LogOutEverywhere(s.alice)
			equal(s, "the token passes", s.Passes(s.Tokens(asAlice, "").Access), false)
			equal(s, "logged in", s.isLoggedIn(s.Cookies(asAlice)), false)
		},
		"a login lasts though its replica has missed a disable and its undoing": func(s *scene) {
			current := s.lagBehind()
			s.disable()
			s.enable()
			equal(s, "the token passes", current.Passes(s.Tokens(asAlice, "").Access), true)
		},
		"an empty proof starts nothing": func(s *scene) { s.wantNoStart(login.Proof{}, identity.ErrRefused) },
		"nothing starts if the User cannot be read": func(s *scene) {
			s.fail("get", "User")
			s.wantNoStart(asAlice, errDown)
		},
		"nothing is given out if the Session cannot be stored": func(s *scene) {
			s.fail("create", "Session")
			s.wantNoStart(asAlice, errDown)
		},
		"nothing starts without the server secret": func(s *scene) {
			s.deleteServerSecret()
			s.wantNoStart(asAlice, token.ErrNoServerSecret)
		},
	})
}

func TestALaggingReplicaStartsNothingForAUserWhoHasSinceBeen(t *testing.T) {
	each(t, lockOuts, func(s *scene, lockOut func(*scene)) {
		s.Lag()
		lockOut(s)
		s.wantNoStart(asAlice, identity.ErrRefused)
	})
}

func TestASessionsAudience(t *testing.T) {
	type request struct{ asked, stored string }
	each(t, map[string]request{
		"is the default one if none is named":  {"", inprocess.Issuer},
		"may be one that a role grants":        {"billing", "billing"},
		"is kubernetes for the API server":     {inprocess.APIAudience, v1alpha1.AudienceKubernetes},
		"leaves no Session behind if not held": {"payroll", ""},
	}, func(s *scene, one request) {
		if one.stored != "" {
			equal(s, "audience", s.stored(s.Tokens(asAlice, one.asked).Refresh).Spec.Audience, one.stored)
			return
		}
		_, err := s.Sessions.StartWithTokens(s.ctx, asAlice, one.asked, inprocess.Peer)
		s.want(err, identity.ErrAudience)
		equal(s, "Sessions", len(s.StoredSessions("alice")), 0)
	})
}
