package controllers

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/builder"
	"sigs.k8s.io/controller-runtime/pkg/manager"
	"sigs.k8s.io/controller-runtime/pkg/reconcile"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/keyring"
	"keyturn.dev/keyturn/internal/rules/secrets"
)

type signingKeyReconciler struct {
	base
	protectedAudiences []string
}

func (r *signingKeyReconciler) setup(ctx context.Context, mgr manager.Manager) error {
	err := index(ctx, mgr, &v1alpha1.SigningKey{}, func(key *v1alpha1.SigningKey) []string {
		return append(onSources(key.Spec.SecretRef), onSecret(secrets.SigningKey.Name(key.Name)))
	})
	return errors.Join(err, builder.ControllerManagedBy(mgr).
		For(&v1alpha1.SigningKey{}).
		Watches(&corev1.Secret{}, r.enqueueDependants(&v1alpha1.SigningKeyList{}, byName(onSecret))).
		Complete(r))
}

func (r *signingKeyReconciler) Reconcile(ctx context.Context, request reconcile.Request) (reconcile.Result, error) {
	var key v1alpha1.SigningKey
	if found, err := r.fetch(ctx, request.NamespacedName, &key); !found {
		return reconcile.Result{}, err
	}
	if key.Unreadable.SpecError() != nil {
		return r.reportUnreadable(ctx, &key, &key.Status.Status)
	}
	before := key.DeepCopy()
	result := report{ready: statusText{"Ready", "The active key signs."}}
	spec := keyring.SpecOf(&key, r.protectedAudiences...)
	result.warn(warnOfEmptyRestrictions(&key))

	ring, err := r.advanceRing(ctx, &key, &spec, &result)
	setKeyStatus(&key.Status, &ring, spec)
	switch {
	case err != nil:
		result.err = err
	case result.err == nil && ring.Active() == nil:
		const message = "the key that spec.secretRef points at is in spec.revokedKeyIDs; put a new one in that Secret"
		result.err = &statusText{"KeyRevoked", message}
	case ring.Full():
		message := fmt.Sprintf("rotation waits, since %d keys are retained; shorten spec.retainFor", keyring.MaxKeys)
		result.warn(&statusText{"TooManyKeys", message})
	}
	if unknown := ring.UnknownRevocations(spec); err == nil && len(unknown) > 0 {
		result.warn(&statusText{"RevokedKeyUnknown", fmt.Sprintf(
			"spec.revokedKeyIDs has %q, which is no key of this SigningKey and so revokes nothing; compare it with status.keys", unknown)})
	}
	return r.writeStatus(ctx, before, &key, &key.Status.Status, result)
}

// advanceRing takes the ring's next step, and returns what is then stored. A fault in the spec goes into result.err:
// it stops rotation, but not the dropping of retired keys.
func (r *signingKeyReconciler) advanceRing(
	ctx context.Context, key *v1alpha1.SigningKey, spec *keyring.Spec, result *report,
) (stored keyring.Ring, err error) {
	secret, err := r.claimSecret(ctx, r.live, secrets.SigningKey, "SigningKey", key)
	if err != nil {
		return stored, err
	}
	result.warn(secret.adoptionWarning("keys"))
	if !secret.isNew {
		stored, err = keyring.Decode(secret.Data)
		if err != nil {
			return stored, damagedSecret(secret.Secret, err, "start again with a new key")
		}
	}
	var planned keyring.Ring
	result.err = r.completeSpec(ctx, key, spec)
	switch {
	case result.err == nil:
		planned, result.requeueAt, err = keyring.Plan(stored, *spec, r.now(), keyring.Generate)
		if err != nil {
			return stored, err
		}
	case secret.isNew:
		return stored, nil
	default:
		planned, result.requeueAt = keyring.Hold(stored, *spec, r.now())
	}
	// Making an RSA key can take seconds, and none of them may count as time in the JWKS.
	if next := planned.Pending(); next != nil && (stored.Pending() == nil || stored.Pending().ID != next.ID) {
		next.Since = r.now().UTC()
	}
	data, err := planned.Encode()
	if err == nil && !maps.EqualFunc(data, secret.Data, bytes.Equal) {
		err = r.saveSecret(ctx, secret.Secret, data)
	}
	if err != nil {
		return stored, err
	}
	if secret.isNew && key.Status.ActiveKeyID != "" {
		r.event(key, corev1.EventTypeWarning, "KeysLost", "The Secret "+secret.Name+" was deleted. Tokens of its keys no longer verify.")
	}
	r.recordKeyEvents(key, stored, planned)
	return planned, nil
}

// completeSpec checks the spec, and adds the key that secretRef points at.
func (r *signingKeyReconciler) completeSpec(ctx context.Context, key *v1alpha1.SigningKey, spec *keyring.Spec) error {
	if err := spec.Check(); err != nil {
		return problemOf("InvalidSpec", err)
	}
	if key.Spec.SecretRef == nil {
		return nil
	}
	value, _, err := r.readSource(ctx, key.Namespace, key.Spec.SecretRef)
	if err != nil {
		return err
	}
	supplied, err := keyring.ParseSupplied(spec.Algorithm, value)
	if err != nil {
		return invalidSource(key.Spec.SecretRef, err)
	}
	spec.Supplied = &supplied
	return nil
}

func (r *signingKeyReconciler) recordKeyEvents(object *v1alpha1.SigningKey, before, after keyring.Ring) {
	reasons := map[v1alpha1.KeyState]string{
		v1alpha1.KeyPending: "KeyPublished",
		v1alpha1.KeyActive:  "KeyActivated",
		v1alpha1.KeyRetired: "KeyRetired",
	}
	for _, key := range after.Keys {
		if !slices.ContainsFunc(before.Keys, func(old keyring.Key) bool { return old.ID == key.ID && old.State == key.State }) {
			r.event(object, corev1.EventTypeNormal, reasons[key.State], fmt.Sprintf("The key %s is now %s.", key.ID, key.State))
		}
	}
	for _, old := range before.Keys {
		if !slices.ContainsFunc(after.Keys, func(key keyring.Key) bool { return key.ID == old.ID }) {
			r.event(object, corev1.EventTypeNormal, "KeyDropped", fmt.Sprintf("The key %s no longer verifies.", old.ID))
		}
	}
}

func setKeyStatus(status *v1alpha1.SigningKeyStatus, ring *keyring.Ring, spec keyring.Spec) {
	// A status holds whole seconds; anything finer would differ at every comparison.
	seconds := func(at time.Time) metav1.Time { return metav1.NewTime(at.Truncate(time.Second)) }
	status.ActiveKeyID = ""
	status.NextRotation = nil
	status.Keys = nil
	if active := ring.Active(); active != nil {
		status.ActiveKeyID = active.ID
	}
	if next := ring.NextRotation(spec); !next.IsZero() {
		status.NextRotation = new(seconds(next))
	}
	for _, key := range ring.Keys {
		status.Keys = append(status.Keys, v1alpha1.KeyStatus{
			ID:        key.ID,
			Algorithm: key.Algorithm,
			State:     key.State,
			Since:     seconds(key.Since),
		})
	}
}
