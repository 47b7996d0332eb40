package sessions

import (
	"context"
	"log/slog"
	"sync/atomic"
	"testing"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/wait"
	apiwatch "k8s.io/apimachinery/pkg/watch"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/client/fake"
	"sigs.k8s.io/controller-runtime/pkg/client/interceptor"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/cluster/kube"
	"keyturn.dev/keyturn/internal/cluster/store"
	"keyturn.dev/keyturn/internal/cluster/view"
	"keyturn.dev/keyturn/internal/rules/audience"
	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/keyring"
	"keyturn.dev/keyturn/internal/rules/secrets"
	"keyturn.dev/keyturn/internal/rules/token"
	"keyturn.dev/keyturn/internal/service/audit"
	"keyturn.dev/keyturn/internal/service/authn"
	"keyturn.dev/keyturn/internal/service/login"
	"keyturn.dev/keyturn/internal/service/tokens"
)

const (
	home      = "keyturn"
	issuerURL = "https://auth.example.test"
	grace     = 10 * time.Second
)

var noon = time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC)

// scene is a Service over an API server in memory, with the User alice, a default key, and an HMAC key for "legacy".
type scene struct {
	*Service
	t       *testing.T
	cluster client.WithWatch
	elapsed atomic.Int64
}

func must[Value any](value Value, err error) Value {
	if err != nil {
		panic(err)
	}
	return value
}

func named(name string) metav1.ObjectMeta {
	return metav1.ObjectMeta{Namespace: home, Name: name, UID: "uid", Generation: 1}
}

func withSecret(kind string, owner client.Object, purpose secrets.Purpose, data secrets.Data) []client.Object {
	secret := purpose.NewFor(secrets.Owner{Kind: kind, Object: owner})
	secret.Data = data
	return []client.Object{owner, secret}
}

func signingKey(name string, algorithm v1alpha1.Algorithm, audiences ...string) []client.Object {
	key := &v1alpha1.SigningKey{ObjectMeta: named(name), Spec: v1alpha1.SigningKeySpec{Algorithm: algorithm, Audiences: audiences}}
	ring, _, _ := keyring.Plan(keyring.Ring{}, keyring.SpecOf(key), noon, keyring.Generate)
	return withSecret("SigningKey", key, secrets.SigningKey, must(ring.Encode()))
}

func newScene(t *testing.T) *scene {
	serverSecret := secrets.ServerSecret.New(home, secrets.ServerSecret.Name(secrets.Install))
	serverSecret.Data = token.NewServerSecret()
	alice := &v1alpha1.User{ObjectMeta: named("alice"), Spec: v1alpha1.UserSpec{Roles: []string{"staff"}}}
	var opened atomic.Int64
	s := &scene{t: t, cluster: fake.NewClientBuilder().WithScheme(kube.Scheme()).
		WithObjects(serverSecret, &v1alpha1.AuthRole{ObjectMeta: named("staff"), Spec: v1alpha1.AuthRoleSpec{Audiences: []string{"legacy"}}}).
		WithObjects(withSecret("User", alice, secrets.Credentials, must((&credential.Record{Hash: "hash", SessionEpoch: 1}).Encode()))...).
		WithObjects(signingKey("default", v1alpha1.EdDSA)...).WithObjects(signingKey("legacy", v1alpha1.HS256, "legacy")...).
		WithInterceptorFuncs(interceptor.Funcs{
			List: func(ctx context.Context, c client.WithWatch, list client.ObjectList, options ...client.ListOption) error {
				defer list.SetResourceVersion("1")
				opened.Add(-1)
				return c.List(ctx, list, options...)
			},
			// This client cannot resume a watch, so each stays open for the whole test.
			Watch: func(ctx context.Context, c client.WithWatch, list client.ObjectList, options ...client.ListOption) (apiwatch.Interface, error) {
				stream := must(c.Watch(ctx, list, options...))
				context.AfterFunc(t.Context(), stream.Stop)
				opened.Add(1)
				return stream, nil
			},
		}).Build()}

	log, direct := slog.New(slog.DiscardHandler), store.New(s.cluster, home)
	v := view.New(view.Config{Namespace: home, Now: s.now, Log: log})
	rules := audience.Rules{Issuer: issuerURL, Default: issuerURL}
	authenticator := authn.New(authn.Config{Issuer: issuerURL, Audiences: rules, View: v, Store: direct, Now: s.now})
	s.Service = New(Config{
		Issuer: issuerURL, Audiences: rules, SessionTTL: time.Hour, CookieIdleTimeout: 20 * time.Minute, RefreshGrace: grace, MaxSessionsPerUser: 2, MaxAppSessionsPerUser: 3,
		Authenticator: authenticator, View: v, Store: direct, Audit: audit.New(log), Log: log, Now: s.now,
		Signer: tokens.New(tokens.Config{Issuer: issuerURL, Audiences: rules, AccessTokenTTL: 15 * time.Minute, Authenticator: authenticator, View: v, Now: s.now}),
	})
	go v.Run(t.Context(), s.cluster)
	go s.Run(t.Context())
	s.waitUntil("every kind is listed and watched", func() bool { return v.Loaded() && opened.Load() == 0 })
	return s
}

func (s *scene) now() time.Time          { return noon.Add(time.Duration(s.elapsed.Load())) }
func (s *scene) pass(span time.Duration) { s.elapsed.Add(int64(span)) }

func (s *scene) waitUntil(what string, holds func() bool) {
	s.t.Helper()
	if wait.PollUntilContextTimeout(s.t.Context(), time.Millisecond, time.Minute, true, func(context.Context) (bool, error) { return holds(), nil }) != nil {
		s.t.Fatalf("still not so: %s", what)
	}
}

func (s *scene) proof(methods identity.Methods) login.Proof {
	return login.Proof{Account: s.config.View.Account("alice"), Login: identity.Login{Methods: methods, At: s.now()}}
}

// logIn waits until the view has the new Session.
func (s *scene) logIn(audience string) tokens.Issued {
	issued := must(s.StartTokenSession(s.t.Context(), s.proof(identity.Password), audience, identity.Peer{}))
	name, _ := token.Refresh.SessionOf(issued.Refresh)
	s.waitUntil("the view has the Session", func() bool { return s.config.View.Session(name) != nil })
	return issued
}

func (s *scene) refresh(raw string) (tokens.Issued, error) {
	return s.Refresh(s.t.Context(), raw, Ask{})
}

func (s *scene) passes(issued tokens.Issued) bool {
	_, _, err := s.config.Authenticator.Inspect(s.t.Context(), issued.Access)
	return err == nil
}

func (s *scene) stored() []v1alpha1.Session {
	return must(s.config.Store.SessionsOf(s.t.Context(), "alice"))
}
