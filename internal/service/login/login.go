// Package login decides whether an attempt to log in passes.
package login

import (
	"log/slog"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"k8s.io/apimachinery/pkg/types"

	"keyturn.dev/keyturn/internal/cluster/store"
	"keyturn.dev/keyturn/internal/cluster/view"
	"keyturn.dev/keyturn/internal/rules/audience"
	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/passkey"
	"keyturn.dev/keyturn/internal/rules/password"
	"keyturn.dev/keyturn/internal/rules/ratelimit"
	"keyturn.dev/keyturn/internal/service/audit"
)

// Config is what a Service works with.
type Config struct {
	Audiences audience.Rules
	Lockout   credential.Lockout
	// RelyingParty is nil where the issuer cannot have passkeys.
	RelyingParty *passkey.RelyingParty

	View    *view.View
	Store   *store.Store
	Hashing *password.Budget
	Audit   *audit.Log
	Log     *slog.Logger
	Metrics prometheus.Registerer
	Now     func() time.Time
}

// Service is safe for concurrent use.
type Service struct {
	config Config
	view   *view.View
	now    func() time.Time

	remembered *rememberedPasswords
	unsaved    *unsavedFailures
	// strangers counts the guesses at names and directory entries that have no User.
	strangers     *unsavedFailures
	userLocks     *perUserLocks
	passkeyLimits *ratelimit.Table[types.UID]
	logins        *prometheus.CounterVec
}

// New returns a Service.
func New(config Config) *Service {
	return &Service{
		config: config, view: config.View, now: config.Now,
		remembered:    newRememberedPasswords(),
		unsaved:       newUnsavedFailures(config.Lockout),
		strangers:     newUnsavedFailures(config.Lockout),
		userLocks:     newPerUserLocks(),
		passkeyLimits: ratelimit.NewTable[types.UID](),
		logins:        newLoginCounter(config.Metrics),
	}
}
