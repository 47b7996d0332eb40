package login_test

import (
	"context"
	"sync"
	"testing"
	"time"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/service/audit"
	"keyturn.dev/keyturn/internal/service/login"
	"keyturn.dev/keyturn/test/inprocess"
)

func TestGuessesLockAnAccount(t *testing.T) {
	t.Parallel()
	promise(t, "not below the threshold, and a login starts the count again", func(f *fixture) {
		f.storeFailures(lockThreshold - 2)
		f.want(f.logIn(wrongPassword, ""), identity.ErrRefused)
		f.want(f.logIn(rightPassword, ""), nil)
		f.wantFailures(0)
		f.wantAudited(audit.AccountLocked, 0)
	})
	promise(t, "at the threshold, on replicas that hear nothing of each other", func(f *fixture) {
		for range lockThreshold {
			f.Replica = f.NewReplica()
			f.Lag()
			f.want(f.logIn(wrongPassword, ""), identity.ErrRefused)
		}
		f.want(f.logIn(rightPassword, ""), identity.ErrRefused)
		f.wantAudited(audit.AccountLocked, 1)
		want := audit.Record{Event: audit.AccountLocked, User: "alice", Client: clientAddress}
		wantEqual(f, "the record", f.Audit.Last(audit.AccountLocked), want)
	})
	promise(t, "until the lock's last moment, which no guess puts off", func(f *fixture) {
		f.lock()
		end := inprocess.Start.Add(lockDuration)
		for _, plain := range []string{wrongPassword, rightPassword} {
			f.Clock.SetTime(end.Add(-time.Nanosecond))
			f.want(f.logIn(plain, ""), identity.ErrRefused)
		}
		f.Clock.SetTime(end)
		f.want(f.logIn(rightPassword, ""), nil)
	})
	promise(t, "not with failures that have aged", func(f *fixture) {
		f.storeFailures(lockThreshold - 1)
		f.Clock.Step(lockDuration)
		f.want(f.logIn(wrongPassword, ""), identity.ErrRefused)
		f.wantFailures(1)
	})
	promise(t, "and no other", func(f *fixture) {
		f.AddUser("bob", v1alpha1.UserSpec{})
		f.lock()
		f.want(errorOf(f.try(login.Attempt{LoginName: "bob", Password: rightPassword})), nil)
	})
	promise(t, "never with the lockout off, when nothing is written", func(f *fixture) {
		f.forbidWrites()
		f.want(f.logIn(wrongPassword, ""), identity.ErrRefused)
		f.want(f.logIn(rightPassword, ""), nil)
	}, withoutLockout)
}

func TestNoGuessOutrunsTheLockout(t *testing.T) {
	t.Parallel()
	promise(t, "in parallel on two replicas", func(f *fixture) {
		f.enrol()
		text := f.continuation()
		var guessers sync.WaitGroup
		for _, replica := range []*inprocess.Replica{f.Replica, f.NewReplica()} {
			for range 10 {
				guessers.Go(func() {
					if _, err := replica.Logins.Continue(f.t.Context(), text, login.Attempt{Code: wrongCode}); err == nil {
						f.t.Error("a wrong code passed")
					}
				})
			}
		}
		guessers.Wait()
		f.wantFailures(lockThreshold)
		f.wantAudited(audit.AccountLocked, 1)
	})
	promise(t, "by being right just as the lock is stored", func(f *fixture) {
		f.storeFailures(1)
		f.beforeNext("update", f.lock)
		f.want(f.logIn(rightPassword, ""), identity.ErrRefused)
		f.wantFailures(lockThreshold)
	})
	promise(t, "by being written at the same time as another", func(f *fixture) {
		f.beforeNext("update", func() { f.storeFailures(1) })
		f.want(f.logIn(wrongPassword, ""), identity.ErrRefused)
		f.wantFailures(2)
	})
	promise(t, "by hanging up", func(f *fixture) {
		ctx, hangUp := context.WithCancel(f.t.Context())
		f.beforeNext("get", hangUp)
		f.want(errorOf(f.Logins.Password(ctx, login.Attempt{LoginName: "alice", Password: wrongPassword})), identity.ErrRefused)
		f.wantFailures(1)
	})
	promise(t, "by overtaking one whose write is under way", func(f *fixture) {
		f.enrol()
		var overtaking error
		f.beforeNext("update", func() { overtaking = f.finish(login.Attempt{}) })
		f.want(f.finish(login.Attempt{Code: wrongCode}), identity.ErrRefused)
		f.wantOutage(overtaking)
	})
}

func TestWhileAGuessCannotBeStored(t *testing.T) {
	t.Parallel()
	guess := func(f *fixture) {
		f.failWrites()
		f.wantOutage(f.logIn(wrongPassword, ""))
	}
	promise(t, "the right password looks the same, until writes come back", func(f *fixture) {
		guess(f)
		f.wantOutage(f.logIn(rightPassword, ""))
		f.endOutage()
		f.want(f.logIn(rightPassword, ""), nil)
	})
	promise(t, "the right password does not ask for a code", func(f *fixture) {
		f.enrol()
		guess(f)
		f.wantOutage(f.logIn(rightPassword, ""))
	})
	promise(t, "it is remembered for as long as a stored one", func(f *fixture) {
		guess(f)
		f.Clock.Step(lockDuration - time.Nanosecond)
		f.wantOutage(f.logIn(rightPassword, ""))
		f.Clock.Step(time.Nanosecond)
		f.want(f.logIn(rightPassword, ""), nil)
	})
	promise(t, "another User passes", func(f *fixture) {
		f.AddUser("bob", v1alpha1.UserSpec{})
		guess(f)
		f.want(errorOf(f.try(login.Attempt{LoginName: "bob", Password: rightPassword})), nil)
	})
}
