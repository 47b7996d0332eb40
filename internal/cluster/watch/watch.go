// Package watch keeps a consumer in step with one kind of object, and knows how long ago it last was.
//
// client-go's informers do not fit: they keep every object whole,
// and cannot tell a quiet watch from a dead one. This loop ends each watch after a set time,
// so the API server closing one on time is a heartbeat.
package watch

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync/atomic"
	"time"

	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/util/resourceversion"
	"k8s.io/apimachinery/pkg/util/wait"
	apiwatch "k8s.io/apimachinery/pkg/watch"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"keyturn.dev/keyturn/api/v1alpha1"
)

const (
	pageSize    = 1000
	pageTimeout = 30 * time.Second
	// A watch that outlasts its period by this much is taken for dead.
	lateness = 3 * time.Second
	// Retries stay quick, since revocations wait on them.
	retryDelay     = 250 * time.Millisecond
	maxRelistDelay = 5 * time.Second
)

var errClosedEarly = errors.New("the watch closed early")

// Key names an object.
type Key = client.ObjectKey

// Sink receives changes, from one goroutine.
type Sink struct {
	Put    func(client.Object)
	Remove func(Key)
	// Keys lists what the sink holds, so that a new listing can remove what has gone meanwhile.
	Keys func() []Key
}

// Loop follows one kind of object.
type Loop struct {
	Resource string
	NewList  func() client.ObjectList
	Options  []client.ListOption
	Sink     Sink

	up      atomic.Bool
	current atomic.Int64
}

// Up reports whether the watch is believed to be open.
func (l *Loop) Up() bool { return l.up.Load() }

// CurrentAt is the last moment at which the sink is known to have been in step; zero before the first listing.
func (l *Loop) CurrentAt() time.Time {
	if nanos := l.current.Load(); nanos != 0 {
		return time.Unix(0, nanos)
	}
	return time.Time{}
}

// Run follows the objects until ctx ends. Each watch lasts for period, a whole number of seconds.
func (l *Loop) Run(ctx context.Context, c client.WithWatch, period time.Duration, log *slog.Logger) {
	var version string
	var failureLogged, mayBeRewound bool
	delay := retryDelay
	for ctx.Err() == nil {
		if version != "" && mayBeRewound {
			// If the check fails, the watch goes ahead all the same, since revocations wait on it. The next round checks again.
			rewound, err := l.isRewound(ctx, c, version)
			mayBeRewound = err != nil
			if rewound {
				version = ""
			}
		}
		var err error
		if version == "" {
			version, err = l.list(ctx, c, log)
			delay = min(2*delay, maxRelistDelay)
		} else {
			version, err = l.watch(ctx, c, version, period, log)
			delay = retryDelay
		}
		if err == nil {
			if failureLogged {
				log.Info("watch restored", "resource", l.Resource)
			}
			failureLogged = false
			continue
		}
		mayBeRewound = true
		if isTooOld(err) {
			version = ""
		}
		l.up.Store(false)
		if !failureLogged && ctx.Err() == nil {
			log.Warn(l.failureMessage(), "resource", l.Resource, "error", err)
			failureLogged = true
		}
		select {
		case <-ctx.Done():
		case <-time.After(wait.Jitter(delay, 0.5)):
		}
	}
}

func (l *Loop) failureMessage() string {
	if l.CurrentAt().IsZero() {
		return "cannot load; not ready"
	}
	return "watch lost; deciding from memory"
}

func isTooOld(err error) bool {
	return apierrors.IsResourceExpired(err) || apierrors.IsGone(err) ||
		apierrors.HasStatusCause(err, metav1.CauseTypeResourceVersionTooLarge)
}

// isRewound reports whether the API server is behind what it has told us, as after a restore of etcd.
// A watch from a version in the future would stay silent, and look healthy.
func (l *Loop) isRewound(ctx context.Context, c client.Client, version string) (bool, error) {
	ctx, cancel := context.WithTimeout(ctx, lateness)
	defer cancel()
	page := l.NewList()
	if err := c.List(ctx, page, append([]client.ListOption{client.Limit(1)}, l.Options...)...); err != nil {
		return false, err
	}
	order, err := resourceversion.CompareResourceVersion(page.GetResourceVersion(), version)
	return err != nil || order < 0, nil
}

// list goes page by page, so that memory never holds a whole listing.
func (l *Loop) list(ctx context.Context, c client.Client, log *slog.Logger) (version string, err error) {
	gone := map[Key]bool{}
	for _, key := range l.Sink.Keys() {
		gone[key] = true
	}
	var next string
	for version == "" || next != "" {
		page := l.NewList()
		pageCtx, cancel := context.WithTimeout(ctx, pageTimeout)
		err := c.List(pageCtx, page, append([]client.ListOption{client.Limit(pageSize), client.Continue(next)}, l.Options...)...)
		cancel()
		if err != nil {
			return "", err
		}
		err = meta.EachListItem(page, func(item runtime.Object) error {
			object, ok := item.(client.Object)
			if !ok {
				return fmt.Errorf("a listing holds a %T", item)
			}
			delete(gone, client.ObjectKeyFromObject(object))
			l.deliver(object, false, log)
			return nil
		})
		if err != nil {
			return "", err
		}
		version = page.GetResourceVersion()
		next = page.GetContinue()
	}
	for key := range gone {
		l.Sink.Remove(key)
	}
	l.markCurrent()
	return version, nil
}

func (l *Loop) watch(ctx context.Context, c client.WithWatch, version string, period time.Duration, log *slog.Logger) (string, error) {
	ctx, cancel := context.WithTimeout(ctx, period+lateness)
	defer cancel()
	started := time.Now()
	raw := &metav1.ListOptions{ResourceVersion: version, AllowWatchBookmarks: true, TimeoutSeconds: new(int64(period / time.Second))}
	stream, err := c.Watch(ctx, l.NewList(), append([]client.ListOption{&client.ListOptions{Raw: raw}}, l.Options...)...)
	if err != nil {
		return version, err
	}
	defer stream.Stop()
	l.up.Store(true)
	for event := range stream.ResultChan() {
		object, ok := event.Object.(client.Object)
		if event.Type == apiwatch.Error || !ok {
			return version, apierrors.FromObject(event.Object)
		}
		version = object.GetResourceVersion()
		if event.Type == apiwatch.Bookmark {
			l.markCurrent()
		} else {
			l.deliver(object, event.Type == apiwatch.Deleted, log)
		}
	}
	// The stream does not say why it closed, but only the API server closes it on time.
	if ctx.Err() != nil || time.Since(started) < period*9/10 {
		return version, errClosedEarly
	}
	l.markCurrent()
	return version, nil
}

// deliver treats an object as deleted if only a finalizer keeps it, or if its spec cannot be read. It then grants nothing.
func (l *Loop) deliver(object client.Object, deleted bool, log *slog.Logger) {
	key := client.ObjectKeyFromObject(object)
	if resource, ours := object.(v1alpha1.Object); ours && !deleted {
		if err := resource.GetUnreadable().SpecError(); err != nil {
			log.Warn("ignoring an unreadable object", "resource", l.Resource, "object", key.String(), "error", err)
			deleted = true
		}
	}
	if deleted || object.GetDeletionTimestamp() != nil {
		l.Sink.Remove(key)
	} else {
		l.Sink.Put(object)
	}
}

func (l *Loop) markCurrent() {
	l.up.Store(true)
	l.current.Store(time.Now().UnixNano())
}
