package controllers

import (
	"context"
	"errors"

	"sigs.k8s.io/controller-runtime/pkg/builder"
	"sigs.k8s.io/controller-runtime/pkg/manager"
	"sigs.k8s.io/controller-runtime/pkg/reconcile"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/identityprovider"
	"keyturn.dev/keyturn/internal/rules/trustedissuer"
)

// IdentityProviders and TrustedIssuers name other systems, which the servers try. Their reconcilers check the spec,
// and then repeat what the servers have found.

// reportOf takes the fault in a spec and the servers' probe, either of which may be nil.
func reportOf(specErr error, probe *v1alpha1.Probe, generation int64) report {
	switch {
	case specErr != nil:
		return report{err: problemOf("InvalidSpec", specErr)}
	case probe == nil || probe.ObservedGeneration != generation:
		return report{isUnknown: true, ready: statusText{"NotProbed", "The spec is valid, and no server has tried it yet."}}
	case probe.Reason != v1alpha1.ConditionReady:
		return report{err: &statusText{probe.Reason, probe.Message}}
	}
	return report{ready: statusText{probe.Reason, probe.Message}}
}

type identityProviderReconciler struct{ base }

func (r *identityProviderReconciler) setup(ctx context.Context, mgr manager.Manager) error {
	err := index(ctx, mgr, &v1alpha1.IdentityProvider{}, func(p *v1alpha1.IdentityProvider) []string {
		return onRoles(identityprovider.RoleNames(&p.Spec))
	})
	return errors.Join(err, builder.ControllerManagedBy(mgr).
		For(&v1alpha1.IdentityProvider{}).
		Watches(&v1alpha1.AuthRole{}, r.enqueueDependants(&v1alpha1.IdentityProviderList{}, byName(onRole))).
		Complete(r))
}

func (r *identityProviderReconciler) Reconcile(ctx context.Context, request reconcile.Request) (reconcile.Result, error) {
	var stored v1alpha1.IdentityProvider
	if found, err := r.fetch(ctx, request.NamespacedName, &stored); !found {
		return reconcile.Result{}, err
	}
	_, err := identityprovider.Compile(&stored)
	result := reportOf(err, stored.Status.Probe, stored.Generation)
	if err == nil {
		result.warn(warnOfEmptyRestrictions(&stored))
	}
	result.warn(r.warnOfMissingRoles(ctx, stored.Namespace, identityprovider.RoleNames(&stored.Spec)))
	return r.writeStatus(ctx, stored.DeepCopy(), &stored, &stored.Status.Status, result)
}

type trustedIssuerReconciler struct{ base }

func (r *trustedIssuerReconciler) setup(ctx context.Context, mgr manager.Manager) error {
	err := index(ctx, mgr, &v1alpha1.TrustedIssuer{}, func(i *v1alpha1.TrustedIssuer) []string {
		return onRoles(trustedissuer.RoleNames(&i.Spec))
	})
	return errors.Join(err, builder.ControllerManagedBy(mgr).
		For(&v1alpha1.TrustedIssuer{}).
		Watches(&v1alpha1.AuthRole{}, r.enqueueDependants(&v1alpha1.TrustedIssuerList{}, byName(onRole))).
		Complete(r))
}

func (r *trustedIssuerReconciler) Reconcile(ctx context.Context, request reconcile.Request) (reconcile.Result, error) {
	var stored v1alpha1.TrustedIssuer
	if found, err := r.fetch(ctx, request.NamespacedName, &stored); !found {
		return reconcile.Result{}, err
	}
	_, err := trustedissuer.Compile(&stored, "") // only the servers know Keyturn's own issuer
	result := reportOf(err, stored.Status.Probe, stored.Generation)
	if err == nil {
		result.warn(warnOfEmptyRestrictions(&stored))
	}
	result.warn(r.warnOfMissingRoles(ctx, stored.Namespace, trustedissuer.RoleNames(&stored.Spec)))
	if len(stored.Spec.Bindings) == 0 {
		result.warn(&statusText{"NoBindings", "every token is refused until spec.bindings has one"})
	}
	return r.writeStatus(ctx, stored.DeepCopy(), &stored, &stored.Status.Status, result)
}
