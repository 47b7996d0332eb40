package controllers

import (
	"context"

	"k8s.io/apimachinery/pkg/api/meta"
	"k8s.io/apimachinery/pkg/runtime"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/handler"
	"sigs.k8s.io/controller-runtime/pkg/log"
	"sigs.k8s.io/controller-runtime/pkg/manager"
	"sigs.k8s.io/controller-runtime/pkg/reconcile"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/secrets"
)

// Each kind has one index, of all that it depends on, so that a change requeues only the objects that it concerns.
const dependencies = "dependencies"

func onSecret(name string) string { return "Secret/" + name }
func onRole(name string) string   { return "AuthRole/" + name }

// onAnyRole is for an object that a change of any AuthRole may concern.
const onAnyRole = "AuthRoles"

func anyRole(client.Object) []string { return []string{onAnyRole} }

func onRoles(names []string) []string {
	keys := make([]string, len(names))
	for i, name := range names {
		keys[i] = onRole(name)
	}
	return keys
}

func onSources(refs ...*v1alpha1.SecretKeyRef) []string {
	var keys []string
	for _, ref := range refs {
		if ref != nil {
			keys = append(keys, onSecret(ref.Name))
		}
	}
	return keys
}

func index[Object client.Object](ctx context.Context, mgr manager.Manager, kind Object, dependsOn func(Object) []string) error {
	return mgr.GetFieldIndexer().IndexField(ctx, kind, dependencies, func(object client.Object) []string {
		return dependsOn(object.(Object))
	})
}

// byName turns onSecret and its like into the keys of a changed object.
func byName(key func(string) string) func(client.Object) []string {
	return func(object client.Object) []string { return []string{key(object.GetName())} }
}

// enqueueDependants requeues the objects of a kind that depend on one of the changed object's keys.
func (b *base) enqueueDependants(kind client.ObjectList, keysOf func(client.Object) []string) handler.EventHandler {
	return handler.EnqueueRequestsFromMapFunc(func(ctx context.Context, changed client.Object) (requests []reconcile.Request) {
		for _, key := range keysOf(changed) {
			list := kind.DeepCopyObject().(client.ObjectList)
			err := b.client.List(ctx, list, client.MatchingFields{dependencies: key}, client.UnsafeDisableDeepCopy)
			if err == nil {
				err = meta.EachListItem(list, func(item runtime.Object) error {
					dependant := item.(client.Object)
					requests = append(requests, requestFor(dependant.GetNamespace(), dependant.GetName()))
					return nil
				})
			}
			if err != nil {
				log.FromContext(ctx).Error(err, "cannot find what depends on a changed object")
			}
		}
		return requests
	})
}

// enqueueOwner requeues the object whose Secret, for one of the purposes, has the changed Secret's name. That needs no index.
func enqueueOwner(purposes ...secrets.Purpose) handler.EventHandler {
	return handler.EnqueueRequestsFromMapFunc(func(_ context.Context, secret client.Object) (requests []reconcile.Request) {
		for _, purpose := range purposes {
			if owner, wellNamed := purpose.OwnerName(secret.GetName()); wellNamed {
				requests = append(requests, requestFor(secret.GetNamespace(), owner))
			}
		}
		return requests
	})
}

func requestFor(namespace, name string) reconcile.Request {
	return reconcile.Request{NamespacedName: client.ObjectKey{Namespace: namespace, Name: name}}
}
