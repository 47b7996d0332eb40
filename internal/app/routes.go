package app

import (
	"fmt"
	"net/http"

	"keyturn.dev/keyturn/internal/service/gate"
	"keyturn.dev/keyturn/internal/service/tokens"
	"keyturn.dev/keyturn/webhook/accountapi"
	"keyturn.dev/keyturn/webhook/admission"
	"keyturn.dev/keyturn/webhook/clients"
	"keyturn.dev/keyturn/webhook/forwardauth"
	"keyturn.dev/keyturn/webhook/oauth"
	"keyturn.dev/keyturn/webhook/pages"
	"keyturn.dev/keyturn/webhook/reply"
	"keyturn.dev/keyturn/webhook/server"
	"keyturn.dev/keyturn/webhook/tokenreview"
)

// addRoutes gives each handler the services that it uses, and each listener its handlers.
func (s *Server) addRoutes() error {
	peers, err := clients.New(s.settings.TrustedProxies, s.settings.LoginRateLimit, s.around.Clock.Now)
	if err != nil {
		return fmt.Errorf("--trusted-proxies: %w", err)
	}
	outage := reply.NewOutage(s.around.Log)
	browser := s.newPages(peers, outage)
	grants := s.newOAuth(peers, outage)
	reviews := &tokenreview.Handler{Authenticator: s.Authenticator, Replica: s.View, Outage: outage}
	s.Gate = s.newGate(browser, outage)

	forServices := http.NewServeMux()
	grants.RegisterInternal(forServices)
	forServices.Handle("POST /tokenreview", reviews)
	s.Check = server.Check(forwardauth.New(s.Gate), forServices)

	forAPIServer := http.NewServeMux()
	forAPIServer.Handle("POST /tokenreview", reviews)
	admission.Register(forAPIServer, s.View, s.settings.Namespace)
	s.TLS = forAPIServer

	forClients := http.NewServeMux()
	grants.RegisterPublic(forClients)
	browser.Register(forClients)
	s.newAccountAPI(peers, outage).Register(forClients)
	s.Public, err = server.Public(grants.WithMetadataAtRoot(server.Below(s.Site.Path(""), forClients)), s.settings.CORSOrigins)
	if err != nil {
		return fmt.Errorf("--cors-origins: %w", err)
	}
	return nil
}

func (s *Server) newPages(peers *clients.Clients, outage *reply.Outage) *pages.Handlers {
	return &pages.Handlers{
		Title:         s.settings.Title,
		Site:          s.Site,
		Replica:       s.View,
		Authenticator: s.Authenticator,
		Logins:        s.Logins,
		Federation:    s.Federation,
		Sessions:      s.Sessions,
		OpenID:        s.OpenID,
		Accounts:      s.Accounts,
		Clients:       peers,
		Outage:        outage,
	}
}

func (s *Server) newOAuth(peers *clients.Clients, outage *reply.Outage) *oauth.Handlers {
	return &oauth.Handlers{
		Site:          s.Site,
		Replica:       s.View,
		Authenticator: s.Authenticator,
		Logins:        s.Logins,
		OpenID:        s.OpenID,
		Sessions:      s.Sessions,
		Signer:        s.Signer,
		Clients:       peers,
		Audit:         s.audit,
		Outage:        outage,
	}
}

func (s *Server) newAccountAPI(peers *clients.Clients, outage *reply.Outage) *accountapi.Handlers {
	return &accountapi.Handlers{
		Title:         s.settings.Title,
		Site:          s.Site,
		Replica:       s.View,
		Authenticator: s.Authenticator,
		Accounts:      s.Accounts,
		Clients:       peers,
		Outage:        outage,
	}
}

func (s *Server) newGate(browser *pages.Handlers, outage *reply.Outage) *gate.Gate {
	now := s.around.Clock.Now
	return gate.New(gate.Config{
		Policies:      s.View,
		Authenticator: s.Authenticator,
		Assertions:    tokens.NewAssertions(s.settings.Audiences.Issuer, s.View.Keys, now),
		Site:          s.Site,
		Audit:         s.audit,
		Log:           s.around.Log,
		Metrics:       s.Metrics,
		Now:           now,
		Unavailable:   outage.Log,
		Page:          browser.Refusal,
	})
}
