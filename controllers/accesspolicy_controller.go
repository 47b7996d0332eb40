package controllers

import (
	"context"
	"strings"

	"sigs.k8s.io/controller-runtime/pkg/builder"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/controller"
	"sigs.k8s.io/controller-runtime/pkg/manager"
	"sigs.k8s.io/controller-runtime/pkg/predicate"
	"sigs.k8s.io/controller-runtime/pkg/reconcile"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/policy"
)

// policyWorkers keeps a policy that is slow to compile from delaying the status of the others.
const policyWorkers = 8

type accessPolicyReconciler struct{ base }

// setup ignores changes of the status. Every install reconciles every policy, and two releases that word a status
// differently would otherwise overwrite each other for ever.
func (r *accessPolicyReconciler) setup(mgr manager.Manager) error {
	changes := predicate.Or[client.Object](predicate.GenerationChangedPredicate{}, predicate.AnnotationChangedPredicate{})
	return builder.ControllerManagedBy(mgr).
		For(&v1alpha1.AccessPolicy{}, builder.WithPredicates(changes)).
		WithOptions(controller.Options{MaxConcurrentReconciles: policyWorkers}).
		Complete(r)
}

func (r *accessPolicyReconciler) Reconcile(ctx context.Context, request reconcile.Request) (reconcile.Result, error) {
	var stored v1alpha1.AccessPolicy
	if found, err := r.fetch(ctx, request.NamespacedName, &stored); !found {
		return reconcile.Result{}, err
	}
	result := report{ready: statusText{"Ready", "The policy is valid."}, noEvents: true}
	if compiled, err := policy.Compile(&stored); err != nil {
		result.err = problemOf("InvalidPolicy", err)
	} else {
		result.warn(warnOfEmptyRestrictions(&stored))
		if warnings := compiled.Warnings(); len(warnings) > 0 {
			result.warn(&statusText{"RuleHidden", strings.Join(warnings, "; ")})
		}
	}
	return r.writeStatus(ctx, stored.DeepCopy(), &stored, &stored.Status.Status, result)
}
