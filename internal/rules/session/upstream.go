package session

import (
	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/identityprovider"
)

// Standing is what a login counts for under today's spec of its provider.
type Standing struct {
	Methods identity.Methods
	// Groups are the mapped ones that the user was last seen in.
	Groups []string
}

// StandingOf reports false if the provider, which may be nil, is no longer the one that the login went through.
func StandingOf(login identity.Login, provider *identityprovider.Provider, record *credential.Record) (Standing, bool) {
	if provider == nil || provider.UID != login.Through.ProviderUID || record == nil {
		return Standing{}, false
	}
	entry := record.Upstreams[provider.Name]
	if entry == nil || entry.Issuer != provider.Issuer {
		return Standing{}, false
	}
	if !provider.Spec.TrustMFA {
		login.Methods &^= identity.UpstreamSecondFactor
	}
	return Standing{login.Methods, entry.Groups}, true
}
