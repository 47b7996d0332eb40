package account

import (
	"context"
	"time"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/cluster/facts"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/session"
	"keyturn.dev/keyturn/internal/service/login"
	"keyturn.dev/keyturn/internal/service/sessions"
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
	// OutlastsThisBrowser is true of an app with offline access that was signed in to from the caller's Session.
	OutlastsThisBrowser bool `json:"-"`
}

// Sessions lists the caller's Sessions that have not ended, oldest first. A suspended one is listed, so that it can be ended.
func (s *Service) Sessions(caller identity.Caller) []Session {
	list, account, now := []Session{}, s.View.Account(caller.User), s.Now()
	for _, one := range s.View.SessionsOf(caller.User) {
		facts := s.View.Facts(one, account, now)
		if one.Subject != caller.Subject || one.IsPending() || session.Judge(&facts).State == session.Ended {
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
			shown.App, shown.AppName, shown.Scopes = one.App.Client, one.App.Client, one.App.Scopes.Names()
			shown.OutlastsThisBrowser = one.IsOffline() && one.App.Browser == caller.Session
		}
		if facts.Client != nil {
			shown.AppName = facts.Client.DisplayName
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
	return s.SessionService.EndApps(ctx, caller.User, func(one *session.Session) bool {
		return one.Subject == caller.Subject && one.App.Client == app
	})
}

// EndSession ends one of the caller's Sessions. Anybody else's is not found.
func (s *Service) EndSession(ctx context.Context, caller identity.Caller, id string) error {
	target, err := s.SessionService.OwnSession(ctx, caller.User, id)
	if err != nil {
		return err
	}
	if target == nil || target.Subject != caller.Subject {
		return &Problem{NotFound, "id", "you have no such login"}
	}
	if _, err := s.confirmLogin(ctx, caller); err != nil {
		return err
	}
	return s.SessionService.End(ctx, target, session.ReasonLogout)
}

// RenewCookie replaces the cookies of the Session that has just changed the password or a second factor. The login gains
// the method that the change has proved, if any.
// Apps have seen the old cookie, and a copy must not outlive the change or gain by it.
func (s *Service) RenewCookie(ctx context.Context, caller identity.Caller, proved identity.Methods, client identity.Peer) (sessions.Cookies, error) {
	account, err := facts.ReadAccount(ctx, s.Store, s.View, caller.User)
	if err != nil {
		return sessions.Cookies{}, err
	}
	if account == nil || account.Credentials.KeptSession != caller.Session {
		return sessions.Cookies{}, errChanged
	}
	renewed := caller.Login
	if !renewed.Methods.HasAny(identity.OwnSecondFactors) {
		renewed.Methods |= proved
	}
	return s.SessionService.RenewAfterChange(ctx, caller.Session, login.Proof{Account: account, Login: renewed}, client)
}
