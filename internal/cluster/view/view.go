// Package view is a server's picture of the install, fed by watches. Whatever it hands out is never
// changed afterwards, so a request holds a lock only for a map look-up.
package view

import (
	"context"
	"crypto/tls"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/maypok86/otter/v2"
	corev1 "k8s.io/api/core/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/cluster/watch"
	"keyturn.dev/keyturn/internal/rules/cache"
	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/keyring"
	"keyturn.dev/keyturn/internal/rules/oauthclient"
	"keyturn.dev/keyturn/internal/rules/roles"
	"keyturn.dev/keyturn/internal/rules/session"
	"keyturn.dev/keyturn/internal/rules/token"
)

const (
	// heartbeat is how long each watch lasts. That it ends on time shows that the API server is there.
	heartbeat        = 10 * time.Second
	maxEndedSessions = 50_000
	// MinStaleness is the least MaxStaleness that a heartbeat of one second can serve.
	MinStaleness = 2 * time.Second
)

// Config says what to watch.
type Config struct {
	Namespace string
	// Issuer is the install's own issuer URL.
	Issuer string
	// ProtectedAudiences are those that no HMAC key may serve, beside kubernetes, and that no OAuthClient may be named.
	ProtectedAudiences []string
	// TLSSecrets name the Secrets that hold serving certificates.
	TLSSecrets []string
	// MaxStaleness is how long the view stays usable without an answer from the API server. Zero: for ever.
	MaxStaleness time.Duration
	Now          func() time.Time
	Log          *slog.Logger
}

// View is safe for concurrent use.
type View struct {
	config Config
	loops  []*watch.Loop
	loaded atomic.Bool

	keys         atomic.Pointer[keyring.Set]
	graph        atomic.Pointer[roles.Graph] // nil after a change, until someone asks
	serverSecret atomic.Pointer[token.ServerSecret]
	certificates map[string]*atomic.Pointer[tls.Certificate]
	// ended remembers Sessions that are gone, so that their tokens cost the API server nothing.
	ended cache.Cache[string, struct{}]
	// sessionsChanged is told the name of a User whose Sessions may need cleaning up.
	sessionsChanged                         func(user string)
	accountChanged                          func(before, after *Account)
	accessChanged                           func(user string)
	providersChanged, trustedIssuersChanged chan struct{}

	mu               sync.RWMutex
	accounts         map[string]*Account
	usersByKey       map[string][]*v1alpha1.User // by profile key
	registered       int
	usersFrom        map[string]int // by IdentityProvider
	credentials      map[string]owned[*credential.Record]
	passkeyOwners    passkeyOwners
	sessions         map[string]*session.Session
	sessionNames     map[string][]string // by User
	roleSpecs        map[string]v1alpha1.AuthRoleSpec
	signingKeys      map[string]*v1alpha1.SigningKey
	rings            map[string]owned[keyring.Ring]
	apiKeys          map[string]*APIKey
	apiKeyHashes     map[string]owned[credential.APIKeyHash]
	apiKeyNames      map[credential.APIKeyHash]string
	clients          map[string]clientEntry
	generatedDigests map[string]owned[oauthclient.Digest]
	suppliedDigests  map[string]owned[oauthclient.Digest] // from secretRef
	providers        map[string]ProviderEntry
	trustedIssuers   map[string]*TrustedIssuerEntry
	policies         map[watch.Key]*policyEntry
	secretRemovers   map[string]func() // by the Secret's name
}

// New returns an empty View.
func New(config Config) *View {
	v := &View{
		config:                config,
		certificates:          map[string]*atomic.Pointer[tls.Certificate]{},
		ended:                 otter.Must(&otter.Options[string, struct{}]{MaximumSize: maxEndedSessions}),
		sessionsChanged:       func(string) {},
		accountChanged:        func(_, _ *Account) {},
		accessChanged:         func(string) {},
		providersChanged:      make(chan struct{}, 1),
		trustedIssuersChanged: make(chan struct{}, 1),
		usersFrom:             map[string]int{},
		accounts:              map[string]*Account{},
		usersByKey:            map[string][]*v1alpha1.User{},
		credentials:           map[string]owned[*credential.Record]{},
		passkeyOwners:         newPasskeyOwners(),
		sessions:              map[string]*session.Session{},
		sessionNames:          map[string][]string{},
		roleSpecs:             map[string]v1alpha1.AuthRoleSpec{},
		signingKeys:           map[string]*v1alpha1.SigningKey{},
		rings:                 map[string]owned[keyring.Ring]{},
		apiKeys:               map[string]*APIKey{},
		apiKeyHashes:          map[string]owned[credential.APIKeyHash]{},
		apiKeyNames:           map[credential.APIKeyHash]string{},
		clients:               map[string]clientEntry{},
		generatedDigests:      map[string]owned[oauthclient.Digest]{},
		suppliedDigests:       map[string]owned[oauthclient.Digest]{},
		providers:             map[string]ProviderEntry{},
		trustedIssuers:        map[string]*TrustedIssuerEntry{},
		policies:              map[watch.Key]*policyEntry{},
		secretRemovers:        map[string]func(){},
	}
	v.keys.Store(keyring.NewSet(nil))
	home := client.InNamespace(config.Namespace)
	v.loops = []*watch.Loop{
		newLoop[v1alpha1.UserList]("users", homeSink(v, v.accounts, v.putUser, v.removeUser), home),
		newLoop[v1alpha1.SessionList]("sessions", homeSink(v, v.sessions, v.putSession, v.removeSession), home),
		newLoop[v1alpha1.AuthRoleList]("authroles", homeSink(v, v.roleSpecs, v.putRole, v.removeRole), home),
		newLoop[v1alpha1.SigningKeyList]("signingkeys", homeSink(v, v.signingKeys, v.putSigningKey, v.removeSigningKey), home),
		newLoop[v1alpha1.APIKeyList]("apikeys", homeSink(v, v.apiKeys, v.putAPIKey, v.removeAPIKey), home),
		newLoop[v1alpha1.OAuthClientList]("oauthclients", homeSink(v, v.clients, v.putClient, v.removeClient), home),
		newLoop[v1alpha1.IdentityProviderList]("identityproviders", homeSink(v, v.providers, v.putProvider, v.removeProvider), home),
		newLoop[v1alpha1.TrustedIssuerList]("trustedissuers",
			homeSink(v, v.trustedIssuers, v.putTrustedIssuer, v.removeTrustedIssuer), home),
		newLoop[corev1.SecretList]("secrets",
			homeSink(v, v.secretRemovers, v.putSecret, v.removeSecret), home, client.HasLabels{v1alpha1.LabelSecret}),
		newLoop[v1alpha1.AccessPolicyList]("accesspolicies", v.policySink()),
	}
	for _, name := range config.TLSSecrets {
		if v.certificates[name] == nil {
			byName := client.MatchingFields{"metadata.name": name}
			v.loops = append(v.loops, newLoop[corev1.SecretList]("secret/"+name, v.certificateSink(name), home, byName))
		}
	}
	return v
}

func newLoop[List any, Pointer interface {
	*List
	client.ObjectList
}](resource string, sink watch.Sink, options ...client.ListOption) *watch.Loop {
	return &watch.Loop{Resource: resource, NewList: func() client.ObjectList { return Pointer(new(List)) }, Options: options, Sink: sink}
}

// homeSink feeds a map that is keyed by name. It calls put and remove under the write lock.
func homeSink[Object client.Object, Entry any](v *View, held map[string]Entry, put func(Object), remove func(name string)) watch.Sink {
	return watch.Sink{
		Put: func(object client.Object) {
			v.mu.Lock()
			defer v.mu.Unlock()
			put(object.(Object))
		},
		Remove: func(key watch.Key) {
			v.mu.Lock()
			defer v.mu.Unlock()
			remove(key.Name)
		},
		Keys: func() []watch.Key {
			v.mu.RLock()
			defer v.mu.RUnlock()
			keys := make([]watch.Key, 0, len(held))
			for name := range held {
				keys = append(keys, watch.Key{Namespace: v.config.Namespace, Name: name})
			}
			return keys
		},
	}
}

// Run keeps the view current until ctx ends.
func (v *View) Run(ctx context.Context, c client.WithWatch) {
	period := heartbeat
	if v.config.MaxStaleness > 0 {
		period = min(heartbeat, max(time.Second, (v.config.MaxStaleness/3).Truncate(time.Second)))
	}
	var running sync.WaitGroup
	for _, loop := range v.loops {
		running.Go(func() { loop.Run(ctx, c, period, v.config.Log) })
	}
	running.Wait()
}

// Loaded reports whether every kind has been listed once.
func (v *View) Loaded() bool {
	if !v.loaded.Load() && !v.currentAt().IsZero() {
		v.loaded.Store(true)
	}
	return v.loaded.Load()
}

// Usable reports whether decisions may be made from the view.
func (v *View) Usable() bool {
	return v.Loaded() && (v.config.MaxStaleness == 0 || time.Since(v.currentAt()) <= v.config.MaxStaleness)
}

func (v *View) currentAt() time.Time {
	oldest := v.loops[0].CurrentAt()
	for _, loop := range v.loops[1:] {
		if at := loop.CurrentAt(); at.Before(oldest) {
			oldest = at
		}
	}
	return oldest
}
