// Package identity says who a caller is, in the terms that tokens, headers and policies share.
package identity

import (
	"encoding/json"
	"errors"
	"maps"
	"slices"
	"time"

	"keyturn.dev/keyturn/api/v1alpha1"
)

// Prefixes of machines' subjects. A User's subject has no colon, so it can never be mistaken for one.
const (
	APIKeyPrefix         = "apikey:"
	ServiceAccountPrefix = "system:serviceaccount:"
	ExternalPrefix       = "issuer:"
)

// Authentication ends in a Caller, in one of these errors, or in any other error.
// Any other means that the credential could not be checked, as when the API server is down.
var (
	// ErrRefused means that the credential is not good. It never says why.
	ErrRefused = errors.New("the credential is not valid")
	// ErrAudience means that the credential is good, but no role of its holder lists the audience.
	ErrAudience = errors.New("no role of the caller lists that audience")
)

// AudienceError is ErrAudience with the holder of the credential, for the audit log.
type AudienceError struct{ User, Subject, Session string }

func (AudienceError) Error() string { return ErrAudience.Error() }

// Unwrap makes the error an ErrAudience.
func (AudienceError) Unwrap() error { return ErrAudience }

// Identity is a user or a machine with today's roles. It is shared between requests and never changed.
type Identity struct {
	Subject     string
	Username    string
	Email       string // empty unless verified
	DisplayName string
	Claims      map[string]json.RawMessage
	Grants
}

// Equal reports whether a token would say the same about both.
func (id *Identity) Equal(other *Identity) bool {
	if id == other {
		return true
	}
	return id.Subject == other.Subject &&
		id.Username == other.Username &&
		id.Email == other.Email &&
		id.DisplayName == other.DisplayName &&
		slices.Equal(id.RoleClaims, other.RoleClaims) &&
		slices.Equal(id.Permissions, other.Permissions) &&
		maps.EqualFunc(id.Claims, other.Claims, slices.Equal[json.RawMessage])
}

// Grants is what a set of roles amounts to. Every list is sorted and free of repeats.
type Grants struct {
	Roles       []string // AuthRole names, inherited ones included
	RoleClaims  []string // the same roles as a token spells them
	Permissions []string
	Audiences   []string
	Groups      string // Roles joined by commas, kept because every decision sends it
}

// HasRole reports whether the AuthRole of that name is held.
func (g *Grants) HasRole(name string) bool { return contains(g.Roles, name) }

// HasPermission reports whether some role held has the permission.
func (g *Grants) HasPermission(name string) bool { return contains(g.Permissions, name) }

// HasAudience reports whether some role held lists the audience.
func (g *Grants) HasAudience(name string) bool { return contains(g.Audiences, name) }

func contains(sorted []string, name string) bool {
	_, found := slices.BinarySearch(sorted, name)
	return found
}

// Caller is an Identity together with how it proved itself on one request.
type Caller struct {
	*Identity
	Scheme v1alpha1.Scheme

	// User is the name of the User object; it is empty for a machine.
	User string
	// Session is the name of the Session; it is empty for a machine and for Basic.
	Session string
	// CookieNumber counts the cookies that a browser's Session had before the one that was shown.
	CookieNumber int64
	Login        Login
	// App is the ID of the OAuthClient that the Session belongs to, if any, and Scopes are what it was granted.
	App    string
	Scopes Scopes

	// KeyID identifies the value of an APIKey without revealing it, or the bindings that an external token matched.
	KeyID string
	// RateLimit is an APIKey's own limit, if it has one.
	RateLimit *v1alpha1.RateLimit

	// NotAfter is the latest moment at which the credential is good; zero if there is none.
	NotAfter time.Time
}
