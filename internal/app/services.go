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
	settings, around := s.settings, s.around
	s.Federation = federation.New(federation.Config{
		MaxUsers: settings.MaxUsersPerProvider,
		Connect:  around.Connect,
		Site:     s.Site,
		View:     s.View,
		Store:    s.Store,
		Audit:    s.audit,
		Log:      around.Log,
		Metrics:  s.Metrics,
		Clock:    around.Clock,
	})
	s.Logins = login.New(login.Config{
		Audiences:    settings.Audiences,
		Lockout:      settings.Lockout,
		RelyingParty: passkey.NewRelyingParty(s.Site, settings.Title),
		Providers:    s.Federation,
		View:         s.View,
		Store:        s.Store,
		Hashing:      around.Hashing,
		Audit:        s.audit,
		Log:          around.Log,
		Metrics:      s.Metrics,
		Clock:        around.Clock,
	})
	s.Authenticator = authn.New(authn.Config{
		Issuer:    settings.Audiences.Issuer,
		Audiences: settings.Audiences,
		ClockSkew: settings.ClockSkew,
		Logins:    s.Logins,
		View:      s.View,
		Store:     s.Store,
		Cluster:   s.Store,
		Now:       around.Clock.Now,
	})
}

// addWhatLoginsGet builds the services for tokens, Sessions, apps and accounts.
func (s *Server) addWhatLoginsGet() {
	settings, around := s.settings, s.around
	s.Signer = tokens.New(tokens.Config{
		Issuer:         settings.Audiences.Issuer,
		Audiences:      settings.Audiences,
		AccessTokenTTL: settings.AccessTokenTTL,
		Authenticator:  s.Authenticator,
		View:           s.View,
		Audit:          s.audit,
		Now:            around.Clock.Now,
	})
	s.Sessions = sessions.New(sessions.Config{
		Issuer:                settings.Audiences.Issuer,
		Audiences:             settings.Audiences,
		SessionTTL:            settings.SessionTTL,
		CookieIdleTimeout:     settings.CookieIdleTimeout,
		RefreshGrace:          settings.RefreshGrace,
		MaxSessionsPerUser:    settings.MaxSessionsPerUser,
		MaxAppSessionsPerUser: settings.MaxAppSessionsPerUser,
		Authenticator:         s.Authenticator,
		Signer:                s.Signer,
		View:                  s.View,
		Store:                 s.Store,
		Audit:                 s.audit,
		Log:                   around.Log,
		Now:                   around.Clock.Now,
	})
	s.OpenID = openid.New(openid.Config{
		Issuer:        settings.Audiences.Issuer,
		Audiences:     settings.Audiences,
		Authenticator: s.Authenticator,
		Sessions:      s.Sessions,
		Signer:        s.Signer,
		View:          s.View,
		Store:         s.Store,
		Audit:         s.audit,
		Metrics:       s.Metrics,
		Now:           around.Clock.Now,
	})
	s.Accounts = account.New(account.Config{
		Title:         settings.Title,
		Registration:  settings.Registration,
		Outbox:        around.Outbox,
		Site:          s.Site,
		View:          s.View,
		Store:         s.Store,
		Authenticator: s.Authenticator,
		Logins:        s.Logins,
		Directories:   s.Federation,
		Sessions:      s.Sessions,
		Hashing:       around.Hashing,
		Audit:         s.audit,
		Now:           around.Clock.Now,
	})
}
