package account_test

import (
	"testing"
	"time"

	"keyturn.dev/keyturn/internal/app"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/service/account"
	"keyturn.dev/keyturn/internal/service/audit"
)

func (f *fixture) startOwnEnrolment(given account.Confirmation) (secret string) {
	f.t.Helper()
	enrolment, err := f.Accounts.StartEnrolment(f.ctx, f.caller, given)
	f.Must(err)
	return enrolment.Secret
}

func (f *fixture) wantEnrolled(secret, code string, want error) {
	f.t.Helper()
	recovery, err := f.Accounts.FinishEnrolment(f.ctx, f.caller, secret, code, client)
	f.want(err, want)
	equal(f, "enrolled", f.stored().AuthenticatorApp != nil, want == nil)
	equal(f, "recovery codes are shown", recovery != nil, want == nil)
	f.wantAudit(audit.SecondFactorEnrolled, want)
}

func TestAnEnrolment(t *testing.T) {
	t.Parallel()
	errNoEnrolment := problem(account.Conflict, "", "no enrolment")
	for _, c := range []event{
		{"can be finished for fifteen minutes", after(15*time.Minute - time.Second), nil},
		{"expires then", after(15 * time.Minute), errNoEnrolment},
		{"cannot be finished by another login", func(f *fixture) { f.logIn(identity.Passkey) }, errNoEnrolment},
		{"is replaced by a later one", func(f *fixture) { f.startOwnEnrolment(f.byLogin()) }, errNoEnrolment},
	} {
		promise(t, c.name, func(f *fixture) {
			secret := f.startOwnEnrolment(f.byFreshPasskey())
			c.happen(f)
			f.wantEnrolled(secret, f.Code(secret), c.want)
		})
	}
	promise(t, "must have begun", func(f *fixture) { f.wantEnrolled("", "000000", errNoEnrolment) })
	promise(t, "needs the secret beside the code", func(f *fixture) {
		f.wantEnrolled("", f.Code(f.startOwnEnrolment(f.byFreshPasskey())), errNoEnrolment)
	})
	promise(t, "needs the right code, and survives a wrong one", func(f *fixture) {
		secret := f.startOwnEnrolment(f.byFreshPasskey())
		f.wantEnrolled(secret, "wrong", problem(account.Invalid, "otp", "wrong"))
		f.wantEnrolled(secret, f.Code(secret), nil)
	})
	promise(t, "ends every login but the caller's", func(f *fixture) {
		other := f.logIn(identity.Passkey)
		secret := f.startOwnEnrolment(f.byLogin())
		f.wantEnrolled(secret, f.Code(secret), nil)
		equal(f, "the other is live", f.isLive(other), false)
		equal(f, "the caller's is live", f.isLive(f.caller), true)
	})
	promise(t, "leaves the present app until it is finished", func(f *fixture) {
		present, _ := f.Enrol(f.user)
		f.startOwnEnrolment(f.byFreshPasskey())
		equal(f, "the app stands", f.stored().AuthenticatorApp.Secret == present, true)
	})
	promise(t, "has a URI that no name can add to", func(f *fixture) {
		got := f.Accounts.EnrolmentOf(identity.Caller{Identity: &identity.Identity{Username: "a?secret=X"}}, "KEY").URI
		equal(f, "URI", got, "otpauth://totp/A%20B%26C:a%3Fsecret%3DX?secret=KEY&issuer=A%20B%26C")
	}, func(settings *app.Settings) { settings.Title = "A:B&C" })
}

func TestRemovingTheAuthenticatorApp(t *testing.T) {
	t.Parallel()
	promise(t, "ends the caller's login too, and leaves the passkeys", func(f *fixture) {
		f.addBothFactors()
		given := f.byFreshPasskey()
		f.want(f.Accounts.RemoveSecondFactor(f.ctx, f.caller, given), nil)
		equal(f, "the login is live", f.isLive(f.caller), false)
		equal(f, "the app", f.stored().AuthenticatorApp, nil)
		equal(f, "passkeys", len(f.stored().Passkeys.List()), 1)
	})
	promise(t, "is refused where there is none", func(f *fixture) {
		f.addPasskey()
		given := f.byFreshPasskey()
		f.want(f.Accounts.RemoveSecondFactor(f.ctx, f.caller, given), problem(account.Conflict, "", "no authenticator app"))
	})
}

func TestNewRecoveryCodes(t *testing.T) {
	t.Parallel()
	promise(t, "void the old ones", func(f *fixture) {
		f.enrol()
		given := f.byFreshPasskey()
		codes, err := f.Accounts.ReplaceRecoveryCodes(f.ctx, f.caller, given)
		f.Must(err)
		equal(f, "an old code", f.stored().UseCode(f.code(), f.Clock.Now()), identity.NoMethods)
		equal(f, "a new code", f.stored().UseCode(codes[0], f.Clock.Now()), identity.RecoveryCode)
	})
	promise(t, "need a second factor", func(f *fixture) {
		_, err := f.Accounts.ReplaceRecoveryCodes(f.ctx, f.caller, f.byPassword())
		f.want(err, problem(account.Conflict, "", "come with"))
	})
}
