// Package login decides whether an attempt to log in passes: the first factor, the lockout and the second factor.
//
// There is a file for each first factor: a password, a directory's password, a provider's page, a passkey, a link, and
// the continuation of one of those. All of them end in decide, in attempt.go, which alone can make a Proof.
//
// A refusal is identity.ErrRefused, identity.ErrAudience, ErrCodeRequired, ErrStaleToken or ErrChanged.
// Any other error means that the attempt could not be checked.
package login

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"golang.org/x/time/rate"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/utils/clock"

	"keyturn.dev/keyturn/internal/cluster/facts"
	"keyturn.dev/keyturn/internal/cluster/store"
	"keyturn.dev/keyturn/internal/cluster/view"
	"keyturn.dev/keyturn/internal/rules/audience"
	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/passkey"
	"keyturn.dev/keyturn/internal/rules/password"
	"keyturn.dev/keyturn/internal/rules/ratelimit"
	"keyturn.dev/keyturn/internal/service/audit"
)

var (
	// ErrCodeRequired means that the first factor was right, and that the user must give a one-time code or a passkey too.
	ErrCodeRequired = errors.New("a one-time code is required")
	// ErrStaleToken means that a link or a continuation is wrong, used or expired.
	ErrStaleToken = errors.New("the link or the login has expired")
	// ErrChanged means that the password or a second factor changed while a link was being used.
	ErrChanged = errors.New("the account changed meanwhile")
)

// Refusal is identity.ErrRefused with a reason.
type Refusal struct {
	// Reason is for the audit log.
	Reason string
	// Text is for the person. Without one they are told nothing.
	Text string
}

func (r *Refusal) Error() string { return r.Text }

// Unwrap makes every caller that knows identity.ErrRefused take it for that.
func (*Refusal) Unwrap() error { return identity.ErrRefused }

// Config is what a Service works with.
type Config struct {
	Audiences audience.Rules
	Lockout   credential.Lockout
	// RelyingParty is nil where the issuer cannot have passkeys.
	RelyingParty *passkey.RelyingParty

	Providers Providers
	View      *view.View
	Store     *store.Store
	Hashing   *password.Budget
	Audit     *audit.Log
	Log       *slog.Logger
	Metrics   prometheus.Registerer
	Clock     clock.Clock
}

// Service is safe for concurrent use.
type Service struct {
	config Config

	remembered *rememberedPasswords
	unsaved    *unsavedFailures
	// strangers counts the guesses at names and directory entries that have no User.
	strangers     *unsavedFailures
	userLocks     *perUserLocks
	passkeyLimits *ratelimit.Table[types.UID]
	linkLookups   *rate.Limiter
	logins        *prometheus.CounterVec
}

// New returns a Service.
func New(config Config) *Service {
	return &Service{
		config:        config,
		remembered:    newRememberedPasswords(),
		unsaved:       newUnsavedFailures(config.Lockout),
		strangers:     newUnsavedFailures(config.Lockout),
		userLocks:     newPerUserLocks(),
		passkeyLimits: ratelimit.NewTable[types.UID](),
		linkLookups:   rate.NewLimiter(linkLookupsPerSecond, linkLookupsPerSecond),
		logins:        newLoginCounter(config.Metrics),
	}
}

func (s *Service) now() time.Time { return s.config.Clock.Now() }

func (s *Service) readAccount(ctx context.Context, name string) (*view.Account, error) {
	return facts.ReadAccount(ctx, s.config.Store, s.config.View, name)
}
