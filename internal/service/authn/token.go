package authn

import (
	"context"
	"strings"
	"time"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/token"
	"keyturn.dev/keyturn/internal/rules/trustedissuer"
)

// Token authenticates an access token for one of the audiences; none means the default one.
func (a *Authenticator) Token(ctx context.Context, raw string, audiences []string) (identity.Caller, error) {
	caller, access, err := a.token(ctx, raw, func(audience string) bool { return a.config.Audiences.Accepts(audiences, audience) })
	if err == nil && caller.App != "" && !a.config.Audiences.Permits(caller.Identity, access.Audience) {
		return identity.Caller{}, identity.ErrRefused
	}
	return caller, err
}

// AccountToken authenticates the token with which a user may manage their own account: one of the default audience,
// and not an app's or a machine's.
func (a *Authenticator) AccountToken(ctx context.Context, raw string) (identity.Caller, error) {
	caller, err := a.Token(ctx, raw, nil)
	if err == nil && (caller.User == "" || caller.App != "") {
		return identity.Caller{}, identity.ErrRefused
	}
	return caller, err
}

// Inspect authenticates an access token of any audience, which the caller must then check.
// That may be an app's own ID, which grants nothing unless Audiences.Permits it.
func (a *Authenticator) Inspect(ctx context.Context, raw string) (identity.Caller, token.Access, error) {
	caller, access, err := a.token(ctx, raw, func(string) bool { return true })
	if err != nil {
		return identity.Caller{}, token.Access{}, err
	}
	return caller, *access, nil
}

func (a *Authenticator) token(ctx context.Context, raw string, wanted func(audience string) bool) (identity.Caller, *token.Access, error) {
	if len(raw) > token.MaxBytes {
		return identity.Caller{}, nil, identity.ErrRefused
	}
	now := a.now()
	keys := a.view.Keys()
	hash := token.HashOf(raw)
	access := a.tokens.get(hash)
	uncached := access == nil
	if uncached {
		fresh, err := token.Verify(raw, a.config.Issuer, keys)
		if err != nil {
			return identity.Caller{}, nil, identity.ErrRefused
		}
		access = &fresh
	}
	if !access.Current(keys, now, a.config.ClockSkew) || !wanted(access.Audience) {
		return identity.Caller{}, nil, identity.ErrRefused
	}
	caller, err := a.tokenCaller(ctx, access, now)
	// Only a token that passed is kept, since an app with an HMAC key can sign claims of any size.
	if err == nil && uncached {
		a.tokens.add(hash, access, now)
	}
	return caller, access, err
}

// tokenCaller finds the user or machine that a token belongs to, with today's roles.
func (a *Authenticator) tokenCaller(ctx context.Context, access *token.Access, now time.Time) (caller identity.Caller, err error) {
	switch {
	case access.Session != "":
		caller, err = a.sessionTokenCaller(ctx, access, now)
	case access.Algorithm.IsHMAC():
		// Any app that has the key could have made this token, and there is no Session to compare it with.
		err = identity.ErrRefused
	default:
		caller, err = a.machineTokenCaller(access, now)
	}
	if err != nil {
		return identity.Caller{}, err
	}
	if !a.MayHold(caller, access.Audience) {
		return identity.Caller{}, identity.ErrRefused
	}
	caller.Scheme = v1alpha1.SchemeBearer
	caller.Scopes &= access.Scopes
	return caller, nil
}

func (a *Authenticator) sessionTokenCaller(ctx context.Context, access *token.Access, now time.Time) (identity.Caller, error) {
	found, err := a.findSession(ctx, access.Session, a.view.Session(access.Session), BudgetOf(access), now)
	if err != nil {
		return identity.Caller{}, err
	}
	if !found.session.HasIssued(access) {
		return identity.Caller{}, identity.ErrRefused
	}
	return found.caller(), nil
}

func (a *Authenticator) machineTokenCaller(access *token.Access, now time.Time) (identity.Caller, error) {
	if name, isKey := strings.CutPrefix(access.Subject, identity.APIKeyPrefix); isKey {
		key := a.view.APIKey(name)
		if key == nil || key.ID != access.APIKeyID {
			return identity.Caller{}, identity.ErrRefused
		}
		return a.apiKeyCaller(key, now)
	}
	if name, isExternal := trustedissuer.NameIn(access.Subject); isExternal {
		return a.exchangedCaller(name, access)
	}
	id := a.view.Roles().OfServiceAccount(access.Subject)
	if id == nil {
		return identity.Caller{}, identity.ErrRefused
	}
	return identity.Caller{Identity: id}, nil
}
