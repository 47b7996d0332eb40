package account

import (
	"context"
	"time"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/session"
)

// Session is a Session as its owner sees it.
type Session struct {
	ID              string                 `json:"id"`
	Current         bool                   `json:"current" doc:"Whether this is the login that asks."`
	Browser         bool                   `json:"browser" doc:"Whether it has a cookie rather than tokens."`
	App             string                 `json:"app,omitempty" doc:"The OAuthClient that it belongs to, if any."`
	AppName         string                 `json:"appName,omitempty" doc:"That client's display name."`
	Scopes          []string               `json:"scopes,omitempty" doc:"What that client was granted."`
	Provider        string                 `json:"provider,omitempty" doc:"The IdentityProvider that the user logged in through, if any."`
	Audience        string                 `json:"audience,omitempty"`
	ClientAddress   string                 `json:"clientAddress"`
	UserAgent       string                 `json:"userAgent"`
	Methods         []v1alpha1.LoginMethod `json:"methods" nullable:"false" doc:"What the user gave to log in."`
	AuthenticatedAt time.Time              `json:"authenticatedAt" doc:"When the user gave it."`
	StartedAt       time.Time              `json:"startedAt"`
	ExpiresAt       time.Time              `json:"expiresAt"`
}

// Sessions lists the caller's Sessions that have not ended, oldest first.
func (s *Service) Sessions(caller identity.Caller) []Session {
	list := []Session{}
	for _, one := range s.config.Sessions.List(caller) {
		shown := Session{
			ID:              one.Name,
			Current:         one.Name == caller.Session,
			Browser:         one.Cookie,
			AppName:         one.AppName,
			Audience:        one.Audience,
			ClientAddress:   one.ClientAddress,
			UserAgent:       one.UserAgent,
			Methods:         one.Login.Methods.Names(),
			AuthenticatedAt: one.Login.At,
			StartedAt:       one.StartedAt.UTC(),
			ExpiresAt:       one.ExpiresAt.UTC(),
		}
		if through := one.Login.Through; through != nil {
			shown.Provider = through.Provider
		}
		if one.App != nil {
			shown.App = one.App.Client
			shown.Scopes = one.App.Scopes.Names()
		}
		list = append(list, shown)
	}
	return list
}

// EndApp ends all of the caller's Sessions of one app, and so withdraws any consent.
func (s *Service) EndApp(ctx context.Context, caller identity.Caller, app string) error {
	if _, err := s.confirmLogin(ctx, caller); err != nil {
		return err
	}
	return s.config.Sessions.EndApps(ctx, caller.User, func(one *session.Session) bool {
		return one.Subject == caller.Subject && one.App.Client == app
	})
}

// EndSession ends one of the caller's Sessions. Anybody else's is not found.
func (s *Service) EndSession(ctx context.Context, caller identity.Caller, id string) error {
	target, err := s.config.Sessions.FindOwn(ctx, caller, id)
	if err != nil {
		return err
	}
	if target == nil {
		return &Problem{NotFound, "id", "you have no such login"}
	}
	if _, err := s.confirmLogin(ctx, caller); err != nil {
		return err
	}
	return s.config.Sessions.End(ctx, target, session.ReasonLogout)
}
