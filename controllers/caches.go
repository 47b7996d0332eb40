package controllers

import (
	"context"
	"log/slog"
	"net/http"
	"strings"
	"sync"
	"time"

	"k8s.io/apimachinery/pkg/api/meta"
	"k8s.io/apimachinery/pkg/runtime/schema"
	"k8s.io/apimachinery/pkg/util/wait"
	"k8s.io/client-go/rest"
	"sigs.k8s.io/controller-runtime/pkg/cache"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/client/apiutil"
)

// sessionWatchPeriod is how long each watch of the Sessions lasts, and so how long a dead one goes unnoticed.
const sessionWatchPeriod = time.Minute

// caches makes the Sessions part of the manager's cache. So a standby follows them too, and nothing is reconciled,
// nor is the process ready, before they are loaded.
type caches struct {
	cache.Cache
	sessions *sessionCache
	direct   client.WithWatch
	log      *slog.Logger
}

func cachesWith(sessions *sessionCache, direct client.WithWatch, log *slog.Logger) cache.NewCacheFunc {
	return func(config *rest.Config, options cache.Options) (cache.Cache, error) {
		informers, err := cache.New(config, options)
		return caches{informers, sessions, direct, log}, err
	}
}

// Start implements cache.Cache.
func (c caches) Start(ctx context.Context) error {
	go c.sessions.loop.Run(ctx, c.direct, sessionWatchPeriod, c.log)
	return c.Cache.Start(ctx)
}

// WaitForCacheSync implements cache.Cache.
func (c caches) WaitForCacheSync(ctx context.Context) bool {
	isLoaded := func(context.Context) (bool, error) { return !c.sessions.loop.CurrentAt().IsZero(), nil }
	return wait.PollUntilContextCancel(ctx, cacheRetry, true, isLoaded) == nil && c.Cache.WaitForCacheSync(ctx)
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
