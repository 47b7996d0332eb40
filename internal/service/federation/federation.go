// Package federation talks to IdentityProviders. It turns a provider's answer into a User for package login,
// and asks the provider again for as long as that User stays logged in.
package federation

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"k8s.io/utils/clock"

	"keyturn.dev/keyturn/internal/cluster/store"
	"keyturn.dev/keyturn/internal/cluster/view"
	"keyturn.dev/keyturn/internal/rules/identityprovider"
	"keyturn.dev/keyturn/internal/rules/ratelimit"
	"keyturn.dev/keyturn/internal/rules/site"
	"keyturn.dev/keyturn/internal/service/audit"
	"keyturn.dev/keyturn/internal/service/connector"
	"keyturn.dev/keyturn/internal/service/probe"
)

const probeEvery = 30 * time.Second

// Config is what a Service works with.
type Config struct {
	// MaxUsers is how many Users the first logins through one provider may create.
	MaxUsers int
	// Connect makes the connector for one version of a provider.
	Connect connector.Factory

	Site    *site.Site
	View    *view.View
	Store   *store.Store
	Audit   *audit.Log
	Log     *slog.Logger
	Metrics prometheus.Registerer
	Clock   clock.WithTicker
}

// Service is safe for concurrent use.
type Service struct {
	config      Config
	loginLimits *ratelimit.Table[string]
	calls       *prometheus.CounterVec

	mu    sync.Mutex
	lines map[string]*line
}

// New returns a Service.
func New(config Config) *Service {
	s := &Service{config: config, loginLimits: ratelimit.NewTable[string](), lines: map[string]*line{}}
	s.calls = prometheus.NewCounterVec(prometheus.CounterOpts{
		Name: "keyturn_upstream_calls_total",
		Help: "Questions to IdentityProviders, at a login or a re-check, by their result.",
	}, []string{"provider", "purpose", "result"})
	config.Metrics.MustRegister(s.calls)
	return s
}

func (s *Service) now() time.Time { return s.config.Clock.Now() }

// Provider is nil for one that is unknown or invalid.
func (s *Service) Provider(name string) *identityprovider.Provider {
	return s.config.View.Provider(name)
}

// Providers lists the valid ones by name.
func (s *Service) Providers() (providers []*identityprovider.Provider) {
	for _, entry := range s.config.View.Providers() {
		if entry.Provider != nil {
			providers = append(providers, entry.Provider)
		}
	}
	return providers
}

// Run probes the providers, re-checks their people and erases old tokens, until ctx ends.
func (s *Service) Run(ctx context.Context) {
	go s.keepErasing(ctx)
	probe.Supervise(ctx, s.config.View.ProvidersChanged(), s.config.View.Providers, func(ctx context.Context, entry view.ProviderEntry) {
		loop := probe.Loop{Remote: entry.Remote, Every: probeEvery, Store: s.config.Store, Log: s.config.Log, Now: s.now}
		if provider := entry.Provider; provider != nil {
			defer s.forget(provider)
			go s.recheckAll(ctx, provider)
			loop.Every = min(probeEvery, provider.RecheckEvery)
			loop.Probe = func(ctx context.Context) (probe.Result, error) { return s.probe(ctx, provider) }
		}
		loop.Run(ctx)
	})
}

func (s *Service) probe(ctx context.Context, provider *identityprovider.Provider) (result probe.Result, err error) {
	result = probe.Result{Reason: probe.Ready, Message: "The provider answered, and its people can log in."}
	if !provider.IsDirectory() {
		result.CallbackURL = s.config.Site.URL(site.CallbackPath(provider.Name))
		result.Message += " Register " + result.CallbackURL + " there as the redirect address."
	}
	_, err = s.secretOf(ctx, provider)
	if errors.Is(err, store.ErrSourceMissing) {
		result.Reason = "SourceMissing"
		result.Message = err.Error()
		return result, nil
	}
	to, lineErr := s.lineTo(provider)
	mayCreate, rightErr := s.config.Store.MayCreateUsers(ctx)
	if err := errors.Join(err, lineErr, rightErr); err != nil {
		return result, err
	}
	if err := to.Probe(ctx); err != nil {
		result.Reason = probe.Unreachable
		result.Message = "the provider did not answer as it should, so nobody can log in through it, " +
			"and those who have stay logged in: " + err.Error()
	} else if !mayCreate {
		result.Reason = "CannotCreateUsers"
		result.Message = "the provider answered, but the servers may not create Users, so only people who have one can log in; " +
			"set identityProviders.createUsers in the chart, or add the kustomize component config/identity-providers"
	}
	return result, nil
}
