// Package latin1 serves the clients that send names and passwords in ISO 8859-1, as Python's requests does
// for Basic and Windows PowerShell does for JSON.
package latin1

import (
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
)

// ToUTF8 leaves UTF-8 as it is, and reads any other text as Latin-1.
func ToUTF8(text string) string {
	if utf8.ValidString(text) {
		return text
	}
	decoded, _ := charmap.ISO8859_1.NewDecoder().String(text) // every byte has a character
	return decoded
}

// FromUTF8 reports false for text with a character that Latin-1 lacks.
func FromUTF8(text string) (string, bool) {
	encoded, err := charmap.ISO8859_1.NewEncoder().String(text)
	return encoded, err == nil
}
