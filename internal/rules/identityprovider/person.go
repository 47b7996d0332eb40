package identityprovider

import (
	"errors"
	"slices"
	"strings"
	"time"
	"unicode"

	"keyturn.dev/keyturn/internal/rules/claims"
)

// Why a provider's spec does not admit a person. The texts are for that person.
var (
	ErrNotAllowed       = errors.New("your account there is not one of those that may log in here; ask an administrator")
	ErrGroupsIncomplete = errors.New("the provider sent only some of your groups, because you are in too many; " +
		"an administrator must make it send fewer")
)

// Person is what a provider says about one of its accounts. All but the Subject may be empty, and may be the person's own choice.
type Person struct {
	// Subject is the stable ID, which never passes to somebody else.
	Subject                      string
	Username, DisplayName, Email string
	EmailVerified                bool
	Groups                       []string
	// GroupsIncomplete is true if the provider has cut the list short.
	GroupsIncomplete bool
	Claims           claims.Set
	// AuthenticatedAt is when the person last proved who they are there. It is zero if the provider does not say.
	AuthenticatedAt time.Time
	// PasswordStamp changes with the person's password.
	PasswordStamp string
}

// Admit checks a person against allow. A list of groups that is cut short decides nothing, not even that a role is lacking.
func (p *Provider) Admit(person Person) error {
	allow := p.Spec.Allow
	domain := person.Email[strings.LastIndexByte(person.Email, '@')+1:]
	atDomain := func(allowed string) bool {
		return person.EmailVerified && domain != person.Email && EqualASCII(allowed, domain)
	}
	switch {
	case person.GroupsIncomplete && p.UsesGroups():
		return ErrGroupsIncomplete
	case allow.Groups != nil && !slices.ContainsFunc(allow.Groups, func(group string) bool { return p.isMember(person, group) }),
		allow.EmailDomains != nil && !slices.ContainsFunc(allow.EmailDomains, atDomain),
		!claims.AllMet(p.requirements, person.Claims):
		return ErrNotAllowed
	}
	return nil
}

// isMember ignores case for GitHub and LDAP, as they do themselves.
func (p *Provider) isMember(person Person, group string) bool {
	ignoresCase := p.Spec.OIDC == nil
	return slices.ContainsFunc(person.Groups, func(has string) bool { return has == group || (ignoresCase && EqualASCII(has, group)) })
}

// MappedGroups picks the person's groups that roleMappings name, as those spell them.
func (p *Provider) MappedGroups(person Person) (groups []string) {
	for _, mapping := range p.Spec.RoleMappings {
		if p.isMember(person, mapping.Group) && !slices.Contains(groups, mapping.Group) {
			groups = append(groups, mapping.Group)
		}
	}
	return groups
}

// EqualASCII ignores the case of ASCII letters alone. Unicode's folding would take the Kelvin sign for a k.
func EqualASCII(a, b string) bool {
	lower := func(r rune) rune {
		if r > unicode.MaxASCII {
			return r
		}
		return unicode.ToLower(r)
	}
	return strings.Map(lower, a) == strings.Map(lower, b)
}
