package controllers

import (
	"context"
	"errors"

	corev1 "k8s.io/api/core/v1"
	"sigs.k8s.io/controller-runtime/pkg/builder"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/controller"
	"sigs.k8s.io/controller-runtime/pkg/event"
	"sigs.k8s.io/controller-runtime/pkg/manager"
	"sigs.k8s.io/controller-runtime/pkg/predicate"
	"sigs.k8s.io/controller-runtime/pkg/reconcile"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/cluster/store"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/roles"
	"keyturn.dev/keyturn/internal/rules/secrets"
	"keyturn.dev/keyturn/internal/rules/session"
	"keyturn.dev/keyturn/internal/rules/upstream"
)

// sessionReconciler deletes Sessions that have ended. The servers refuse them anyway; this keeps etcd bounded,
// and each deletion of an app's Session tells the app.
type sessionReconciler struct {
	base
	direct  *store.Store
	notices *logoutNotifier
}

func (r *sessionReconciler) setup(ctx context.Context, mgr manager.Manager) error {
	err := index(ctx, mgr, &v1alpha1.Session{}, func(s *v1alpha1.Session) []string {
		keys := []string{onUser(s.Spec.User)}
		if app := s.Spec.App; app != nil {
			keys = append(keys, onClient(app.Client), onSession(app.Browser), onAnyRole)
		}
		if through := s.Spec.Upstream; through != nil {
			keys = append(keys, onProvider(through.Provider))
		}
		return keys
	})
	sessions, specChanges := &v1alpha1.SessionList{}, builder.WithPredicates(predicate.GenerationChangedPredicate{})
	deletions := builder.WithPredicates(predicate.Funcs{
		CreateFunc: func(event.CreateEvent) bool { return false },
		UpdateFunc: func(e event.UpdateEvent) bool { return e.ObjectNew.GetDeletionTimestamp() != nil },
	})
	ownerOfCredentials := func(secret client.Object) []string {
		if user, wellNamed := secrets.Credentials.OwnerName(secret.GetName()); wellNamed {
			return []string{onUser(user)}
		}
		return nil
	}
	return errors.Join(err, builder.ControllerManagedBy(mgr).
		For(&v1alpha1.Session{}).
		Watches(&v1alpha1.User{}, r.enqueueDependants(sessions, byName(onUser)), userChanges).
		Watches(&corev1.Secret{}, r.enqueueDependants(sessions, ownerOfCredentials)).
		Watches(&v1alpha1.Session{}, r.enqueueDependants(sessions, byName(onSession)), deletions).
		Watches(&v1alpha1.OAuthClient{}, r.enqueueDependants(sessions, byName(onClient)), specChanges).
		Watches(&v1alpha1.IdentityProvider{}, r.enqueueDependants(sessions, byName(onProvider)), specChanges).
		Watches(&v1alpha1.AuthRole{}, r.enqueueDependants(sessions, anyRole), specChanges).
		Watches(&v1alpha1.OAuthClient{}, r.notices.clientHandler()).
		Watches(&v1alpha1.Session{}, r.notices.sessionHandler()).
		WithOptions(controller.Options{MaxConcurrentReconciles: 4}).
		Complete(r))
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
	var stored v1alpha1.Session
	if found, err := r.fetch(ctx, request.NamespacedName, &stored); !found {
		return reconcile.Result{}, err
	}
	if err := stored.Unreadable.SpecError(); err != nil {
		r.event(&stored, corev1.EventTypeWarning, "InvalidSpec", err.Error()+", or delete the Session")
		return reconcile.Result{}, nil //nolint:nilerr // trying again cannot help, and an edit wakes this anyway
	}
	// A Session in a later release's format is deleted only once it has expired.
	result := report{requeueAt: stored.Spec.ExpiresAt.Time}
	ended := !r.now().Before(result.requeueAt)
	if s := session.From(stored.Name, &stored.Spec); s != nil && !ended {
		// Before deleting, ask the API server: the cache may not have the User or its new password yet.
		live, err := r.isLive(ctx, store.New(r.client, stored.Namespace), s, &result)
		if err == nil && !live {
			live, err = r.isLive(ctx, r.direct, s, &result)
		}
		if err != nil {
			return retry(err)
		}
		ended = !live
	}
	if !ended {
		return r.requeue(result.requeueAt), nil
	}
	// The precondition spares a cookie that was used a moment ago.
	return retry(client.IgnoreNotFound(r.client.Delete(ctx, &stored, client.Preconditions{ResourceVersion: &stored.ResourceVersion})))
}

func (r *sessionReconciler) isLive(ctx context.Context, from *store.Store, s *session.Session, result *report) (bool, error) {
	if s.User == "" {
		return false, nil
	}
	user, err := from.User(ctx, s.User)
	if user == nil {
		return false, err
	}
	record, err := from.Credentials(ctx, user)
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
func isAppLive(ctx context.Context, from *store.Store, s *session.Session, userUnder func(*roles.Graph) *identity.Identity) (bool, error) {
	app, err := from.Client(ctx, s.App.Client)
	if err != nil || !s.BelongsTo(app) {
		return false, err
	}
	if s.HangsOn() != "" {
		if browser, err := from.Session(ctx, s.HangsOn()); browser == nil {
			return false, err
		}
	}
	graph, err := from.Roles(ctx)
	return err == nil && app.Admits(userUnder(graph), graph), err
}
