package memory

import (
	"context"

	"k8s.io/apimachinery/pkg/runtime"
	"sigs.k8s.io/controller-runtime/pkg/client"
)

// Status implements client.Client.
func (c *Connection) Status() client.SubResourceWriter { return c.SubResource("status") }

// SubResource implements client.Client. It refuses everything but an update or a patch of the status.
func (c *Connection) SubResource(name string) client.SubResourceClient {
	return subresource{connection: c, name: name}
}

type subresource struct {
	connection *Connection
	name       string
}

func (s subresource) Update(ctx context.Context, object client.Object, options ...client.SubResourceUpdateOption) error {
	asked := new(client.SubResourceUpdateOptions).ApplyOptions(options)
	if s.name != "status" || asked.SubResourceBody != nil {
		return s.refuse("update")
	}
	return s.connection.update(ctx, object, statusSubresource, asked.DryRun)
}

func (s subresource) Patch(ctx context.Context, object client.Object, patch client.Patch, options ...client.SubResourcePatchOption) error {
	asked := new(client.SubResourcePatchOptions).ApplyOptions(options)
	if s.name != "status" || asked.SubResourceBody != nil {
		return s.refuse("patch")
	}
	return s.connection.patch(ctx, object, patch, statusSubresource, asked.DryRun)
}

func (s subresource) Get(context.Context, client.Object, client.Object, ...client.SubResourceGetOption) error {
	return s.refuse("get")
}

func (s subresource) Create(context.Context, client.Object, client.Object, ...client.SubResourceCreateOption) error {
	return s.refuse("create")
}

func (s subresource) Apply(context.Context, runtime.ApplyConfiguration, ...client.SubResourceApplyOption) error {
	return s.refuse("apply")
}

func (s subresource) refuse(verb string) error {
	return notModelled("this " + verb + " of the subresource " + s.name)
}
