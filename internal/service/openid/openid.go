// Package openid decides whether an app gets a code. It has the whole of an OpenID provider's flows: authorize, consent,
// redemption, device, introspection and end-session. Each returns an outcome, which package webhook renders.
package openid

import (
	"slices"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"keyturn.dev/keyturn/internal/cluster/store"
	"keyturn.dev/keyturn/internal/cluster/view"
	"keyturn.dev/keyturn/internal/rules/audience"
	"keyturn.dev/keyturn/internal/rules/oauthclient"
	"keyturn.dev/keyturn/internal/rules/ratelimit"
	"keyturn.dev/keyturn/internal/service/audit"
	"keyturn.dev/keyturn/internal/service/authn"
	"keyturn.dev/keyturn/internal/service/sessions"
	"keyturn.dev/keyturn/internal/service/tokens"
)

// Config is what a Service works with.
type Config struct {
	Issuer    string
	Audiences audience.Rules

	Authenticator *authn.Authenticator
	Sessions      *sessions.Service
	Signer        *tokens.Signer
	View          *view.View
	Store         *store.Store
	Audit         *audit.Log
	Metrics       prometheus.Registerer
	Now           func() time.Time
}

// Service is safe for concurrent use.
type Service struct {
	config  Config
	signIns *prometheus.CounterVec
	// These limit each User.
	signInLimits, consentLimits, wrongUserCodes *ratelimit.Table[string]
	// These limit each code.
	codeLimits, pollLimits *ratelimit.Table[string]
}

// New returns a Service.
func New(config Config) *Service {
	return &Service{
		config:         config,
		signIns:        newSignInCounter(config.Metrics),
		signInLimits:   ratelimit.NewTable[string](),
		consentLimits:  ratelimit.NewTable[string](),
		wrongUserCodes: ratelimit.NewTable[string](),
		codeLimits:     ratelimit.NewTable[string](),
		pollLimits:     ratelimit.NewTable[string](),
	}
}

// HasApp reports whether a valid OAuthClient has that ID.
func (s *Service) HasApp(id string) bool {
	_, err := s.config.View.Client(id)
	return err == nil
}

// IsAppOrigin reports whether the scripts of some public client run at an origin.
func (s *Service) IsAppOrigin(origin string) bool {
	runsThere := func(app *oauthclient.Client) bool { return app.RunsAt(origin) }
	return origin != "" && slices.ContainsFunc(s.config.View.Clients(), runsThere)
}
