// Package app wires a server: its view, its services and their routes. It opens no socket and reads no flag,
// so a test can build a whole server in its own process.
package app

import (
	"context"
	"net/http"
	"sync"

	"github.com/prometheus/client_golang/prometheus"

	"keyturn.dev/keyturn/internal/cluster/store"
	"keyturn.dev/keyturn/internal/cluster/view"
	"keyturn.dev/keyturn/internal/rules/site"
	"keyturn.dev/keyturn/internal/service/account"
	"keyturn.dev/keyturn/internal/service/audit"
	"keyturn.dev/keyturn/internal/service/authn"
	"keyturn.dev/keyturn/internal/service/federation"
	"keyturn.dev/keyturn/internal/service/gate"
	"keyturn.dev/keyturn/internal/service/keyfetch"
	"keyturn.dev/keyturn/internal/service/login"
	"keyturn.dev/keyturn/internal/service/openid"
	"keyturn.dev/keyturn/internal/service/sessions"
	"keyturn.dev/keyturn/internal/service/tokens"
)

// Server is one replica.
type Server struct {
	Site    *site.Site
	View    *view.View
	Store   *store.Store
	Metrics *prometheus.Registry

	Federation    *federation.Service
	Logins        *login.Service
	Authenticator *authn.Authenticator
	Signer        *tokens.Signer
	Sessions      *sessions.Service
	OpenID        *openid.Service
	Accounts      *account.Service
	Gate          *gate.Gate

	// The routes of the listeners: for clients, for proxies and services, and for the API server.
	Public, Check, TLS http.Handler

	settings Settings
	around   Surroundings
	audit    *audit.Log
}

// New builds a server. It answers 503 until Run has loaded its view.
func New(settings Settings, around Surroundings) (*Server, error) {
	place, err := site.New(settings.Audiences.Issuer, settings.Cookie)
	if err != nil {
		return nil, err
	}
	s := &Server{
		Site:     place,
		Store:    store.New(around.Cluster, settings.Namespace),
		Metrics:  prometheus.NewRegistry(),
		settings: settings,
		around:   around,
		audit:    audit.New(around.Audit),
	}
	s.View = view.New(view.Config{
		Namespace:          settings.Namespace,
		Issuer:             settings.Audiences.Issuer,
		ProtectedAudiences: append([]string{settings.Audiences.Default}, settings.Audiences.API...),
		TLSSecrets:         settings.TLSSecrets,
		MaxStaleness:       settings.MaxStaleness,
		Now:                around.Clock.Now,
		Log:                around.Log,
	})
	s.Metrics.MustRegister(s.View)
	s.addWaysIn()
	s.addWhatLoginsGet()
	if err := s.addRoutes(); err != nil {
		return nil, err
	}
	return s, nil
}

// Run keeps the view current, and does the work in the background, until ctx ends.
func (s *Server) Run(ctx context.Context) {
	var running sync.WaitGroup
	running.Go(func() { s.View.Run(ctx, s.around.Cluster) })
	running.Go(func() { s.Sessions.Run(ctx) })
	running.Go(func() { s.Federation.Run(ctx) })
	running.Go(func() { keyfetch.Run(ctx, s.View, s.Store, s.around.Log, s.around.Clock.Now) })
	running.Wait()
}
