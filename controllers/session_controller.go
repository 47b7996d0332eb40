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
	"sigs.k8s.io/controller-runtime/pkg/controller/priorityqueue"
	"sigs.k8s.io/controller-runtime/pkg/event"
	"sigs.k8s.io/controller-runtime/pkg/handler"
	"sigs.k8s.io/controller-runtime/pkg/manager"
	"sigs.k8s.io/controller-runtime/pkg/predicate"
	"sigs.k8s.io/controller-runtime/pkg/reconcile"
	"sigs.k8s.io/controller-runtime/pkg/source"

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
	sessions *sessionCache
	direct   *store.Store
	notices  *logoutNotifier
}

func (r *sessionReconciler) setup(mgr manager.Manager) error {
	// What is there at the start is no change: followSessions has every Session looked at anyway.
	specChanges := builder.WithPredicates(predicate.GenerationChangedPredicate{}, predicate.Funcs{
		CreateFunc: func(e event.CreateEvent) bool { return !e.IsInInitialList },
	})
	return builder.ControllerManagedBy(mgr).
		Named("session").
		WatchesRawSource(source.Func(r.followSessions)).
		Watches(&v1alpha1.User{}, &handler.EnqueueRequestForObject{}, userChanges).
		Watches(&corev1.Secret{}, enqueueOwner(secrets.Credentials)).
		Watches(&v1alpha1.OAuthClient{}, r.enqueueUsers(isOfClient), specChanges).
		Watches(&v1alpha1.IdentityProvider{}, r.enqueueUsers(isThroughProvider), specChanges).
		Watches(&v1alpha1.AuthRole{}, r.enqueueUsers(mayNeedRole), specChanges).
		Watches(&v1alpha1.OAuthClient{}, r.notices.clientHandler()).
		WithOptions(controller.Options{
			MaxConcurrentReconciles: 4, RateLimiter: workqueue.NewTypedItemExponentialFailureRateLimiter[reconcile.Request](cacheRetry, maxSessionRetry),
		}).
		Complete(r)
}

// followSessions queues every User who has a Session, behind those whose Sessions change meanwhile.
func (r *sessionReconciler) followSessions(_ context.Context, queue requestQueue) error {
	ordered, ok := queue.(priorityqueue.PriorityQueue[reconcile.Request])
	if !ok {
		return errors.New("the controller's queue has no priorities")
	}
	home := r.sessions.namespace
	for _, user := range r.sessions.subscribe(func(user string) { queue.Add(requestFor(home, user)) }, r.notices.sessionEnded) {
		ordered.AddWithOpts(priorityqueue.AddOpts{Priority: new(handler.LowPriority)}, requestFor(home, user))
	}
	return nil
}

func isOfClient(s *session.Session, name string) bool { return s.App != nil && s.App.Client == name }

func isThroughProvider(s *session.Session, name string) bool {
	return s.Login.Through != nil && s.Login.Through.Provider == name
}

// mayNeedRole is true of every app's Session, since any AuthRole may be one through which its User is admitted.
func mayNeedRole(s *session.Session, _ string) bool { return s.App != nil }

// enqueueUsers requeues the Users of the Sessions that depend on a changed object.
func (r *sessionReconciler) enqueueUsers(dependsOn func(s *session.Session, name string) bool) handler.EventHandler {
	return handler.EnqueueRequestsFromMapFunc(func(_ context.Context, changed client.Object) (requests []reconcile.Request) {
		for _, user := range r.sessions.usersWith(func(s *session.Session) bool { return dependsOn(s, changed.GetName()) }) {
			requests = append(requests, requestFor(changed.GetNamespace(), user))
		}
		return requests
	})
}

func (r *sessionReconciler) Reconcile(ctx context.Context, request reconcile.Request) (reconcile.Result, error) {
	var result report
	// The Sessions are taken before any fact is read, as a Reader needs.
	sessions := r.sessions.sessionsOf(request.Name)
	readers := factReaders{
		cached: &facts.Reader{Store: store.New(r.client, request.Namespace), IsCache: true, Sessions: r.sessions.find, Now: r.now},
		direct: &facts.Reader{Store: r.direct, Now: r.now},
	}
	for _, cached := range sessions {
		again, err := retry(r.deleteIfEnded(ctx, cached, readers, &result))
		if result.err = errors.Join(result.err, err); again.RequeueAfter > 0 {
			result.requeueBy(r.now().Add(again.RequeueAfter))
		}
	}
	if result.err != nil {
		return reconcile.Result{}, result.err
	}
	return r.requeue(result.requeueAt), nil
}

type factReaders struct{ cached, direct *facts.Reader }

func (r *sessionReconciler) deleteIfEnded(ctx context.Context, cached *cachedSession, readers factReaders, result *report) error {
	if object := cached.unreadable; object != nil {
		r.event(object, corev1.EventTypeWarning, "InvalidSpec", object.Unreadable.SpecError().Error()+", or delete the Session")
		return nil // trying again cannot help, and an edit wakes this anyway
	}
	// A Session in a later release's format is deleted only once it has expired.
	isKept := cached.endReason == "" && r.now().Before(cached.expiresAt)
	if isKept && cached.session != nil {
		var err error
		isKept, err = keeps(ctx, readers.cached, cached.session, result)
		if err == nil && !isKept {
			isKept, err = keeps(ctx, readers.direct, cached.session, result)
		}
		if err != nil {
			return err
		}
	}
	if isKept {
		result.requeueBy(cached.expiresAt)
		return nil
	}
	// The precondition spares a cookie that was used or renewed a moment ago.
	err := r.direct.DeleteSession(ctx, cached.name, cached.resourceVersion)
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
