package account_test

import (
	"fmt"
	"testing"
	"time"

	"keyturn.dev/keyturn/internal/app"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/service/account"
	"keyturn.dev/keyturn/internal/service/audit"
	"keyturn.dev/keyturn/test/inprocess"
)

// change is one that could take an account over.
type change struct {
	name  string
	event audit.Event
	// isLocal is true if no provider can confirm it.
	isLocal bool
	try     func(*fixture, account.Confirmation) error
}

var sensitiveChanges = []change{
	{"a new password", audit.PasswordChanged, true, func(f *fixture, given account.Confirmation) error {
		return f.Accounts.ChangePassword(f.ctx, f.caller, given, newPassword)
	}},
	{"a new address", audit.ProfileChanged, true, changeAddress},
	{"a new authenticator app", "", false, startEnrolment},
	{"removing the authenticator app", audit.SecondFactorRemoved, false, func(f *fixture, given account.Confirmation) error {
		return f.Accounts.RemoveSecondFactor(f.ctx, f.caller, given)
	}},
	{"new recovery codes", audit.RecoveryCodesReplaced, false, func(f *fixture, given account.Confirmation) error {
		_, err := f.Accounts.ReplaceRecoveryCodes(f.ctx, f.caller, given)
		return err
	}},
	{"a new passkey", "", false, func(f *fixture, given account.Confirmation) error {
		options, err := f.Accounts.BeginPasskey(f.ctx, f.caller, "phone", given)
		if err != nil {
			return err
		}
		_, err = f.Accounts.AddPasskey(f.ctx, f.caller, f.answer(f.newKey(), options))
		return err
	}},
	{"renaming a passkey", audit.PasskeyRenamed, false, func(f *fixture, given account.Confirmation) error {
		return f.Accounts.RenamePasskey(f.ctx, f.caller, f.firstPasskeyID(), "phone", given)
	}},
	{"removing a passkey", audit.PasskeyRemoved, false, func(f *fixture, given account.Confirmation) error {
		_, err := f.Accounts.RemovePasskey(f.ctx, f.caller, f.firstPasskeyID(), given)
		return err
	}},
}

func changeAddress(f *fixture, given account.Confirmation) error {
	_, err := f.Accounts.EditProfile(f.ctx, f.caller, account.Edit{Email: new(otherAddress)}, given)
	return err
}

func startEnrolment(f *fixture, given account.Confirmation) error {
	_, err := f.Accounts.StartEnrolment(f.ctx, f.caller, given)
	return err
}

// addBothFactors gives each of the sensitiveChanges something to change.
func (f *fixture) addBothFactors() {
	f.enrol()
	f.addPasskey()
	f.Clock.Step(time.Second)
}

// state sums up what a change can alter. It leaves out failures and spent codes.
func (f *fixture) state() string {
	record, spec := f.stored(), f.storedSpec()
	state := fmt.Sprint(spec.Email, spec.DisplayName, record.Hash, record.SessionEpoch, record.FactorsVersion, record.Enrolment)
	for _, key := range record.Passkeys.List() {
		state += key.Name
	}
	return state
}

// wantChange wants the change to be stored and audited if it passes, and to leave no trace otherwise.
func (f *fixture) wantChange(change change, given account.Confirmation, want error) {
	f.t.Helper()
	before := f.state()
	f.want(change.try(f, given), want)
	equal(f, "the account has changed", f.state() != before, want == nil)
	if change.event != "" {
		f.wantAudit(change.event, want)
	}
}

// proof makes a login and a Confirmation. A change that no provider can confirm must give wantLocal, and any other want.
type proof struct {
	name            string
	give            func(*fixture) account.Confirmation
	want, wantLocal error
}

func (p proof) check(f *fixture, change change) {
	want := p.want
	if change.isLocal {
		want = p.wantLocal
	}
	f.wantChange(change, p.give(f), want)
}

func typed(password, code string) func(*fixture) account.Confirmation {
	return func(*fixture) account.Confirmation {
		return account.Confirmation{Password: password, Code: code, Client: client}
	}
}

func passkeyLoginAged(age time.Duration) func(*fixture) account.Confirmation {
	return func(f *fixture) account.Confirmation {
		given := f.byFreshPasskey()
		f.Clock.Step(age)
		return given
	}
}

func providerLoginAged(age time.Duration) func(*fixture) account.Confirmation {
	return func(f *fixture) account.Confirmation {
		f.logInThrough(everyoneAtPage(), f.Clock.Now().Add(-age))
		return f.byLogin()
	}
}

func (f *fixture) logInThroughDirectory() *inprocess.Provider {
	f.makePasswordless()
	return f.logInThrough(everyoneInDirectory(), time.Time{})
}

func TestEverySensitiveChangeNeedsAProof(t *testing.T) {
	t.Parallel()
	proofs := []proof{
		{"passes with the password and a code", (*fixture).byPassword, nil, nil},
		{"is refused with the password alone", typed(inprocess.Password, ""), errNeedsCode, errNeedsCode},
		{"is refused with a fresh login by password and code", func(f *fixture) account.Confirmation {
			f.logIn(identity.Password | identity.OneTimeCode)
			return f.byLogin()
		}, errNeedsPassword, errNeedsPassword},
		{"passes with a passkey login of five minutes ago", passkeyLoginAged(5 * time.Minute), nil, nil},
		{"is refused with an older passkey login", passkeyLoginAged(5*time.Minute + time.Second), errNotFresh, errNotFresh},
		{"takes a fresh provider login unless it is local", providerLoginAged(0), nil, errNeedsPassword},
		{"takes the directory's password unless it is local", func(f *fixture) account.Confirmation {
			f.logInThroughDirectory()
			return f.byPassword()
		}, nil, errWrongProof},
	}
	for _, change := range sensitiveChanges {
		for _, proof := range proofs {
			promise(t, change.name+" "+proof.name, func(f *fixture) {
				f.addBothFactors()
				proof.check(f, change)
			})
		}
	}
}

func TestWhatCountsAsAProof(t *testing.T) {
	t.Parallel()
	proofs := []proof{
		{"the password is enough without a second factor", (*fixture).byPassword, nil, nil},
		{"a Session alone is not", typed("", ""), errNeedsPassword, errNeedsPassword},
		{"a wrong password is refused", typed("a guess", ""), errWrongProof, errWrongProof},
		{"a wrong code is refused", func(f *fixture) account.Confirmation {
			f.enrol()
			f.logIn(identity.Password | identity.OneTimeCode)
			return typed(inprocess.Password, "aaaa-aaaa-aaaa-aaaa")(f)
		}, errWrongProof, errWrongProof},
		{"a wrong password is refused even after a fresh passkey login", func(f *fixture) account.Confirmation {
			given := f.byFreshPasskey()
			given.Password = "a guess"
			return given
		}, errWrongProof, errWrongProof},
		{"a fresh passkey login counts only with the browser's cookies", func(f *fixture) account.Confirmation {
			f.logIn(identity.Passkey)
			return account.Confirmation{}
		}, errNotFresh, errNotFresh},
		{"a fresh passkey login counts only for its own Session", func(f *fixture) account.Confirmation {
			given := f.byFreshPasskey()
			f.logIn(identity.Passkey)
			return given
		}, errNotFresh, errNotFresh},
		{"a provider login of five minutes ago is fresh", providerLoginAged(5 * time.Minute), nil, errNeedsPassword},
		{"an older provider login is not", providerLoginAged(5*time.Minute + time.Second), errNotFresh, errNeedsPassword},
		{"a provider login at an unknown time is not fresh", func(f *fixture) account.Confirmation {
			f.logInThrough(everyoneAtPage(), time.Time{})
			return f.byLogin()
		}, errNotFresh, errNeedsPassword},
		{"a provider's own second factor does not stand in for the user's", func(f *fixture) account.Confirmation {
			spec := everyoneAtPage()
			spec.TrustMFA = true
			f.logInThrough(spec, f.Clock.Now())
			secret := f.startOwnEnrolment(f.byLogin())
			_, err := f.Accounts.FinishEnrolment(f.ctx, f.caller, secret, f.Code(secret), client)
			f.Must(err)
			f.Sync()
			f.browser.Account = f.View.Account(f.user.Name)
			return f.byLogin()
		}, errNotFresh, errNeedsPassword},
		{"the local password counts after a provider login", func(f *fixture) account.Confirmation {
			f.logInThrough(everyoneAtPage(), time.Time{})
			return f.byPassword()
		}, nil, nil},
		{"a wrong directory password is refused", func(f *fixture) account.Confirmation {
			f.logInThroughDirectory()
			return typed("a guess", "")(f)
		}, errWrongProof, errWrongProof},
		{"a directory's password needs the code too", func(f *fixture) account.Confirmation {
			f.enrol()
			f.logInThroughDirectory()
			return typed(inprocess.Password, "")(f)
		}, errNeedsCode, errWrongProof},
		{"an empty password is not sent to the directory", func(f *fixture) account.Confirmation {
			f.logInThroughDirectory().Fail(errOutage)
			return f.byLogin()
		}, errNeedsPassword, errNeedsPassword},
		{"a local password is not sent to the directory", func(f *fixture) account.Confirmation {
			f.logInThrough(everyoneInDirectory(), time.Time{}).Fail(errOutage)
			return f.byPassword()
		}, nil, nil},
		{"a directory that is down is an outage", func(f *fixture) account.Confirmation {
			f.logInThroughDirectory().Fail(errOutage)
			return f.byPassword()
		}, errOutage, errWrongProof},
	}
	for _, change := range []change{{name: "an app", try: startEnrolment}, {name: "an address", isLocal: true, try: changeAddress}} {
		for _, proof := range proofs {
			promise(t, "for "+change.name+" "+proof.name, func(f *fixture) { proof.check(f, change) })
		}
	}
}

func TestAWrongPasswordCountsTowardTheLockout(t *testing.T) {
	t.Parallel()
	for _, change := range sensitiveChanges {
		promise(t, "given for "+change.name, func(f *fixture) {
			f.addBothFactors()
			f.wantChange(change, account.Confirmation{Password: "a guess", Code: f.code(), Client: client}, errWrongProof)
			equal(f, "locked", f.stored().LockedAt(f.Clock.Now()), true)
			equal(f, "the guesser", f.Audit.Last(audit.AccountLocked).Client, client)
		}, func(settings *app.Settings) { settings.Lockout.Threshold = 1 })
	}
	promise(t, "and a lock refuses the right one", func(f *fixture) {
		f.lock()
		f.want(startEnrolment(f, f.byPassword()), errWrongProof)
	})
}

func TestWhoHasAPasswordToConfirmWith(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		name  string
		setUp func(*fixture)
		want  bool
	}{
		{"a user with a stored one has", nothing, true},
		{"a passwordless user has none, though a hash is left", (*fixture).makePasswordless, false},
		{"a user who has yet to choose one has none", func(f *fixture) { f.setPasswordHash("") }, false},
		{"a directory's user has", func(f *fixture) { f.logInThroughDirectory() }, true},
		{"the user of a provider's page has none", func(f *fixture) {
			f.makePasswordless()
			f.logInThrough(everyoneAtPage(), time.Time{})
		}, false},
	} {
		promise(t, c.name, func(f *fixture) {
			c.setUp(f)
			equal(f, "has a password", f.Accounts.HasPassword(f.caller, f.profile()), c.want)
		})
	}
}
