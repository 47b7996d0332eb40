package credential

import "time"

// Lockout says how many failures lock an account, and for how long. A Threshold of zero turns it off.
type Lockout struct {
	Threshold int
	Duration  time.Duration
}

// LockedAt reports whether logins are refused whatever the password.
func (r *Record) LockedAt(now time.Time) bool { return now.Before(r.LockedUntil) }

// RecentFailures is how many failures count toward a lock.
func (r *Record) RecentFailures(rule Lockout, now time.Time) int {
	if now.Sub(r.LastFailure) >= rule.Duration {
		return 0
	}
	return r.Failures
}

// Fail counts a wrong guess. It changes nothing while the account is locked, which bounds the writes
// that a guesser can cause, and keeps a lock from being prolonged.
func (r *Record) Fail(rule Lockout, now time.Time) {
	if rule.Threshold == 0 || r.LockedAt(now) {
		return
	}
	if r.RecentFailures(rule, now) == 0 {
		r.Unlock()
	}
	r.Failures++
	r.LastFailure = now.UTC()
	if r.Failures >= rule.Threshold {
		r.LockedUntil = r.LastFailure.Add(rule.Duration)
	}
}

// Unlock forgets all failures.
func (r *Record) Unlock() {
	r.Failures = 0
	r.LastFailure = time.Time{}
	r.LockedUntil = time.Time{}
}
