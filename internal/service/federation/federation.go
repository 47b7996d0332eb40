// Package federation logs people in through IdentityProviders. It turns a provider's answer into a User and a proof,
// and asks the provider again for as long as that User stays logged in.
package federation

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"golang.org/x/time/rate"

	"keyturn.dev/keyturn/internal/cluster/store"
	"keyturn.dev/keyturn/internal/cluster/view"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/identityprovider"
	"keyturn.dev/keyturn/internal/rules/ratelimit"
	"keyturn.dev/keyturn/internal/rules/site"
	"keyturn.dev/keyturn/internal/service/audit"
	"keyturn.dev/keyturn/internal/service/connector"
	"keyturn.dev/keyturn/internal/service/connector/github"
	"keyturn.dev/keyturn/internal/service/connector/ldap"
	"keyturn.dev/keyturn/internal/service/connector/oidc"
	"keyturn.dev/keyturn/internal/service/login"
	"keyturn.dev/keyturn/internal/service/probe"
)

const (
	// maxCalls is how many logins may wait for one provider, so that one that hangs ties up little.
	maxCalls = 64
	// loginTimeout bounds all of a login's calls together.
	loginTimeout = 9 * time.Second
	probeEvery   = 30 * time.Second
)

// Config is what a Service works with.
type Config struct {
	// MaxUsers is how many Users the first logins through one provider may create.
	MaxUsers int

	Site    *site.Site
	View    *view.View
	Store   *store.Store
	Logins  *login.Service
	Audit   *audit.Log
	Log     *slog.Logger
	Metrics prometheus.Registerer
	Now     func() time.Time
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
		Name: "keyturn_upstream_calls_total", Help: "Questions to IdentityProviders, at a login or a re-check, by their result.",
	}, []string{"provider", "purpose", "result"})
	config.Metrics.MustRegister(s.calls)
	return s
}

// Refusal is identity.ErrRefused with a reason that the person may read.
type Refusal struct {
	// Reason is for the audit log.
	Reason, Text string
}

func (r *Refusal) Error() string { return r.Text }

// Unwrap makes every caller that knows identity.ErrRefused take it for that.
func (*Refusal) Unwrap() error { return identity.ErrRefused }

// line is the connector for one version of a provider.
type line struct {
	provider *identityprovider.Provider
	connector.Connector
	slots chan struct{}
	// warnings are spaced out for each provider, so that one's outage does not hide another's wrong secret.
	warnings rate.Sometimes
}

func (s *Service) lineTo(provider *identityprovider.Provider) (found *line, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if found = s.lines[provider.Name]; found != nil && found.provider == provider {
		return found, nil
	}
	secret := func(ctx context.Context) (string, error) { return s.secretOf(ctx, provider) }
	found = &line{provider: provider, slots: make(chan struct{}, maxCalls), warnings: rate.Sometimes{Interval: 10 * time.Second}}
	switch spec := provider.Spec; {
	case spec.OIDC != nil:
		found.Connector, err = oidc.New(provider, secret, s.config.Now)
	case spec.GitHub != nil:
		found.Connector, err = github.New(provider, secret)
	default:
		found.Connector = ldap.New(provider, secret, s.config.Now)
	}
	if err == nil && s.config.View.Provider(provider.Name) == provider {
		s.lines[provider.Name] = found
	}
	return found, err
}

// secretOf reads the Secret at each use, so that a new value needs no restart.
func (s *Service) secretOf(ctx context.Context, provider *identityprovider.Provider) (string, error) {
	if ref := identityprovider.SecretRef(&provider.Spec); ref != nil {
		return s.config.Store.SourceValue(ctx, ref)
	}
	return "", nil
}

// ask makes a login's call to a provider whose connector is of that kind.
func ask[Kind connector.Connector, Result any](ctx context.Context, s *Service, provider *identityprovider.Provider, call func(context.Context, Kind) (Result, error)) (result Result, err error) {
	to, err := s.lineTo(provider)
	if err != nil {
		return result, err
	}
	select {
	case to.slots <- struct{}{}:
		defer func() { <-to.slots }()
	default:
		return result, fmt.Errorf("too many logins are waiting for the IdentityProvider %s", provider.Name)
	}
	ctx, cancel := context.WithTimeout(ctx, loginTimeout)
	defer cancel()
	result, err = call(ctx, to.Connector.(Kind))
	if s.count(provider, "login", err); err == nil {
		return result, nil
	}
	if !errors.Is(err, connector.ErrRefused) {
		to.warnings.Do(func() {
			s.config.Log.Warn("a login got no usable answer", "identityprovider", provider.Name, "error", err)
		})
	}
	return result, fmt.Errorf("IdentityProvider %s: %w", provider.Name, err)
}

func (s *Service) count(provider *identityprovider.Provider, purpose string, err error) {
	result := "unavailable"
	switch {
	case err == nil:
		result = "answered"
	case errors.Is(err, connector.ErrRefused):
		result = "refused"
	case errors.Is(err, connector.ErrCannotAsk):
		result = "no_token"
	}
	s.calls.WithLabelValues(provider.Name, purpose, result).Inc()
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
	go s.eraseOldTokens(ctx)
	probe.Supervise(ctx, s.config.View.ProvidersChanged(), s.config.View.Providers, func(ctx context.Context, entry view.ProviderEntry) {
		loop := probe.Loop{Remote: entry.Remote, Every: probeEvery, Store: s.config.Store, Log: s.config.Log, Now: s.config.Now}
		if provider := entry.Provider; provider != nil {
			defer s.forget(provider)
			go s.recheckAll(ctx, provider)
			loop.Every = min(probeEvery, provider.RecheckEvery)
			loop.Probe = func(ctx context.Context) (probe.Result, error) { return s.probe(ctx, provider) }
		}
		loop.Run(ctx)
	})
}

func (s *Service) forget(provider *identityprovider.Provider) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.config.View.Provider(provider.Name) == nil {
		delete(s.lines, provider.Name)
		s.calls.DeletePartialMatch(prometheus.Labels{"provider": provider.Name})
	}
}

func (s *Service) probe(ctx context.Context, provider *identityprovider.Provider) (result probe.Result, err error) {
	result = probe.Result{Reason: probe.Ready, Message: "The provider answered, and its people can log in."}
	if !provider.IsDirectory() {
		result.CallbackURL = s.config.Site.URL(site.CallbackPath(provider.Name))
		result.Message += " Register " + result.CallbackURL + " there as the redirect address."
	}
	if _, err = s.secretOf(ctx, provider); errors.Is(err, store.ErrSourceMissing) {
		result.Reason, result.Message = "SourceMissing", err.Error()
		return result, nil
	}
	to, lineErr := s.lineTo(provider)
	mayCreate, rightErr := s.config.Store.MayCreateUsers(ctx)
	if err := errors.Join(err, lineErr, rightErr); err != nil {
		return result, err
	}
	if err := to.Probe(ctx); err != nil {
		result.Reason, result.Message = probe.Unreachable, "the provider did not answer as it should, so nobody can log in through it, and those who have stay logged in: "+err.Error()
	} else if !mayCreate {
		result.Reason, result.Message = "CannotCreateUsers", "the provider answered, but the servers may not create Users, so only people who have one can log in; "+
			"set identityProviders.createUsers in the chart, or add the kustomize component config/identity-providers"
	}
	return result, nil
}
