package password

import (
	"context"
	"errors"
	"runtime"
	"time"

	"golang.org/x/sync/semaphore"
)

const (
	// maxWait is how long a caller stays in the queue.
	maxWait = 5 * time.Second
	// turnAwayDelay slows a flood that ignores Retry-After. Refused at once, it would take the cores that decisions need.
	turnAwayDelay = 500 * time.Millisecond
)

// ErrBusy means that the queue is full, or did not move in time.
var ErrBusy = errors.New("too many passwords are being checked")

// Budget bounds how many hashes run at once, the memory that they hold, and how many callers wait.
type Budget struct {
	admitted    *semaphore.Weighted // running or waiting
	running     *semaphore.Weighted
	memory      *semaphore.Weighted
	memoryBytes int64
}

// NewBudget returns a Budget. A hash that needs more than memoryBytes runs alone.
func NewBudget(concurrency int, memoryBytes int64, queue int) *Budget {
	concurrency = max(concurrency, 1)
	memoryBytes = max(memoryBytes, ownMemoryBytes)
	return &Budget{
		admitted:    semaphore.NewWeighted(int64(concurrency + max(queue, 0))),
		running:     semaphore.NewWeighted(int64(concurrency)),
		memory:      semaphore.NewWeighted(memoryBytes),
		memoryBytes: memoryBytes,
	}
}

// Hash is the package's Hash, within the budget.
func (b *Budget) Hash(ctx context.Context, password string) (string, error) {
	var encoded string
	err := b.spend(ctx, ownMemoryBytes, func() { encoded = Hash(password) })
	return encoded, err
}

// Verify is the package's Verify, within the budget. It is never clearly quicker than one of our own hashes,
// so that a fast answer does not give away an imported account.
func (b *Budget) Verify(ctx context.Context, encoded, password string) (bool, error) {
	v, err := parse(encoded)
	if err != nil {
		return false, err
	}
	var matched bool
	// All spellings share one turn. If a later one could be turned away, the caller would learn of a wrong guess that was never counted.
	err = b.spend(ctx, max(v.memory, ownMemoryBytes), func() {
		// A match does not end the loop. The time would show the right password even when the answer is a lock or a 503.
		for _, spelling := range spellings(password) {
			matched = v.verifyInBudget(spelling) || matched
		}
	})
	return matched, err
}

func (v verifier) verifyInBudget(password string) bool {
	matched := v.verify(password)
	if v.cheap {
		Hash(password)
	}
	if v.memory > ownMemoryBytes {
		// Left to its own pace, the collector would let a second large block be allocated beside the dead one.
		runtime.GC()
	}
	return matched
}

func (b *Budget) spend(ctx context.Context, memory int64, work func()) error {
	if !b.admitted.TryAcquire(1) {
		select {
		case <-ctx.Done():
		case <-time.After(turnAwayDelay):
		}
		return ErrBusy
	}
	defer b.admitted.Release(1)

	waiting, cancel := context.WithTimeoutCause(ctx, maxWait, ErrBusy)
	defer cancel()
	if b.running.Acquire(waiting, 1) != nil {
		return context.Cause(waiting)
	}
	defer b.running.Release(1)
	share := min(memory, b.memoryBytes)
	if b.memory.Acquire(waiting, share) != nil {
		return context.Cause(waiting)
	}
	defer b.memory.Release(share)

	work()
	return nil
}
