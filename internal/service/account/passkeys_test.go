package account_test

import (
	"strings"
	"testing"
	"time"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/passkey"
	"keyturn.dev/keyturn/internal/service/account"
	"keyturn.dev/keyturn/internal/service/audit"
	"keyturn.dev/keyturn/test/authenticator"
)

func (f *fixture) wantAdded(given account.NewPasskey, want error) {
	f.t.Helper()
	before := len(f.stored().Passkeys.List())
	_, err := f.Accounts.AddPasskey(f.ctx, f.caller, given)
	f.want(err, want)
	equal(f, "added", len(f.stored().Passkeys.List()) > before, want == nil)
}

func TestTheChallengeForAPasskey(t *testing.T) {
	t.Parallel()
	for _, c := range []event{
		{"is good for its lifetime", after(passkey.ChallengeLifetime - time.Second), nil},
		{"expires then", after(passkey.ChallengeLifetime), errStaleAnswer},
		{"is of no use to another login", func(f *fixture) { f.logIn(identity.Passkey) }, errStaleAnswer},
		{"lapses with a new password, though the login goes on", func(f *fixture) {
			f.Must(f.Accounts.ChangePassword(f.ctx, f.caller, f.byLogin(), newPassword))
		}, errStaleAnswer},
	} {
		promise(t, c.name, func(f *fixture) {
			given := f.answer(f.newKey(), f.beginPasskey())
			c.happen(f)
			f.wantAdded(given, c.want)
			f.wantAudit(audit.PasskeyAdded, c.want)
		})
	}
	promise(t, "adds one passkey only", func(f *fixture) {
		f.addPasskey()
		options := f.beginPasskey()
		f.wantAdded(f.answer(f.newKey(), options), nil)
		f.wantAdded(f.answer(f.newKey(), options), errStaleAnswer)
	})
}

func TestANewPasskey(t *testing.T) {
	t.Parallel()
	for name, bend := range map[string]func(*authenticator.Passkey){
		"must verify its user":        authenticator.Unverified,
		"must come from our own page": func(key *authenticator.Passkey) { key.Origin = "https://app.example.test" },
		"must be for our own host":    func(key *authenticator.Passkey) { key.RelyingParty = "example.test" },
	} {
		promise(t, name, func(f *fixture) { f.wantAdded(f.answer(f.newKey().With(bend), f.beginPasskey()), errBadPasskey) })
	}
	promise(t, "may not be one that the user has", func(f *fixture) {
		f.wantAdded(f.answer(f.addPasskey(), f.beginPasskey()), problem(account.Conflict, "", "added already"))
	})
	promise(t, "ends the other logins if it is the first", func(f *fixture) {
		other := f.caller
		f.addPasskey()
		equal(f, "the other is live", f.isLive(other), false)
		equal(f, "the caller's is live", f.isLive(f.caller), true)
		equal(f, "recovery codes", len(f.recovery), 10)
	})
	promise(t, "has a user handle that is the user's alone", func(f *fixture) {
		first, second := f.addPasskey(), f.addPasskey()
		equal(f, "alice's handles are the same", string(first.Handle) == string(second.Handle), true)
		f.user = f.AddUser("bob", v1alpha1.UserSpec{})
		equal(f, "bob's is the same", string(f.addPasskey().Handle) == string(first.Handle), false)
	})
	promise(t, "keeps a user handle that is stored", func(f *fixture) {
		f.addPasskey()
		f.EditCredentials(f.user, func(record *credential.Record) { record.Passkeys.UserHandle = []byte("restored") })
		equal(f, "handle", string(f.addPasskey().Handle), "restored")
	})
	promise(t, "is refused past the tenth, before a code is spent", func(f *fixture) {
		f.addPasskeys(credential.MaxPasskeys)
		_, err := f.Accounts.BeginPasskey(f.ctx, f.caller, "phone", f.byPassword())
		f.want(err, errNoRoom)
		equal(f, "recovery codes", f.stored().RecoveryCodesLeft(), 10)
	})
	promise(t, "is refused if another has become the tenth meanwhile", func(f *fixture) {
		f.addPasskeys(credential.MaxPasskeys - 1)
		given, caller := f.answer(f.newKey(), f.beginPasskey()), f.caller
		f.addPasskey()
		f.caller = caller
		f.wantAdded(given, errNoRoom)
	})
}

func TestAPasskeysName(t *testing.T) {
	t.Parallel()
	errBadName := problem(account.Invalid, "name", "1 to 64")
	for _, c := range []struct {
		name, given string
		want        error
	}{
		{"may have 64 characters", strings.Repeat("é", 64), nil},
		{"may have no more", strings.Repeat("é", 65), errBadName},
		{"may not be empty", "", errBadName},
		{"may not have two lines", "a\nb", errBadName},
	} {
		promise(t, c.name, func(f *fixture) {
			f.addPasskey()
			given := f.answer(f.newKey(), f.beginPasskey())
			_, err := f.Accounts.BeginPasskey(f.ctx, f.caller, c.given, f.byLogin())
			f.want(err, c.want)
			given.Name = c.given
			f.wantAdded(given, c.want)
			f.want(f.Accounts.RenamePasskey(f.ctx, f.caller, f.firstPasskeyID(), c.given, f.byLogin()), c.want)
			for _, key := range f.profile().Passkeys {
				equal(f, "named so", key.Name == c.given, c.want == nil)
			}
		})
	}
}

func TestRemovingAPasskey(t *testing.T) {
	t.Parallel()
	errLastWayIn := problem(account.Conflict, "", "only way")
	passwordlessAnd := func(happen func(*fixture)) func(*fixture) {
		return func(f *fixture) {
			f.makePasswordless()
			happen(f)
		}
	}
	for _, c := range []struct {
		name          string
		setUp         func(*fixture)
		want          error
		staysLoggedIn bool
	}{
		{"ends every login if it was the last factor", nothing, nil, false},
		{"keeps the caller's login if an app remains", (*fixture).enrol, nil, true},
		{"keeps the caller's login if another remains", passwordlessAnd(func(f *fixture) { f.addPasskey() }), nil, true},
		{"is refused for a passwordless user's last", (*fixture).makePasswordless, errLastWayIn, false},
		{"is refused for the last before a password is set", func(f *fixture) { f.setPasswordHash("") }, errLastWayIn, false},
		{"counts a provider as a way in", passwordlessAnd(func(f *fixture) { f.tieTo(everyoneAtPage(), time.Time{}) }), nil, false},
		{"does not count a provider that is gone", passwordlessAnd(func(f *fixture) {
			f.Delete(f.tieTo(everyoneAtPage(), time.Time{}).Object)
		}), errLastWayIn, false},
	} {
		promise(t, c.name, func(f *fixture) {
			f.addPasskey()
			c.setUp(f)
			f.logIn(identity.Passkey)
			other, id := f.logIn(identity.Passkey), f.firstPasskeyID()
			stays, err := f.Accounts.RemovePasskey(f.ctx, f.caller, id, f.byLogin())
			f.want(err, c.want)
			equal(f, "said to stay logged in", stays, c.staysLoggedIn)
			equal(f, "removed", f.stored().Passkeys.Find(id) == nil, err == nil)
			equal(f, "the other login is live", f.isLive(other), err != nil)
			equal(f, "the caller's is live", f.isLive(f.caller), err != nil || stays)
		})
	}
	promise(t, "does not find another user's, nor does renaming", func(f *fixture) {
		f.addPasskey()
		alices := f.firstPasskeyID()
		f.user = f.AddUser("bob", v1alpha1.UserSpec{})
		f.addPasskey()
		given, errNoSuchPasskey := f.byFreshPasskey(), problem(account.NotFound, "", "no such passkey")
		_, err := f.Accounts.RemovePasskey(f.ctx, f.caller, alices, given)
		f.want(err, errNoSuchPasskey)
		f.want(f.Accounts.RenamePasskey(f.ctx, f.caller, alices, "mine", given), errNoSuchPasskey)
	})
}
