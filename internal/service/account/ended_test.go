package account_test

import (
	"slices"
	"testing"

	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/service/account"
	"keyturn.dev/keyturn/internal/service/audit"
)

// endings are what a replica that lags can learn only from the API server.
var endings = []event{
	{"passes while the login is live", nothing, nil},
	{"is refused after a logout", (*fixture).logOut, account.ErrLoggedOut},
	{"is refused after a disable", (*fixture).disable, account.ErrLoggedOut},
	{"is refused after a logout everywhere", (*fixture).logOutEverywhere, errAnyProblem},
	{"is an outage if the Session cannot be read", func(f *fixture) { f.fail("get", "Session") }, errOutage},
}

var renaming = change{"a new display name", audit.ProfileChanged, false, func(f *fixture, given account.Confirmation) error {
	_, err := f.Accounts.EditProfile(f.ctx, f.caller, account.Edit{DisplayName: new("Alice")}, given)
	return err
}}

func TestAChangeNeedsALoginThatIsLiveOnTheAPIServer(t *testing.T) {
	t.Parallel()
	for _, ending := range slices.Concat(endings, []event{{"is an outage if it cannot be written", (*fixture).failWrites, errOutage}}) {
		lagBehind := func(f *fixture) {
			f.Lag()
			ending.happen(f)
		}
		for _, change := range slices.Concat(sensitiveChanges, []change{renaming}) {
			promise(t, change.name+" "+ending.name, func(f *fixture) {
				f.addBothFactors()
				given := f.byFreshPasskey()
				lagBehind(f)
				f.wantChange(change, given, ending.want)
			})
		}
		promise(t, "finishing an enrolment "+ending.name, func(f *fixture) {
			secret := f.startOwnEnrolment(f.byFreshPasskey())
			lagBehind(f)
			recovery, err := f.Accounts.FinishEnrolment(f.ctx, f.caller, secret, f.Code(secret), client)
			f.want(err, ending.want)
			equal(f, "enrolled", f.stored().HasSecondFactor(), err == nil)
			equal(f, "recovery codes are shown", recovery != nil, err == nil)
		})
	}
}

func TestWhatNeedsNoProofStillNeedsALiveLogin(t *testing.T) {
	t.Parallel()
	for _, ending := range endings {
		promise(t, "a verification mail "+ending.name, func(f *fixture) {
			f.unverify()
			f.Lag()
			ending.happen(f)
			f.want(f.Accounts.RequestEmailCheck(f.ctx, f.caller), ending.want)
			equal(f, "mailed", len(f.links()) == 1, ending.want == nil)
		})
		promise(t, "ending another Session "+ending.name, func(f *fixture) {
			other := f.logIn(f.caller.Login.Methods)
			f.Lag()
			ending.happen(f)
			f.want(f.Accounts.EndSession(f.ctx, f.caller, other.Session), ending.want)
			equal(f, "ended", !f.isStored(other.Session), ending.want == nil)
		})
		promise(t, "ending an app's Sessions "+ending.name, func(f *fixture) {
			f.addApps("wiki")
			signIn := f.signIn(f.cookiesOf(f.user), "wiki")
			f.logIn(f.caller.Login.Methods)
			f.Lag()
			ending.happen(f)
			f.want(f.Accounts.EndApp(f.ctx, f.caller, "wiki"), ending.want)
			equal(f, "ended", !f.isStored(signIn), ending.want == nil)
		})
	}
}

func TestAChangeOfCredentialsLosesARace(t *testing.T) {
	t.Parallel()
	for _, race := range []event{
		{"but not with a write that ends nothing", (*fixture).lock, nil},
		{"with a logout everywhere", (*fixture).logOutEverywhere, errChanged},
		{"with a new password that keeps this login", func(f *fixture) {
			f.EditCredentials(f.user, func(record *credential.Record) { record.SetPassword(record.Hash, f.caller.Session, f.Clock.Now()) })
		}, errChanged},
		{"with a logout that it sees on its second try", func(f *fixture) {
			f.logOut()
			f.lock()
		}, account.ErrLoggedOut},
	} {
		promise(t, race.name, func(f *fixture) {
			given := f.byFreshPasskey()
			f.beforeWrite(race.happen)
			f.want(startEnrolment(f, given), race.want)
			equal(f, "the enrolment is stored", f.stored().Enrolment != nil, race.want == nil)
		})
	}
	promise(t, "with the removal of the credentials", func(f *fixture) {
		given := f.byFreshPasskey()
		f.deleteCredentials()
		f.want(startEnrolment(f, given), errChanged)
	})
}

func TestAChangeOfProfileLosesARace(t *testing.T) {
	t.Parallel()
	for _, race := range []event{
		{"but not with another edit", (*fixture).moveAddress, nil},
		{"with a disable", (*fixture).disable, account.ErrLoggedOut},
		{"with a new subject", (*fixture).passToSuccessor, account.ErrLoggedOut},
		{"with manifests that take the User over", (*fixture).declare, errDeclared},
		{"with an edit that leaves the User invalid", func(f *fixture) {
			f.Edit(f.user, func() { f.user.Spec.Email = "none" })
		}, errChanged},
		{"with a new User of the same name", func(f *fixture) {
			f.deleteUser()
			f.addRegistered(f.user.Name, f.user.Spec)
		}, errChanged},
	} {
		promise(t, race.name, func(f *fixture) {
			f.beforeWrite(race.happen)
			f.want(renaming.try(f, account.Confirmation{}), race.want)
			equal(f, "renamed", f.storedSpec().DisplayName != "", race.want == nil)
		})
	}
}
