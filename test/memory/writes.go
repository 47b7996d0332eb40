package memory

import (
	"errors"
	"fmt"
	"maps"
	"reflect"
	"strconv"

	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/apimachinery/pkg/api/validation"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/apimachinery/pkg/util/validation/field"
)

var (
	metadataPath = field.NewPath("metadata")
	errModified  = errors.New("the object has been modified; please apply your changes to the latest version and try again")
)

// part is what a write may change.
type part int

const (
	mainResource part = iota
	statusSubresource
)

// edit returns the version that a client wants in place of the stored one, which it must not change.
type edit func(stored *unstructured.Unstructured) (*unstructured.Unstructured, error)

func (c *Cluster) create(k *kind, object *unstructured.Unstructured) (*unstructured.Unstructured, error) {
	object.SetCreationTimestamp(metav1.NewTime(c.now()))
	object.SetDeletionTimestamp(nil)
	if k.isCustom() {
		object.SetGeneration(1)
	}
	if k.hasStatus {
		delete(object.Object, "status")
	}

	c.mu.Lock()
	defer c.mu.Unlock()
	object.SetUID(types.UID(fmt.Sprintf("00000000-0000-4000-8000-%012d", c.version)))
	if object.GetName() == "" && object.GetGenerateName() != "" {
		object.SetName(object.GetGenerateName() + strconv.Itoa(c.version))
	}
	key := keyOf(k, object)
	switch problems := checkMetadata(object); {
	case len(problems) > 0:
		return nil, apierrors.NewInvalid(k.GroupKind(), key.Name, problems)
	case object.GetResourceVersion() != "":
		return nil, apierrors.NewInternalError(errors.New("resourceVersion should not be set on objects to be created"))
	case c.objects[key] != nil:
		return nil, apierrors.NewAlreadyExists(k.resource, key.Name)
	}
	c.commit(key, object)
	return object, nil
}

// update is the compare-and-swap behind Update and Patch.
func (c *Cluster) update(key objectKey, written part, propose edit) (*unstructured.Unstructured, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	stored, err := c.find(key)
	if err != nil {
		return nil, err
	}
	if written == statusSubresource && !key.kind.hasStatus {
		return nil, apierrors.NewNotFound(key.kind.resource, key.Name)
	}
	next, err := propose(stored)
	if err != nil {
		return nil, err
	}
	// A Secret may be overwritten without a version. For a custom resource, checkUpdate refuses that.
	if next.GetResourceVersion() == "" && !key.kind.isCustom() {
		next.SetResourceVersion(stored.GetResourceVersion())
	}
	if version := next.GetResourceVersion(); version != "" && version != stored.GetResourceVersion() {
		return nil, apierrors.NewConflict(key.kind.resource, key.Name, errModified)
	}
	if written == statusSubresource {
		next = withStatusOf(next, stored.DeepCopy())
	} else {
		keepServerFields(key.kind, next, stored)
	}
	if problems := checkUpdate(key.kind, next, stored); len(problems) > 0 {
		return nil, apierrors.NewInvalid(key.kind.GroupKind(), key.Name, problems)
	}
	switch {
	case next.GetDeletionTimestamp() != nil && len(next.GetFinalizers()) == 0:
		c.commit(key, nil)
	case !reflect.DeepEqual(next, stored):
		c.commit(key, next)
	}
	return next, nil
}

// withStatusOf gives target the status of source, and returns it.
func withStatusOf(source, target *unstructured.Unstructured) *unstructured.Unstructured {
	delete(target.Object, "status")
	if status, present := source.Object["status"]; present {
		target.Object["status"] = status
	}
	return target
}

// keepServerFields sets the fields of next that a write to the main resource does not decide.
func keepServerFields(k *kind, next, stored *unstructured.Unstructured) {
	if k.hasStatus {
		withStatusOf(stored, next)
	}
	if next.GetUID() == "" {
		next.SetUID(stored.GetUID())
	}
	next.SetCreationTimestamp(stored.GetCreationTimestamp())
	if stored.GetDeletionTimestamp() != nil {
		next.SetDeletionTimestamp(stored.GetDeletionTimestamp())
		next.SetDeletionGracePeriodSeconds(stored.GetDeletionGracePeriodSeconds())
	}
	next.SetGeneration(stored.GetGeneration())
	if k.isCustom() && !reflect.DeepEqual(withoutMetadata(next), withoutMetadata(stored)) {
		next.SetGeneration(stored.GetGeneration() + 1)
	}
}

func withoutMetadata(object *unstructured.Unstructured) map[string]any {
	rest := maps.Clone(object.Object)
	delete(rest, "metadata")
	return rest
}

func checkMetadata(object *unstructured.Unstructured) field.ErrorList {
	return validation.ValidateObjectMetaAccessor(object, true, validation.NameIsDNSSubdomain, metadataPath)
}

func checkUpdate(k *kind, next, stored *unstructured.Unstructured) field.ErrorList {
	problems := append(checkMetadata(next), validation.ValidateObjectMetaAccessorUpdate(next, stored, metadataPath)...)
	if k == secretKind {
		problems = append(problems, validation.ValidateImmutableField(next.Object["type"], stored.Object["type"], field.NewPath("type"))...)
	}
	return problems
}

// delete only marks an object that has finalizers.
func (c *Cluster) delete(key objectKey, preconditions *metav1.Preconditions) error {
	now := metav1.NewTime(c.now())

	c.mu.Lock()
	defer c.mu.Unlock()
	stored, err := c.find(key)
	if err != nil {
		return err
	}
	if err := checkPreconditions(key.kind, stored, preconditions); err != nil {
		return err
	}
	switch {
	case len(stored.GetFinalizers()) == 0:
		c.commit(key, nil)
	case stored.GetDeletionTimestamp() == nil:
		marked := stored.DeepCopy()
		marked.SetDeletionTimestamp(&now)
		marked.SetDeletionGracePeriodSeconds(new(int64(0)))
		if key.kind.isCustom() {
			marked.SetGeneration(stored.GetGeneration() + 1)
		}
		c.commit(key, marked)
	}
	return nil
}

func checkPreconditions(k *kind, stored *unstructured.Unstructured, want *metav1.Preconditions) error {
	switch {
	case want == nil:
		return nil
	case want.UID != nil && *want.UID != stored.GetUID():
		return apierrors.NewConflict(k.resource, stored.GetName(), errors.New("the object has another UID"))
	case want.ResourceVersion != nil && *want.ResourceVersion != stored.GetResourceVersion():
		return apierrors.NewConflict(k.resource, stored.GetName(), errModified)
	}
	return nil
}
