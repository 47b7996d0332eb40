package memory

import (
	"context"
	"errors"
	"fmt"

	jsonpatch "github.com/evanphx/json-patch/v5"
	authenticationv1 "k8s.io/api/authentication/v1"
	authorizationv1 "k8s.io/api/authorization/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/types"
	"sigs.k8s.io/controller-runtime/pkg/client"
)

func notModelled(what string) error {
	return fmt.Errorf("%w: the cluster in memory does not model %s", errors.ErrUnsupported, what)
}

// beginWrite is begin for a write to a stored kind.
func (c *Connection) beginWrite(ctx context.Context, verb string, object client.Object, dryRun []string) (objectKey, error) {
	if len(dryRun) > 0 {
		return objectKey{}, notModelled("dry runs")
	}
	k, err := kindOf(object)
	if err != nil {
		return objectKey{}, err
	}
	return keyOf(k, object), c.begin(ctx, Call{Verb: verb, Kind: k.Kind, Name: object.GetName()})
}

// Get implements client.Client.
func (c *Connection) Get(ctx context.Context, key client.ObjectKey, into client.Object, _ ...client.GetOption) error {
	k, err := kindOf(into)
	if err != nil {
		return err
	}
	if err := c.begin(ctx, Call{Verb: "get", Kind: k.Kind, Name: key.Name}); err != nil {
		return err
	}
	if key.Name == "" {
		return errors.New("resource name may not be empty")
	}
	stored, err := c.cluster.get(objectKey{kind: k, ObjectKey: key})
	if err != nil {
		return err
	}
	return answer(stored, into)
}

// List implements client.Client.
func (c *Connection) List(ctx context.Context, into client.ObjectList, options ...client.ListOption) error {
	asked := new(client.ListOptions).ApplyOptions(options)
	q, err := newQuery(into, asked)
	if err != nil {
		return err
	}
	if err := c.begin(ctx, Call{Verb: "list", Kind: q.kind.Kind}); err != nil {
		return err
	}
	if asked.Limit > 0 {
		c.awaitWatch(q)
	}
	return answer(c.cluster.list(q), into)
}

// Create implements client.Client.
func (c *Connection) Create(ctx context.Context, object client.Object, options ...client.CreateOption) error {
	switch review := object.(type) {
	case *authenticationv1.TokenReview:
		if err := c.begin(ctx, Call{Verb: "create", Kind: "TokenReview"}); err != nil {
			return err
		}
		c.cluster.answerTokenReview(review)
		return nil
	case *authorizationv1.SelfSubjectAccessReview:
		if err := c.begin(ctx, Call{Verb: "create", Kind: "SelfSubjectAccessReview"}); err != nil {
			return err
		}
		c.cluster.answerAccessReview(review)
		return nil
	}
	key, err := c.beginWrite(ctx, "create", object, new(client.CreateOptions).ApplyOptions(options).DryRun)
	if err != nil {
		return err
	}
	received, err := key.kind.receive(object)
	if err != nil {
		return err
	}
	stored, err := c.cluster.create(key.kind, received)
	if err != nil {
		return err
	}
	return answer(stored, object)
}

// Update implements client.Client.
func (c *Connection) Update(ctx context.Context, object client.Object, options ...client.UpdateOption) error {
	return c.update(ctx, object, mainResource, new(client.UpdateOptions).ApplyOptions(options).DryRun)
}

func (c *Connection) update(ctx context.Context, object client.Object, written part, dryRun []string) error {
	key, err := c.beginWrite(ctx, "update", object, dryRun)
	if err != nil {
		return err
	}
	received, err := key.kind.receive(object)
	if err != nil {
		return err
	}
	result, err := c.cluster.update(key, written, func(stored *unstructured.Unstructured) (*unstructured.Unstructured, error) {
		if uid := received.GetUID(); uid != "" {
			return received, checkPreconditions(key.kind, stored, &metav1.Preconditions{UID: &uid})
		}
		return received, nil
	})
	if err != nil {
		return err
	}
	return answer(result, object)
}

// Patch implements client.Client, for JSON merge patches.
func (c *Connection) Patch(ctx context.Context, object client.Object, patch client.Patch, options ...client.PatchOption) error {
	return c.patch(ctx, object, patch, mainResource, new(client.PatchOptions).ApplyOptions(options).DryRun)
}

func (c *Connection) patch(ctx context.Context, object client.Object, patch client.Patch, written part, dryRun []string) error {
	if patch.Type() != types.MergePatchType {
		return notModelled(string(patch.Type()))
	}
	key, err := c.beginWrite(ctx, "patch", object, dryRun)
	if err != nil {
		return err
	}
	difference, err := patch.Data(object)
	if err != nil {
		return err
	}
	result, err := c.cluster.update(key, written, func(stored *unstructured.Unstructured) (*unstructured.Unstructured, error) {
		whole, err := stored.MarshalJSON()
		if err != nil {
			return nil, err
		}
		patched, err := jsonpatch.MergePatch(whole, difference)
		if err != nil {
			return nil, apierrors.NewBadRequest(err.Error())
		}
		return key.kind.parse(patched)
	})
	if err != nil {
		return err
	}
	return answer(result, object)
}

// Delete implements client.Client.
func (c *Connection) Delete(ctx context.Context, object client.Object, options ...client.DeleteOption) error {
	asked := new(client.DeleteOptions).ApplyOptions(options)
	key, err := c.beginWrite(ctx, "delete", object, asked.DryRun)
	if err != nil {
		return err
	}
	return c.cluster.delete(key, asked.Preconditions)
}

// DeleteAllOf is refused.
func (c *Connection) DeleteAllOf(context.Context, client.Object, ...client.DeleteAllOfOption) error {
	return notModelled("DeleteAllOf")
}

// Apply is refused.
func (c *Connection) Apply(context.Context, runtime.ApplyConfiguration, ...client.ApplyOption) error {
	return notModelled("Apply")
}
