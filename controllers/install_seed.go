package controllers

import (
	"context"
	"slices"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/log"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/secrets"
)

const adminRole = "admin"

// seed creates the first resources, which a Helm chart cannot hold. It succeeds once per start,
// so that it does not race an operator who deletes one to replace it.
func (r *installReconciler) seed(ctx context.Context) error {
	if r.seeded.Load() {
		return nil
	}
	// The Secrets are read first. Read second, they could have been adopted by resources that came in between.
	orphan, err := r.findOrphan(ctx)
	if err != nil {
		return err
	}
	missing, err := r.missingResources(ctx)
	if err != nil {
		return err
	}
	// A restore skips a resource that exists, so one that we created would stand in for the real one.
	if len(missing) > 0 && orphan != nil {
		return r.warn(orphan, &statusText{"RestorePending", "the Secret " + orphan.Name + " waits for its owner, as during a restore, " +
			"so the default SigningKey and the first admin are not created; " +
			"restore the resources, or delete the Secrets that have no owner"})
	}
	for _, object := range missing {
		if err := r.client.Create(ctx, object); client.IgnoreAlreadyExists(err) != nil {
			return err
		}
		log.FromContext(ctx).Info("created a first resource", "resource", object.GetName())
	}
	r.seeded.Store(true)
	return nil
}

// findOrphan returns one of the Secrets that wait for a resource to adopt them, or nil.
func (r *installReconciler) findOrphan(ctx context.Context) (*corev1.Secret, error) {
	var list corev1.SecretList
	err := r.client.List(ctx, &list, client.UnsafeDisableDeepCopy)
	var orphan *corev1.Secret
	for i := range list.Items {
		secret := &list.Items[i]
		isOrphan := len(secret.OwnerReferences) == 0 && slices.Contains(secrets.OwnedPurposes, secrets.PurposeOf(secret))
		if isOrphan && (orphan == nil || secret.Name < orphan.Name) {
			orphan = secret
		}
	}
	return orphan.DeepCopy(), err
}

// missingResources lists what the flags ask for, of the kinds of which the install has none.
func (r *installReconciler) missingResources(ctx context.Context) (missing []client.Object, err error) {
	named := func(name string) metav1.ObjectMeta {
		return metav1.ObjectMeta{Namespace: r.options.Namespace, Name: name}
	}
	for _, seed := range []struct {
		wanted   bool
		existing client.ObjectList
		objects  []client.Object
	}{
		{r.options.DefaultSigningKey, &v1alpha1.SigningKeyList{}, []client.Object{&v1alpha1.SigningKey{ObjectMeta: named("default")}}},
		{r.options.FirstAdmin != "", &v1alpha1.UserList{}, []client.Object{
			&v1alpha1.AuthRole{ObjectMeta: named(adminRole)},
			&v1alpha1.User{ObjectMeta: named(r.options.FirstAdmin), Spec: v1alpha1.UserSpec{Roles: []string{adminRole}}},
		}},
	} {
		if !seed.wanted {
			continue
		}
		if err := r.live.List(ctx, seed.existing, client.InNamespace(r.options.Namespace), client.Limit(1)); err != nil {
			return nil, err
		}
		if meta.LenList(seed.existing) == 0 {
			missing = append(missing, seed.objects...)
		}
	}
	return missing, nil
}
