package openid

import (
	"context"
	"errors"

	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/oauthclient"
	"keyturn.dev/keyturn/internal/rules/token"
	"keyturn.dev/keyturn/internal/service/authn"
)

// ErrPublicApp refuses a client that has no secret, and whose ID anybody can therefore use.
var ErrPublicApp = errors.New("only a client with a secret may introspect")

// Introspection describes a token that is good, with today's roles.
type Introspection struct {
	Caller    identity.Caller
	Access    token.Access
	IsRefresh bool
}

// Introspect authenticates an access token of any audience, or a refresh token. It is for services inside the cluster.
func (s *Service) Introspect(ctx context.Context, raw string) (Introspection, error) {
	inspect := s.config.Authenticator.Inspect
	if isRefresh(raw) {
		inspect = s.config.Sessions.InspectRefresh
	}
	caller, access, err := inspect(ctx, raw)
	if err != nil {
		return Introspection{}, err
	}
	return Introspection{Caller: caller, Access: access, IsRefresh: isRefresh(raw)}, nil
}

// IntrospectOwn tells an app that has authenticated about its own tokens. To it, all others give ErrRefused.
func (s *Service) IntrospectOwn(ctx context.Context, app *oauthclient.Client, raw string) (Introspection, error) {
	if app.Public {
		return Introspection{}, ErrPublicApp
	}
	// Only the API server knows whether a refresh token is the current one.
	if isRefresh(raw) {
		if err := s.config.Authenticator.AwaitLookup(ctx, authn.LookupBudget("client "+app.ID)); err != nil {
			return Introspection{}, err
		}
	}
	found, err := s.Introspect(ctx, raw)
	if err == nil && found.Caller.App != app.ID {
		return Introspection{}, identity.ErrRefused
	}
	return found, err
}

func isRefresh(raw string) bool {
	_, wellFormed := token.Refresh.SessionOf(raw)
	return wellFormed
}
