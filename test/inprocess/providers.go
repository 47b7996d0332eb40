package inprocess

import (
	"context"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"sync"

	"sigs.k8s.io/controller-runtime/pkg/client"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/identityprovider"
	"keyturn.dev/keyturn/internal/service/connector"
	"keyturn.dev/keyturn/internal/service/login"
	"keyturn.dev/keyturn/test/memory"
)

// Provider stands in for the system behind an IdentityProvider: as a page, and as a directory in which
// everybody has Password. It is safe for concurrent use.
type Provider struct {
	Object *v1alpha1.IdentityProvider

	mu     sync.Mutex
	people map[string]connector.Answer // by subject
	fault  error
	calls  []string
	before func()
}

// AddProvider makes an IdentityProvider, and the system that answers for it. The spec must be valid.
func (in *Install) AddProvider(name string, spec v1alpha1.IdentityProviderSpec) *Provider {
	in.t.Helper()
	provider := &Provider{Object: &v1alpha1.IdentityProvider{ObjectMeta: Named(name), Spec: spec}, people: map[string]connector.Answer{}}
	in.providers.Store(name, provider)
	in.Create(provider.Object)
	_, err := identityprovider.Compile(provider.Object)
	in.Must(err)
	return provider
}

func (in *Install) connect(provider *identityprovider.Provider, _ connector.Secret) (connector.Connector, error) {
	found, isKnown := in.providers.Load(provider.Name)
	if !isKnown {
		return nil, fmt.Errorf("AddProvider did not make %s", provider.Name)
	}
	return found.(*Provider), nil
}

// ThroughPage is the attempt of somebody who comes back from a provider's page as that subject.
func (r *Replica) ThroughPage(provider, subject string) (login.Proof, error) {
	query := url.Values{"code": {subject}}
	return r.Logins.Provider(r.install.t.Context(), r.View.Provider(provider), connector.Trip{}, query, Peer.Address)
}

// Put sets what the system says about a person.
func (p *Provider) Put(answer connector.Answer) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.people[answer.Person.Subject] = answer
}

// Remove makes the system refuse a person.
func (p *Provider) Remove(subject string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	delete(p.people, subject)
}

// Fail makes every call end in that error, or with nil no longer.
func (p *Provider) Fail(err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.fault = err
}

// Calls lists what the system was asked, such as "LogIn dana". Probes are left out.
func (p *Provider) Calls() []string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.Clone(p.calls)
}

// BeforeNextAnswer has the next Finish, LogIn or Recheck call during first, outside any lock. A test races that call with it.
func (p *Provider) BeforeNextAnswer(during func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.before = during
}

func (p *Provider) runBefore() {
	p.mu.Lock()
	during := p.before
	p.before = nil
	p.mu.Unlock()
	if during != nil {
		during()
	}
}

func (p *Provider) answer(call, subject string) (connector.Answer, error) {
	p.runBefore()
	p.mu.Lock()
	defer p.mu.Unlock()
	p.calls = append(p.calls, call+" "+subject)
	answer, isKnown := p.people[subject]
	switch {
	case p.fault != nil:
		return connector.Answer{}, p.fault
	case !isKnown:
		return connector.Answer{}, connector.ErrRefused
	}
	return answer, nil
}

// Probe implements connector.Connector.
func (p *Provider) Probe(context.Context) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.fault
}

// Recheck implements connector.Connector.
func (p *Provider) Recheck(_ context.Context, subject string, _ []byte) (connector.Answer, error) {
	return p.answer("Recheck", subject)
}

// LoginURL implements connector.Redirector.
func (p *Provider) LoginURL(_ context.Context, _ connector.Trip, state string) (string, error) {
	return "https://provider.example.test/?" + url.Values{"state": {state}}.Encode(), nil
}

// Finish implements connector.Redirector. The code is the person's subject.
func (p *Provider) Finish(_ context.Context, _ connector.Trip, query url.Values) (connector.Answer, error) {
	return p.answer("Finish", query.Get("code"))
}

// Find implements connector.Directory. A person is found by their user name and by their address.
func (p *Provider) Find(_ context.Context, typed string) (subjects []string, err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.calls = append(p.calls, "Find "+typed)
	if p.fault != nil {
		return nil, p.fault
	}
	for subject, answer := range p.people {
		if strings.EqualFold(typed, answer.Person.Username) || strings.EqualFold(typed, answer.Person.Email) {
			subjects = append(subjects, subject)
		}
	}
	return subjects, nil
}

// LogIn implements connector.Directory.
func (p *Provider) LogIn(_ context.Context, subject, password string) (connector.Answer, error) {
	answer, err := p.answer("LogIn", subject)
	if err == nil && password != Password {
		return connector.Answer{}, connector.ErrRefused
	}
	return answer, err
}

// withCredentials does the controller's part in a first login through a provider: it gives the new User its credentials.
type withCredentials struct {
	*memory.Connection
	install *Install
}

func (c withCredentials) Create(ctx context.Context, object client.Object, options ...client.CreateOption) error {
	err := c.Connection.Create(ctx, object, options...)
	user, isUser := object.(*v1alpha1.User)
	if err != nil || !isUser || user.Provider() == "" {
		return err
	}
	var record credential.Record
	record.RemovePassword(c.install.Clock.Now())
	return c.install.Direct.CreateCredentials(ctx, user, record)
}
