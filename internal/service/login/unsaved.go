package login

import (
	"slices"
	"time"

	"github.com/maypok86/otter/v2"
	"k8s.io/apimachinery/pkg/types"

	"keyturn.dev/keyturn/internal/cluster/view"
	"keyturn.dev/keyturn/internal/rules/cache"
	"keyturn.dev/keyturn/internal/rules/credential"
)

// maxUsersWithFailures is ten times the Users of the largest install that has been measured.
const maxUsersWithFailures = 100_000

// unsavedFailures holds the times of each User's wrong guesses that this replica has seen and the stored lockout
// has not: those whose write is still to come, and those whose write failed. They age as stored failures do.
type unsavedFailures struct {
	lockout credential.Lockout
	byUser  cache.Cache[types.UID, []time.Time]
}

func newUnsavedFailures(lockout credential.Lockout) *unsavedFailures {
	byUser := otter.Must(&otter.Options[types.UID, []time.Time]{MaximumSize: maxUsersWithFailures})
	return &unsavedFailures{lockout: lockout, byUser: byUser}
}

// failuresOf counts an account's stored and unsaved failures together.
func (s *Service) failuresOf(account *view.Account, now time.Time) int {
	return account.Credentials.RecentFailures(s.config.Lockout, now) + s.unsaved.count(account.User.UID, now)
}

// add reports false if the User has as many as would lock the account, past which the number makes no difference.
func (u *unsavedFailures) add(user types.UID, now time.Time) (added bool) {
	u.update(user, func(times []time.Time) []time.Time {
		times = slices.DeleteFunc(times, func(at time.Time) bool { return u.hasAged(at, now) })
		added = len(times) < u.lockout.Threshold
		if added {
			times = append(times, now)
		}
		return times
	})
	return added
}

// remove takes back the failure that was added at that time.
func (u *unsavedFailures) remove(user types.UID, at time.Time) {
	u.update(user, func(times []time.Time) []time.Time {
		if i := slices.IndexFunc(times, at.Equal); i >= 0 {
			return slices.Delete(times, i, i+1)
		}
		return times
	})
}

func (u *unsavedFailures) count(user types.UID, now time.Time) (count int) {
	times, _ := u.byUser.GetIfPresent(user)
	for _, at := range times {
		if !u.hasAged(at, now) {
			count++
		}
	}
	return count
}

func (u *unsavedFailures) hasAged(at, now time.Time) bool { return now.Sub(at) >= u.lockout.Duration }

// update gives change a copy, since count reads without a lock.
func (u *unsavedFailures) update(user types.UID, change func([]time.Time) []time.Time) {
	u.byUser.Compute(user, func(times []time.Time, _ bool) ([]time.Time, otter.ComputeOp) {
		times = change(slices.Clone(times))
		if len(times) == 0 {
			return nil, otter.InvalidateOp
		}
		return times, otter.WriteOp
	})
}
