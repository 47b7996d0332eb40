package authn

import (
	"slices"
	"strings"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/identity"
)

// Audiences holds an install's audience rules.
type Audiences struct {
	// Default is the audience that every caller may have.
	Default string
	// API are the API server's own audiences, for which kubernetes stands.
	API []string
}

// Canonical is an audience as tokens spell it.
func (a Audiences) Canonical(audience string) string {
	switch {
	case audience == "":
		return a.Default
	case slices.Contains(a.API, audience):
		return v1alpha1.AudienceKubernetes
	}
	return audience
}

// Permits reports whether a caller may hold a token for a canonical audience.
func (a Audiences) Permits(id *identity.Identity, audience string) bool {
	return audience == a.Default || (id.HasAudience(audience) && !strings.HasPrefix(audience, v1alpha1.AudiencePolicyPrefix))
}

// accepts reports whether a token's audience is among a policy's, which default to the default one.
func (a Audiences) accepts(accepted []string, audience string) bool {
	if len(accepted) == 0 {
		return audience == a.Default
	}
	return slices.ContainsFunc(accepted, func(one string) bool { return a.Canonical(one) == audience })
}

// requireAudience is for a credential that has no audience of its own, such as a cookie. It passes the caller only
// if they could have asked for a token of one of the accepted audiences.
func (a Audiences) requireAudience(caller identity.Caller, accepted []string) (identity.Caller, error) {
	if len(accepted) == 0 || slices.ContainsFunc(accepted, func(one string) bool { return a.Permits(caller.Identity, a.Canonical(one)) }) {
		return caller, nil
	}
	return identity.Caller{}, identity.AudienceError{User: caller.User, Subject: caller.Subject, Session: caller.Session}
}
