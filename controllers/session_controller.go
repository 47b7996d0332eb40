package controllers

import (
	"context"
	"errors"
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/client-go/util/workqueue"
	"sigs.k8s.io/controller-runtime/pkg/builder"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/controller"
	"sigs.k8s.io/controller-runtime/pkg/event"
	"sigs.k8s.io/controller-runtime/pkg/handler"
	"sigs.k8s.io/controller-runtime/pkg/log"
	"sigs.k8s.io/controller-runtime/pkg/manager"
	"sigs.k8s.io/controller-runtime/pkg/predicate"
	"sigs.k8s.io/controller-runtime/pkg/reconcile"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/cluster/facts"
	"keyturn.dev/keyturn/internal/cluster/store"
	"keyturn.dev/keyturn/internal/rules/secrets"
	"keyturn.dev/keyturn/internal/rules/session"
)

// maxSessionRetry is short: a User's Sessions share one queue entry, so one's back-off delays the expiry of the rest.
const maxSessionRetry = 5 * time.Second

// sessionReconciler deletes Sessions that have ended. The servers refuse them anyway; this keeps etcd bounded,
// and each deletion of an app's Session tells the app. A request names a User and covers all Sessions under that name,
// so that a large install has one timer for each User and not one for each Session.
type sessionReconciler struct {
	base
	direct  *store.Store
	notices *logoutNotifier
}

func (r *sessionReconciler) setup(ctx context.Context, mgr manager.Manager) error {
	// The index also starts the informer with the manager's cache, so readiness waits for the Sessions, and a standby follows them.
	if err := index(ctx, mgr, &v1alpha1.Session{}, sessionDependencies); err != nil {
		return err
	}
	// What is there at the start is no change: every Session is looked at then anyway.
	specChanges := builder.WithPredicates(predicate.GenerationChangedPredicate{}, predicate.Funcs{
		CreateFunc: func(e event.CreateEvent) bool { return !e.IsInInitialList },
	})
	return builder.ControllerManagedBy(mgr).
		Named("session").
		Watches(&v1alpha1.Session{}, handler.EnqueueRequestsFromMapFunc(userOfSession)).
		Watches(&v1alpha1.Session{}, r.notices.sessionHandler()).
		Watches(&v1alpha1.User{}, &handler.EnqueueRequestForObject{}, userChanges).
		Watches(&corev1.Secret{}, enqueueOwner(secrets.Credentials)).
		Watches(&v1alpha1.OAuthClient{}, r.enqueueUsers(byName(onClient)), specChanges).
		Watches(&v1alpha1.IdentityProvider{}, r.enqueueUsers(byName(onProvider)), specChanges).
		Watches(&v1alpha1.AuthRole{}, r.enqueueUsers(anyRole), specChanges).
		Watches(&v1alpha1.OAuthClient{}, r.notices.clientHandler()).
		WithOptions(controller.Options{
			MaxConcurrentReconciles: 4,
			RateLimiter:             workqueue.NewTypedItemExponentialFailureRateLimiter[reconcile.Request](cacheRetry, maxSessionRetry),
		}).
		Complete(r)
}

func userOfSession(_ context.Context, object client.Object) []reconcile.Request {
	return []reconcile.Request{requestFor(object.GetNamespace(), object.(*v1alpha1.Session).Spec.User)}
}

// enqueueUsers requeues the Users of the Sessions that depend on one of the changed object's keys.
func (r *sessionReconciler) enqueueUsers(keysOf func(client.Object) []string) handler.EventHandler {
	return handler.EnqueueRequestsFromMapFunc(func(ctx context.Context, changed client.Object) (requests []reconcile.Request) {
		for _, key := range keysOf(changed) {
			sessions, err := r.cachedSessions(ctx, changed.GetNamespace(), key)
			if err != nil {
				log.FromContext(ctx).Error(err, "cannot find the Sessions that depend on a changed object")
			}
			for _, stored := range sessions {
				requests = append(requests, requestFor(stored.Namespace, stored.Spec.User))
			}
		}
		return requests
	})
}

func (r *sessionReconciler) Reconcile(ctx context.Context, request reconcile.Request) (reconcile.Result, error) {
	var result report
	// The Sessions are taken before any fact is read, as a Reader needs.
	sessions, err := r.cachedSessions(ctx, request.Namespace, onUser(request.Name))
	if err != nil {
		return reconcile.Result{}, err
	}
	readers := factReaders{
		cached: &facts.Reader{Store: store.New(r.client, request.Namespace), IsCache: true, Now: r.now},
		direct: &facts.Reader{Store: r.direct, Now: r.now},
	}
	for _, cached := range sessions {
		again, err := retry(r.deleteIfEnded(ctx, &cached, readers, &result))
		result.err = errors.Join(result.err, err)
		if again.RequeueAfter > 0 {
			result.requeueBy(r.now().Add(again.RequeueAfter))
		}
	}
	if result.err != nil {
		return reconcile.Result{}, result.err
	}
	return r.requeue(result.requeueAt), nil
}

type factReaders struct{ cached, direct *facts.Reader }

func (r *sessionReconciler) deleteIfEnded(ctx context.Context, cached *v1alpha1.Session, readers factReaders, result *report) error {
	if isUnreadable(cached) {
		r.event(cached, corev1.EventTypeWarning, "InvalidSpec", cached.Unreadable.SpecError().Error()+", or delete the Session")
		return nil // trying again cannot help, and an edit wakes this anyway
	}
	// This is nil for a Session in a later release's format, which is deleted only once it has expired.
	s := session.From(cached.Name, &cached.Spec)
	isKept := cached.Spec.EndReason == "" && r.now().Before(cached.Spec.ExpiresAt.Time)
	if isKept && s != nil {
		var err error
		isKept, err = keeps(ctx, readers.cached, s, result)
		if err == nil && !isKept {
			isKept, err = keeps(ctx, readers.direct, s, result)
		}
		if err != nil {
			return err
		}
	}
	if isKept {
		result.requeueBy(cached.Spec.ExpiresAt.Time)
		return nil
	}
	// The precondition spares a cookie that was used or renewed a moment ago.
	err := r.direct.DeleteSession(ctx, cached.Name, cached.ResourceVersion)
	if errors.Is(err, store.ErrChanged) {
		return errCacheBehind
	}
	return err
}

// keeps reports whether a Session is live or suspended. If so, it asks for another look when time could end it.
func keeps(ctx context.Context, reader *facts.Reader, s *session.Session, result *report) (bool, error) {
	verdict, found, err := reader.Judge(ctx, s)
	if err != nil || (verdict.State != session.Live && verdict.State != session.Suspended) {
		return false, err
	}
	result.requeueBy(s.EndsAt())
	if expiry := found.User.Spec.ExpiresAt; expiry != nil {
		result.requeueBy(expiry.Time)
	}
	return true, nil
}
