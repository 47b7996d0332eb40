package authn

import (
	"fmt"

	"github.com/maypok86/otter/v2"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/cluster/view"
	"keyturn.dev/keyturn/internal/rules/cache"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/roles"
	"keyturn.dev/keyturn/internal/rules/token"
	"keyturn.dev/keyturn/internal/rules/trustedissuer"
)

const maxExternalTokens = 20_000

// externalToken is a JWT of a TrustedIssuer that has passed, with all that its result depends on.
type externalToken struct {
	trustedissuer.Token
	entry    *view.TrustedIssuerEntry
	keys     *trustedissuer.Keys
	graph    *roles.Graph
	identity *identity.Identity
}

func newExternalTokens() cache.Cache[token.Hash, *externalToken] {
	return otter.Must(&otter.Options[token.Hash, *externalToken]{MaximumSize: maxExternalTokens})
}

// ExternalToken authenticates a JWT of a TrustedIssuer. It calls nobody.
func (a *Authenticator) ExternalToken(raw string, audiences []string) (identity.Caller, error) {
	if len(raw) > token.MaxBytes {
		return identity.Caller{}, identity.ErrRefused
	}
	hash := token.HashOf(raw)
	known, _ := a.externalTokens.GetIfPresent(hash)
	if known == nil || !a.stillHolds(known) {
		var err error
		known, err = a.verifyExternal(raw)
		if err != nil {
			return identity.Caller{}, err
		}
		a.externalTokens.Set(hash, known)
	}
	if !known.Current(a.now(), a.config.ClockSkew) {
		return identity.Caller{}, identity.ErrRefused
	}
	caller := identity.Caller{Identity: known.identity, Scheme: v1alpha1.SchemeExternalToken, KeyID: known.Bindings, NotAfter: known.Expiry}
	return a.config.Audiences.Require(caller, audiences)
}

// stillHolds reports whether nothing has changed that a token's result depends on.
func (a *Authenticator) stillHolds(known *externalToken) bool {
	return a.view.TrustedIssuer(known.entry.Name) == known.entry &&
		known.entry.Keys.Load() == known.keys &&
		a.view.Roles() == known.graph
}

// verifyExternal tries each TrustedIssuer, since several clusters can have one issuer URL and each its own keys.
func (a *Authenticator) verifyExternal(raw string) (*externalToken, error) {
	entries := a.view.TrustedIssuers()
	if len(entries) == 0 {
		return nil, identity.ErrRefused
	}
	unverified, wellFormed := trustedissuer.Parse(raw)
	if !wellFormed {
		return nil, identity.ErrRefused
	}
	failure := identity.ErrRefused
	for _, entry := range entries {
		if entry.Verifier == nil {
			continue
		}
		matched, err := entry.Verifier.Match(unverified)
		if err != nil || !matched.Current(a.now(), a.config.ClockSkew) {
			continue
		}
		switch keys := entry.Keys.Load(); {
		case keys == nil:
			failure = fmt.Errorf("the keys of the TrustedIssuer %s have not been fetched yet", entry.Name)
		case keys.Signed(unverified):
			names, _ := entry.Verifier.RolesOf(matched.Bindings)
			graph := a.view.Roles()
			return &externalToken{matched, entry, keys, graph, graph.OfMachine(matched.Subject, names)}, nil
		default:
			entry.NoteMissedKey()
		}
	}
	return nil, failure
}

// exchangedCaller is for one of our own tokens that was given for an external one. It has the roles that its bindings have today.
func (a *Authenticator) exchangedCaller(name string, access *token.Access) (identity.Caller, error) {
	entry := a.view.TrustedIssuer(name)
	if entry == nil {
		return identity.Caller{}, identity.ErrRefused
	}
	names, isBound := entry.Verifier.RolesOf(access.APIKeyID)
	if !isBound {
		return identity.Caller{}, identity.ErrRefused
	}
	return identity.Caller{Identity: a.view.Roles().OfMachine(access.Subject, names)}, nil
}
