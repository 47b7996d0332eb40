package login_test

import (
	"strings"
	"testing"
	"time"

	"github.com/go-webauthn/webauthn/protocol"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/app"
	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/passkey"
	"keyturn.dev/keyturn/internal/rules/token"
	"keyturn.dev/keyturn/internal/service/audit"
	"keyturn.dev/keyturn/internal/service/login"
	"keyturn.dev/keyturn/test/authenticator"
	"keyturn.dev/keyturn/test/inprocess"
)

func (f *fixture) present(assertion *passkey.Assertion) error {
	return errorOf(f.Logins.Passkey(f.t.Context(), assertion, clientAddress))
}

func (f *fixture) logInWith(key *authenticator.Passkey) error { return f.present(f.assertion(key)) }

func (f *fixture) removePasskey() {
	f.edit(func(record *credential.Record) { record.RemoveSecondFactors(f.Clock.Now()) })
}

func TestAPasskeyLogsInAlone(t *testing.T) {
	t.Parallel()
	for name, change := range map[string]func(*fixture){
		"beside a password":       (*fixture).leaveAlone,
		"beside an app":           (*fixture).enrol,
		"for a passwordless User": (*fixture).makePasswordless,
		"without a stored hash":   (*fixture).removePassword,
		"a second before expiry":  (*fixture).expireSoon,
	} {
		promise(t, name, func(f *fixture) {
			f.addPasskey()
			change(f)
			proof, err := f.Logins.Passkey(f.t.Context(), f.assertion(f.key), clientAddress)
			f.wantProof(proof, err, identity.Passkey)
			want := audit.Record{Event: audit.LoginSucceeded, User: "alice", Client: clientAddress, Method: "passkey"}
			wantEqual(f, "the record", f.Audit.Last(audit.LoginSucceeded), want)
		})
	}
	promise(t, "past a lock, which stays", func(f *fixture) {
		f.addPasskey()
		f.lock()
		f.want(f.logInWith(f.key), nil)
		f.wantFailures(lockThreshold)
		f.wantAudited(audit.AccountLocked, 0)
	})
	promise(t, "when it begins or ceases to sync", func(f *fixture) {
		f.addPasskey()
		synced := f.key.With(func(p *authenticator.Passkey) { p.Flags |= protocol.FlagBackupEligible | protocol.FlagBackupState })
		for _, key := range []*authenticator.Passkey{synced, f.key} {
			f.want(f.logInWith(key), nil)
			f.Sync()
			wantEqual(f, "eligible for a backup", f.stored().Passkeys.Keys[0].BackupEligible, key == synced)
			wantEqual(f, "backed up", f.stored().Passkeys.Keys[0].BackedUp, key == synced)
		}
	})
}

func TestARefusedPasskeyAsksTheAPIServerNothing(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		change func(*fixture)
		reason string
	}{
		"for another origin":        {func(f *fixture) { f.key.Origin = "https://shop.example.test" }, "invalid_passkey"},
		"for another relying party": {func(f *fixture) { f.key.RelyingParty = "example.test" }, "invalid_passkey"},
		"without user verification": {func(f *fixture) { authenticator.Unverified(f.key) }, "invalid_passkey"},
		"signed by another key":     {func(f *fixture) { f.key.Key = authenticator.New(f.t, inprocess.Issuer).Key }, "invalid_passkey"},
		"with nobody's handle":      {func(f *fixture) { f.key.Handle = []byte("nobody") }, "unknown_passkey"},
		"with another User's handle": {func(f *fixture) {
			bobs, _ := f.newPasskey(f.AddUser("bob", v1alpha1.UserSpec{}))
			f.key.Handle = bobs.Handle
		}, "unknown_passkey"},
		"once it is removed": {(*fixture).removePasskey, "unknown_passkey"},
		"of a deleted User":  {(*fixture).deleteUser, "unknown_passkey"},
		"of a disabled User": {(*fixture).disable, "disabled"},
		"of an expired User": {(*fixture).expire, "disabled"},
		"of an invalid User": {(*fixture).breakSpec, "not_ready"},
		"of a provider's User": {func(f *fixture) {
			f.becomeProviders()
			f.addPasskey()
		}, "provider_first"},
	} {
		promise(t, name, func(f *fixture) {
			f.addPasskey()
			c.change(f)
			f.forbidRequests()
			f.want(f.logInWith(f.key), identity.ErrRefused)
			f.wantReason(c.reason)
			f.wantAudited(audit.PasskeyCloneSuspected, 0)
		})
	}
}

func TestAPasskeysAnswerIsReadOnlyInItsBrowserAndInTime(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		browser, suffix string
		after           time.Duration
		want            error
		reason          string
	}{
		"at the last moment": {browserKey, "", passkey.ChallengeLifetime - time.Nanosecond, nil, ""},
		"not later":          {browserKey, "", passkey.ChallengeLifetime, identity.ErrRefused, "challenge_expired"},
		"not in another":     {"another cookie", "", 0, identity.ErrRefused, "challenge_expired"},
		"not if it is junk":  {browserKey, "{", 0, identity.ErrRefused, "invalid_passkey"},
	} {
		promise(t, name, func(f *fixture) {
			f.addPasskey()
			f.forbidRequests()
			answer := f.sign(f.key) + c.suffix
			f.Clock.Step(c.after)
			f.want(errorOf(f.Logins.ReadPasskey(f.t.Context(), c.browser, answer, clientAddress)), c.want)
			f.wantReason(c.reason)
		})
	}
}

func TestAPasskeyIsCheckedAgainInTheWrite(t *testing.T) {
	t.Parallel()
	promise(t, "a replay is refused by a replica that lags, and is no guess", func(f *fixture) {
		f.addPasskey()
		f.Lag()
		assertion := f.assertion(f.key)
		f.want(f.present(assertion), nil)
		f.want(f.present(assertion), identity.ErrRefused)
		f.wantReason("challenge_reused")
		f.wantFailures(0)
	})
	promise(t, "a counter that goes back is audited as a copy", func(f *fixture) {
		f.addPasskey()
		f.Lag()
		f.key.Count = 7
		f.want(f.logInWith(f.key), nil)
		f.key.Count = 6
		f.want(f.logInWith(f.key), identity.ErrRefused)
		f.wantReason("counter_went_back")
		want := audit.Record{Event: audit.PasskeyCloneSuspected, User: "alice", Client: clientAddress}
		wantEqual(f, "the record", f.Audit.Last(audit.PasskeyCloneSuspected), want)
	})
	for name, change := range map[string]func(*fixture){
		"a removal wins the race":   (*fixture).removePasskey,
		"a successor wins the race": (*fixture).replaceUser,
	} {
		promise(t, name, func(f *fixture) {
			f.addPasskey()
			f.beforeNext("get", func() { change(f) })
			f.want(f.logInWith(f.key), identity.ErrRefused)
		})
	}
	promise(t, "a write that fails is an outage", func(f *fixture) {
		f.addPasskey()
		f.failWrites()
		f.wantOutage(f.logInWith(f.key))
	})
}

func TestPasskeyLoginsAreLimited(t *testing.T) {
	t.Parallel()
	const perMinute = 60
	promise(t, "for each User, and one that is held back spends nothing", func(f *fixture) {
		f.addPasskey()
		bobs, _ := f.newPasskey(f.AddUser("bob", v1alpha1.UserSpec{}))
		for range perMinute {
			f.want(f.logInWith(f.key), nil)
		}
		assertion := f.assertion(f.key)
		f.wantOutage(f.present(assertion))
		f.want(f.logInWith(bobs), nil)
		f.want(f.finish(login.Attempt{Code: f.recovery[0]}), nil)
		f.Clock.Step(time.Second)
		f.want(f.present(assertion), nil)
	})
	promise(t, "and refusals use none of them up", func(f *fixture) {
		f.addPasskey()
		unverified := f.assertion(f.key.With(authenticator.Unverified))
		for range perMinute {
			f.want(f.finish(login.Attempt{Passkey: unverified}), identity.ErrRefused)
		}
		f.want(f.logInWith(f.key), nil)
	})
}

func TestPasskeysAreListedOnlyForWhoeverHasPassedAFirstFactor(t *testing.T) {
	t.Parallel()
	type request func(*fixture) (passkey.RequestOptions, error)
	afterPassword := func(suffix string) request {
		return func(f *fixture) (passkey.RequestOptions, error) {
			return f.Logins.RequestPasskey(browserKey, f.continuation()+suffix)
		}
	}
	withLink := func(alter func(string) string) request {
		return func(f *fixture) (passkey.RequestOptions, error) {
			return f.Logins.RequestPasskeyForLink(browserKey, login.Reset(alter(f.startReset())))
		}
	}
	loggedIn := func(f *fixture) (passkey.RequestOptions, error) {
		return f.Logins.RequestPasskeyAgain(browserKey, identity.Caller{User: "alice"})
	}
	for name, c := range map[string]struct {
		request request
		listed  int
	}{
		"a continuation":           {afterPassword(""), 1},
		"not a wrong continuation": {afterPassword("x"), 0},
		"a link":                   {withLink(strings.Clone), 1},
		"not a wrong link":         {withLink(withWrongSecret), 0},
		"a login":                  {loggedIn, 1},
	} {
		promise(t, name, func(f *fixture) {
			f.addPasskey()
			f.forbidRequests()
			options, err := c.request(f)
			f.want(err, nil)
			wantEqual(f, "passkeys listed", len(options.AllowedCredentials), c.listed)
		})
	}
}

func TestNoPasskeyCeremonyBegins(t *testing.T) {
	t.Parallel()
	wantNone := func(f *fixture, want error) {
		f.want(errorOf(f.Logins.RequestPasskey(browserKey, "")), want)
		f.want(errorOf(f.Logins.ReadPasskey(f.t.Context(), browserKey, "{}", clientAddress)), want)
	}
	atAnAddress := func(s *app.Settings) { s.Audiences.Issuer = "https://127.0.0.1" }
	promise(t, "at an issuer without a host name", func(f *fixture) { wantNone(f, login.ErrNoPasskeys) }, atAnAddress)
	promise(t, "without the server secret", func(f *fixture) {
		f.deleteServerSecret()
		wantNone(f, token.ErrNoServerSecret)
	})
}
