package login_test

import (
	"testing"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/service/audit"
	"keyturn.dev/keyturn/internal/service/login"
	"keyturn.dev/keyturn/test/inprocess"
)

func TestAPasswordAndACodeComeTogether(t *testing.T) {
	t.Parallel()
	promise(t, "both are proved, and the count starts again", func(f *fixture) {
		f.enrol()
		f.storeFailures(1)
		proof, err := f.try(login.Attempt{Password: rightPassword, Code: f.appCode()})
		f.wantProof(proof, err, identity.Password|identity.OneTimeCode)
		f.wantFailures(0)
		f.wantAudited(audit.RecoveryCodeUsed, 0)
	})
	promise(t, "the password alone buys no more guesses at the code", func(f *fixture) {
		f.enrol()
		f.storeFailures(1)
		f.want(f.logIn(rightPassword, ""), login.ErrCodeRequired)
		f.wantFailures(1)
	})
	promise(t, "a wrong code counts", func(f *fixture) {
		f.enrol()
		f.want(f.logIn(rightPassword, wrongCode), identity.ErrRefused)
		f.wantFailures(1)
	})
	promise(t, "a wrong password does not show that a code is needed", func(f *fixture) {
		f.enrol()
		f.want(f.logIn(wrongPassword, ""), identity.ErrRefused)
		f.wantFailures(1)
	})
	promise(t, "a wrong password spends no code", func(f *fixture) {
		f.enrol()
		f.want(f.logIn(wrongPassword, f.recovery[0]), identity.ErrRefused)
		f.want(f.finish(login.Attempt{Code: f.recovery[0]}), nil)
	})
	promise(t, "a passkey does not make up for a wrong password", func(f *fixture) {
		f.addPasskey()
		f.want(errorOf(f.try(login.Attempt{Password: wrongPassword, Passkey: f.assertion(f.key)})), identity.ErrRefused)
	})
	promise(t, "a code proves nothing for a User without a second factor", func(f *fixture) {
		proof, err := f.try(login.Attempt{Password: rightPassword, Code: "123456"})
		f.wantProof(proof, err, identity.Password)
	})
}

func TestASecondFactorWorksOnce(t *testing.T) {
	t.Parallel()
	byApp := func(f *fixture) login.Attempt { return login.Attempt{Code: f.appCode()} }
	byRecoveryCode := func(f *fixture) login.Attempt { return login.Attempt{Code: f.recovery[0]} }
	byPasskey := func(f *fixture) login.Attempt { return login.Attempt{Passkey: f.assertion(f.key)} }
	for name, c := range map[string]struct {
		setUp    func(*fixture)
		attempt  func(*fixture) login.Attempt
		method   identity.Methods
		isAGuess bool
	}{
		"an app's code":             {(*fixture).enrol, byApp, identity.OneTimeCode, true},
		"an app's recovery code":    {(*fixture).enrol, byRecoveryCode, identity.RecoveryCode, true},
		"a passkey's recovery code": {(*fixture).addPasskey, byRecoveryCode, identity.RecoveryCode, true},
		"a passkey's answer":        {(*fixture).addPasskey, byPasskey, identity.Passkey, false},
	} {
		promise(t, name+" is spent by a login", func(f *fixture) {
			c.setUp(f)
			attempt := c.attempt(f)
			proof, err := f.Logins.Continue(f.t.Context(), f.continuation(), attempt)
			f.wantProof(proof, err, identity.Password|c.method)
			f.want(f.finish(attempt), identity.ErrRefused)
			wantEqual(f, "the second use counts", f.stored().Failures == 1, c.isAGuess)
			wantEqual(f, "audited as a recovery", len(f.Audit.Of(audit.RecoveryCodeUsed)) == 1, c.method == identity.RecoveryCode)
		})
		promise(t, name+" passes on one of two replicas", func(f *fixture) {
			c.setUp(f)
			attempt := c.attempt(f)
			other := f.NewReplica()
			f.beforeNext("update", func() { f.Must(errorOf(other.Logins.Continue(f.t.Context(), f.continuation(), attempt))) })
			f.want(f.finish(attempt), identity.ErrRefused)
		})
		promise(t, name+" does not pass unless it can be spent", func(f *fixture) {
			c.setUp(f)
			attempt := c.attempt(f)
			f.failWrites()
			f.wantOutage(f.finish(attempt))
			f.endOutage()
			f.want(f.finish(attempt), nil)
		})
	}
}

func TestALockStopsCodesAndNoPasskey(t *testing.T) {
	t.Parallel()
	promise(t, "a right code is refused, and stays unspent", func(f *fixture) {
		f.enrol()
		f.lock()
		f.want(f.finish(login.Attempt{Code: f.recovery[0]}), identity.ErrRefused)
		f.wantReason("locked")
		f.Clock.Step(lockDuration)
		f.want(f.finish(login.Attempt{Code: f.recovery[0]}), nil)
	})
	promise(t, "a User with only an app is not asked for a code", func(f *fixture) {
		f.enrol()
		f.lock()
		f.want(f.finish(login.Attempt{}), identity.ErrRefused)
	})
	promise(t, "a User with a passkey is asked, and passes by that alone", func(f *fixture) {
		f.addPasskey()
		f.lock()
		f.want(f.finish(login.Attempt{}), login.ErrCodeRequired)
		f.want(f.finish(login.Attempt{Code: f.recovery[0]}), identity.ErrRefused)
		f.want(f.finish(login.Attempt{Passkey: f.assertion(f.key)}), nil)
	})
	promise(t, "the password of a User with a passkey stays locked", func(f *fixture) {
		f.addPasskey()
		f.lock()
		f.want(f.logIn(rightPassword, ""), identity.ErrRefused)
	})
}

func TestNoCodeIsSpentOnAnAudienceThatWillBeRefused(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		plain, audience string
		want            error
		codesLeft       int
	}{
		"the default one passes":                 {rightPassword, inprocess.Issuer, nil, 9},
		"one of a role that needs a code passes": {rightPassword, "billing", nil, 9},
		"the API server's stands for kubernetes": {rightPassword, inprocess.APIAudience, nil, 9},
		"one of no role is refused":              {rightPassword, "payroll", identity.ErrAudience, 10},
		"a wrong password learns nothing of it":  {wrongPassword, "payroll", identity.ErrRefused, 10},
	} {
		promise(t, name, func(f *fixture) {
			f.AddRole("ops", v1alpha1.AuthRoleSpec{Audiences: []string{"billing", v1alpha1.AudienceKubernetes}, RequireMFA: true})
			f.Edit(f.alice, func() { f.alice.Spec.Roles = []string{"ops"} })
			f.enrol()
			f.want(errorOf(f.try(login.Attempt{Password: c.plain, Code: f.recovery[0], Audience: c.audience})), c.want)
			wantEqual(f, "recovery codes", f.stored().RecoveryCodesLeft(), c.codesLeft)
		})
	}
}
