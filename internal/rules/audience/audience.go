// Package audience says who may hold a token for which audience.
package audience

import (
	"slices"
	"strings"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/identity"
)

// Rules are an install's audiences.
type Rules struct {
	// Issuer is the install's issuer URL.
	Issuer string
	// Default is the audience that every caller may have.
	Default string
	// API are the API server's own audiences, for which kubernetes stands.
	API []string
}

// Canonical is an audience as tokens spell it.
func (r Rules) Canonical(audience string) string {
	switch {
	case audience == "":
		return r.Default
	case slices.Contains(r.API, audience):
		return v1alpha1.AudienceKubernetes
	}
	return audience
}

// Permits reports whether a caller may hold a token for a canonical audience.
func (r Rules) Permits(id *identity.Identity, audience string) bool {
	return audience == r.Default || (id.HasAudience(audience) && !strings.HasPrefix(audience, v1alpha1.AudiencePolicyPrefix))
}

// Accepts reports whether a token's audience is among a policy's, which default to the default one.
func (r Rules) Accepts(accepted []string, audience string) bool {
	if len(accepted) == 0 {
		return audience == r.Default
	}
	return slices.ContainsFunc(accepted, func(one string) bool { return r.Canonical(one) == audience })
}

// Require is for a credential that has no audience of its own, such as a cookie. It passes the caller only
// if they could have asked for a token of one of the accepted audiences.
func (r Rules) Require(caller identity.Caller, accepted []string) (identity.Caller, error) {
	isPermitted := func(one string) bool { return r.Permits(caller.Identity, r.Canonical(one)) }
	if len(accepted) == 0 || slices.ContainsFunc(accepted, isPermitted) {
		return caller, nil
	}
	return identity.Caller{}, identity.AudienceError{User: caller.User, Subject: caller.Subject, Session: caller.Session}
}
