// Package controllers holds one reconciler for each kind, and one for what an install has only one of.
//
// Each has the same shape: fetch, named steps, and one status patch at the end, made only if something differs.
package controllers

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"k8s.io/client-go/rest"
	"k8s.io/client-go/tools/events"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/manager"
	metricsserver "sigs.k8s.io/controller-runtime/pkg/metrics/server"

	"keyturn.dev/keyturn/internal/cluster/kube"
	"keyturn.dev/keyturn/internal/cluster/store"
)

// Options are the controller's flags.
type Options struct {
	Namespace   string
	LeaderElect bool
	// Audience is the servers' default audience, if known, and APIAudiences are the API server's.
	// An HMAC key that lists one of them is reported, and so is an OAuthClient of such a name.
	Audience     string
	APIAudiences []string

	DefaultSigningKey bool
	FirstAdmin        string

	ManageTLS            bool
	TLSSecret            string
	TLSHosts             []string
	WebhookConfiguration string

	// Log is told when the Sessions cannot be loaded. The default is slog's.
	Log *slog.Logger
}

// base is what every reconciler works with.
type base struct {
	client client.Client // reads from the cache
	live   client.Reader // reads from the API server
	events events.EventRecorder
	now    func() time.Time
}

// NewManager returns a manager with every reconciler. It serves nothing: the caller owns the ops listener.
func NewManager(ctx context.Context, config *rest.Config, options Options) (manager.Manager, error) {
	direct, err := kube.NewClient(config)
	if err != nil {
		return nil, err
	}
	mgr, err := manager.New(kube.WithDepthLimit(config), manager.Options{
		MapperProvider:                newMappingCache,
		Scheme:                        kube.Scheme(),
		Metrics:                       metricsserver.Options{BindAddress: "0"},
		Cache:                         cacheOptions(options),
		LeaderElection:                options.LeaderElect,
		LeaderElectionID:              "keyturn-controller",
		LeaderElectionNamespace:       options.Namespace,
		LeaderElectionReleaseOnCancel: true,
	})
	if err != nil {
		return nil, err
	}
	shared := base{client: mgr.GetClient(), live: mgr.GetAPIReader(), events: mgr.GetEventRecorder("keyturn"), now: time.Now}
	protected := append([]string{options.Audience}, options.APIAudiences...)
	notices := newLogoutNotifier(shared, options.Namespace)
	return mgr, errors.Join(
		mgr.Add(notices),
		newUserReconciler(shared).setup(ctx, mgr),
		(&authRoleReconciler{shared}).setup(mgr),
		(&signingKeyReconciler{shared, protected}).setup(ctx, mgr),
		(&apiKeyReconciler{shared}).setup(ctx, mgr),
		(&oauthClientReconciler{shared, protected}).setup(ctx, mgr),
		(&identityProviderReconciler{shared}).setup(ctx, mgr),
		(&trustedIssuerReconciler{shared}).setup(ctx, mgr),
		(&accessPolicyReconciler{shared}).setup(mgr),
		(&sessionReconciler{shared, store.New(direct, options.Namespace), notices}).setup(ctx, mgr),
		(&installReconciler{base: shared, options: options}).setup(mgr),
	)
}
