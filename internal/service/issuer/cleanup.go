package issuer

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/wait"
	"k8s.io/client-go/util/workqueue"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/cluster/store"
	"keyturn.dev/keyturn/internal/rules/session"
)

const (
	// cleanupDelay gives the replica that started a Session the time to clean up first, so that the others need not.
	cleanupDelay   = 100 * time.Millisecond
	cleanupWorkers = 4
	// maxPendingPerUser bounds the codes that no app has redeemed yet.
	maxPendingPerUser = 100
)

type userQueue = workqueue.TypedRateLimitingInterface[string]

func newUserQueue() userQueue {
	return workqueue.NewTypedRateLimitingQueue(workqueue.NewTypedItemExponentialFailureRateLimiter[string](cleanupDelay, 5*time.Second))
}

// Run cleans up Sessions until ctx ends. It deletes those that are over a User's cap, that began before the User
// was disabled, or whose app no longer admits the User, and stores the last use of cookies.
func (i *Issuer) Run(ctx context.Context) {
	if wait.PollUntilContextCancel(ctx, cleanupDelay, true, func(context.Context) (bool, error) { return i.config.View.Loaded(), nil }) != nil {
		return
	}
	var workers sync.WaitGroup
	for range cleanupWorkers {
		workers.Go(func() { i.work(ctx, i.needsCleanup, i.cleanUp) })
		workers.Go(func() { i.work(ctx, i.needsReview, i.review) })
	}
	workers.Wait()
}

func (i *Issuer) work(ctx context.Context, queue userQueue, handle func(ctx context.Context, user string) error) {
	context.AfterFunc(ctx, queue.ShutDown)
	for user, stop := queue.Get(); !stop; user, stop = queue.Get() {
		if handle(ctx, user) == nil {
			queue.Forget(user)
		} else {
			queue.AddRateLimited(user)
		}
		queue.Done(user)
	}
}

func (i *Issuer) cleanUp(ctx context.Context, user string) error {
	account := i.config.View.Account(user)
	if account == nil {
		return nil
	}
	for _, s := range i.config.View.SessionsOf(user) {
		var err error
		// The controller deletes these too, but it may be down, or miss a User that is disabled and enabled again.
		if account.PredatesDisable(s) {
			err = i.End(ctx, user, s.Name, ReasonDisabled)
		} else if s.UseUnsaved {
			err = i.saveUse(ctx, s)
		}
		if err != nil {
			return err
		}
	}
	return i.evictOldest(ctx, user, nil)
}

func (i *Issuer) saveUse(ctx context.Context, s *session.Session) error {
	err := i.config.Store.UpdateSession(ctx, s.Name, func(spec *v1alpha1.SessionSpec) error {
		if spec.LastUsedAt.Time.Before(s.LastUsedAt) {
			spec.LastUsedAt = metav1.NewMicroTime(s.LastUsedAt)
		}
		return nil
	})
	if errors.Is(err, store.ErrGone) {
		return nil
	}
	return err
}

// evictOldest ends a User's oldest Sessions past the caps, counting one that the view may not have yet.
// Every replica sorts them alike, so two that act at once pick the same.
func (i *Issuer) evictOldest(ctx context.Context, user string, started *session.Session) error {
	account, now := i.config.View.Account(user), i.config.Now()
	live := slices.DeleteFunc(i.config.View.SessionsOf(user), func(s *session.Session) bool {
		return account.SessionStatus(s, now) == session.Ended || (started != nil && s.Name == started.Name)
	})
	if started != nil {
		live = append(live, started)
		slices.SortFunc(live, session.OldestFirst)
	}
	for _, s := range session.PastCaps(live, session.Caps{Logins: i.config.MaxSessionsPerUser, Apps: i.config.MaxAppSessionsPerUser, Codes: maxPendingPerUser}) {
		if err := i.End(ctx, user, s.Name, ReasonEvicted); err != nil {
			return err
		}
	}
	return nil
}
