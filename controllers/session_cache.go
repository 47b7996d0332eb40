package controllers

import (
	"context"
	"log/slog"
	"reflect"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	toolscache "k8s.io/client-go/tools/cache"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"keyturn.dev/keyturn/api/v1alpha1"
)

// trimSession is the cache's transform for Sessions, which are most of an install's objects. It drops what the controller
// never reads, so a cached Session must not be written back. An unreadable one stays whole, for the Event about it.
func trimSession(object any) (any, error) {
	stored, isSession := object.(*v1alpha1.Session)
	if !isSession || isUnreadable(stored) {
		return object, nil
	}
	stored.TypeMeta = metav1.TypeMeta{}
	stored.ObjectMeta = metav1.ObjectMeta{
		Namespace:         stored.Namespace,
		Name:              stored.Name,
		ResourceVersion:   stored.ResourceVersion,
		DeletionTimestamp: stored.DeletionTimestamp,
	}
	stored.Spec.Audience = ""
	stored.Spec.ClientAddress = ""
	stored.Spec.UserAgent = ""
	if app := stored.Spec.App; app != nil {
		app.Redemption = ""
	}
	return stored, nil
}

func isUnreadable(stored *v1alpha1.Session) bool { return stored.Unreadable.SpecError() != nil }

func onUser(name string) string     { return "User/" + name }
func onClient(name string) string   { return "OAuthClient/" + name }
func onProvider(name string) string { return "IdentityProvider/" + name }

// sessionDependencies leaves a Session out of the index if only a finalizer keeps it.
func sessionDependencies(stored *v1alpha1.Session) []string {
	if stored.DeletionTimestamp != nil {
		return nil
	}
	keys := []string{onUser(stored.Spec.User)}
	if app := stored.Spec.App; app != nil {
		// Any AuthRole may be one through which the app admits the User.
		keys = append(keys, onClient(app.Client), onAnyRole)
	}
	if upstream := stored.Spec.Upstream; upstream != nil {
		keys = append(keys, onProvider(upstream.Provider))
	}
	return keys
}

// cachedSessions lists the Sessions that depend on a key. They share memory with the cache, so the caller must not change them.
func (b *base) cachedSessions(ctx context.Context, namespace, key string) ([]v1alpha1.Session, error) {
	var list v1alpha1.SessionList
	err := b.client.List(ctx, &list, client.InNamespace(namespace), client.MatchingFields{dependencies: key}, client.UnsafeDisableDeepCopy)
	return list.Items, err
}

// warnOfUnloadedSessions says why the controller is not ready, in the words of a server. Other errors get client-go's report.
func warnOfUnloadedSessions(log *slog.Logger) toolscache.WatchErrorHandlerWithContext {
	sessionType := reflect.TypeFor[*v1alpha1.Session]().String()
	return func(ctx context.Context, reflector *toolscache.Reflector, err error) {
		if reflector.TypeDescription() == sessionType && reflector.LastSyncResourceVersion() == "" {
			log.Warn("cannot load; not ready", "resource", "sessions", "error", err)
			return
		}
		toolscache.DefaultWatchErrorHandler(ctx, reflector, err)
	}
}
