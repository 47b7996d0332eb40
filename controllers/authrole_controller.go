package controllers

import (
	"context"

	"sigs.k8s.io/controller-runtime/pkg/builder"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/handler"
	"sigs.k8s.io/controller-runtime/pkg/log"
	"sigs.k8s.io/controller-runtime/pkg/manager"
	"sigs.k8s.io/controller-runtime/pkg/predicate"
	"sigs.k8s.io/controller-runtime/pkg/reconcile"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/roles"
)

type authRoleReconciler struct{ base }

func (r *authRoleReconciler) setup(mgr manager.Manager) error {
	specChanges := builder.WithPredicates(predicate.GenerationChangedPredicate{})
	return builder.ControllerManagedBy(mgr).
		For(&v1alpha1.AuthRole{}).
		Watches(&v1alpha1.AuthRole{}, handler.EnqueueRequestsFromMapFunc(r.inheritingRoles), specChanges).
		Complete(r)
}

// inheritingRoles lists every role that inherits, since a change anywhere can close or open a cycle.
func (r *authRoleReconciler) inheritingRoles(ctx context.Context, changed client.Object) (requests []reconcile.Request) {
	specs, err := r.specs(ctx)
	if err != nil {
		log.FromContext(ctx).Error(err, "cannot list AuthRoles")
	}
	for name, spec := range specs {
		if len(spec.Inherits) > 0 {
			requests = append(requests, requestFor(changed.GetNamespace(), name))
		}
	}
	return requests
}

func (r *authRoleReconciler) specs(ctx context.Context) (map[string]v1alpha1.AuthRoleSpec, error) {
	var list v1alpha1.AuthRoleList
	err := r.client.List(ctx, &list, client.UnsafeDisableDeepCopy)
	specs := make(map[string]v1alpha1.AuthRoleSpec, len(list.Items))
	for i := range list.Items {
		specs[list.Items[i].Name] = list.Items[i].Spec
	}
	return specs, err
}

func (r *authRoleReconciler) Reconcile(ctx context.Context, request reconcile.Request) (reconcile.Result, error) {
	var role v1alpha1.AuthRole
	if found, err := r.fetch(ctx, request.NamespacedName, &role); !found {
		return reconcile.Result{}, err
	}
	if role.Unreadable.SpecError() != nil {
		return r.reportUnreadable(ctx, &role, &role.Status)
	}
	result := report{ready: statusText{"Ready", "The role is in force."}, err: r.checkInheritance(ctx, &role)}
	return r.writeStatus(ctx, role.DeepCopy(), &role, &role.Status, result)
}

func (r *authRoleReconciler) checkInheritance(ctx context.Context, role *v1alpha1.AuthRole) error {
	if len(role.Spec.Inherits) == 0 {
		return nil
	}
	specs, err := r.specs(ctx)
	if err != nil {
		return err
	}
	specs[role.Name] = role.Spec
	graph := roles.NewGraph(specs)
	if err := graph.CheckCycle(role.Name); err != nil {
		return problemOf("InheritanceCycle", err)
	}
	if missing := missingRoles(graph.Missing(role.Spec.Inherits)); missing != nil {
		return missing
	}
	return nil
}
