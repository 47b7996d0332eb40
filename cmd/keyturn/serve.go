package main

import (
	"context"
	"crypto/tls"
	"fmt"
	"log/slog"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/spf13/cobra"
	"google.golang.org/grpc"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"keyturn.dev/keyturn/internal/cluster/kube"
	"keyturn.dev/keyturn/internal/cluster/store"
	"keyturn.dev/keyturn/internal/cluster/view"
	"keyturn.dev/keyturn/internal/rules/passkey"
	"keyturn.dev/keyturn/internal/rules/password"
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
	"keyturn.dev/keyturn/webhook/accountapi"
	"keyturn.dev/keyturn/webhook/admission"
	"keyturn.dev/keyturn/webhook/clients"
	"keyturn.dev/keyturn/webhook/envoy"
	"keyturn.dev/keyturn/webhook/forwardauth"
	"keyturn.dev/keyturn/webhook/oauth"
	"keyturn.dev/keyturn/webhook/pages"
	"keyturn.dev/keyturn/webhook/reply"
	"keyturn.dev/keyturn/webhook/server"
	"keyturn.dev/keyturn/webhook/tokenreview"
)

const hashQueue = 64

func newServeCommand() *cobra.Command {
	var flags serveFlags
	command := &cobra.Command{
		Use:   "serve",
		Short: "Issue tokens, and answer proxies and the API server",
		Long: `Issue tokens, and answer proxies and the API server.

The Helm chart and the kustomize manifests run this command in a Deployment, so
you rarely start it yourself. The chart has values for the common flags, and
server.extraArgs for the rest.`,
		Example: "  keyturn serve --namespace keyturn --issuer https://auth.example.test --cookie-domain example.test",
		Args:    cobra.NoArgs,
		RunE:    func(command *cobra.Command, _ []string) error { return serve(command.Context(), &flags) },
	}
	flags.register(command.Flags())
	return command
}

// parts are what the routes are built from.
type parts struct {
	log           *slog.Logger
	audit         *audit.Log
	metrics       *prometheus.Registry
	outage        *reply.Outage
	site          *site.Site
	clients       *clients.Clients
	cluster       client.WithWatch
	store         *store.Store
	view          *view.View
	hashing       *password.Budget
	authenticator *authn.Authenticator
	logins        *login.Service
	federation    *federation.Service
	signer        *tokens.Signer
	sessions      *sessions.Service
	openID        *openid.Service
	accounts      *account.Service
}

func serve(signalled context.Context, flags *serveFlags) error {
	p, err := newParts(flags)
	if err != nil {
		return err
	}
	// The view must stay current while the last requests are answered, so it outlives the listeners.
	working, stopWork := context.WithCancel(context.WithoutCancel(signalled))
	defer stopWork()

	listeners, err := p.listeners(flags, func() bool { return signalled.Err() == nil && p.view.Usable() })
	if err != nil {
		return err
	}
	go p.view.Run(working, p.cluster)
	go p.sessions.Run(working)
	go p.federation.Run(working)
	go keyfetch.Run(working, p.view, p.store, p.log, time.Now)
	if p.accounts.Outbox != nil {
		go p.accounts.Outbox.Run(working)
	}
	return server.RunWithDrain(signalled, flags.drain, p.log, listeners...)
}

func newParts(flags *serveFlags) (p parts, err error) {
	if err := flags.check(); err != nil {
		return p, err
	}
	if p.site, err = site.New(flags.issuer, flags.cookie); err != nil {
		return p, err
	}
	if p.clients, err = clients.New(flags.trustedProxies, flags.loginRateLimit, time.Now); err != nil {
		return p, fmt.Errorf("--trusted-proxies: %w", err)
	}
	log, config, err := flags.start(serverHeapGrowth)
	if err != nil {
		return p, err
	}
	if p.cluster, err = kube.NewClient(config); err != nil {
		return p, err
	}
	audiences := flags.audiences()
	p.log, p.audit, p.outage = log, audit.New(newLogger(slog.LevelInfo)), reply.NewOutage(log)
	p.store = store.New(p.cluster, flags.namespace)
	p.hashing = password.NewBudget(flags.hashers(), hashMemory(flags.hashers(), flags.memoryLimitBytes), hashQueue)
	spareAThread(flags.hashers())
	p.view = view.New(view.Config{
		Namespace: flags.namespace, Issuer: flags.issuer, ProtectedAudiences: append([]string{audiences.Default}, audiences.API...),
		TLSSecrets: flags.tlsSecrets(), MaxStaleness: flags.maxStaleness, Now: time.Now, Log: log,
	})
	p.metrics = prometheus.NewRegistry()
	p.metrics.MustRegister(p.view, collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	p.logins = login.New(login.Config{
		Audiences: audiences, Lockout: flags.lockout,
		RelyingParty: passkey.NewRelyingParty(p.site, flags.accounts.title),
		View:         p.view, Store: p.store, Hashing: p.hashing, Audit: p.audit, Log: log, Metrics: p.metrics, Now: time.Now,
	})
	p.authenticator = authn.New(authn.Config{
		Issuer: flags.issuer, Audiences: audiences, ClockSkew: flags.clockSkew,
		Logins: p.logins, View: p.view, Store: p.store, Cluster: p.store, Now: time.Now,
	})
	p.federation = federation.New(federation.Config{
		MaxUsers: flags.maxUsersPerProvider, Site: p.site, View: p.view, Store: p.store, Logins: p.logins,
		Audit: p.audit, Log: log, Metrics: p.metrics, Now: time.Now,
	})
	p.signer = tokens.New(tokens.Config{
		Issuer: flags.issuer, Audiences: audiences, AccessTokenTTL: flags.accessTokenTTL,
		Authenticator: p.authenticator, View: p.view, Audit: p.audit, Now: time.Now,
	})
	p.sessions = sessions.New(sessions.Config{
		Issuer: flags.issuer, Audiences: audiences, SessionTTL: flags.sessionTTL, CookieIdleTimeout: flags.cookieIdleTimeout,
		RefreshGrace: flags.refreshGrace, MaxSessionsPerUser: flags.maxSessionsPerUser, MaxAppSessionsPerUser: flags.maxAppSessionsPerUser,
		Authenticator: p.authenticator, Signer: p.signer, View: p.view, Store: p.store, Audit: p.audit, Log: log, Now: time.Now,
	})
	p.openID = openid.New(openid.Config{
		Issuer: flags.issuer, Audiences: audiences, Authenticator: p.authenticator, Sessions: p.sessions, Signer: p.signer,
		View: p.view, Store: p.store, Audit: p.audit, Metrics: p.metrics, Now: time.Now,
	})
	p.accounts, err = p.newAccounts(&flags.accounts)
	return p, err
}

func (p *parts) listeners(flags *serveFlags, ready func() bool) ([]server.Listener, error) {
	browser := &pages.Handlers{Accounts: p.accounts, Clients: p.clients, Outage: p.outage}
	decisions := gate.New(gate.Config{
		Policies: p.view, Authenticator: p.authenticator, Assertions: tokens.NewAssertions(flags.issuer, p.view.Keys, time.Now),
		Site: p.site, Audit: p.audit, Log: p.log, Metrics: p.metrics, Now: time.Now, Unavailable: p.outage.Log, Page: browser.Refusal,
	})
	reviews := &tokenreview.Handler{Authenticator: p.authenticator, View: p.view, Outage: p.outage}
	grants := &oauth.Handlers{
		Site: p.site, Authenticator: p.authenticator, Federation: p.federation, OpenID: p.openID, Sessions: p.sessions, Signer: p.signer,
		View: p.view, Clients: p.clients, Audit: p.audit, Outage: p.outage,
	}

	forClients, forServices, forAPIServer := http.NewServeMux(), http.NewServeMux(), http.NewServeMux()
	grants.RegisterPublic(forClients)
	browser.Register(forClients)
	(&accountapi.Handlers{Accounts: p.accounts, Clients: p.clients, Outage: p.outage}).Register(forClients)
	grants.RegisterInternal(forServices)
	forServices.Handle("POST /tokenreview", reviews)
	forAPIServer.Handle("POST /tokenreview", reviews)
	admission.Register(forAPIServer, p.view, flags.namespace)

	public, err := server.Public(grants.WithMetadataAtRoot(server.Below(p.site.Path(""), forClients)), flags.corsOrigins)
	if err != nil {
		return nil, fmt.Errorf("--cors-origins: %w", err)
	}
	var publicCertificate func(*tls.ClientHelloInfo) (*tls.Certificate, error)
	if flags.publicTLSSecret != "" {
		publicCertificate = p.view.Certificate(flags.publicTLSSecret)
	}
	return []server.Listener{
		server.HTTP("public", flags.publicAddr, public, publicCertificate, p.log),
		server.HTTP("check", flags.checkAddr, server.Check(forwardauth.New(decisions), forServices), nil, p.log),
		server.GRPC("grpc", flags.grpcAddr, func(s *grpc.Server) { envoy.Register(s, decisions, ready) }),
		server.HTTP("tls", flags.tlsAddr, forAPIServer, p.view.Certificate(flags.tlsSecret), p.log),
		server.HTTP("ops", flags.opsAddr, server.Ops(p.metrics, ready, flags.profiling), nil, p.log),
	}, nil
}
