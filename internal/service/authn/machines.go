package authn

import (
	"context"
	"errors"

	"keyturn.dev/keyturn/internal/rules/identity"
)

// ClientCredentials authenticates an APIKey by its name and its value.
func (a *Authenticator) ClientCredentials(ctx context.Context, id, secret string) (identity.Caller, error) {
	caller, err := a.APIKey(ctx, secret, nil)
	if err == nil && caller.Subject != identity.APIKeyPrefix+id {
		return identity.Caller{}, identity.ErrRefused
	}
	return caller, err
}

// Exchangeable authenticates a token that may be traded for one of ours: a TrustedIssuer's or a ServiceAccount's.
// Ours are refused, since an app that is shown one must not trade it for more.
func (a *Authenticator) Exchangeable(ctx context.Context, raw string) (identity.Caller, error) {
	caller, externalErr := a.ExternalToken(raw, nil)
	if externalErr == nil {
		return caller, nil
	}
	caller, err := a.ServiceAccount(ctx, raw, nil)
	if errors.Is(err, identity.ErrRefused) {
		return identity.Caller{}, externalErr // which may be an outage
	}
	return caller, err
}
