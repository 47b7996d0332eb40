package account

import (
	"context"
	"time"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/session"
	"keyturn.dev/keyturn/internal/service/authn"
	"keyturn.dev/keyturn/internal/service/issuer"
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

// Sessions lists the caller's live Sessions, oldest first.
func (s *Service) Sessions(caller identity.Caller) []Session {
	list, account := []Session{}, s.View.Account(caller.User)
	for _, one := range s.View.SessionsOf(caller.User) {
		if one.Subject != caller.Subject || account.SessionStatus(one, s.Now()) == session.Ended {
			continue
		}
		shown := Session{
			ID: one.Name, Current: one.Name == caller.Session, Browser: one.Cookie, Audience: one.Audience,
			ClientAddress: one.ClientAddress, UserAgent: one.UserAgent, StartedAt: one.StartedAt.UTC(), ExpiresAt: one.ExpiresAt.UTC(),
			Methods: one.Login.Methods.Names(), AuthenticatedAt: one.Login.At,
		}
		if through := one.Login.Through; through != nil {
			shown.Provider = through.Provider
		}
		if one.App != nil {
			app, _ := s.View.Client(one.App.Client)
			if one.IsPending() || !one.BelongsTo(app) || (one.HangsOn() != "" && s.View.Session(one.HangsOn()) == nil) {
				continue
			}
			shown.App, shown.AppName, shown.Scopes = app.ID, app.DisplayName, one.App.Scopes.Names()
		}
		list = append(list, shown)
	}
	return list
}

// EndApp ends all of the caller's Sessions of one app, and so withdraws any consent.
func (s *Service) EndApp(ctx context.Context, caller identity.Caller, app string) error {
	for _, one := range s.View.SessionsOf(caller.User) {
		if one.Subject == caller.Subject && one.App != nil && one.App.Client == app {
			if err := s.Issuer.End(ctx, caller.User, one.Name, issuer.ReasonLogout); err != nil {
				return err
			}
		}
	}
	return nil
}

// EndSession ends one of the caller's Sessions. Anybody else's is not found.
func (s *Service) EndSession(ctx context.Context, caller identity.Caller, id string) error {
	target := s.View.Session(id)
	if id != caller.Session && (target == nil || target.User != caller.User || target.Subject != caller.Subject) {
		return &Problem{NotFound, "id", "you have no such login"}
	}
	return s.Issuer.End(ctx, caller.User, id, issuer.ReasonLogout)
}

// RenewCookie replaces the Session that has just changed the password or a second factor. The login gains
// the method that the change has proved, if any.
// Apps have seen its cookie, and a copy must not outlive the change or gain by it.
func (s *Service) RenewCookie(ctx context.Context, caller identity.Caller, proved identity.Methods, client issuer.Client) (issuer.Cookies, error) {
	account, err := s.Authenticator.ReadAccount(ctx, caller.User)
	if err != nil {
		return issuer.Cookies{}, err
	}
	if !account.CanLogIn(s.Now()) || account.Credentials.KeptSession != caller.Session {
		return issuer.Cookies{}, errChanged
	}
	if err := s.Issuer.End(ctx, caller.User, caller.Session, issuer.ReasonLogout); err != nil {
		return issuer.Cookies{}, err
	}
	login := caller.Login
	if !login.Methods.Has(identity.OwnSecondFactors) {
		login.Methods |= proved
	}
	return s.Issuer.StartCookieSession(ctx, authn.Proof{Account: account, Login: login}, client)
}
