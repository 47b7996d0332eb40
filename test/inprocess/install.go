// Package inprocess runs whole servers inside a test, on an API server in memory and a clock that the test moves.
// A service's tests use it to try many variations of one decision quickly.
//
// No controller runs: the methods of Install store what it would. Each of them returns once every replica whose
// watches are not held has heard of the change.
package inprocess

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"testing"
	"time"

	"k8s.io/apimachinery/pkg/util/wait"
	clocktesting "k8s.io/utils/clock/testing"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/app"
	"keyturn.dev/keyturn/internal/cluster/store"
	"keyturn.dev/keyturn/internal/rules/audience"
	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/password"
	"keyturn.dev/keyturn/internal/rules/secrets"
	"keyturn.dev/keyturn/internal/rules/site"
	"keyturn.dev/keyturn/internal/rules/token"
	"keyturn.dev/keyturn/internal/service/account"
	"keyturn.dev/keyturn/test/memory"
)

// What every Install is called.
const (
	Namespace   = "keyturn"
	Issuer      = "https://auth.example.test"
	APIAudience = "https://kubernetes.default.svc"
)

// Start is the time at which every Install begins.
var Start = time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC)

// Install is a cluster with a server secret and the SigningKey "default".
type Install struct {
	// Replica is the first one. NewReplica adds more.
	*Replica
	Settings app.Settings
	Clock    *clocktesting.FakeClock
	Cluster  *memory.Cluster
	// Admin and Direct reach the cluster as an administrator does, past any replica's faults.
	Admin  *memory.Connection
	Direct *store.Store
	Audit  *AuditLog
	Mail   *Mailbox

	t         testing.TB
	replicas  []*Replica
	providers sync.Map // from a name to its *Provider
}

// Replica is one server. Only its view runs, until RunBackground.
type Replica struct {
	*app.Server
	// Link is its connection to the cluster, with which a test holds its watches back, or fails or races its requests.
	Link *memory.Connection

	install *Install
}

// New starts an Install with the flags' defaults, open registration and no limit per address. Each option changes those.
func New(t testing.TB, options ...func(*app.Settings)) *Install {
	t.Helper()
	in := &Install{t: t, Settings: defaults(), Clock: clocktesting.NewFakeClock(Start), Audit: &AuditLog{}, Mail: &Mailbox{t: t}}
	for _, change := range options {
		change(&in.Settings)
	}
	in.Cluster = memory.NewCluster(in.Clock.Now)
	in.Admin = in.Cluster.Connect()
	in.Direct = store.New(in.Admin, Namespace)
	serverSecret := secrets.ServerSecret.New(Namespace, secrets.ServerSecret.Name(secrets.Install))
	serverSecret.Data = token.NewServerSecret()
	in.Create(serverSecret)
	in.AddSigningKey("default", v1alpha1.EdDSA)
	in.Replica = in.NewReplica()
	return in
}

func defaults() app.Settings {
	return app.Settings{
		Namespace:             Namespace,
		Title:                 "Keyturn",
		Audiences:             audience.Rules{Issuer: Issuer, Default: Issuer, API: []string{APIAudience}},
		Cookie:                site.Cookie{Name: site.DefaultCookieName},
		AccessTokenTTL:        15 * time.Minute,
		SessionTTL:            168 * time.Hour,
		CookieIdleTimeout:     12 * time.Hour,
		RefreshGrace:          10 * time.Second,
		MaxSessionsPerUser:    20,
		MaxAppSessionsPerUser: 50,
		MaxUsersPerProvider:   10_000,
		Lockout:               credential.Lockout{Threshold: 10, Duration: 15 * time.Minute},
		Registration:          account.Registration{Open: true, MaxUsers: 10_000},
	}
}

// NewReplica starts one more server, and waits until it has loaded its view.
func (in *Install) NewReplica() *Replica {
	in.t.Helper()
	link := in.Cluster.Connect()
	server, err := app.New(in.Settings, app.Surroundings{
		Cluster: withCredentials{link, in},
		Clock:   in.Clock,
		Connect: in.connect,
		Outbox:  in.Mail,
		Hashing: password.NewBudget(2, 1<<30, 64),
		Log:     slog.New(slog.DiscardHandler),
		Audit:   slog.New(slog.NewJSONHandler(in.Audit, nil)),
	})
	in.Must(err)
	replica := &Replica{Server: server, Link: link, install: in}
	go server.View.Run(in.t.Context(), link)
	in.Eventually("the view is loaded", server.View.Loaded)
	in.replicas = append(in.replicas, replica)
	in.Sync()
	return replica
}

// RunBackground starts the replica's clean-up of Sessions and its re-checks of providers. Wait for them with Eventually.
func (r *Replica) RunBackground() {
	ctx := r.install.t.Context()
	go r.Sessions.Run(ctx)
	go r.Federation.Run(ctx)
}

// Lag makes the replica hear of no later change to those kinds, or to any, until CatchUp.
func (r *Replica) Lag(kinds ...string) {
	r.install.Sync()
	r.Link.Hold(kinds...)
}

// CatchUp ends a Lag.
func (r *Replica) CatchUp() {
	r.Link.Release()
	r.install.Sync()
}

// Sync returns once every replica has heard of every write so far, save those that it lags in.
// A service's own writes need it before the view can be expected to have them.
func (in *Install) Sync() {
	in.t.Helper()
	for _, replica := range in.replicas {
		in.Must(replica.Link.Sync(in.t.Context()))
	}
}

// Eventually waits for what work in the background brings about.
func (in *Install) Eventually(what string, holds func() bool) {
	in.t.Helper()
	check := func(context.Context) (bool, error) { return holds(), nil }
	if wait.PollUntilContextTimeout(in.t.Context(), time.Millisecond, time.Minute, true, check) != nil {
		in.t.Fatalf("still not so: %s", what)
	}
}

// Must ends the test if a step of its set-up has failed.
func (in *Install) Must(err error) {
	in.t.Helper()
	if err != nil {
		in.t.Fatal(err)
	}
}

// Want fails the test unless an error is the wanted one, which may be nil.
func Want(t testing.TB, got, want error) {
	t.Helper()
	if !errors.Is(got, want) {
		t.Fatalf("got the error %v, want %v", got, want)
	}
}

// WantOutage fails the test unless an error is one that gets 503: neither a pass nor a refusal.
func WantOutage(t testing.TB, got error) {
	t.Helper()
	_, isProblem := errors.AsType[*account.Problem](got)
	if got == nil || isProblem || errors.Is(got, identity.ErrRefused) || errors.Is(got, identity.ErrAudience) {
		t.Fatalf("got the error %v, want an outage", got)
	}
}
