package authn

import (
	"context"
	"time"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/cluster/view"
	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/identity"
)

// APIKey authenticates the value of an APIKey.
func (a *Authenticator) APIKey(_ context.Context, value string, audiences []string) (identity.Caller, error) {
	key := a.view.APIKeyByHash(credential.HashAPIKey(value))
	if key == nil {
		return identity.Caller{}, identity.ErrRefused
	}
	caller, err := a.apiKeyCaller(key, a.now())
	if err != nil {
		return identity.Caller{}, err
	}
	return a.config.Audiences.Require(caller, audiences)
}

func (a *Authenticator) apiKeyCaller(key *view.APIKey, now time.Time) (identity.Caller, error) {
	if key.ID == "" || !key.Object.ActiveAt(now) {
		return identity.Caller{}, identity.ErrRefused
	}
	caller := identity.Caller{
		Identity:  a.view.APIKeyIdentity(key),
		Scheme:    v1alpha1.SchemeAPIKey,
		KeyID:     key.ID,
		RateLimit: key.Object.Spec.RateLimit,
	}
	if expiry := key.Object.Spec.ExpiresAt; expiry != nil {
		caller.NotAfter = expiry.Time
	}
	return caller, nil
}
