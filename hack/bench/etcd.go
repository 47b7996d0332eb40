package main

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"net/http"

	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/uuid"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"keyturn.dev/keyturn/hack/stack"
)

// maxTransaction is etcd's limit on the operations in one.
const maxTransaction = 128

// bulkWriter stores objects straight in etcd, as the API server would, which would take most of an hour for the largest
// install. The first of each kind goes through the API server, and the rest get its managedFields, which are half their size.
type bulkWriter struct {
	plane         *stack.ControlPlane
	managedFields map[string][]metav1.ManagedFieldsEntry // by kind
	pending       []etcdOperation
}

type etcdOperation struct {
	Put struct {
		Key   []byte `json:"key"`
		Value []byte `json:"value"`
	} `json:"requestPut"`
}

func newBulkWriter(plane *stack.ControlPlane) *bulkWriter {
	return &bulkWriter{plane: plane, managedFields: map[string][]metav1.ManagedFieldsEntry{}}
}

// create sets the object's UID at once, but may not store it before flush.
func (w *bulkWriter) create(ctx context.Context, object client.Object) error {
	kind, err := w.plane.Client.GroupVersionKindFor(object)
	if err != nil {
		return err
	}
	if w.managedFields[kind.Kind] == nil {
		err := w.plane.Client.Create(ctx, object)
		w.managedFields[kind.Kind] = object.GetManagedFields()
		return err
	}
	object.GetObjectKind().SetGroupVersionKind(kind)
	object.SetUID(uuid.NewUUID())
	object.SetCreationTimestamp(metav1.Now())
	object.SetManagedFields(w.managedFields[kind.Kind])
	resource, _ := meta.UnsafeGuessKindToResource(kind)
	folder := resource.Resource
	if kind.Group != "" {
		folder = kind.Group + "/" + folder
		object.SetGeneration(1)
	}
	var operation etcdOperation
	operation.Put.Key = fmt.Appendf(nil, "/registry/%s/%s/%s", folder, object.GetNamespace(), object.GetName())
	operation.Put.Value, err = json.Marshal(object)
	if err != nil {
		return err
	}
	w.pending = append(w.pending, operation)
	if len(w.pending) < maxTransaction {
		return nil
	}
	return w.flush(ctx)
}

func (w *bulkWriter) flush(ctx context.Context) error {
	body, err := json.Marshal(map[string][]etcdOperation{"success": w.pending})
	if err != nil {
		return err
	}
	w.pending = nil
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, w.plane.EtcdURL+"/v3/kv/txn", bytes.NewReader(body))
	if err != nil {
		return err
	}
	status, _, err := send(request)
	if err == nil && status != http.StatusOK {
		err = fmt.Errorf("etcd answered %d", status)
	}
	return err
}
