package federation

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"golang.org/x/time/rate"

	"keyturn.dev/keyturn/internal/rules/identityprovider"
	"keyturn.dev/keyturn/internal/service/connector"
)

const (
	// maxCalls is how many logins may wait for one provider, so that one that hangs ties up little.
	maxCalls = 64
	// loginTimeout bounds all of a login's calls together.
	loginTimeout = 9 * time.Second
)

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
	found = s.lines[provider.Name]
	if found != nil && found.provider == provider {
		return found, nil
	}
	secret := func(ctx context.Context) (string, error) { return s.secretOf(ctx, provider) }
	found = &line{provider: provider, slots: make(chan struct{}, maxCalls), warnings: rate.Sometimes{Interval: 10 * time.Second}}
	found.Connector, err = s.config.Connect(provider, secret)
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
func ask[Kind connector.Connector, Result any](
	ctx context.Context, s *Service, provider *identityprovider.Provider, call func(context.Context, Kind) (Result, error),
) (result Result, err error) {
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
	s.count(provider, "login", err)
	if err == nil {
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

func (s *Service) forget(provider *identityprovider.Provider) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.config.View.Provider(provider.Name) == nil {
		delete(s.lines, provider.Name)
		s.calls.DeletePartialMatch(prometheus.Labels{"provider": provider.Name})
	}
}
