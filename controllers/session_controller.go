package controllers

import (
	"context"
	"errors"
	"sync"
	"time"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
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
	"keyturn.dev/keyturn/internal/cluster/store"
	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/roles"
	"keyturn.dev/keyturn/internal/rules/secrets"
	"keyturn.dev/keyturn/internal/rules/session"
	"keyturn.dev/keyturn/internal/rules/upstream"
)

// maxSessionRetry is short, because a Session that fails also takes the place of the timers of its User's others.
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
	facts := newSessionFacts(ctx, store.New(r.client, request.Namespace), request.Name)
	facts.hasSession = func(name string) (bool, error) { return r.sessions.has(name), nil }
	for _, cached := range r.sessions.sessionsOf(request.Name) {
		again, err := retry(r.deleteIfEnded(ctx, cached, facts, &result))
		if result.err = errors.Join(result.err, err); again.RequeueAfter > 0 {
			result.requeueBy(r.now().Add(again.RequeueAfter))
		}
	}
	if result.err != nil {
		return reconcile.Result{}, result.err
	}
	return r.requeue(result.requeueAt), nil
}

func (r *sessionReconciler) deleteIfEnded(ctx context.Context, cached *cachedSession, facts sessionFacts, result *report) error {
	if object := cached.unreadable; object != nil {
		r.event(object, corev1.EventTypeWarning, "InvalidSpec", object.Unreadable.SpecError().Error()+", or delete the Session")
		return nil // trying again cannot help, and an edit wakes this anyway
	}
	// A Session in a later release's format is deleted only once it has expired.
	live := r.now().Before(cached.expiresAt)
	if s := cached.session; s != nil && live {
		// Before deleting, ask the API server: the cache may not have the User or its new password yet.
		var err error
		if live, err = r.isLive(ctx, facts, s, result); err == nil && !live {
			live, err = r.isLive(ctx, newSessionFacts(ctx, r.direct, s.User), s, result)
		}
		if err != nil {
			return err
		}
	}
	if live {
		result.requeueBy(cached.expiresAt)
		return nil
	}
	// The precondition spares a cookie that was used a moment ago.
	object := &v1alpha1.Session{ObjectMeta: metav1.ObjectMeta{Namespace: r.sessions.namespace, Name: cached.name}}
	return client.IgnoreNotFound(r.client.Delete(ctx, object, client.Preconditions{ResourceVersion: &cached.resourceVersion}))
}

// sessionFacts is a Store that reads what all of a User's Sessions depend on only once.
type sessionFacts struct {
	*store.Store
	user        func() (*v1alpha1.User, error)
	credentials func() (credential.Record, error)
	roles       func() (*roles.Graph, error)
	hasSession  func(name string) (bool, error)
}

func newSessionFacts(ctx context.Context, from *store.Store, userName string) sessionFacts {
	readUser := sync.OnceValues(func() (*v1alpha1.User, error) { return from.User(ctx, userName) })
	return sessionFacts{
		Store: from, user: readUser, roles: sync.OnceValues(func() (*roles.Graph, error) { return from.Roles(ctx) }),
		credentials: sync.OnceValues(func() (credential.Record, error) {
			user, _ := readUser() // the caller has found that there is one
			return from.Credentials(ctx, user)
		}),
		hasSession: func(name string) (bool, error) {
			found, err := from.Session(ctx, name)
			return found != nil, err
		},
	}
}

func (r *sessionReconciler) isLive(ctx context.Context, from sessionFacts, s *session.Session, result *report) (bool, error) {
	if s.User == "" {
		return false, nil
	}
	user, err := from.user()
	if user == nil {
		return false, err
	}
	record, err := from.credentials()
	if errors.Is(err, store.ErrNoCredentials) {
		return false, nil
	}
	if err != nil || s.Status(user, &record, r.now()) != session.Live {
		return false, err
	}
	result.requeueBy(s.EndsAt())
	if user.Spec.ExpiresAt != nil {
		result.requeueBy(user.Spec.ExpiresAt.Time)
	}
	methods, mapped := s.Login.Methods, []string(nil)
	if through := s.Login.Through; through != nil {
		stored, err := from.Provider(ctx, through.Provider)
		if stored == nil || string(stored.UID) != through.ProviderUID {
			return false, err
		}
		provider, _ := upstream.Compile(stored)
		standing, stands := session.StandingOf(s.Login, provider, &record)
		if !stands {
			return provider == nil, nil // the Sessions of a provider that is only invalid work again once that is mended
		}
		methods, mapped = standing.Methods, provider.RolesFor(standing.Groups)
	}
	if s.App == nil {
		return true, nil
	}
	return isAppLive(ctx, from, s, func(graph *roles.Graph) *identity.Identity { return graph.OfUser(user, methods, mapped...) })
}

// isAppLive checks the client, the browser's Session and the user's roles. It spares the Sessions of a client that is
// only invalid, which work again once that is mended.
func isAppLive(ctx context.Context, from sessionFacts, s *session.Session, userUnder func(*roles.Graph) *identity.Identity) (bool, error) {
	app, err := from.Client(ctx, s.App.Client)
	if err != nil || !s.BelongsTo(app) {
		return false, err
	}
	if s.HangsOn() != "" {
		if found, err := from.hasSession(s.HangsOn()); !found {
			return false, err
		}
	}
	graph, err := from.roles()
	return err == nil && app.Admits(userUnder(graph), graph), err
}
