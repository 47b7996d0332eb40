package login_test

import (
	"context"
	"crypto/rand"
	"strings"
	"testing"
	"time"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/loginname"
	"keyturn.dev/keyturn/internal/rules/password"
	"keyturn.dev/keyturn/internal/service/audit"
	"keyturn.dev/keyturn/internal/service/login"
	"keyturn.dev/keyturn/test/inprocess"
	"keyturn.dev/keyturn/test/memory"
)

func TestThePasswordPassesUnderEachLoginName(t *testing.T) {
	t.Parallel()
	for name, typed := range map[string]string{
		"the user name in capitals":    "ALÍCE",
		"the user name in Latin-1":     "Al\xedce",
		"the user name decomposed":     "Ali\u0301ce",
		"the verified address as well": "Alice@Example.test",
	} {
		promise(t, name, func(f *fixture) {
			f.Edit(f.alice, func() { f.alice.Spec.Username = "Alíce" })
			f.forbidWrites()
			proof, err := f.try(login.Attempt{LoginName: typed, Password: rightPassword})
			f.wantProof(proof, err, identity.Password)
			wantEqual(f, "the delay", f.Clock.Since(inprocess.Start), 0)
		})
	}
}

func TestAWrongPasswordIsRefused(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		plain    string
		failures int
	}{
		"a trailing space is a guess":        {rightPassword + " ", 1},
		"the empty one is a guess":           {"", 1},
		"several spellings are one guess":    {"gru\u0308n", 1},
		"one of the greatest length counts":  {strings.Repeat("x", password.MaxBytes), 1},
		"a longer one is not even looked at": {strings.Repeat("x", password.MaxBytes+1), 0},
	} {
		promise(t, name, func(f *fixture) {
			f.want(f.logIn(c.plain, ""), identity.ErrRefused)
			f.wantFailures(c.failures)
			f.wantReason("wrong_credentials")
		})
	}
}

func TestTheRightPasswordIsRefusedAlikeAndUnwritten(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		change func(*fixture)
		reason string
	}{
		"for a disabled User":            {(*fixture).disable, "disabled"},
		"from the moment of expiry":      {(*fixture).expire, "disabled"},
		"for a deleted User":             {(*fixture).deleteUser, "unknown_user"},
		"under an unverified address":    {(*fixture).unverifyEmail, "unknown_user"},
		"for a passwordless User":        {(*fixture).makePasswordless, "passwordless"},
		"for a provider's User":          {(*fixture).becomeProviders, "passwordless"},
		"for an invalid spec":            {(*fixture).breakSpec, "not_ready"},
		"without a credentials Secret":   {(*fixture).deleteCredentials, "not_ready"},
		"once the password is removed":   {(*fixture).removePassword, "wrong_credentials"},
		"while the account has its lock": {(*fixture).lock, "locked"},
	} {
		promise(t, name, func(f *fixture) {
			c.change(f)
			f.forbidWrites()
			_, err := f.try(login.Attempt{LoginName: aliceEmail, Password: rightPassword})
			wantEqual(f, "the error", err, identity.ErrRefused)
			wantEqual(f, "the delay", f.Clock.Since(inprocess.Start), 50*time.Millisecond)
			f.wantReason(c.reason)
		})
	}
	promise(t, "but not a second before expiry", func(f *fixture) {
		f.expireSoon()
		f.want(errorOf(f.try(login.Attempt{LoginName: aliceEmail, Password: rightPassword})), nil)
	})
	promise(t, "under a name that nobody can have", func(f *fixture) {
		f.forbidWrites()
		f.want(errorOf(f.try(login.Attempt{LoginName: "alice\x00", Password: rightPassword})), identity.ErrRefused)
		f.wantReason("unknown_user")
	})
}

func TestARefusalIsDelayedToTheNextStep(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct{ write, total time.Duration }{
		"a quick write is hidden":         {49 * time.Millisecond, 50 * time.Millisecond},
		"a slow write takes another step": {70 * time.Millisecond, 100 * time.Millisecond},
	} {
		promise(t, name, func(f *fixture) {
			f.beforeNext("update", func() { f.Clock.Step(c.write) })
			f.want(f.logIn(wrongPassword, ""), identity.ErrRefused)
			wantEqual(f, "the delay", f.Clock.Since(inprocess.Start), c.total)
		})
	}
}

func TestAReplicaThatLagsJudgesAPasswordByWhatIsStored(t *testing.T) {
	t.Parallel()
	unlock := func(f *fixture) { f.edit((*credential.Record).Unlock) }
	enableRenamed := func(f *fixture) { f.Edit(f.alice, func() { f.alice.Spec = v1alpha1.UserSpec{Username: "alicia"} }) }
	enablePasswordless := func(f *fixture) { f.Edit(f.alice, func() { f.alice.Spec = v1alpha1.UserSpec{Passwordless: true} }) }
	for name, c := range map[string]struct {
		heard, missed func(*fixture)
		plain         string
		want          error
	}{
		"the old password is refused":        {(*fixture).leaveAlone, (*fixture).changePassword, rightPassword, identity.ErrRefused},
		"the new password passes":            {(*fixture).leaveAlone, (*fixture).changePassword, otherPassword, nil},
		"a removed password is refused":      {(*fixture).leaveAlone, (*fixture).removePassword, rightPassword, identity.ErrRefused},
		"a lock holds":                       {(*fixture).leaveAlone, (*fixture).lock, rightPassword, identity.ErrRefused},
		"a new second factor is asked for":   {(*fixture).leaveAlone, (*fixture).enrol, rightPassword, login.ErrCodeRequired},
		"a successor's Secret opens nothing": {(*fixture).leaveAlone, (*fixture).replaceUser, rightPassword, identity.ErrRefused},
		"an unlocked User passes":            {(*fixture).lock, unlock, rightPassword, nil},
		"an enabled User passes":             {(*fixture).disable, (*fixture).enable, rightPassword, nil},
		"an enabled User needs the password": {(*fixture).disable, (*fixture).enable, wrongPassword, identity.ErrRefused},
		"an enabled User needs the name":     {(*fixture).disable, enableRenamed, rightPassword, identity.ErrRefused},
		"an enabled User may have none":      {(*fixture).disable, enablePasswordless, rightPassword, identity.ErrRefused},
	} {
		promise(t, name, func(f *fixture) {
			c.heard(f)
			f.Lag()
			c.missed(f)
			f.want(f.logIn(c.plain, ""), c.want)
		})
	}
	for name, c := range map[string]struct {
		label string
		want  error
	}{
		"somebody who has just registered passes":   {"true", nil},
		"no other User is found by its object name": {"", identity.ErrRefused},
	} {
		promise(t, name, func(f *fixture) {
			f.Lag()
			bob := f.AddUser(loginname.RegisteredObjectName("bob"), v1alpha1.UserSpec{Username: "bob"})
			f.Edit(bob, func() { bob.Labels = map[string]string{v1alpha1.LabelRegistered: c.label} })
			f.want(errorOf(f.try(login.Attempt{LoginName: "bob", Password: rightPassword})), c.want)
		})
	}
}

func TestAPasswordThatCannotBeCheckedIsAnOutage(t *testing.T) {
	t.Parallel()
	for name, typed := range map[string]string{"for a User": "alice", "for an unknown name alike": "nobody"} {
		promise(t, name, func(f *fixture) {
			f.failRequests()
			f.wantOutage(errorOf(f.try(login.Attempt{LoginName: typed, Password: rightPassword})))
		})
	}
	promise(t, "when it gets no turn to be hashed", func(f *fixture) {
		ctx, hangUp := context.WithCancel(f.t.Context())
		hangUp()
		f.wantOutage(errorOf(f.Logins.Password(ctx, login.Attempt{LoginName: "alice", Password: rightPassword})))
		f.wantFailures(0)
	})
	promise(t, "when the hash has changed three times", func(f *fixture) {
		changes := 0
		f.Link.Intercept(func(memory.Call) error {
			changes++
			if changes > 3 {
				return errAPIServerDown
			}
			f.setHash(importedHash(rand.Text()))
			return nil
		})
		f.wantOutage(f.logIn(rightPassword, ""))
		wantEqual(f, "requests", changes, 3)
	})
}

func TestAnImportedHashIsUpgraded(t *testing.T) {
	t.Parallel()
	imported := importedHash(rightPassword)
	promise(t, "by a login, which logs nobody out", func(f *fixture) {
		f.setHash(imported)
		epoch := f.stored().SessionEpoch
		f.want(f.logIn(rightPassword, ""), nil)
		wantEqual(f, "needs an upgrade", password.NeedsUpgrade(f.stored().Hash), false)
		wantEqual(f, "the epoch", f.stored().SessionEpoch, epoch)
		f.Sync()
		f.want(f.logIn(rightPassword, ""), nil)
		f.wantAudited(audit.PasswordUpgraded, 1)
	})
	promise(t, "not by a wrong password", func(f *fixture) {
		f.setHash(imported)
		f.want(f.logIn(wrongPassword, ""), identity.ErrRefused)
		wantEqual(f, "the hash", f.stored().Hash, imported)
	})
	promise(t, "not over a password that is set meanwhile", func(f *fixture) {
		f.setHash(imported)
		f.beforeNext("update", f.changePassword)
		f.want(f.logIn(rightPassword, ""), nil)
		wantEqual(f, "the hash", f.stored().Hash, importedHash(otherPassword))
		f.wantAudited(audit.PasswordUpgraded, 0)
	})
	promise(t, "not while writes fail, and the login passes", func(f *fixture) {
		f.setHash(imported)
		f.failWrites()
		f.want(f.logIn(rightPassword, ""), nil)
		f.wantAudited(audit.PasswordUpgraded, 0)
	})
}

func TestACallerConfirmsTheirOwnPassword(t *testing.T) {
	t.Parallel()
	caller := identity.Caller{User: "alice", Identity: &identity.Identity{Subject: "alice", Username: "alice"}}
	for name, c := range map[string]struct {
		change   func(*fixture)
		plain    string
		want     error
		failures int
	}{
		"the right one passes":               {(*fixture).leaveAlone, rightPassword, nil, 0},
		"a wrong one counts":                 {(*fixture).leaveAlone, wrongPassword, identity.ErrRefused, 1},
		"a second factor is needed too":      {(*fixture).enrol, rightPassword, login.ErrCodeRequired, 0},
		"a lock holds":                       {(*fixture).lock, rightPassword, identity.ErrRefused, lockThreshold},
		"a disabled User is refused":         {(*fixture).disable, rightPassword, identity.ErrRefused, 0},
		"a User with a new subject is other": {(*fixture).changeSubject, rightPassword, identity.ErrRefused, 0},
	} {
		promise(t, name, func(f *fixture) {
			c.change(f)
			_, err := f.Logins.ConfirmPassword(f.t.Context(), caller, login.Attempt{LoginName: "bob", Password: c.plain})
			f.want(err, c.want)
			f.wantFailures(c.failures)
		})
	}
}
