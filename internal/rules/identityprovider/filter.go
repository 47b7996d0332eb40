package identityprovider

import (
	"regexp"
	"strings"

	"github.com/go-ldap/ldap/v3"

	"keyturn.dev/keyturn/api/v1alpha1"
)

var (
	// namePlaceholder also takes the spellings of other products, since filters get pasted from those.
	namePlaceholder  = regexp.MustCompile(`\{(username|user|login|name|input|0)?\}|%s|%\[1\]s`)
	otherPlaceholder = regexp.MustCompile(`\{[^}]*\}`)
)

// filterTemplate searches the attribute mail only for a name that may be an address.
// People can often edit their own mail, and could set it to somebody else's login name.
func filterTemplate(spec *v1alpha1.LDAPUpstream, mayBeAddress bool) string {
	usual := "(uid={username})"
	if spec.ActiveDirectory {
		usual = "(sAMAccountName={username})(userPrincipalName={username})"
	}
	if mayBeAddress {
		usual += "(mail={username})"
	}
	usual = "(|" + usual + ")"
	if spec.ActiveDirectory {
		usual = "(objectCategory=person)(objectClass=user)" + usual
	}
	given := strings.TrimSpace(spec.UserFilter)
	if given != "" && !strings.HasPrefix(given, "(") {
		given = "(" + given + ")"
	}
	if namePlaceholder.MatchString(given) {
		return given
	}
	return "(&" + usual + given + ")"
}

// NameFilter finds the entry of someone who has typed a name.
func NameFilter(spec *v1alpha1.LDAPUpstream, typed string) string {
	return namePlaceholder.ReplaceAllLiteralString(filterTemplate(spec, strings.Contains(typed, "@")), ldap.EscapeFilter(typed))
}

// AnyNameFilter finds every entry that some name would. A re-check uses it, so that the filter's other conditions go on holding.
func AnyNameFilter(spec *v1alpha1.LDAPUpstream) string {
	return namePlaceholder.ReplaceAllLiteralString(filterTemplate(spec, true), "*")
}
