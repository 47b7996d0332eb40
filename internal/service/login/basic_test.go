package login_test

import (
	"context"
	"strings"
	"testing"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/password"
)

func (f *fixture) basic(plain string) error {
	return errorOf(f.Logins.Basic(f.t.Context(), aliceEmail, plain))
}

// remember has the replica check alice's password, and so remember it.
func (f *fixture) remember() { f.want(f.basic(rightPassword), nil) }

// wantRemembered tells by the request that a full check would make.
func (f *fixture) wantRemembered(want bool) {
	f.t.Helper()
	f.failRequests()
	defer f.endOutage()
	wantEqual(f, "the password passes from memory", f.basic(rightPassword) == nil, want)
}

func TestBasicRemembersAPassword(t *testing.T) {
	t.Parallel()
	promise(t, "only once it has passed", func(f *fixture) {
		f.wantRemembered(false)
		f.remember()
		f.forbidRequests()
		account, err := f.Logins.Basic(f.t.Context(), "ALICE", rightPassword)
		f.want(err, nil)
		wantEqual(f, "the User", account.User.UID, f.alice.UID)
	})
	promise(t, "with the lockout off too", func(f *fixture) {
		f.remember()
		f.wantRemembered(true)
	}, withoutLockout)
	promise(t, "in any encoding", func(f *fixture) {
		f.Edit(f.alice, func() { f.alice.Spec.Username = "José" })
		f.setHash(password.Hash("grün"))
		f.want(f.basic("grün"), nil)
		f.forbidRequests()
		f.want(errorOf(f.Logins.Basic(f.t.Context(), "Jos\xe9", "gr\xfcn")), nil)
		f.want(f.basic("gru\u0308n"), nil)
	})
	promise(t, "never a wrong one", func(f *fixture) {
		for range 2 {
			f.want(f.basic(wrongPassword), identity.ErrRefused)
		}
		f.wantFailures(2)
	})
	promise(t, "for no other User", func(f *fixture) {
		bob := f.AddUser("bob", v1alpha1.UserSpec{})
		f.EditCredentials(bob, func(record *credential.Record) { record.Hash = password.Decoy })
		f.remember()
		f.want(errorOf(f.Logins.Basic(f.t.Context(), "bob", rightPassword)), identity.ErrRefused)
	})
	promise(t, "beside stored guesses, each of which counts once", func(f *fixture) {
		f.remember()
		for range lockThreshold - 1 {
			f.want(f.basic(wrongPassword), identity.ErrRefused)
		}
		f.Sync()
		f.wantRemembered(true)
		f.wantFailures(lockThreshold - 1)
	})
	promise(t, "beside overlong ones, which are no guesses", func(f *fixture) {
		f.remember()
		for range lockThreshold {
			f.want(f.basic(strings.Repeat("x", password.MaxBytes+1)), identity.ErrRefused)
		}
		f.wantRemembered(true)
	})
}

func TestARememberedPasswordEnds(t *testing.T) {
	t.Parallel()
	successorWithOtherPassword := func(f *fixture) {
		f.replaceUser()
		f.edit(func(record *credential.Record) { record.Hash = password.Decoy })
	}
	lockedUnderOtherSettings := func(f *fixture) {
		f.edit(func(record *credential.Record) { record.LockedUntil = f.Clock.Now().Add(lockDuration) })
	}
	for name, change := range map[string]func(*fixture){
		"with a new password":       (*fixture).changePassword,
		"with a disable":            (*fixture).disable,
		"with the User's expiry":    (*fixture).expire,
		"with an invalid spec":      (*fixture).breakSpec,
		"with passwordless":         (*fixture).makePasswordless,
		"with the User's deletion":  (*fixture).deleteUser,
		"with the Secret's":         (*fixture).deleteCredentials,
		"with an app":               (*fixture).enrol,
		"with a passkey":            (*fixture).addPasskey,
		"with a lock":               lockedUnderOtherSettings,
		"with a successor's coming": successorWithOtherPassword,
	} {
		promise(t, name, func(f *fixture) {
			f.remember()
			change(f)
			f.want(f.basic(rightPassword), identity.ErrRefused)
		})
	}
}

func TestARememberedPasswordCannotBeGuessedPastTheLockout(t *testing.T) {
	t.Parallel()
	promise(t, "while writes fail", func(f *fixture) {
		f.remember()
		f.failWrites()
		for range lockThreshold {
			f.want(f.basic(rightPassword), nil)
			f.wantOutage(f.basic(wrongPassword))
		}
		f.wantOutage(f.basic(rightPassword))
		f.endOutage()
		f.want(f.basic(rightPassword), nil)
	})
	promise(t, "by hanging up, which counts with the stored failures", func(f *fixture) {
		f.remember()
		f.storeFailures(1)
		ctx, hangUp := context.WithCancel(f.t.Context())
		hangUp()
		for range lockThreshold - 1 {
			f.wantRemembered(true)
			f.wantOutage(errorOf(f.Logins.Basic(ctx, "alice", wrongPassword)))
		}
		f.wantRemembered(false)
	})
	promise(t, "on a replica that never hears of the lock", func(f *fixture) {
		f.remember()
		f.Lag()
		for range lockThreshold {
			f.want(f.basic(rightPassword), nil)
			f.want(f.basic(wrongPassword), identity.ErrRefused)
		}
		f.want(f.basic(rightPassword), identity.ErrRefused)
	})
	promise(t, "on a replica that finds another's lock", func(f *fixture) {
		f.remember()
		f.Lag()
		f.lock()
		f.want(f.basic(wrongPassword), identity.ErrRefused)
		f.want(f.basic(rightPassword), identity.ErrRefused)
	})
}

func TestEachBasicRequestOfABurstGetsItsOwnAnswer(t *testing.T) {
	t.Parallel()
	wants := map[string]error{rightPassword: nil, wrongPassword: identity.ErrRefused}
	for name, c := range map[string]struct{ first, second string }{
		"a guess beside the password": {rightPassword, wrongPassword},
		"the password beside a guess": {wrongPassword, rightPassword},
	} {
		promise(t, name, func(f *fixture) {
			second := make(chan error, 1)
			go func() { second <- f.basic(c.second) }()
			f.want(f.basic(c.first), wants[c.first])
			f.want(<-second, wants[c.second])
		})
	}
}
