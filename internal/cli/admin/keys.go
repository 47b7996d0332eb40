package admin

import (
	"context"
	"fmt"
	"slices"
	"time"

	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"keyturn.dev/keyturn/api/v1alpha1"
)

// Rotate asks for a rotation. It returns the SigningKey as it was before.
func (h *Home) Rotate(ctx context.Context, name string, now time.Time) (*v1alpha1.SigningKey, error) {
	var before v1alpha1.SigningKey
	if err := h.get(ctx, "SigningKey", name, &before); err != nil {
		return nil, err
	}
	if ref := before.Spec.SecretRef; ref != nil {
		return nil, fmt.Errorf("the SigningKey %s does not rotate: its key is the one in the Secret %s, so change that", name, ref.Name)
	}
	after := before.DeepCopy()
	metav1.SetMetaDataAnnotation(&after.ObjectMeta, v1alpha1.AnnotationRotate, now.UTC().Format(time.RFC3339Nano))
	return &before, h.client.Patch(ctx, after, client.MergeFrom(&before))
}

// AwaitNextKey waits for the key that takes over from the one that was active before, and returns its ID
// and the SigningKey's status.
func (h *Home) AwaitNextKey(
	ctx context.Context, before *v1alpha1.SigningKey, timeout time.Duration,
) (string, v1alpha1.SigningKeyStatus, error) {
	key := before.DeepCopy()
	next := -1
	found, err := h.await(ctx, key, timeout, func() bool {
		next = slices.IndexFunc(key.Status.Keys, func(k v1alpha1.KeyStatus) bool {
			return k.State != v1alpha1.KeyRetired && k.ID != before.Status.ActiveKeyID
		})
		return next >= 0
	})
	if found {
		return key.Status.Keys[next].ID, key.Status, nil
	}
	if err != nil {
		return "", key.Status, err
	}
	why := "is the controller running?"
	ready := meta.FindStatusCondition(key.Status.Conditions, v1alpha1.ConditionReady)
	if ready != nil && ready.Status != metav1.ConditionTrue {
		why = ready.Message
	}
	return "", key.Status, fmt.Errorf("the rotation is requested, but no new key appeared in %s: %s", timeout, why)
}
