package store

import (
	"context"
	"encoding/json"
	"errors"

	jsonpatch "github.com/evanphx/json-patch/v5"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"

	"keyturn.dev/keyturn/api/v1alpha1"
)

// ErrGone means that the object to be changed no longer exists.
var ErrGone = errors.New("the object no longer exists")

// update applies change to the latest version of a resource, perhaps several times, and returns the result.
// It writes nothing if change returns an error or changes nothing.
//
// Only the difference that change made is applied to the stored object. So a field of a later release,
// which the Go type lacks, stays as it is.
func update[Resource v1alpha1.User | v1alpha1.Session](
	ctx context.Context,
	s *Store,
	kind, name string,
	change func(*Resource) error,
) (*Resource, error) {
	var resource *Resource
	err := swap(ctx, func(ctx context.Context) error {
		stored := &unstructured.Unstructured{}
		stored.SetGroupVersionKind(v1alpha1.GroupVersion.WithKind(kind))
		if found, err := s.get(ctx, name, stored); err != nil {
			return err
		} else if !found || stored.GetDeletionTimestamp() != nil {
			return ErrGone
		}
		whole, err := stored.MarshalJSON()
		if err != nil {
			return err
		}
		resource = new(Resource)
		if err := json.Unmarshal(whole, resource); err != nil {
			return err
		}
		difference, err := differenceOf(resource, change)
		if err != nil || string(difference) == "{}" {
			return err
		}
		whole, err = jsonpatch.MergePatch(whole, difference)
		if err != nil {
			return err
		}
		if err := stored.UnmarshalJSON(whole); err != nil {
			return err
		}
		return s.client.Update(ctx, stored)
	})
	if apierrors.IsNotFound(err) {
		return nil, ErrGone
	}
	return resource, err
}

// differenceOf calls change, and returns what it did as a JSON merge patch.
func differenceOf[Resource any](resource *Resource, change func(*Resource) error) ([]byte, error) {
	before, err := json.Marshal(resource)
	if err != nil {
		return nil, err
	}
	if err := change(resource); err != nil {
		return nil, err
	}
	after, err := json.Marshal(resource)
	if err != nil {
		return nil, err
	}
	return jsonpatch.CreateMergePatch(before, after)
}
