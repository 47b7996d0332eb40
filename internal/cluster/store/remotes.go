package store

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	authorizationv1 "k8s.io/api/authorization/v1"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"
	"k8s.io/apimachinery/pkg/types"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/cluster/view"
	"keyturn.dev/keyturn/internal/rules/secrets"
)

// ErrSourceMissing means that a spec points at a Secret, or a key of one, that cannot be used.
var ErrSourceMissing = errors.New("a Secret is missing")

// SourceValue reads the value that a spec points at, less one line end.
func (s *Store) SourceValue(ctx context.Context, ref *v1alpha1.SecretKeyRef) (string, error) {
	var secret corev1.Secret
	found, err := s.get(ctx, ref.Name, &secret)
	value := secrets.DropLineEnd(string(secret.Data[ref.Key]))
	switch purpose := secrets.PurposeOf(&secret); {
	case err != nil:
		return "", err
	case !found:
		return "", fmt.Errorf("%w: create the Secret %q in the namespace %s", ErrSourceMissing, ref.Name, s.namespace)
	case purpose != "" && purpose != secrets.ClientSecret:
		// The value will be sent to another system.
		return "", fmt.Errorf("%w: %q is one of Keyturn's own, so make another for this", ErrSourceMissing, ref.Name)
	case strings.TrimSpace(value) == "":
		return "", fmt.Errorf("%w: put the value into the key %q of the Secret %q", ErrSourceMissing, ref.Key, ref.Name)
	}
	return value, nil
}

// Provider reads an IdentityProvider. It is nil if there is none.
func (s *Store) Provider(ctx context.Context, name string) (*v1alpha1.IdentityProvider, error) {
	var stored v1alpha1.IdentityProvider
	if found, err := s.get(ctx, name, &stored); !found || stored.DeletionTimestamp != nil {
		return nil, err
	}
	return &stored, nil
}

// WriteReport puts what a server has found into the status of that very resource, and leaves its conditions to the controller.
// The API server ignores a UID in a patch of the status, so the patch names the version that had the UID.
func (s *Store) WriteReport(ctx context.Context, remote *view.Remote, report view.Report) error {
	return swap(ctx, func(ctx context.Context) error {
		object := &unstructured.Unstructured{}
		object.SetGroupVersionKind(v1alpha1.GroupVersion.WithKind(remote.Kind))
		found, err := s.get(ctx, remote.Name, object)
		if !found || string(object.GetUID()) != remote.UID {
			return err
		}
		patch, err := json.Marshal(struct {
			Metadata map[string]string `json:"metadata"`
			Status   view.Report       `json:"status"`
		}{map[string]string{"resourceVersion": object.GetResourceVersion()}, report})
		if err != nil {
			return err
		}
		return client.IgnoreNotFound(s.client.Status().Patch(ctx, object, client.RawPatch(types.MergePatchType, patch)))
	})
}

// MayCreateUsers asks the API server whether this process has that right.
func (s *Store) MayCreateUsers(ctx context.Context) (bool, error) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	review := &authorizationv1.SelfSubjectAccessReview{Spec: authorizationv1.SelfSubjectAccessReviewSpec{
		ResourceAttributes: &authorizationv1.ResourceAttributes{
			Namespace: s.namespace,
			Verb:      "create",
			Group:     v1alpha1.GroupVersion.Group,
			Resource:  "users",
		},
	}}
	err := s.client.Create(ctx, review)
	return review.Status.Allowed, err
}
