package main

import (
	"context"
	"crypto/tls"
	"log/slog"
	"time"

	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/spf13/cobra"
	"google.golang.org/grpc"
	"k8s.io/utils/clock"

	"keyturn.dev/keyturn/internal/app"
	"keyturn.dev/keyturn/internal/cluster/kube"
	"keyturn.dev/keyturn/internal/rules/password"
	"keyturn.dev/keyturn/internal/rules/site"
	"keyturn.dev/keyturn/internal/service/mail"
	"keyturn.dev/keyturn/webhook/envoy"
	"keyturn.dev/keyturn/webhook/server"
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

func serve(signalled context.Context, flags *serveFlags) error {
	if err := flags.check(); err != nil {
		return err
	}
	// The view must stay current while the last requests are answered, so it outlives the listeners.
	working, stopWork := context.WithCancel(context.WithoutCancel(signalled))
	defer stopWork()

	around, err := flags.surroundings(working)
	if err != nil {
		return err
	}
	replica, err := app.New(flags.settings(), around)
	if err != nil {
		return err
	}
	replica.Metrics.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	go replica.Run(working)
	ready := func() bool { return signalled.Err() == nil && replica.View.Usable() }
	return server.RunWithDrain(signalled, flags.drain, around.Log, flags.listeners(replica, ready, around.Log)...)
}

// surroundings sets the process up. Any outbox that it makes runs until ctx ends.
func (f *serveFlags) surroundings(ctx context.Context) (app.Surroundings, error) {
	place, err := site.New(f.issuer, f.cookie)
	if err != nil {
		return app.Surroundings{}, err
	}
	log, config, err := f.start(serverHeapGrowth)
	if err != nil {
		return app.Surroundings{}, err
	}
	cluster, err := kube.NewClient(config)
	if err != nil {
		return app.Surroundings{}, err
	}
	hashers := f.hashers()
	spareAThread(hashers)
	around := app.Surroundings{
		Cluster: cluster,
		Clock:   clock.RealClock{},
		Connect: app.Connectors(time.Now),
		Hashing: password.NewBudget(hashers, hashMemory(hashers, f.memoryLimitBytes), hashQueue),
		Log:     log,
		Audit:   newLogger(slog.LevelInfo),
	}
	if f.accounts.smtpURL == "" {
		return around, nil
	}
	outbox, err := mail.New(f.accounts.smtpURL, f.accounts.smtpFrom, f.accounts.smtpPasswordFile, place.Host(), log)
	if err != nil {
		return app.Surroundings{}, err
	}
	go outbox.Run(ctx)
	around.Outbox = outbox
	return around, nil
}

func (f *serveFlags) listeners(replica *app.Server, ready func() bool, log *slog.Logger) []server.Listener {
	var publicCertificate func(*tls.ClientHelloInfo) (*tls.Certificate, error)
	if f.publicTLSSecret != "" {
		publicCertificate = replica.View.Certificate(f.publicTLSSecret)
	}
	return []server.Listener{
		server.HTTP("public", f.publicAddr, replica.Public, publicCertificate, log),
		server.HTTP("check", f.checkAddr, replica.Check, nil, log),
		server.GRPC("grpc", f.grpcAddr, func(s *grpc.Server) { envoy.Register(s, replica.Gate, ready) }),
		server.HTTP("tls", f.tlsAddr, replica.TLS, replica.View.Certificate(f.tlsSecret), log),
		server.HTTP("ops", f.opsAddr, server.Ops(replica.Metrics, ready, f.profiling), nil, log),
	}
}
