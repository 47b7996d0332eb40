// Package ratelimit limits a rate for each of many keys, in bounded memory.
package ratelimit

import (
	"time"

	"github.com/maypok86/otter/v2"
	"golang.org/x/time/rate"

	"keyturn.dev/keyturn/internal/rules/cache"
)

// Past this many keys, the least used start afresh.
const maxKeys = 50_000

// Table is safe for concurrent use.
type Table[Key comparable] struct {
	limiters cache.Cache[Key, *rate.Limiter]
}

// NewTable returns an empty Table. It forgets a key once that has been unused for long enough to be full again.
func NewTable[Key comparable]() *Table[Key] {
	refill := func(entry otter.Entry[Key, *rate.Limiter]) time.Duration {
		return time.Second + time.Duration(float64(entry.Value.Burst())/float64(entry.Value.Limit())*float64(time.Second))
	}
	return &Table[Key]{otter.Must(&otter.Options[Key, *rate.Limiter]{
		MaximumSize:      maxKeys,
		ExpiryCalculator: otter.ExpiryAccessingFunc(refill),
	})}
}

// Of is a key's allowance of so many requests in a period, all of which may come at once. The first call sets the terms.
func (t *Table[Key]) Of(key Key, requests int, per time.Duration) *rate.Limiter {
	limiter, _ := t.limiters.ComputeIfAbsent(key, func() (*rate.Limiter, bool) {
		return rate.NewLimiter(rate.Limit(float64(requests)/per.Seconds()), requests), false
	})
	return limiter
}

// Spend takes one request from an allowance, or says how long to wait for it.
func Spend(limiter *rate.Limiter, now time.Time) (wait time.Duration) {
	if limiter.AllowN(now, 1) {
		return 0
	}
	return max(time.Millisecond, time.Duration((1-limiter.TokensAt(now))/float64(limiter.Limit())*float64(time.Second)))
}
