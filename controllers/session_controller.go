package controllers

import (
	"context"
	"errors"
	"sync"
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/client-go/util/workqueue"
	"sigs.k8s.io/controller-runtime/pkg/builder"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/controller"
	"sigs.k8s.io/controller-runtime/pkg/handler"
	"sigs.k8s.io/controller-runtime/pkg/manager"
	"sigs.k8s.io/controller-runtime/pkg/predicate"
	"sigs.k8s.io/controller-runtime/pkg/reconcile"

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
	direct  *store.Store
	notices *logoutNotifier
}

func (r *sessionReconciler) setup(ctx context.Context, mgr manager.Manager) error {
	err := index(ctx, mgr, &v1alpha1.Session{}, func(s *v1alpha1.Session) []string {
		keys := []string{onUser(s.Spec.User)}
		if app := s.Spec.App; app != nil {
			keys = append(keys, onClient(app.Client), onAnyRole)
		}
		if through := s.Spec.Upstream; through != nil {
			keys = append(keys, onProvider(through.Provider))
		}
		return keys
	})
	specChanges := builder.WithPredicates(predicate.GenerationChangedPredicate{})
	return errors.Join(err, builder.ControllerManagedBy(mgr).
		Named("session").
		Watches(&v1alpha1.Session{}, handler.EnqueueRequestsFromMapFunc(func(_ context.Context, s client.Object) []reconcile.Request {
			return []reconcile.Request{userOfSession(s)}
		})).
		Watches(&v1alpha1.User{}, &handler.EnqueueRequestForObject{}, userChanges).
		Watches(&corev1.Secret{}, enqueueOwner(secrets.Credentials)).
		Watches(&v1alpha1.OAuthClient{}, r.enqueueUsers(byName(onClient)), specChanges).
		Watches(&v1alpha1.IdentityProvider{}, r.enqueueUsers(byName(onProvider)), specChanges).
		Watches(&v1alpha1.AuthRole{}, r.enqueueUsers(anyRole), specChanges).
		Watches(&v1alpha1.OAuthClient{}, r.notices.clientHandler()).
		Watches(&v1alpha1.Session{}, r.notices.sessionHandler()).
		WithOptions(controller.Options{
			MaxConcurrentReconciles: 4, RateLimiter: workqueue.NewTypedItemExponentialFailureRateLimiter[reconcile.Request](cacheRetry, maxSessionRetry),
		}).
		Complete(r))
}

func userOfSession(s client.Object) reconcile.Request {
	return requestFor(s.GetNamespace(), s.(*v1alpha1.Session).Spec.User)
}

// enqueueUsers requeues the Users of the Sessions that depend on a changed object.
func (r *sessionReconciler) enqueueUsers(keysOf func(client.Object) []string) handler.EventHandler {
	return r.enqueueForDependants(&v1alpha1.SessionList{}, keysOf, userOfSession)
}

// slimSession keeps only what Reconcile reads. Sessions are most of the cache, and are never written from it.
func slimSession(object any) (any, error) {
	if s, ok := object.(*v1alpha1.Session); ok {
		s.Labels, s.Annotations, s.OwnerReferences, s.ManagedFields = nil, nil, nil, nil
		s.Spec.Audience, s.Spec.ClientAddress, s.Spec.UserAgent = "", "", ""
	}
	return object, nil
}

func (r *sessionReconciler) Reconcile(ctx context.Context, request reconcile.Request) (reconcile.Result, error) {
	var sessions v1alpha1.SessionList
	if err := r.client.List(ctx, &sessions, client.MatchingFields{dependencies: onUser(request.Name)}); err != nil {
		return reconcile.Result{}, err
	}
	var result report
	cached := newSessionFacts(ctx, store.New(r.client, request.Namespace), request.Name)
	for i := range sessions.Items {
		if stored := &sessions.Items[i]; stored.DeletionTimestamp == nil {
			again, err := retry(r.deleteIfEnded(ctx, stored, cached, &result))
			if result.err = errors.Join(result.err, err); again.RequeueAfter > 0 {
				result.requeueBy(r.now().Add(again.RequeueAfter))
			}
		}
	}
	if result.err != nil {
		return reconcile.Result{}, result.err
	}
	return r.requeue(result.requeueAt), nil
}

func (r *sessionReconciler) deleteIfEnded(ctx context.Context, stored *v1alpha1.Session, cached sessionFacts, result *report) error {
	if err := stored.Unreadable.SpecError(); err != nil {
		r.event(stored, corev1.EventTypeWarning, "InvalidSpec", err.Error()+", or delete the Session")
		return nil //nolint:nilerr // trying again cannot help, and an edit wakes this anyway
	}
	// A Session in a later release's format is deleted only once it has expired.
	live := r.now().Before(stored.Spec.ExpiresAt.Time)
	if s := session.From(stored.Name, &stored.Spec); s != nil && live {
		// Before deleting, ask the API server: the cache may not have the User or its new password yet.
		var err error
		if live, err = r.isLive(ctx, cached, s, result); err == nil && !live {
			live, err = r.isLive(ctx, newSessionFacts(ctx, r.direct, s.User), s, result)
		}
		if err != nil {
			return err
		}
	}
	if live {
		result.requeueBy(stored.Spec.ExpiresAt.Time)
		return nil
	}
	// The precondition spares a cookie that was used a moment ago.
	return client.IgnoreNotFound(r.client.Delete(ctx, stored, client.Preconditions{ResourceVersion: &stored.ResourceVersion}))
}

// sessionFacts is a Store that reads what all of a User's Sessions depend on only once.
type sessionFacts struct {
	*store.Store
	user        func() (*v1alpha1.User, error)
	credentials func() (credential.Record, error)
	roles       func() (*roles.Graph, error)
}

func newSessionFacts(ctx context.Context, from *store.Store, userName string) sessionFacts {
	readUser := sync.OnceValues(func() (*v1alpha1.User, error) { return from.User(ctx, userName) })
	return sessionFacts{
		Store: from, user: readUser, roles: sync.OnceValues(func() (*roles.Graph, error) { return from.Roles(ctx) }),
		credentials: sync.OnceValues(func() (credential.Record, error) {
			user, _ := readUser() // the caller has found that there is one
			return from.Credentials(ctx, user)
		}),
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
		if browser, err := from.Session(ctx, s.HangsOn()); browser == nil {
			return false, err
		}
	}
	graph, err := from.roles()
	return err == nil && app.Admits(userUnder(graph), graph), err
}
