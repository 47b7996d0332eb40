package sessions

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/token"
	"keyturn.dev/keyturn/internal/service/authn"
	"keyturn.dev/keyturn/internal/service/tokens"
)

func TestASessionRecordsItsLoginAndKeepsItThroughARefresh(t *testing.T) {
	s := newScene(t)
	proof := s.proof(identity.Password | identity.RecoveryCode)
	first := must(s.StartTokenSession(t.Context(), proof, "", identity.Peer{Address: "192.0.2.1", UserAgent: "curl\x1b[2J"}))
	s.pass(time.Minute)
	caller := must(s.config.Authenticator.Token(t.Context(), must(s.refresh(first.Refresh)).Access, nil))
	if amr := string(token.Describe(caller)["amr"]); caller.Login != proof.Login || amr != `["pwd","otp","mfa"]` {
		t.Errorf("got %+v with amr %s", caller.Login, amr)
	}
	spec := s.stored()[0].Spec
	if fmt.Sprint(spec.Login.Methods) != "[Password RecoveryCode]" || !spec.SecondFactor || spec.UserAgent != "curl[2J" || strings.Contains(fmt.Sprint(spec), first.Refresh) {
		t.Errorf("stored %+v", spec)
	}
}

func TestARefusedAudienceLeavesNoSessionAndSpendsNoRefreshToken(t *testing.T) {
	s := newScene(t)
	if _, err := s.StartTokenSession(t.Context(), s.proof(identity.Password), "billing", identity.Peer{}); !errors.Is(err, identity.ErrAudience) || len(s.stored()) > 0 {
		t.Errorf("got %v and %d Sessions", err, len(s.stored()))
	}
	if _, err := s.Refresh(t.Context(), s.logIn("").Refresh, Ask{Audience: "legacy"}); !errors.Is(err, identity.ErrAudience) || s.stored()[0].Spec.Refreshes > 0 {
		t.Errorf("got %v and %d refreshes", err, s.stored()[0].Spec.Refreshes)
	}
}

func TestNoTokenOutlivesItsSession(t *testing.T) {
	s := newScene(t)
	first := s.logIn("")
	s.pass(55 * time.Minute)
	last := must(s.refresh(first.Refresh))
	if first.ExpiresIn != 900 || last.ExpiresIn != 300 {
		t.Errorf("the tokens last %d s and %d s", first.ExpiresIn, last.ExpiresIn)
	}
	s.pass(5 * time.Minute)
	if _, err := s.refresh(last.Refresh); !errors.Is(err, identity.ErrRefused) || s.passes(last) {
		t.Errorf("got %v", err)
	}
}

func TestAReplacedRefreshTokenWorksWithinTheGraceAndThenEndsTheSession(t *testing.T) {
	s := newScene(t)
	first := s.logIn("")
	second := must(s.refresh(first.Refresh))
	s.pass(grace - time.Second)
	if again := must(s.refresh(first.Refresh)); again.Refresh != second.Refresh || second.Refresh == first.Refresh {
		t.Error("the successors differ")
	}
	s.pass(time.Second)
	if _, err := s.refresh(first.Refresh); !errors.Is(err, identity.ErrRefused) || s.passes(second) || len(s.stored()) > 0 {
		t.Errorf("got %v and %d Sessions", err, len(s.stored()))
	}
}

func TestReuseEndsTheSessionEvenPastTheRefreshLimit(t *testing.T) {
	for name, test := range map[string]struct {
		refreshes int64
		later     time.Duration
	}{"after the grace": {1, grace}, "two tokens behind": {2, 0}} {
		s := newScene(t)
		stolen := s.logIn("")
		latest := stolen
		for range test.refreshes {
			latest = must(s.refresh(latest.Refresh))
		}
		s.waitUntil("the view has the refreshes", func() bool { return s.config.View.SessionsOf("alice")[0].Refreshes == test.refreshes })
		s.pass(test.later)
		limit := s.refreshLimits.Of("alice", refreshesPerMinute, time.Minute)
		for range 10 { // minutes' worth
			limit.ReserveN(time.Now(), refreshesPerMinute)
		}
		if _, err := s.refresh(latest.Refresh); err == nil || errors.Is(err, identity.ErrRefused) || !s.passes(latest) {
			t.Fatalf("%s: a refresh past the limit got %v", name, err)
		}
		if _, err := s.refresh(stolen.Refresh); !errors.Is(err, identity.ErrRefused) || s.passes(latest) || len(s.stored()) > 0 {
			t.Errorf("%s: got %v and %d Sessions", name, err, len(s.stored()))
		}
	}
}

func TestEitherTokenRevokesAndAForeignOneDoesNot(t *testing.T) {
	s := newScene(t)
	byAccess, byRefresh := s.logIn(""), s.logIn("")
	s.pass(20 * time.Minute) // the access token has expired
	name, _ := token.Refresh.SessionOf(byAccess.Refresh)
	for i, raw := range []string{s.forge(name), "junk", byAccess.Access, byRefresh.Refresh, byRefresh.Refresh} {
		if err, want := s.Revoke(t.Context(), raw, nil), []int{2, 2, 1, 0, 0}[i]; err != nil || len(s.stored()) != want {
			t.Errorf("step %d: got %v and %d Sessions, want %d", i, err, len(s.stored()), want)
		}
	}
	machine := must(s.config.Signer.ForMachine(t.Context(), identity.Caller{Identity: &identity.Identity{Subject: "apikey:ci"}}, "", identity.Peer{}))
	if err := s.Revoke(t.Context(), machine.Access, nil); !errors.Is(err, ErrNoSession) {
		t.Errorf("a machine's token: got %v", err)
	}
}

// forge signs as an app that holds the HMAC key can.
func (s *scene) forge(session string) string {
	key, _ := s.config.View.Keys().Signer("legacy")
	return must(token.Sign(key, issuerURL, "legacy", identity.Caller{Identity: &identity.Identity{Subject: "alice"}, Session: session}, s.now(), s.now().Add(time.Minute)))
}

func TestMadeUpSessionsSpendOnlyTheirHMACKeysLookUps(t *testing.T) {
	s := newScene(t)
	key, _ := s.config.View.Keys().Signer("legacy")
	budget := s.config.Authenticator.LookupLimit(authn.LookupBudget(key.ID))
	for range 600 { // minutes' worth
		budget.ReserveN(time.Now(), budget.Burst())
	}
	forged := s.forge(token.NewSessionName())
	_, _, err := s.config.Authenticator.Inspect(t.Context(), forged)
	if err == nil || errors.Is(err, identity.ErrRefused) || s.Revoke(t.Context(), forged, nil) == nil {
		t.Errorf("a made-up Session was looked up on another budget: %v", err)
	}
	secret := s.config.View.ServerSecret()
	if _, err := s.config.Authenticator.Cookie(t.Context(), secret.Issue(token.Cookie, token.NewSessionName()).Raw, nil); !errors.Is(err, identity.ErrRefused) {
		t.Errorf("a cookie of ours was not looked up: %v", err)
	}
}

func TestTheOldestSessionsAreEvictedAndADisabledUsersAreDeleted(t *testing.T) {
	s := newScene(t)
	var all []tokens.Issued
	for range 3 {
		all = append(all, s.logIn(""))
		s.pass(time.Second)
	}
	if s.passes(all[0]) || !s.passes(all[1]) || !s.passes(all[2]) || len(s.stored()) != 2 {
		t.Errorf("the wrong Session was evicted, or none: %d are stored", len(s.stored()))
	}
	must(s.config.Store.UpdateUser(t.Context(), s.config.View.Account("alice").User, func(user *v1alpha1.User) error {
		user.Spec.Disabled, user.Generation = true, 2
		return nil
	}))
	s.waitUntil("the Sessions are deleted", func() bool { return len(s.stored()) == 0 })
}

func TestACookiesUseIsStoredAndItEndsWhenIdle(t *testing.T) {
	s := newScene(t)
	cookies, err := s.LogIn(t.Context(), nil, s.proof(identity.Password), identity.Peer{})
	s.waitUntil("the view has the Session", func() bool { return err == nil && len(s.config.View.SessionsOf("alice")) == 1 })
	s.pass(15 * time.Minute)
	must(s.config.Authenticator.Cookie(t.Context(), cookies.Login, nil))
	s.waitUntil("the use is stored", func() bool { return s.stored()[0].Spec.LastUsedAt.Time.Equal(s.now()) })
	s.pass(20 * time.Minute)
	if _, err := s.config.Authenticator.Cookie(t.Context(), cookies.Login, nil); !errors.Is(err, identity.ErrRefused) {
		t.Errorf("got %v", err)
	}
}
