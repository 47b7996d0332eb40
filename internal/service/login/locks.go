package login

import (
	"errors"
	"hash/maphash"
	"time"
)

const userLockWait = 2 * time.Second

// perUserLocks makes each replica record one User's attempts one at a time. Otherwise any number of them
// could read a count of zero at once. Users share a fixed number of locks, which bounds the memory.
type perUserLocks struct {
	seed maphash.Seed
	// Each channel holds one value while it is locked.
	locks [64]chan struct{}
}

func newPerUserLocks() *perUserLocks {
	l := &perUserLocks{seed: maphash.MakeSeed()}
	for i := range l.locks {
		l.locks[i] = make(chan struct{}, 1)
	}
	return l
}

func (l *perUserLocks) lock(user string) (unlock func(), err error) {
	lock := l.locks[maphash.String(l.seed, user)%uint64(len(l.locks))]
	select {
	case lock <- struct{}{}:
		return func() { <-lock }, nil
	case <-time.After(userLockWait):
		return nil, errors.New("too many logins are waiting for one account")
	}
}
