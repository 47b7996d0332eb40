// Package authn turns a credential into a caller. Every protocol goes through it.
//
// Its caches skip only work whose result cannot change: a signature check, a slow hash. The expiry, the key,
// the Session, the User and the roles are checked against the view on every call.
//
// A refusal is identity.ErrRefused, identity.ErrAudience, ErrCodeRequired or ErrStaleToken. Any other error means
// that the credential could not be checked, and the caller answers 503.
package authn

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"github.com/maypok86/otter/v2"
	"github.com/prometheus/client_golang/prometheus"
	"golang.org/x/sync/singleflight"
	"k8s.io/apimachinery/pkg/types"

	"keyturn.dev/keyturn/internal/cluster/store"
	"keyturn.dev/keyturn/internal/cluster/view"
	"keyturn.dev/keyturn/internal/rules/audience"
	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/passkey"
	"keyturn.dev/keyturn/internal/rules/password"
	"keyturn.dev/keyturn/internal/rules/ratelimit"
	"keyturn.dev/keyturn/internal/rules/token"
	"keyturn.dev/keyturn/internal/service/audit"
)

// ErrNoServerSecret means that the controller has not run yet, or that its Secret is damaged.
var ErrNoServerSecret = errors.New("the Secret keyturn-server-secret is missing or damaged; the controller makes it")

// Config is what an Authenticator works with.
type Config struct {
	Issuer    string
	Audiences audience.Rules
	ClockSkew time.Duration
	Lockout   credential.Lockout
	// RelyingParty is nil where the issuer cannot have passkeys.
	RelyingParty *passkey.RelyingParty

	View    *view.View
	Store   *store.Store
	Cluster Reviewer
	Hashing *password.Budget
	Audit   *audit.Log
	Log     *slog.Logger
	Metrics prometheus.Registerer
	Now     func() time.Time
}

// Authenticator is safe for concurrent use.
type Authenticator struct {
	config Config
	view   *view.View
	now    func() time.Time

	tokens     tokenCache
	lookups    *sessionLookups
	reviews    *reviews
	remembered *rememberedPasswords
	unsaved    *unsavedFailures
	// strangers counts the guesses at names and directory entries that have no User.
	strangers      *unsavedFailures
	externalTokens *otter.Cache[token.Hash, *externalToken]
	userLocks      *perUserLocks
	passkeyLimits  *ratelimit.Table[types.UID]
	logins         *prometheus.CounterVec
}

// New returns an Authenticator.
func New(config Config) *Authenticator {
	return &Authenticator{
		config: config, view: config.View, now: config.Now,
		lookups:        newSessionLookups(),
		reviews:        newReviews(),
		remembered:     newRememberedPasswords(),
		unsaved:        newUnsavedFailures(config.Lockout),
		strangers:      newUnsavedFailures(config.Lockout),
		externalTokens: newExternalTokens(),
		userLocks:      newPerUserLocks(),
		passkeyLimits:  ratelimit.NewTable[types.UID](),
		logins:         newLoginCounter(config.Metrics),
	}
}

// Audiences returns the install's audience rules.
func (a *Authenticator) Audiences() audience.Rules { return a.config.Audiences }

// runOnce runs work once for all callers that use the same key at the same time, and gives each its result.
// It is not cancelled when one of them hangs up.
func runOnce[Result any](ctx context.Context, flights *singleflight.Group, key string, work func(context.Context) (Result, error)) (Result, error) {
	result, err, _ := flights.Do(key, func() (any, error) { return work(context.WithoutCancel(ctx)) })
	return result.(Result), err
}
