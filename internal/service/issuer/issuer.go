// Package issuer starts, refreshes and ends Sessions, and signs the tokens that go with them.
package issuer

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"keyturn.dev/keyturn/internal/cluster/store"
	"keyturn.dev/keyturn/internal/cluster/view"
	"keyturn.dev/keyturn/internal/rules/audience"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/ratelimit"
	"keyturn.dev/keyturn/internal/rules/token"
	"keyturn.dev/keyturn/internal/service/audit"
	"keyturn.dev/keyturn/internal/service/authn"
)

// ErrNoSigningKey means that no SigningKey can sign for an audience.
var ErrNoSigningKey = errors.New("no SigningKey is ready to sign for that audience")

// Config is what an Issuer works with.
type Config struct {
	URL                   string
	AccessTokenTTL        time.Duration
	SessionTTL            time.Duration
	CookieIdleTimeout     time.Duration
	RefreshGrace          time.Duration
	MaxSessionsPerUser    int
	MaxAppSessionsPerUser int

	Authenticator *authn.Authenticator
	View          *view.View
	Store         *store.Store
	Audit         *audit.Log
	Log           *slog.Logger
	Metrics       prometheus.Registerer
	Now           func() time.Time
}

// Issuer is safe for concurrent use.
type Issuer struct {
	config    Config
	audiences audience.Rules
	signIns   *prometheus.CounterVec
	// These queue the Users whose Sessions cleanUp and review must look at. They hold each name at most once.
	needsCleanup, needsReview userQueue
	// These limit each User.
	refreshLimits, signInLimits, readLimits, wrongUserCodes *ratelimit.Table[string]
	// These limit each code.
	codeLimits, pollLimits *ratelimit.Table[string]
}

// New returns an Issuer. Call it before the view runs.
func New(config Config) *Issuer {
	i := &Issuer{
		config: config, audiences: config.Authenticator.Audiences(), signIns: newSignInCounter(config.Metrics),
		needsCleanup: newUserQueue(), needsReview: newUserQueue(),
		refreshLimits: ratelimit.NewTable[string](), signInLimits: ratelimit.NewTable[string](), readLimits: ratelimit.NewTable[string](),
		wrongUserCodes: ratelimit.NewTable[string](), codeLimits: ratelimit.NewTable[string](), pollLimits: ratelimit.NewTable[string](),
	}
	config.View.OnSessionsChanged(func(user string) { i.needsCleanup.AddAfter(user, cleanupDelay) })
	config.View.OnAccessChanged(i.needsReview.Add)
	return i
}

// Tokens is what a client gets.
type Tokens struct {
	Access    string
	ExpiresIn int64  // seconds
	Refresh   string // empty for a machine
	// ID and Scope are only for an app.
	ID    string
	Scope *string
}

// Client says where a request came from.
type Client struct{ Address, UserAgent string }

// ForMachine signs a token for an APIKey or a ServiceAccount. It makes no Session.
func (i *Issuer) ForMachine(ctx context.Context, caller identity.Caller, audience string, client Client) (Tokens, error) {
	audience = i.audiences.Canonical(audience)
	tokens, err := i.sign(caller, audience)
	if err == nil {
		i.config.Audit.Write(ctx, audit.Record{Event: audit.MachineTokenIssued, Subject: caller.Subject, Audience: audience, Client: client.Address})
	}
	return tokens, err
}

// expiry lets a token outlive neither its key nor the credential that it came from.
func (i *Issuer) expiry(caller identity.Caller, now time.Time, keyLife time.Duration) time.Time {
	expiry := now.Add(max(time.Second, min(i.config.AccessTokenTTL, keyLife)))
	if !caller.NotAfter.IsZero() && caller.NotAfter.Before(expiry) {
		return caller.NotAfter
	}
	return expiry
}

// sign makes an access token.
func (i *Issuer) sign(caller identity.Caller, audience string) (Tokens, error) {
	if !i.config.Authenticator.MayHold(caller, audience) {
		return Tokens{}, identity.ErrAudience
	}
	key, maxLife := i.config.View.Keys().Signer(audience)
	if key == nil {
		return Tokens{}, ErrNoSigningKey
	}
	now := i.config.Now()
	expiry := i.expiry(caller, now, maxLife)
	access, err := token.Sign(key, i.config.URL, audience, caller, now, expiry)
	if err != nil {
		return Tokens{}, fmt.Errorf("signing for %s: %w", caller.Subject, err)
	}
	return Tokens{Access: access, ExpiresIn: expiry.Unix() - now.Unix()}, nil
}
