// Package authn turns a credential into a caller. Every protocol goes through it.
//
// Its caches skip only work whose result cannot change: a signature check, a slow hash. The expiry, the key,
// the Session, the User and the roles are checked against the view on every call.
//
// A refusal is identity.ErrRefused or identity.ErrAudience. Any other error means that the credential could not be
// checked, and the caller answers 503.
package authn

import (
	"time"

	"keyturn.dev/keyturn/internal/cluster/store"
	"keyturn.dev/keyturn/internal/cluster/view"
	"keyturn.dev/keyturn/internal/rules/audience"
	"keyturn.dev/keyturn/internal/rules/cache"
	"keyturn.dev/keyturn/internal/rules/token"
	"keyturn.dev/keyturn/internal/service/login"
)

// Config is what an Authenticator works with.
type Config struct {
	Issuer    string
	Audiences audience.Rules
	ClockSkew time.Duration

	Logins  *login.Service
	View    *view.View
	Store   *store.Store
	Cluster Reviewer
	Now     func() time.Time
}

// Authenticator is safe for concurrent use.
type Authenticator struct {
	config Config
	view   *view.View
	now    func() time.Time

	tokens         tokenCache
	lookups        *sessionLookups
	reviews        *reviews
	externalTokens cache.Cache[token.Hash, *externalToken]
}

// New returns an Authenticator.
func New(config Config) *Authenticator {
	return &Authenticator{
		config:         config,
		view:           config.View,
		now:            config.Now,
		lookups:        newSessionLookups(),
		reviews:        newReviews(),
		externalTokens: newExternalTokens(),
	}
}
