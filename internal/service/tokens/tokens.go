// Package tokens signs every token that a server gives out.
package tokens

import (
	"errors"
	"fmt"
	"time"

	"keyturn.dev/keyturn/internal/cluster/view"
	"keyturn.dev/keyturn/internal/rules/audience"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/token"
	"keyturn.dev/keyturn/internal/service/audit"
	"keyturn.dev/keyturn/internal/service/authn"
)

// ErrScope refuses a token for more scopes than its Session has.
var ErrScope = errors.New("scope asks for more than the user granted")

// Config is what a Signer works with.
type Config struct {
	Issuer         string
	Audiences      audience.Rules
	AccessTokenTTL time.Duration

	Authenticator *authn.Authenticator
	View          *view.View
	Audit         *audit.Log
	Now           func() time.Time
}

// Signer is safe for concurrent use.
type Signer struct{ config Config }

// New returns a Signer.
func New(config Config) *Signer { return &Signer{config} }

// ErrNoSigningKey means that no SigningKey can sign for an audience.
var ErrNoSigningKey = errors.New("no SigningKey is ready to sign for that audience")

// Issued is what a client gets.
type Issued struct {
	Access    string
	ExpiresIn int64  // seconds
	Refresh   string // empty for a machine
	// ID and Scope are only for an app.
	ID    string
	Scope *string
}

// expiry lets a token outlive neither its key nor the credential that it came from.
func (s *Signer) expiry(caller identity.Caller, now time.Time, keyLife time.Duration) time.Time {
	expiry := now.Add(max(time.Second, min(s.config.AccessTokenTTL, keyLife)))
	if !caller.NotAfter.IsZero() && caller.NotAfter.Before(expiry) {
		return caller.NotAfter
	}
	return expiry
}

// Access makes an access token.
func (s *Signer) Access(caller identity.Caller, audience string) (Issued, error) {
	if !s.config.Authenticator.MayHold(caller, audience) {
		return Issued{}, identity.ErrAudience
	}
	key, maxLife := s.config.View.Keys().Signer(audience)
	if key == nil {
		return Issued{}, ErrNoSigningKey
	}
	now := s.config.Now()
	expiry := s.expiry(caller, now, maxLife)
	access, err := token.Sign(key, s.config.Issuer, audience, caller, now, expiry)
	if err != nil {
		return Issued{}, fmt.Errorf("signing for %s: %w", caller.Subject, err)
	}
	return Issued{Access: access, ExpiresIn: expiry.Unix() - now.Unix()}, nil
}

// ForApp makes an access token for some of the caller's scopes, and an ID token if the caller has openid.
func (s *Signer) ForApp(caller identity.Caller, audience, nonce string, scopes identity.Scopes) (Issued, error) {
	if !caller.Scopes.HasAll(scopes) {
		return Issued{}, ErrScope
	}
	wantsID := caller.Scopes.HasAll(identity.ScopeOpenID)
	caller.Scopes = scopes
	issued, err := s.Access(caller, audience)
	issued.Scope = new(scopes.String())
	if err != nil || !wantsID {
		return issued, err
	}
	key, maxLife := s.config.View.Keys().AsymmetricSigner(caller.App)
	if key == nil {
		return Issued{}, ErrNoSigningKey
	}
	now := s.config.Now()
	issued.ID, err = token.SignID(key, s.config.Issuer, nonce, caller, now, s.expiry(caller, now, maxLife))
	if err != nil {
		return Issued{}, fmt.Errorf("signing for %s: %w", caller.Subject, err)
	}
	return issued, nil
}

// JWKS is the document with the public keys, and how long a verifier may keep it.
func (s *Signer) JWKS() (document []byte, maxAge time.Duration) { return s.config.View.Keys().JWKS() }
