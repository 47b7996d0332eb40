package main

import (
	"context"
	"fmt"
	"sync/atomic"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"
	"k8s.io/apimachinery/pkg/api/meta"
	"k8s.io/apimachinery/pkg/util/validation"
	"sigs.k8s.io/controller-runtime/pkg/metrics"

	"keyturn.dev/keyturn/controllers"
	"keyturn.dev/keyturn/internal/rules/pki"
	"keyturn.dev/keyturn/internal/rules/secrets"
	"keyturn.dev/keyturn/webhook/server"
)

func newControllerCommand() *cobra.Command {
	var daemon daemonFlags
	var options controllers.Options
	command := &cobra.Command{
		Use:   "controller",
		Short: "Run the controller, which creates Secrets, rotates keys and reports status",
		Long: `Run the controller, which creates Secrets, rotates keys and reports status.

The Helm chart and the kustomize manifests run this command in a Deployment, so
you rarely start it yourself. It does not answer logins or access checks; those
go to "keyturn serve".`,
		Example: "  keyturn controller --namespace keyturn --default-signing-key --first-admin admin",
		Args:    cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			return runController(command.Context(), daemon, options)
		},
	}
	flags := command.Flags()
	daemon.register(flags)
	flags.BoolVar(&options.LeaderElect, "leader-elect", false,
		"use leader election, with the Lease keyturn-controller, so that only one replica is active")
	flags.StringVar(&options.Audience, "audience", "",
		"the servers' default audience, so that the controller can report an HMAC SigningKey that lists it "+
			"or an OAuthClient named after it")
	flags.StringSliceVar(&options.APIAudiences, "api-audiences", []string{usualAPIAudience},
		"the Kubernetes API server's audiences, so that the controller can report an HMAC SigningKey that lists one "+
			"or an OAuthClient named after one")
	flags.BoolVar(&options.DefaultSigningKey, "default-signing-key", false,
		"at startup, create a SigningKey named default if no SigningKey exists")
	flags.StringVar(&options.FirstAdmin, "first-admin", "",
		"at startup, create a User with this name and the AuthRole admin if no User exists")
	flags.BoolVar(&options.ManageTLS, "manage-tls", true,
		"create and renew the certificate in --tls-secret, unless something else created that Secret")
	flags.StringVar(&options.TLSSecret, "tls-secret", secrets.TLS.Name(secrets.Install),
		"name of the Secret that holds the certificate for the servers' --tls-addr")
	flags.StringSliceVar(&options.TLSHosts, "tls-hosts", nil,
		"DNS names and IP addresses to put into the certificate in --tls-secret "+
			"(default: localhost, 127.0.0.1, ::1, keyturn-webhook.NAMESPACE.svc)")
	flags.StringVar(&options.WebhookConfiguration, "webhook-configuration", "",
		"name of the ValidatingWebhookConfiguration whose caBundle the controller keeps up to date")
	return command
}

func runController(ctx context.Context, daemon daemonFlags, options controllers.Options) error {
	if name := options.FirstAdmin; name != "" && (len(name) > 63 || len(validation.IsDNS1123Subdomain(name)) > 0) {
		return fmt.Errorf("--first-admin: %q is not an object name: use up to 63 lower-case letters, digits, dots and hyphens", name)
	}
	if err := pki.CheckHosts(options.TLSHosts); err != nil {
		return fmt.Errorf("--tls-hosts: %w", err)
	}
	log, config, err := daemon.start(controllerHeapGrowth)
	if err != nil {
		return err
	}
	options.Namespace = daemon.namespace
	if len(options.TLSHosts) == 0 {
		options.TLSHosts = []string{"localhost", "127.0.0.1", "::1", "keyturn-webhook." + options.Namespace + ".svc"}
	}
	options.Log = log
	manager, err := controllers.NewManager(ctx, config, options)
	if meta.IsNoMatchError(err) {
		return fmt.Errorf("install Keyturn's CRDs first: %w", err)
	}
	if err != nil {
		return err
	}
	var synced atomic.Bool
	group, ctx := errgroup.WithContext(ctx)
	go func() { synced.Store(manager.GetCache().WaitForCacheSync(ctx)) }()
	group.Go(func() error { return runManager(ctx, manager.Start, synced.Load) })
	group.Go(func() error {
		ops := server.Ops(metrics.Registry, synced.Load, daemon.profiling)
		return server.Run(ctx, log, server.HTTP("ops", daemon.opsAddr, ops, nil, log))
	})
	return group.Wait()
}

// runManager lets a manager stop in its own time, unless it has not loaded its caches. It would wait for those for ever.
func runManager(ctx context.Context, start func(context.Context) error, synced func() bool) error {
	stopped := make(chan error, 1)
	go func() { stopped <- start(ctx) }()
	select {
	case err := <-stopped:
		return err
	case <-ctx.Done():
	}
	if !synced() {
		return nil
	}
	return <-stopped
}
