package identityprovider

import (
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/loginname"
	"keyturn.dev/keyturn/internal/rules/userspec"
)

// UserName is the name of the User object that an account's first login creates.
func (p *Provider) UserName(subject string) string {
	return loginname.UpstreamObjectName(p.Name, p.Issuer, subject)
}

// CopyNames copies a person's names into the spec of the User that was created for them. Another User keeps a name that it has:
// if the login name is taken, this User goes by its object's name, and if the address is taken, it counts as unverified.
func CopyNames(spec *v1alpha1.UserSpec, person Person, isTaken func(folded string) bool) {
	isFree := func(name string) bool {
		folded, err := loginname.Fold(name)
		return err == nil && utf8.RuneCountInString(name) <= userspec.MaxNameLength && !strings.Contains(folded, ":") &&
			!loginname.IsUpstreamObjectName(folded) && !isTaken(folded)
	}
	spec.Email = ""
	spec.EmailUnverified = false
	if userspec.CheckEmail(person.Email) == nil {
		spec.EmailUnverified = !person.EmailVerified || !isFree(person.Email)
		spec.Email = person.Email
	}

	name := strings.TrimSpace(person.Username)
	if name == "" && !spec.EmailUnverified {
		name = spec.Email
	}
	// A name that looks like an address would keep that address from its owner. So only the person's own verified address stays whole.
	if folded, _ := loginname.Fold(name); strings.Contains(folded, "@") && (spec.EmailUnverified || !EqualASCII(name, spec.Email)) {
		name, _, _ = strings.Cut(folded, "@")
	}
	spec.Username = ""
	if isFree(name) {
		spec.Username = name
	}

	letters := slices.DeleteFunc([]rune(strings.TrimSpace(person.DisplayName)), unicode.IsControl)
	spec.DisplayName = string(letters[:min(len(letters), userspec.MaxNameLength)])
}
