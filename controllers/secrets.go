package controllers

import (
	"context"
	"fmt"
	"time"

	corev1 "k8s.io/api/core/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/secrets"
)

// ownedSecret is a Secret that its owner may write. If it isNew, it is empty and the owner has to fill it.
type ownedSecret struct {
	*corev1.Secret
	isNew bool
}

// claimSecret returns an object's Secret for one purpose. It adopts a restored Secret as it is, returns an empty one
// in place of a missing Secret or a predecessor's, and refuses anybody else's.
func (b *base) claimSecret(
	ctx context.Context, reader client.Reader, purpose secrets.Purpose, kind string, object client.Object,
) (ownedSecret, error) {
	owner := secrets.Owner{Kind: kind, Object: object}
	blank := purpose.NewFor(owner)
	var secret corev1.Secret
	err := reader.Get(ctx, client.ObjectKeyFromObject(blank), &secret)
	if client.IgnoreNotFound(err) != nil {
		return ownedSecret{}, err
	}
	ownership := purpose.Ownership(&secret, owner)
	if err == nil && ownership == secrets.Owned && secrets.PurposeOf(&secret) == purpose {
		return ownedSecret{Secret: &secret}, nil
	}
	if reader != b.live {
		return b.claimSecret(ctx, b.live, purpose, kind, object)
	}

	// Check that the owner still exists. To a deleted one from the cache, its successor's Secret would look like a predecessor's.
	latest := object.DeepCopyObject().(client.Object)
	if err := b.live.Get(ctx, client.ObjectKeyFromObject(object), latest); client.IgnoreNotFound(err) != nil {
		return ownedSecret{}, err
	} else if err != nil || latest.GetUID() != object.GetUID() || latest.GetDeletionTimestamp() != nil {
		return ownedSecret{}, errCacheBehind
	}

	switch {
	case apierrors.IsNotFound(err) || ownership == secrets.Predecessors:
		blank.ResourceVersion = secret.ResourceVersion
		return ownedSecret{Secret: blank, isNew: true}, nil
	case ownership == secrets.Foreign:
		return ownedSecret{}, &statusText{"SecretConflict", fmt.Sprintf(
			"the Secret %s exists and is not Keyturn's; delete or rename it, or rename this %s", secret.Name, kind)}
	}
	if ownership == secrets.Orphaned {
		secret.OwnerReferences = blank.OwnerReferences
		metav1.SetMetaDataAnnotation(&secret.ObjectMeta, v1alpha1.AnnotationAdopted, b.now().UTC().Format(time.RFC3339))
	}
	metav1.SetMetaDataLabel(&secret.ObjectMeta, v1alpha1.LabelSecret, string(purpose)) // servers watch by it
	if err := b.client.Update(ctx, &secret); err != nil {
		return ownedSecret{}, err
	}
	b.event(object, corev1.EventTypeNormal, "SecretAdopted", "Adopted the Secret "+secret.Name+" as it was.")
	return ownedSecret{Secret: &secret}, nil
}

// adoptionWarning is nil unless the Secret was adopted. A Secret from a restore looks just like one that
// kubectl delete --cascade=orphan left behind, and only an administrator knows whether it has the right owner.
func (s ownedSecret) adoptionWarning(content string) *statusText {
	at, adopted := s.Annotations[v1alpha1.AnnotationAdopted]
	if !adopted {
		return nil
	}
	return &statusText{"CredentialsAdopted", fmt.Sprintf(
		"adopted the %s in the Secret %s, which had no owner, at %s; "+
			"after a restore that is right, so remove the Secret's annotation %s; otherwise delete the Secret",
		content, s.Name, at, v1alpha1.AnnotationAdopted)}
}

// saveSecret creates or updates a Secret. It fails if the Secret has changed since it was read.
func (b *base) saveSecret(ctx context.Context, secret *corev1.Secret, data secrets.Data) error {
	secret.Data = data
	return writeSecret(ctx, b.client, secret)
}

func writeSecret(ctx context.Context, to client.Writer, secret *corev1.Secret) error {
	if secret.ResourceVersion == "" {
		return to.Create(ctx, secret)
	}
	return to.Update(ctx, secret)
}

// damagedSecret reports a Secret of ours that cannot be read. It is never replaced: it may be the only copy.
func damagedSecret(secret *corev1.Secret, cause error, ifDeleted string) *statusText {
	return &statusText{"SecretDamaged", fmt.Sprintf(
		"the Secret %s is damaged: %v; restore it from a backup, or delete it to %s", secret.Name, cause, ifDeleted)}
}

// readSource reads a value that the user supplied, and names the revision that it came from.
func (b *base) readSource(ctx context.Context, namespace string, ref *v1alpha1.SecretKeyRef) (value []byte, revision string, err error) {
	var secret corev1.Secret
	if err := b.client.Get(ctx, client.ObjectKey{Namespace: namespace, Name: ref.Name}, &secret); apierrors.IsNotFound(err) {
		message := fmt.Sprintf("the Secret %q does not exist; create it in the namespace %s", ref.Name, namespace)
		return nil, "", &statusText{"SourceMissing", message}
	} else if err != nil {
		return nil, "", err
	}
	if secrets.PurposeOf(&secret) == secrets.Credentials || secrets.PurposeOf(&secret) == secrets.SigningKey {
		// Refuse a Secret that we write ourselves: each write would look like a new value.
		message := fmt.Sprintf("Keyturn itself writes the Secret %q; copy the value into one of your own", ref.Name)
		return nil, "", &statusText{"SourceInvalid", message}
	}
	value, present := secret.Data[ref.Key]
	if !present {
		return nil, "", &statusText{"SourceMissing", fmt.Sprintf("the Secret %q has no key %q; add it", ref.Name, ref.Key)}
	}
	return value, fmt.Sprintf("%s/%s/%s", secret.UID, secret.ResourceVersion, ref.Key), nil
}

func invalidSource(ref *v1alpha1.SecretKeyRef, cause error) *statusText {
	return &statusText{"SourceInvalid", fmt.Sprintf("the key %q of the Secret %q: %v", ref.Key, ref.Name, cause)}
}
