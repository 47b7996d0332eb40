package controllers

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/builder"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/controller"
	"sigs.k8s.io/controller-runtime/pkg/manager"
	"sigs.k8s.io/controller-runtime/pkg/predicate"
	"sigs.k8s.io/controller-runtime/pkg/reconcile"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/secrets"
	"keyturn.dev/keyturn/internal/rules/userspec"
)

const (
	// userWorkers is how many Users are reconciled at once. They mostly wait for the API server.
	userWorkers = 8
	// maxHashes is how many of them may hold the memory of a slow hash.
	maxHashes = 2
)

// userChanges leaves out a change of a User's status alone, which concerns no other object.
var userChanges = builder.WithPredicates(
	predicate.Or[client.Object](predicate.GenerationChangedPredicate{}, predicate.LabelChangedPredicate{}),
)

type userReconciler struct {
	base
	hashing chan struct{}
}

func newUserReconciler(shared base) *userReconciler {
	return &userReconciler{shared, make(chan struct{}, maxHashes)}
}

// awaitHashing waits for a turn at a slow hash.
func (r *userReconciler) awaitHashing() (done func()) {
	r.hashing <- struct{}{}
	return func() { <-r.hashing }
}

func (r *userReconciler) setup(ctx context.Context, mgr manager.Manager) error {
	err := index(ctx, mgr, &v1alpha1.User{}, func(user *v1alpha1.User) []string {
		sources := onSources(user.Spec.PasswordSecretRef, user.Spec.PasswordHashSecretRef)
		return slices.Concat(userspec.Keys(user), onRoles(user.Spec.Roles), sources)
	})
	users := &v1alpha1.UserList{}
	specChanges := builder.WithPredicates(predicate.GenerationChangedPredicate{})
	sameKeys := r.enqueueDependants(users, func(user client.Object) []string { return userspec.Keys(user.(*v1alpha1.User)) })
	return errors.Join(err, builder.ControllerManagedBy(mgr).
		For(&v1alpha1.User{}).
		Watches(&v1alpha1.User{}, sameKeys, userChanges).
		Watches(&corev1.Secret{}, enqueueOwner(secrets.Credentials, secrets.InitialPassword)).
		Watches(&corev1.Secret{}, r.enqueueDependants(users, byName(onSecret))).
		Watches(&v1alpha1.AuthRole{}, r.enqueueDependants(users, byName(onRole)), specChanges).
		WithOptions(controller.Options{MaxConcurrentReconciles: userWorkers}).
		Complete(r))
}

func (r *userReconciler) Reconcile(ctx context.Context, request reconcile.Request) (reconcile.Result, error) {
	var user v1alpha1.User
	if found, err := r.fetch(ctx, request.NamespacedName, &user); !found {
		return reconcile.Result{}, err
	}
	if user.Unreadable.SpecError() != nil {
		return r.reportUnreadable(ctx, &user, &user.Status.Status)
	}
	before := user.DeepCopy()
	result := report{ready: statusText{"Ready", "The user can log in."}}
	if provider := user.Provider(); provider != "" {
		result.ready = statusText{"Ready", "The user logs in through the IdentityProvider " + provider + "."}
	} else if user.Spec.Passwordless {
		result.ready = statusText{"Passwordless", "The user has no password, and none is accepted."}
	}
	result.reportInactive(user.Spec.Disabled, user.Spec.ExpiresAt, r.now())

	// Credentials come first, so that a restored User adopts its Secrets whatever else is wrong with it.
	record, err := r.ensureCredentials(ctx, &user, &result)
	if errors.Is(err, errRegistering) {
		return r.requeue(user.CreationTimestamp.Add(registrationGrace)), nil
	}
	if record != nil {
		r.setCredentialStatus(&user.Status, record, &result)
	}
	result.warn(r.warnOfMissingRoles(ctx, user.Namespace, user.Spec.Roles))
	result.err = err
	if _, isProblem := errors.AsType[*statusText](err); err == nil || isProblem {
		if err := r.checkProfile(ctx, &user, &result); err != nil {
			result.err = err
		}
	}
	return r.writeStatus(ctx, before, &user, &user.Status.Status, result)
}

func (r *userReconciler) setCredentialStatus(status *v1alpha1.UserStatus, record *credential.Record, result *report) {
	status.SecondFactor = record.HasSecondFactor()
	status.AuthenticatorApp = record.AuthenticatorApp != nil
	status.Passkeys = int32(len(record.Passkeys.List()))
	status.LockedUntil = nil
	if record.LockedAt(r.now()) {
		status.LockedUntil = new(metav1.NewTime(record.LockedUntil.Truncate(time.Second)))
		result.requeueBy(record.LockedUntil)
		if result.ready.reason == "Ready" {
			result.ready.message = "Too many failed logins have locked the password and the codes until status.lockedUntil."
		}
	}
}

func (r *userReconciler) checkProfile(ctx context.Context, user *v1alpha1.User, result *report) error {
	if err := userspec.Check(user); err != nil {
		return problemOf("InvalidSpec", err)
	}
	var listErr error
	holdersOf := func(key string) (holders []*v1alpha1.User) {
		var list v1alpha1.UserList
		listErr = errors.Join(listErr, r.client.List(ctx, &list, client.MatchingFields{dependencies: key}))
		for i := range list.Items {
			if list.Items[i].DeletionTimestamp == nil && list.Items[i].Unreadable.SpecError() == nil {
				holders = append(holders, &list.Items[i])
			}
		}
		return holders
	}
	if yielded := userspec.Yield(user, holdersOf); yielded != user {
		message := fmt.Sprintf("another User has its login name or address, so it goes without that, as %q", yielded.Username())
		result.warn(&statusText{"NameTaken", message})
		user = yielded
	}
	conflict := userspec.CheckConflicts(user, holdersOf)
	if listErr == nil && conflict != nil {
		return problemOf("NameConflict", conflict)
	}
	return listErr
}
