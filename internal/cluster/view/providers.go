package view

import (
	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/identityprovider"
	"keyturn.dev/keyturn/internal/rules/roles"
	"keyturn.dev/keyturn/internal/rules/session"
)

// ProviderEntry is one version of an IdentityProvider.
type ProviderEntry struct {
	*Remote
	// Provider is nil if the spec is invalid.
	Provider *identityprovider.Provider
}

// Provider is nil for an IdentityProvider that is unknown or invalid.
func (v *View) Provider(name string) *identityprovider.Provider {
	return v.providerEntry(name).Provider
}

func (v *View) providerEntry(name string) ProviderEntry {
	v.mu.RLock()
	defer v.mu.RUnlock()
	return v.providers[name]
}

// Providers lists the IdentityProviders by name, valid or not.
func (v *View) Providers() []ProviderEntry {
	v.mu.RLock()
	defer v.mu.RUnlock()
	return sortedByName(v.providers)
}

// ProvidersChanged has a value after each change of that list. It is for one listener.
func (v *View) ProvidersChanged() <-chan struct{} { return v.providersChanged }

func (v *View) putProvider(stored *v1alpha1.IdentityProvider) {
	report := Report{Probe: stored.Status.Probe, CallbackURL: stored.Status.CallbackURL}
	entry := ProviderEntry{Remote: newRemote("IdentityProvider", &stored.ObjectMeta, report)}
	if old, known := v.providers[stored.Name]; known && old.isSameVersion(entry.Remote) {
		old.takeReport(entry.Remote)
		return
	}
	entry.Provider, entry.Problem = identityprovider.Compile(stored)
	if entry.Problem != nil {
		v.config.Log.Warn("an invalid IdentityProvider logs nobody in", "identityprovider", stored.Name, "error", entry.Problem)
	}
	v.providers[stored.Name] = entry
	v.accessChanged("")
	signal(v.providersChanged)
}

func (v *View) removeProvider(name string) {
	delete(v.providers, name)
	signal(v.providersChanged)
}

// upstreamIdentity is the identity that was last worked out for a login through a provider, with all that it depends on.
type upstreamIdentity struct {
	graph       *roles.Graph
	provider    *identityprovider.Provider
	multiFactor bool
	identity    *identity.Identity
}

// LoginIdentity is who the account is in one login, and what that login's methods count for today.
// The identity is nil if the login's provider has gone, or is invalid.
func (v *View) LoginIdentity(account *Account, login identity.Login) (*identity.Identity, identity.Methods) {
	if login.Through == nil {
		return v.Identity(account, login.Methods), login.Methods
	}
	provider := v.Provider(login.Through.Provider)
	graph := v.Roles()
	standing, stands := session.StandingOf(login, provider, account.Credentials)
	if !stands {
		return nil, identity.NoMethods
	}
	last := account.upstreamIdentity.Load()
	multiFactor := standing.Methods.IsMultiFactor()
	if last == nil || last.graph != graph || last.provider != provider || last.multiFactor != multiFactor {
		who := graph.OfUser(account.User, standing.Methods, provider.RolesFor(standing.Groups)...)
		last = &upstreamIdentity{graph: graph, provider: provider, multiFactor: multiFactor, identity: who}
		account.upstreamIdentity.Store(last)
	}
	return last.identity, standing.Methods
}

// AccountsWhere lists the accounts that match, in no order.
// matches runs under the view's lock, so it must be quick and call nothing of the view.
func (v *View) AccountsWhere(matches func(*Account) bool) (found []*Account) {
	v.mu.RLock()
	defer v.mu.RUnlock()
	for _, account := range v.accounts {
		if matches(account) {
			found = append(found, account)
		}
	}
	return found
}
