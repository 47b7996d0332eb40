// Package probe keeps trying the other systems that resources name, and reports the result in their status.
// That is the servers' job and not the controller's, because it is their network and their rights that count.
package probe

import (
	"context"
	"log/slog"
	"slices"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/cluster/store"
	"keyturn.dev/keyturn/internal/cluster/view"
	"keyturn.dev/keyturn/internal/rules/clip"
)

// The reasons that every kind can have.
const (
	Ready       = "Ready"
	InvalidSpec = "InvalidSpec"
	Unreachable = "Unreachable"
)

const (
	maxMessageBytes = 1024
	firstRetry      = time.Second
	lastRetry       = 30 * time.Second
	// minWakeInterval is the least time between two probes that a signal can bring about.
	minWakeInterval = 10 * time.Second
	// settleTime keeps replicas that disagree from overwriting each other at every probe.
	settleTime = 30 * time.Second
)

// Supervise runs work for each entry of a list until the entry leaves the list or ctx ends.
func Supervise[Entry comparable](ctx context.Context, changed <-chan struct{}, list func() []Entry, work func(context.Context, Entry)) {
	running := map[Entry]context.CancelFunc{}
	for {
		select {
		case <-ctx.Done():
			return
		case <-changed:
		}
		entries := list()
		for entry, stop := range running {
			if !slices.Contains(entries, entry) {
				stop()
				delete(running, entry)
			}
		}
		for _, entry := range entries {
			if running[entry] == nil {
				var working context.Context
				working, running[entry] = context.WithCancel(ctx)
				go work(working, entry)
			}
		}
	}
}

// Result is what one probe has found.
type Result struct {
	Reason, Message string
	CallbackURL     string
	Keys            *v1alpha1.FetchedKeys
}

// Loop probes one version of one resource.
type Loop struct {
	Remote *view.Remote
	// Probe is not called if the spec is invalid. An error means that it has found out nothing.
	Probe func(context.Context) (Result, error)
	// Every is the time between two probes while all is well, and Wake may cut it short.
	Every time.Duration
	Wake  <-chan struct{}

	Store *store.Store
	Log   *slog.Logger
	Now   func() time.Time
}

// Run probes until ctx ends.
func (l *Loop) Run(ctx context.Context) {
	var last Result
	retry := firstRetry
	for {
		result, err := l.probe(ctx)
		if ctx.Err() != nil {
			return
		}
		if err == nil && l.isNews(result, last) {
			err = l.report(ctx, result)
		}
		wait := l.Every
		if err != nil {
			l.Log.Warn("cannot report on another system", "kind", l.Remote.Kind, "name", l.Remote.Name, "error", err)
		} else {
			last = result
		}
		if err != nil || result.Reason != Ready {
			wait = min(retry, l.Every)
			retry = min(2*retry, lastRetry)
		} else {
			retry = firstRetry
		}
		if goOn := l.sleep(ctx, wait); !goOn {
			return
		}
	}
}

func (l *Loop) probe(ctx context.Context) (Result, error) {
	if problem := l.Remote.Problem; problem != nil {
		return Result{Reason: InvalidSpec, Message: clip.To(problem.Error(), maxMessageBytes)}, nil
	}
	result, err := l.Probe(ctx)
	result.Message = clip.To(result.Message, maxMessageBytes)
	return result, err
}

// sleep reports false if ctx has ended.
func (l *Loop) sleep(ctx context.Context, wait time.Duration) bool {
	done := time.After(wait)
	mayWake := time.After(minWakeInterval)
	var wake <-chan struct{} // nil, and so silent, until mayWake
	for {
		select {
		case <-ctx.Done():
			return false
		case <-mayWake:
			wake = l.Wake
		case <-wake:
			return true
		case <-done:
			return true
		}
	}
}

// isNews reports whether the status should be written. last is this replica's previous result.
func (l *Loop) isNews(result, last Result) bool {
	stored := l.Remote.Report()
	if stored.Probe == nil || stored.Probe.ObservedGeneration < l.Remote.Generation {
		return true
	}
	if stored.Probe.ObservedGeneration > l.Remote.Generation {
		return false // this replica's spec is behind
	}
	differs := stored.Probe.Reason != result.Reason ||
		(result.CallbackURL != "" && stored.CallbackURL != result.CallbackURL) ||
		result.hasOtherKeysThan(stored.LastKeys)
	changedHere := last.Reason != result.Reason || result.hasOtherKeysThan(last.Keys)
	if isSettled := l.Now().Sub(stored.Probe.Since.Time) >= settleTime; isSettled {
		return differs || stored.Probe.Message != result.Message
	}
	return differs && changedHere
}

func (r Result) hasOtherKeysThan(keys *v1alpha1.FetchedKeys) bool {
	return r.Keys != nil && (keys == nil || *keys != *r.Keys)
}

func (l *Loop) report(ctx context.Context, result Result) error {
	if result.Reason != Ready {
		l.Log.Warn("another system cannot be used",
			"kind", l.Remote.Kind, "name", l.Remote.Name, "reason", result.Reason, "error", result.Message)
	}
	return l.Store.WriteReport(ctx, l.Remote, view.Report{
		Probe: &v1alpha1.Probe{
			ObservedGeneration: l.Remote.Generation,
			Reason:             result.Reason,
			Message:            result.Message,
			Since:              metav1.NewTime(l.Now()),
		},
		CallbackURL: result.CallbackURL,
		LastKeys:    result.Keys,
	})
}
