package policy

import (
	"encoding/hex"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

// maxSegments bounds the work of matching.
const maxSegments = 256

// splitPlain appends the segments of a plain path to into. A plain path is one that every backend reads alike:
// it is printable ASCII, with no escape, parameter, empty segment or dot segment.
func splitPlain(path string, into []string) (segments []string, plain bool) {
	rest, rooted := strings.CutPrefix(path, "/")
	for rest != "" {
		end := 0
		for ; end < len(rest) && rest[end] != '/'; end++ {
			if c := rest[end]; c <= ' ' || c >= 0x7f || c == '%' || c == ';' || c == '\\' || c == '#' {
				return nil, false
			}
		}
		segment := rest[:end]
		if segment == "" || isDotSegment(segment) || len(into) == maxSegments {
			return nil, false
		}
		into = append(into, segment)
		rest = rest[min(end+1, len(rest)):]
	}
	return into, rooted
}

// splitRaw splits a path without decoding it. A trailing slash gives a last segment that is empty.
// It refuses what no request may carry: a space, a fragment, or a % that starts no escape.
func splitRaw(path string) (segments []string, ok bool) {
	rest, rooted := strings.CutPrefix(path, "/")
	if !rooted || strings.ContainsAny(rest, " #") || strings.Count(rest, "/") > maxSegments {
		return nil, false
	}
	for i := range len(rest) {
		if rest[i] == '%' && !startsWithEscape(rest[i:]) {
			return nil, false
		}
	}
	return strings.Split(rest, "/"), true
}

func withoutTrailingSlash(segments []string) []string {
	if last := len(segments) - 1; last >= 0 && segments[last] == "" {
		return segments[:last]
	}
	return segments
}

func isDotSegment(segment string) bool { return segment == "." || segment == ".." }

// isUnsafeSegment reports whether a segment is refused whatever the rules say.
func isUnsafeSegment(segment string, allowEncodedSlash bool) bool {
	return isDotSegment(segment) || !utf8.ValidString(segment) ||
		strings.ContainsFunc(segment, func(r rune) bool { return unicode.IsControl(r) || r == '\\' || (r == '/' && !allowEncodedSlash) })
}

// unescape decodes once. Unlike net/url, and like many backends, it leaves a % that starts no escape as it is.
func unescape(text string) string {
	if !strings.Contains(text, "%") {
		return text
	}
	decoded := make([]byte, 0, len(text))
	for i := 0; i < len(text); i++ {
		if startsWithEscape(text[i:]) {
			decoded, _ = hex.AppendDecode(decoded, []byte(text[i+1:i+3])) // the digits were checked
			i += 2
		} else {
			decoded = append(decoded, text[i])
		}
	}
	return string(decoded)
}

// escapeStrayPercents escapes each % that starts no escape, which most backends take for itself.
func escapeStrayPercents(text string) string {
	var escaped strings.Builder
	for i := range len(text) {
		escaped.WriteByte(text[i])
		if text[i] == '%' && !startsWithEscape(text[i:]) {
			escaped.WriteString("25")
		}
	}
	return escaped.String()
}

func startsWithEscape(text string) bool {
	return len(text) >= 3 && text[0] == '%' && isHex(text[1]) && isHex(text[2])
}

func hasEscape(text string) bool { return len(unescape(text)) < len(text) }

func isHex(c byte) bool { return ('0' <= c && c <= '9') || ('a' <= c|0x20 && c|0x20 <= 'f') }

// foldToASCII replaces the few letters, such as "ı" and "ſ", that become ASCII when their case changes.
func foldToASCII(text string) string {
	return strings.Map(func(r rune) rune {
		if folded := min(unicode.ToLower(r), unicode.ToUpper(r)); r >= utf8.RuneSelf && folded < utf8.RuneSelf {
			return folded
		}
		return r
	}, text)
}

// mapSegments returns a changed copy.
func mapSegments(segments []string, change func(string) string) []string {
	changed := slices.Clone(segments)
	for i, segment := range changed {
		changed[i] = change(segment)
	}
	return changed
}
