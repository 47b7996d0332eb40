// Package loginname decides when two login names are the same.
package loginname

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/secure/precis"
	"golang.org/x/text/unicode/norm"
)

// maxBytes admits 256 characters of any script.
const maxBytes = 1024

// RFC 8266's profile admits inner spaces, as in "José Müller", which RFC 8265's usernames do not.
// Full case folding is added to it, so that a Greek final sigma or a German ß matches its capitals.
var profile = precis.NewFreeform(precis.FoldWidth, precis.FoldCase(), precis.Norm(norm.NFKC), precis.DisallowEmpty)

// ErrInvalid reports a name that nobody can have.
var ErrInvalid = errors.New("a login name needs 1 to 256 visible characters, and no control or invisible ones")

// Fold returns the form in which login names and addresses are compared.
func Fold(name string) (string, error) {
	if len(name) > maxBytes || !utf8.ValidString(name) {
		return "", ErrInvalid
	}
	// Compatibility characters can decompose into capitals and spaces, so they go first.
	folded, err := profile.String(norm.NFKC.String(name))
	folded = strings.Join(strings.Fields(folded), " ")
	if err != nil || folded == "" {
		return "", ErrInvalid
	}
	return folded, nil
}

// RegisteredObjectName is the name of the User object for someone who registers a folded name.
// Deriving it lets the API server pick the one winner when two replicas race.
func RegisteredObjectName(folded string) string {
	sum := sha256.Sum256([]byte(folded))
	return "registered-" + hex.EncodeToString(sum[:16])
}

var upstreamObjectName = regexp.MustCompile(`^upstream-[0-9a-f]{32}$`)

// UpstreamObjectName is the same for an account at an IdentityProvider, so that two first logins at once make one User.
func UpstreamObjectName(provider, issuer, subject string) string {
	sum := sha256.Sum256(fmt.Appendf(nil, "%q %q %q", provider, issuer, subject))
	return "upstream-" + hex.EncodeToString(sum[:16])
}

// IsUpstreamObjectName reports whether a name has that form. Such a User falls back on it as a login name, so nobody may choose one.
func IsUpstreamObjectName(folded string) bool { return upstreamObjectName.MatchString(folded) }
