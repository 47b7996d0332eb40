package password

import (
	"slices"

	"golang.org/x/text/unicode/norm"

	"keyturn.dev/keyturn/internal/rules/latin1"
)

// Normalize returns the form in which a new password is hashed: UTF-8 in NFC, as RFC 8265 has it.
func Normalize(password string) string { return norm.NFC.String(latin1.ToUTF8(password)) }

// spellings lists the bytes from which a hash of this password may have been made.
// Other systems, and Keyturn's first release, hashed whatever a client sent.
//
// The list depends on the password alone, so it takes as long for every account. ASCII has one spelling.
func spellings(password string) []string {
	normal := Normalize(password)
	others := []string{password, norm.NFD.String(normal)}
	if encoded, fits := latin1.FromUTF8(normal); fits {
		// In JSON, the first release read each Latin-1 letter as U+FFFD. Converting to runes does the same.
		others = append(others, encoded, string([]rune(encoded)))
	}
	distinct := []string{normal}
	for _, spelling := range others {
		if !slices.Contains(distinct, spelling) {
			distinct = append(distinct, spelling)
		}
	}
	return distinct
}
