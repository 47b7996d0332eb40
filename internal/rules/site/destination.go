package site

import (
	"cmp"
	"encoding/base64"
	"net/url"
	"strings"
)

const (
	// MaxDestinationBytes is the longest address to which a login returns. Most servers take no longer one.
	MaxDestinationBytes = 8 << 10

	// Percent-encoding can triple an address, and nginx takes 8 KiB in a request's first line.
	// So one that would take more than maxEscapedBytes travels as packedPrefix and base64url, where that is shorter.
	maxEscapedBytes = 4 << 10
	packedPrefix    = "base64."
)

// Obstacle says why a login cannot return to where it began. It takes the place of the address in the parameter rd.
type Obstacle string

// The obstacles.
const (
	TooLong    Obstacle = "too-long"
	OutOfReach Obstacle = "out-of-reach"
)

// Destination is where a browser goes after a login or a logout. Both fields are empty if it named no place.
type Destination struct {
	// URL is absolute, and leads to the issuer's host or under the cookie domain.
	URL      string
	Obstacle Obstacle
}

// Param is the value of rd that stands for this Destination.
func (d Destination) Param() string { return cmp.Or(d.URL, string(d.Obstacle)) }

// Destination reads the parameter rd. With an https issuer the URL is https too: the cookie travels no other way,
// and a proxy reports http if TLS ends before it.
func (s *Site) Destination(rd string) Destination {
	if packed, isPacked := strings.CutPrefix(rd, packedPrefix); isPacked {
		if address, err := base64.RawURLEncoding.DecodeString(packed); err == nil {
			rd = string(address)
		}
	}
	if strings.HasPrefix(rd, "/") && !strings.HasPrefix(rd, "//") && !strings.HasPrefix(rd, `/\`) {
		rd = s.origin + rd
	}
	scheme, rest, _ := strings.Cut(rd, "://")
	end := strings.IndexAny(rest+"/", "/?#")
	if s.secure && scheme == "http" {
		rd = "https://" + strings.TrimSuffix(rest[:end], ":80") + rest[end:]
	}
	switch {
	case rd == "":
		return Destination{}
	case rd == string(TooLong) || len(rd) > MaxDestinationBytes:
		return Destination{Obstacle: TooLong}
	case strings.ContainsFunc(rd, func(r rune) bool { return r <= ' ' || r == 0x7f }), // browsers drop tabs and line ends
		scheme != "https" && scheme != "http", !s.CookieReaches(rest[:end]):
		return Destination{Obstacle: OutOfReach}
	}
	return Destination{URL: rd}
}

// WithDestination adds the parameter rd to a page's address, unless rd is empty.
func WithDestination(page, rd string) string {
	if rd == "" {
		return page
	}
	if len(rd) > MaxDestinationBytes {
		rd = string(TooLong)
	}
	value := url.QueryEscape(rd)
	if len(value) > max(maxEscapedBytes, len(packedPrefix)+base64.RawURLEncoding.EncodedLen(len(rd))) {
		value = packedPrefix + base64.RawURLEncoding.EncodeToString([]byte(rd))
	}
	return page + "?rd=" + value
}

// LoginURL is the login page that leads back to an address, which may be empty.
func (s *Site) LoginURL(address string) string { return WithDestination(s.URL("/login"), address) }
