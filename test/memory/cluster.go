package memory

import (
	"cmp"
	"slices"
	"strconv"
	"sync"
	"time"

	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"
	"sigs.k8s.io/controller-runtime/pkg/client"
)

// Cluster is one API server. It is safe for concurrent use, and needs no closing.
type Cluster struct {
	now func() time.Time

	// mu also guards the state of every Connection and stream.
	mu      sync.Mutex
	version int
	// objects holds values that are never changed, so they may be read outside the lock.
	objects      map[objectKey]*unstructured.Unstructured
	history      []change
	streams      map[*stream]bool
	reviewToken  TokenReviewer
	reviewAccess AccessReviewer
}

type objectKey struct {
	kind *kind
	client.ObjectKey
}

func keyOf(k *kind, object client.Object) objectKey {
	return objectKey{kind: k, ObjectKey: client.ObjectKeyFromObject(object)}
}

// change is one write. before is nil for a creation, and after is nil for a deletion.
type change struct {
	kind          *kind
	version       int
	before, after *unstructured.Unstructured
}

// NewCluster returns an empty cluster that takes its timestamps from now.
func NewCluster(now func() time.Time) *Cluster {
	return &Cluster{
		now:          now,
		version:      1, // to a watch, 0 means any version
		objects:      map[objectKey]*unstructured.Unstructured{},
		streams:      map[*stream]bool{},
		reviewToken:  authenticateNobody,
		reviewAccess: allowEverything,
	}
}

func (c *Cluster) get(key objectKey) (*unstructured.Unstructured, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.find(key)
}

// find needs the lock.
func (c *Cluster) find(key objectKey) (*unstructured.Unstructured, error) {
	stored := c.objects[key]
	if stored == nil {
		return nil, apierrors.NewNotFound(key.kind.resource, key.Name)
	}
	return stored, nil
}

// list sorts by namespace and name.
func (c *Cluster) list(q query) *unstructured.UnstructuredList {
	c.mu.Lock()
	defer c.mu.Unlock()
	list := &unstructured.UnstructuredList{}
	list.SetGroupVersionKind(q.kind.GroupVersion().WithKind(q.kind.Kind + "List"))
	list.SetResourceVersion(strconv.Itoa(c.version))
	for key, stored := range c.objects {
		if key.kind == q.kind && q.matches(stored) {
			list.Items = append(list.Items, *stored)
		}
	}
	slices.SortFunc(list.Items, func(a, b unstructured.Unstructured) int {
		return cmp.Or(cmp.Compare(a.GetNamespace(), b.GetNamespace()), cmp.Compare(a.GetName(), b.GetName()))
	})
	return list
}

// commit stores an object under the next version, or removes it if after is nil, and tells the watches. It needs the lock.
func (c *Cluster) commit(key objectKey, after *unstructured.Unstructured) {
	c.version++
	done := change{kind: key.kind, version: c.version, before: c.objects[key], after: after}
	if after == nil {
		delete(c.objects, key)
	} else {
		after.SetResourceVersion(strconv.Itoa(c.version))
		c.objects[key] = after
	}
	c.history = append(c.history, done)
	for s := range c.streams {
		s.enqueue(done)
	}
}
