// Package clip bounds a text that goes into a log, an Event or a status.
package clip

import "strings"

// To cuts a text that has more than maxBytes, never within a character, and marks the cut with an ellipsis.
func To(text string, maxBytes int) string {
	if len(text) <= maxBytes {
		return text
	}
	return strings.ToValidUTF8(text[:maxBytes], "") + "…"
}
