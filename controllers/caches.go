package controllers

import (
	"cmp"
	"log/slog"
	"net/http"
	"strings"
	"sync"

	"k8s.io/apimachinery/pkg/api/meta"
	"k8s.io/apimachinery/pkg/runtime/schema"
	"k8s.io/client-go/rest"
	"sigs.k8s.io/controller-runtime/pkg/cache"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/client/apiutil"

	"keyturn.dev/keyturn/api/v1alpha1"
)

func cacheOptions(options Options) cache.Options {
	return cache.Options{
		DefaultNamespaces:        map[string]cache.Config{options.Namespace: {}},
		DefaultTransform:         cache.TransformStripManagedFields(),
		DefaultWatchErrorHandler: warnOfUnloadedSessions(cmp.Or(options.Log, slog.Default())),
		ByObject: map[client.Object]cache.ByObject{
			&v1alpha1.AccessPolicy{}: {Namespaces: map[string]cache.Config{cache.AllNamespaces: {}}},
			&v1alpha1.Session{}:      {Transform: trimSession},
		},
	}
}

// mappingCache remembers the resource of each kind. controller-runtime asks for it at every read of its cache,
// and searches all of the cluster's API groups for the answer.
type mappingCache struct {
	meta.RESTMapper
	mu    sync.Mutex
	known map[schema.GroupVersionKind]*meta.RESTMapping
}

func newMappingCache(config *rest.Config, httpClient *http.Client) (meta.RESTMapper, error) {
	discovered, err := apiutil.NewDynamicRESTMapper(config, httpClient)
	return &mappingCache{RESTMapper: discovered, known: map[schema.GroupVersionKind]*meta.RESTMapping{}}, err
}

// RESTMapping implements meta.RESTMapper.
func (m *mappingCache) RESTMapping(kind schema.GroupKind, versions ...string) (_ *meta.RESTMapping, err error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	key := kind.WithVersion(strings.Join(versions, ","))
	if m.known[key] == nil {
		m.known[key], err = m.RESTMapper.RESTMapping(kind, versions...)
	}
	return m.known[key], err
}
