package app

import (
	"keyturn.dev/keyturn/internal/rules/passkey"
	"keyturn.dev/keyturn/internal/service/account"
	"keyturn.dev/keyturn/internal/service/authn"
	"keyturn.dev/keyturn/internal/service/federation"
	"keyturn.dev/keyturn/internal/service/login"
	"keyturn.dev/keyturn/internal/service/openid"
	"keyturn.dev/keyturn/internal/service/sessions"
	"keyturn.dev/keyturn/internal/service/tokens"
)

// addWaysIn builds the services that find out who somebody is. Each needs only those before it.
func (s *Server) addWaysIn() {
	s.Federation = federation.New(federation.Config{
		MaxUsers: s.settings.MaxUsersPerProvider,
		Connect:  s.around.Connect,
		Site:     s.Site,
		View:     s.View,
		Store:    s.Store,
		Audit:    s.audit,
		Log:      s.around.Log,
		Metrics:  s.Metrics,
		Clock:    s.around.Clock,
	})
	s.Logins = login.New(login.Config{
		Audiences:    s.settings.Audiences,
		Lockout:      s.settings.Lockout,
		RelyingParty: passkey.NewRelyingParty(s.Site, s.settings.Title),
		Providers:    s.Federation,
		View:         s.View,
		Store:        s.Store,
		Hashing:      s.around.Hashing,
		Audit:        s.audit,
		Log:          s.around.Log,
		Metrics:      s.Metrics,
		Clock:        s.around.Clock,
	})
	s.Authenticator = authn.New(authn.Config{
		Issuer:    s.settings.Audiences.Issuer,
		Audiences: s.settings.Audiences,
		ClockSkew: s.settings.ClockSkew,
		Logins:    s.Logins,
		View:      s.View,
		Store:     s.Store,
		Cluster:   s.Store,
		Now:       s.around.Clock.Now,
	})
}

// addWhatLoginsGet builds the services for tokens, Sessions, apps and accounts.
func (s *Server) addWhatLoginsGet() {
	s.Signer = tokens.New(tokens.Config{
		Issuer:         s.settings.Audiences.Issuer,
		Audiences:      s.settings.Audiences,
		AccessTokenTTL: s.settings.AccessTokenTTL,
		Authenticator:  s.Authenticator,
		View:           s.View,
		Audit:          s.audit,
		Now:            s.around.Clock.Now,
	})
	s.Sessions = sessions.New(sessions.Config{
		Issuer:                s.settings.Audiences.Issuer,
		Audiences:             s.settings.Audiences,
		SessionTTL:            s.settings.SessionTTL,
		CookieIdleTimeout:     s.settings.CookieIdleTimeout,
		RefreshGrace:          s.settings.RefreshGrace,
		MaxSessionsPerUser:    s.settings.MaxSessionsPerUser,
		MaxAppSessionsPerUser: s.settings.MaxAppSessionsPerUser,
		Authenticator:         s.Authenticator,
		Signer:                s.Signer,
		View:                  s.View,
		Store:                 s.Store,
		Audit:                 s.audit,
		Log:                   s.around.Log,
		Now:                   s.around.Clock.Now,
	})
	s.OpenID = openid.New(openid.Config{
		Issuer:        s.settings.Audiences.Issuer,
		Audiences:     s.settings.Audiences,
		Authenticator: s.Authenticator,
		Sessions:      s.Sessions,
		Signer:        s.Signer,
		View:          s.View,
		Store:         s.Store,
		Audit:         s.audit,
		Metrics:       s.Metrics,
		Now:           s.around.Clock.Now,
	})
	s.Accounts = account.New(account.Config{
		Title:         s.settings.Title,
		Registration:  s.settings.Registration,
		Outbox:        s.around.Outbox,
		Site:          s.Site,
		View:          s.View,
		Store:         s.Store,
		Authenticator: s.Authenticator,
		Logins:        s.Logins,
		Directories:   s.Federation,
		Sessions:      s.Sessions,
		Hashing:       s.around.Hashing,
		Audit:         s.audit,
		Now:           s.around.Clock.Now,
	})
}
