package sessions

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
func (s *Service) Run(ctx context.Context) {
	isLoaded := func(context.Context) (bool, error) { return s.config.View.Loaded(), nil }
	if wait.PollUntilContextCancel(ctx, cleanupDelay, true, isLoaded) != nil {
		return
	}
	var workers sync.WaitGroup
	for range cleanupWorkers {
		workers.Go(func() { s.work(ctx, s.needsCleanup, s.cleanUp) })
		workers.Go(func() { s.work(ctx, s.needsReview, s.review) })
	}
	workers.Wait()
}

func (s *Service) work(ctx context.Context, queue userQueue, handle func(ctx context.Context, user string) error) {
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

func (s *Service) cleanUp(ctx context.Context, user string) error {
	if s.config.View.Account(user) == nil {
		return nil
	}
	s.queueForReview(user)
	for _, one := range s.config.View.SessionsOf(user) {
		if !one.UseUnsaved {
			continue
		}
		if err := s.saveUse(ctx, one); err != nil {
			return err
		}
	}
	return s.enforceCaps(ctx, user, nil)
}

func (s *Service) saveUse(ctx context.Context, one *session.Session) error {
	err := s.config.Store.UpdateSession(ctx, one.Name, func(spec *v1alpha1.SessionSpec) error {
		if spec.LastUsedAt.Time.Before(one.LastUsedAt) {
			spec.LastUsedAt = metav1.NewMicroTime(one.LastUsedAt)
		}
		return nil
	})
	if errors.Is(err, store.ErrGone) {
		return nil
	}
	return err
}

// revivable lists a User's Sessions that have ended as far as the view knows, and that undoing an edit could bring back.
func (s *Service) revivable(user string) []*session.Session {
	now := s.config.Now()
	return slices.DeleteFunc(s.config.View.SessionsOf(user), func(one *session.Session) bool {
		return !s.config.View.Judge(one, now).IsReversibleEnd()
	})
}

func (s *Service) queueForReview(user string) {
	if len(s.revivable(user)) > 0 {
		s.needsReview.Add(user)
	}
}

// review ends a User's revivable Sessions, if the API server confirms that they have ended.
// The controller does the same, but it may be down, or miss a User that is disabled and enabled again.
func (s *Service) review(ctx context.Context, user string) error {
	if user == everybody {
		for _, user := range s.config.View.UsersWithSessions() {
			s.queueForReview(user)
		}
		return nil
	}
	var suspects []storedSession
	for _, known := range s.revivable(user) {
		stored, err := s.config.Store.Session(ctx, known.Name)
		if err != nil {
			return err
		}
		suspects = appendReadable(suspects, stored)
	}
	reader := s.config.Authenticator.FactsReader()
	for _, suspect := range suspects {
		verdict, _, err := reader.Judge(ctx, suspect.Session)
		if err == nil && verdict.State == session.Ended {
			err = s.end(ctx, suspect, verdict.Reason)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
