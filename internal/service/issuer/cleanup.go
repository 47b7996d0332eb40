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
	// everybody stands for all Users in the queue needsReview.
	everybody = ""
)

type userQueue = workqueue.TypedRateLimitingInterface[string]

func newUserQueue() userQueue {
	return workqueue.NewTypedRateLimitingQueue(workqueue.NewTypedItemExponentialFailureRateLimiter[string](cleanupDelay, 5*time.Second))
}

// Run cleans up Sessions until ctx ends. It ends those that are over a User's cap and those that undoing an edit
// could revive, and stores the last use of cookies.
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
	if i.config.View.Account(user) == nil {
		return nil
	}
	i.queueForReview(user)
	for _, s := range i.config.View.SessionsOf(user) {
		if !s.UseUnsaved {
			continue
		}
		if err := i.saveUse(ctx, s); err != nil {
			return err
		}
	}
	return i.enforceCaps(ctx, user, nil)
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

// revivable lists a User's Sessions that have ended as far as the view knows, and that undoing an edit could bring back.
func (i *Issuer) revivable(user string) []*session.Session {
	now := i.config.Now()
	return slices.DeleteFunc(i.config.View.SessionsOf(user), func(s *session.Session) bool {
		return !i.config.View.Judge(s, now).IsReversibleEnd()
	})
}

func (i *Issuer) queueForReview(user string) {
	if len(i.revivable(user)) > 0 {
		i.needsReview.Add(user)
	}
}

// review ends a User's revivable Sessions, if the API server confirms that they have ended.
// The controller does the same, but it may be down, or miss a User that is disabled and enabled again.
func (i *Issuer) review(ctx context.Context, user string) error {
	if user == everybody {
		for _, user := range i.config.View.UsersWithSessions() {
			i.queueForReview(user)
		}
		return nil
	}
	var suspects []storedSession
	for _, known := range i.revivable(user) {
		stored, err := i.config.Store.Session(ctx, known.Name)
		if err != nil {
			return err
		}
		suspects = appendReadable(suspects, stored)
	}
	reader := i.config.Authenticator.FactsReader()
	for _, suspect := range suspects {
		verdict, _, err := reader.Judge(ctx, suspect.Session)
		if err == nil && verdict.State == session.Ended {
			err = i.end(ctx, suspect, verdict.Reason)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
