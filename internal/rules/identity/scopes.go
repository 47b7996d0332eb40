package identity

import (
	"slices"
	"strings"
)

// Scopes is a set of things that an app may learn or do.
type Scopes uint8

// The scopes. Device codes hold these numbers, so their order is fixed.
const (
	ScopeOpenID Scopes = 1 << iota
	ScopeProfile
	ScopeEmail
	ScopeGroups
	ScopeOffline

	AllScopes = ScopeOffline<<1 - 1
)

var scopeNames = []string{"openid", "profile", "email", "groups", "offline_access"}

// ParseScopes reads names that are joined by spaces. It leaves out those that it does not know.
func ParseScopes(text string) (scopes Scopes) {
	for name := range strings.FieldsSeq(text) {
		if i := slices.Index(scopeNames, name); i >= 0 {
			scopes |= 1 << i
		}
	}
	return scopes
}

// HasAll reports whether the set has all of the given scopes.
func (s Scopes) HasAll(scopes Scopes) bool { return s&scopes == scopes }

// Names lists the scopes.
func (s Scopes) Names() (names []string) {
	for i, name := range scopeNames {
		if s.HasAll(1 << i) {
			names = append(names, name)
		}
	}
	return names
}

// String is the inverse of ParseScopes.
func (s Scopes) String() string { return strings.Join(s.Names(), " ") }
