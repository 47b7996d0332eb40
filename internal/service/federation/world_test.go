package federation_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"testing"

	"github.com/prometheus/client_golang/prometheus"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/app"
	"keyturn.dev/keyturn/internal/cluster/view"
	"keyturn.dev/keyturn/internal/rules/identityprovider"
	"keyturn.dev/keyturn/internal/rules/secrets"
	"keyturn.dev/keyturn/internal/service/audit"
	"keyturn.dev/keyturn/internal/service/connector"
	"keyturn.dev/keyturn/internal/service/federation"
	"keyturn.dev/keyturn/internal/service/login"
	"keyturn.dev/keyturn/test/inprocess"
	"keyturn.dev/keyturn/test/memory"
)

var errDown = errors.New("no route to host")

// pageSpec admits the group staff, and makes admins of the group platform.
func pageSpec() v1alpha1.IdentityProviderSpec {
	return v1alpha1.IdentityProviderSpec{
		OIDC:         &v1alpha1.OIDCUpstream{Issuer: "https://corp.example.test", ClientID: "keyturn"},
		Allow:        &v1alpha1.Allow{Groups: []string{"staff"}},
		RoleMappings: []v1alpha1.RoleMapping{{Group: "platform", Roles: []string{"admin"}}},
	}
}

func directorySpec() v1alpha1.IdentityProviderSpec {
	return v1alpha1.IdentityProviderSpec{
		LDAP:  &v1alpha1.LDAPUpstream{URL: "ldaps://ldap.example.test", UserBase: "dc=example,dc=test"},
		Allow: &v1alpha1.Allow{Everyone: true},
	}
}

// person is an admin whom pageSpec admits.
func person(subject, name string) connector.Answer {
	return connector.Answer{
		Person: identityprovider.Person{
			Subject:       subject,
			Username:      name,
			Email:         name + "@example.test",
			EmailVerified: true,
			Groups:        []string{"staff", "platform"},
		},
		Tokens:    []byte("the first token"),
		Renewable: true,
	}
}

// world is an Install with the provider corp, at which dana has the ID 1.
type world struct {
	*inprocess.Install
	t    *testing.T
	corp *inprocess.Provider
	// dana is what logIn has corp say about her.
	dana connector.Answer
}

// promise runs one case, in a world of its own.
func promise(t *testing.T, name string, check func(*world), options ...func(*app.Settings)) {
	t.Helper()
	t.Run(name, func(t *testing.T) {
		t.Parallel()
		w := &world{Install: inprocess.New(t, options...), t: t, dana: person("1", "dana")}
		w.AddRole("admin", v1alpha1.AuthRoleSpec{})
		w.corp = w.AddProvider("corp", pageSpec())
		check(w)
	})
}

func equal[T comparable](w *world, what string, got, want T) {
	w.t.Helper()
	if got != want {
		w.t.Fatalf("%s: got %v, want %v", what, got, want)
	}
}

// wantRefusal takes an empty reason for no error.
func (w *world) wantRefusal(err error, reason string) {
	w.t.Helper()
	refusal, isRefusal := errors.AsType[*login.Refusal](err)
	if !isRefusal {
		inprocess.Want(w.t, err, nil)
		refusal = &login.Refusal{}
	}
	equal(w, "the refusal", refusal.Reason, reason)
}

func (w *world) provider() *identityprovider.Provider { return w.View.Provider("corp") }

func (w *world) editSpec(change func(*v1alpha1.IdentityProviderSpec)) {
	w.Edit(w.corp.Object, func() { change(&w.corp.Object.Spec) })
}

// declare makes a User who logs in as the account with that ID at each of those providers.
func (w *world) declare(name, subject string, providers ...string) *v1alpha1.User {
	spec := v1alpha1.UserSpec{Passwordless: true}
	for _, provider := range providers {
		spec.Identities = append(spec.Identities, v1alpha1.UpstreamIdentity{Provider: provider, Subject: subject})
	}
	return w.AddUser(name, spec)
}

func (w *world) admit(answer connector.Answer) (*view.Account, *login.Vouch, error) {
	defer w.Sync()
	return w.Federation.Admit(w.t.Context(), w.provider(), answer, inprocess.Peer.Address)
}

// through is a login that must pass.
func (w *world) through(system *inprocess.Provider, answer connector.Answer) login.Proof {
	w.t.Helper()
	system.Put(answer)
	proof, err := w.ThroughPage(system.Object.Name, answer.Person.Subject)
	w.Must(err)
	w.Sync()
	return proof
}

func (w *world) logIn() login.Proof {
	w.t.Helper()
	return w.through(w.corp, w.dana)
}

func (w *world) failRequests(verb, kind string, err error) {
	w.Link.Intercept(func(call memory.Call) error {
		if call.Verb == verb && call.Kind == kind {
			return err
		}
		return nil
	})
}

// beforeFirst calls race ahead of the first such request, which then ends in race's error.
func (w *world) beforeFirst(verb, kind string, race func() error) {
	w.Link.Intercept(func(call memory.Call) error {
		if call.Verb != verb || call.Kind != kind {
			return nil
		}
		w.Link.Intercept(nil)
		return race()
	})
}

func (w *world) deleteServerSecret() {
	w.Delete(secrets.ServerSecret.New(inprocess.Namespace, secrets.ServerSecret.Name(secrets.Install)))
}

// spy is corp's connector, and notes what it is given.
type spy struct {
	*inprocess.Provider
	connections int
	secret      connector.Secret
	trip        connector.Trip
	tokens      string
	password    string
	hasDeadline bool
}

func (s *spy) LoginURL(ctx context.Context, trip connector.Trip, state string) (string, error) {
	s.trip = trip
	return s.Provider.LoginURL(ctx, trip, state)
}

func (s *spy) LogIn(ctx context.Context, subject, password string) (connector.Answer, error) {
	s.password = password
	_, s.hasDeadline = ctx.Deadline()
	return s.Provider.LogIn(ctx, subject, password)
}

func (s *spy) Recheck(ctx context.Context, subject string, tokens []byte) (connector.Answer, error) {
	s.tokens = string(tokens)
	_, s.hasDeadline = ctx.Deadline()
	return s.Provider.Recheck(ctx, subject, tokens)
}

func (*spy) WithClaimsOf(tokens, later []byte) []byte {
	return fmt.Appendf(nil, "%s with the claims of %s", tokens, later)
}

// addSpy gives the first replica a Federation that talks to a spy. Its Logins keep the one that they have.
func (w *world) addSpy() *spy {
	seen := &spy{Provider: w.corp}
	w.Federation = federation.New(federation.Config{
		Connect: func(_ *identityprovider.Provider, secret connector.Secret) (connector.Connector, error) {
			seen.connections++
			seen.secret = secret
			return seen, nil
		},
		Site:    w.Site,
		View:    w.View,
		Store:   w.Store,
		Audit:   audit.New(slog.New(slog.NewJSONHandler(w.Audit, nil))),
		Log:     slog.New(slog.DiscardHandler),
		Metrics: prometheus.NewRegistry(),
		Clock:   w.Clock,
	})
	return seen
}
