package memory

import (
	"context"

	"k8s.io/apimachinery/pkg/api/meta"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/runtime/schema"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/client/apiutil"
)

// Connection is one client of a Cluster. Give each replica its own, and use another for the test's edits.
type Connection struct {
	cluster *Cluster

	intercept func(Call) error
	held      map[*kind]bool
	// awaited has the queries whose consumer is about to open a watch.
	awaited map[queryID]bool
	// progress fires when Sync may have less to wait for.
	progress signal
}

var _ client.WithWatch = (*Connection)(nil)

// Connect returns a new client.
func (c *Cluster) Connect() *Connection {
	return &Connection{cluster: c, held: map[*kind]bool{}, awaited: map[queryID]bool{}}
}

// Call is a request that is about to be made.
type Call struct {
	// Verb is get, list, create, update, patch or delete. A write to the status has the same verb as any other.
	Verb string
	// Kind is such as "Secret". For a list it is the kind of the items.
	Kind string
	// Name is empty for a list and for a review.
	Name string
}

// Intercept has before called ahead of each request of this connection, except a watch. An error from it fails the
// request, which then has no effect. It runs in the caller's goroutine and outside any lock, so it may use the cluster
// and must be safe for concurrent use. nil removes it.
func (c *Connection) Intercept(before func(Call) error) {
	c.cluster.mu.Lock()
	defer c.cluster.mu.Unlock()
	c.intercept = before
}

// begin decides whether a request reaches the cluster.
func (c *Connection) begin(ctx context.Context, call Call) error {
	c.cluster.mu.Lock()
	before := c.intercept
	c.cluster.mu.Unlock()
	if before != nil {
		if err := before(call); err != nil {
			return err
		}
	}
	return ctx.Err()
}

// Scheme implements client.Client.
func (c *Connection) Scheme() *runtime.Scheme { return scheme }

// RESTMapper implements client.Client.
func (c *Connection) RESTMapper() meta.RESTMapper { return restMapper() }

// GroupVersionKindFor implements client.Client.
func (c *Connection) GroupVersionKindFor(object runtime.Object) (schema.GroupVersionKind, error) {
	return apiutil.GVKForObject(object, scheme)
}

// IsObjectNamespaced implements client.Client.
func (c *Connection) IsObjectNamespaced(object runtime.Object) (bool, error) {
	return apiutil.IsObjectNamespaced(object, scheme, restMapper())
}
