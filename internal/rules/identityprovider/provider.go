// Package identityprovider holds the rules for an IdentityProvider: whether its spec is valid, whom it admits,
// which roles they get, and what their Users are called.
package identityprovider

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"slices"
	"strings"
	"time"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/claims"
	"keyturn.dev/keyturn/internal/rules/credential"
)

// Provider is a valid IdentityProvider with its defaults applied. It never changes.
type Provider struct {
	Name, UID, DisplayName string
	Generation             int64
	Spec                   v1alpha1.IdentityProviderSpec
	// Issuer and a person's stable ID together name one account for good. A directory's IDs are unique by themselves,
	// so its issuer is not its address, and it can move.
	Issuer                   string
	RecheckEvery, SessionTTL time.Duration
	// AllowDigest changes when spec.allow does.
	AllowDigest string

	requirements []claims.Requirement
}

// Compile checks an IdentityProvider, and reports the first thing to fix.
func Compile(stored *v1alpha1.IdentityProvider) (*Provider, error) {
	spec := stored.Spec
	p := &Provider{
		Name:         stored.Name,
		UID:          string(stored.UID),
		DisplayName:  cmp.Or(spec.DisplayName, stored.Name),
		Generation:   stored.Generation,
		Spec:         spec,
		RecheckEvery: 15 * time.Minute,
		SessionTTL:   8 * time.Hour,
	}
	if spec.RecheckEvery != nil {
		p.RecheckEvery = spec.RecheckEvery.Duration
	}
	if spec.SessionTTL != nil {
		p.SessionTTL = spec.SessionTTL.Duration
	}
	switch {
	case spec.OIDC != nil:
		p.Issuer = spec.OIDC.Issuer
	case spec.GitHub != nil:
		p.Issuer = strings.TrimRight(cmp.Or(spec.GitHub.URL, "https://github.com"), "/")
	case spec.LDAP != nil:
		p.Issuer = "ldap"
	}
	allow, _ := json.Marshal(spec.Allow) // it was decoded from JSON
	sum := sha256.Sum256(allow)
	p.AllowDigest = hex.EncodeToString(sum[:8])
	if err := cmp.Or(stored.Unreadable.SpecError(), p.check(stored)); err != nil {
		return nil, err
	}
	return p, nil
}

// IsDirectory reports whether people give their password to Keyturn, and not to a page of the provider's.
func (p *Provider) IsDirectory() bool { return p.Spec.LDAP != nil }

// UsesGroups reports whether a person's groups decide anything.
func (p *Provider) UsesGroups() bool {
	return len(p.Spec.RoleMappings) > 0 || len(p.Spec.Allow.Groups) > 0
}

// ClaimNames lists the claims that allow looks at.
func (p *Provider) ClaimNames() (names []string) {
	for _, requirement := range p.requirements {
		names = append(names, requirement.Name)
	}
	return names
}

// SecretRef points at the client secret or the bind password. It is nil if there is none.
func SecretRef(spec *v1alpha1.IdentityProviderSpec) *v1alpha1.SecretKeyRef {
	switch {
	case spec.OIDC != nil:
		return spec.OIDC.ClientSecretRef
	case spec.GitHub != nil:
		return &spec.GitHub.ClientSecretRef
	case spec.LDAP != nil:
		return spec.LDAP.BindPasswordRef
	}
	return nil
}

// RoleNames lists every role that a spec can give.
func RoleNames(spec *v1alpha1.IdentityProviderSpec) []string {
	names := slices.Clone(spec.DefaultRoles)
	for _, mapping := range spec.RoleMappings {
		names = append(names, mapping.Roles...)
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// RolesFor lists the roles of a person who is in those groups, which MappedGroups has picked.
func (p *Provider) RolesFor(groups []string) []string {
	roles := slices.Clone(p.Spec.DefaultRoles)
	for _, mapping := range p.Spec.RoleMappings {
		if slices.Contains(groups, mapping.Group) {
			roles = append(roles, mapping.Roles...)
		}
	}
	return roles
}

// IsDue reports whether the provider should be asked about an account now. The entry may be nil.
// It is due a fifth early, which leaves time for the asking, and at once after a change of the spec.
func (p *Provider) IsDue(entry *credential.Upstream, now time.Time) bool {
	switch {
	case entry == nil || entry.Issuer != p.Issuer:
		return false
	case entry.Login <= entry.EndedThrough || now.After(entry.KeepUntil):
		return false // no Session is left
	case now.Before(entry.NotBefore):
		return false
	case entry.CheckedGeneration != p.Generation:
		return entry.CheckedGeneration < p.Generation // otherwise it is this replica's spec that is behind
	}
	return (p.IsDirectory() || entry.Tokens != "") && now.Sub(entry.CheckedAt) >= p.RecheckEvery-p.RecheckEvery/5
}
