package controllers

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	corev1 "k8s.io/api/core/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/client-go/util/workqueue"
	"sigs.k8s.io/controller-runtime/pkg/builder"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/handler"
	"sigs.k8s.io/controller-runtime/pkg/log"
	"sigs.k8s.io/controller-runtime/pkg/manager"
	"sigs.k8s.io/controller-runtime/pkg/reconcile"
	"sigs.k8s.io/controller-runtime/pkg/source"

	"keyturn.dev/keyturn/internal/rules/secrets"
	"keyturn.dev/keyturn/internal/rules/token"
)

// installRecheck is how often the webhook configuration is read. A watch would need the right to list everybody's.
const installRecheck = 30 * time.Second

// installReconciler keeps what an install has one of: the server secret, the certificate, and its first resources.
type installReconciler struct {
	base
	options Options
	seeded  atomic.Bool
}

func (r *installReconciler) setup(mgr manager.Manager) error {
	only := requestFor(r.options.Namespace, secrets.Install)
	watched := []string{secrets.ServerSecret.Name(secrets.Install), secrets.CA.Name(secrets.Install), r.options.TLSSecret}
	return builder.ControllerManagedBy(mgr).Named("install").
		WatchesRawSource(source.Func(func(_ context.Context, queue workqueue.TypedRateLimitingInterface[reconcile.Request]) error {
			queue.Add(only)
			return nil
		})).
		Watches(&corev1.Secret{}, handler.EnqueueRequestsFromMapFunc(func(_ context.Context, secret client.Object) []reconcile.Request {
			if slices.Contains(watched, secret.GetName()) || !r.seeded.Load() {
				return []reconcile.Request{only}
			}
			return nil
		})).
		Complete(r)
}

func (r *installReconciler) Reconcile(ctx context.Context, _ reconcile.Request) (reconcile.Result, error) {
	next := installRecheck
	for _, step := range []func(context.Context) error{r.ensureServerSecret, r.ensureTLS, r.seed} {
		var problem *statusText
		if err := step(ctx); errors.As(err, &problem) {
			log.FromContext(ctx).Error(problem, "the install needs a repair")
		} else if err != nil {
			if _, err := retry(err); err != nil {
				log.FromContext(ctx).Error(err, "cannot complete the install yet")
			}
			next = time.Second
		}
	}
	return reconcile.Result{RequeueAfter: next}, nil
}

func (r *installReconciler) ensureServerSecret(ctx context.Context) error {
	secret, err := r.ensureSingleton(ctx, secrets.ServerSecret, func() (secrets.Data, error) { return token.NewServerSecret(), nil })
	if err != nil {
		return err
	}
	if _, err := token.DecodeServerSecret(secret.Data); err != nil {
		return r.warn(secret, damagedSecret(secret, err, "get a new one, which ends every refresh token"))
	}
	return nil
}

// ensureSingleton makes a Secret that has no owner, so that it outlives an uninstall.
func (r *installReconciler) ensureSingleton(
	ctx context.Context, purpose secrets.Purpose, generate func() (secrets.Data, error),
) (*corev1.Secret, error) {
	secret, ours, err := r.readSingleton(ctx, purpose, purpose.Name(secrets.Install))
	if err != nil {
		return nil, err
	}
	if !ours {
		message := fmt.Sprintf("the Secret %s exists and is not Keyturn's; delete or rename it", secret.Name)
		return nil, r.warn(secret, &statusText{"SecretConflict", message})
	}
	if secret.ResourceVersion != "" {
		return secret, nil
	}
	data, err := generate()
	if err != nil {
		return nil, err
	}
	return secret, r.saveSecret(ctx, secret, data)
}

// readSingleton returns a blank Secret of ours if none exists.
func (r *installReconciler) readSingleton(
	ctx context.Context, purpose secrets.Purpose, name string,
) (secret *corev1.Secret, ours bool, err error) {
	secret = &corev1.Secret{}
	err = r.client.Get(ctx, client.ObjectKey{Namespace: r.options.Namespace, Name: name}, secret)
	if apierrors.IsNotFound(err) {
		return purpose.New(r.options.Namespace, name), true, nil
	}
	return secret, secrets.PurposeOf(secret) == purpose, err
}

// warn reports a problem as an Event on the Secret, since no resource has a condition for it.
func (r *installReconciler) warn(secret *corev1.Secret, problem *statusText) error {
	r.event(secret, corev1.EventTypeWarning, problem.reason, problem.message)
	return problem
}
