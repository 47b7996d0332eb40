// Package sessions starts, renews, refreshes and ends Sessions.
package sessions

import (
	"log/slog"
	"time"

	"keyturn.dev/keyturn/internal/cluster/store"
	"keyturn.dev/keyturn/internal/cluster/view"
	"keyturn.dev/keyturn/internal/rules/audience"
	"keyturn.dev/keyturn/internal/rules/ratelimit"
	"keyturn.dev/keyturn/internal/service/audit"
	"keyturn.dev/keyturn/internal/service/authn"
	"keyturn.dev/keyturn/internal/service/tokens"
)

// Config is what a Service works with.
type Config struct {
	Issuer                string
	Audiences             audience.Rules
	SessionTTL            time.Duration
	CookieIdleTimeout     time.Duration
	RefreshGrace          time.Duration
	MaxSessionsPerUser    int
	MaxAppSessionsPerUser int

	Authenticator *authn.Authenticator
	Signer        *tokens.Signer
	View          *view.View
	Store         *store.Store
	Audit         *audit.Log
	Log           *slog.Logger
	Now           func() time.Time
}

// Service is safe for concurrent use.
type Service struct {
	config Config
	// These queue the Users whose Sessions cleanUp and review must look at. They hold each name at most once.
	needsCleanup, needsReview userQueue
	// These limit each User.
	refreshLimits, readLimits *ratelimit.Table[string]
}

// New returns a Service. Call it before the view runs.
func New(config Config) *Service {
	s := &Service{
		config:        config,
		needsCleanup:  newUserQueue(),
		needsReview:   newUserQueue(),
		refreshLimits: ratelimit.NewTable[string](),
		readLimits:    ratelimit.NewTable[string](),
	}
	config.View.OnSessionsChanged(func(user string) { s.needsCleanup.AddAfter(user, cleanupDelay) })
	config.View.OnAccessChanged(s.needsReview.Add)
	return s
}
