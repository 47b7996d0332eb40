// Package site knows where an install lives on the web: its issuer URL, which hosts its cookie reaches,
// and where a login may send a browser.
package site

import (
	"cmp"
	"errors"
	"net/netip"
	"net/url"
	"regexp"
	"strings"
)

// Site never changes.
type Site struct {
	issuer, origin, host string
	// prefix is the issuer's path without a final slash. It is empty for an issuer that has none.
	prefix string
	secure bool
	cookie Cookie
}

// A path with these characters reads the same in a URL, a cookie, an Ingress and a route's pattern.
var plainPath = regexp.MustCompile(`^(/[A-Za-z0-9_~-][A-Za-z0-9._~-]*)*$`)

// New checks the issuer URL and the cookie's settings.
func New(issuer string, cookie Cookie) (*Site, error) {
	scheme, rest, _ := strings.Cut(strings.TrimSuffix(issuer, "/"), "://")
	authority, _, _ := strings.Cut(rest, "/")
	host, ok := Hostname(authority)
	if !ok || (scheme != "https" && scheme != "http") {
		return nil, errors.New("--issuer must be http:// or https://, a host and perhaps a path, such as https://auth.example.test")
	}
	s := &Site{issuer: issuer, origin: scheme + "://" + authority, host: host, prefix: rest[len(authority):], secure: scheme == "https"}
	if !plainPath.MatchString(s.prefix) {
		return nil, errors.New("--issuer may have a path such as /auth, of letters, digits and - _ ~ . " +
			"with no query, no empty segment and none that begins with a dot")
	}
	s.cookie = Cookie{Name: cmp.Or(cookie.Name, DefaultCookieName), Domain: strings.ToLower(strings.TrimPrefix(cookie.Domain, "."))}
	if err := errors.Join(s.checkCookieName(), s.checkCookieDomain()); err != nil {
		return nil, err
	}
	return s, nil
}

// Host is the issuer's, without a port.
func (s *Site) Host() string { return s.host }

// Hostname returns the host of "host[:port]" in lower case. It accepts nothing that a browser could read another way.
func Hostname(authority string) (string, bool) {
	host := authority
	if colon := strings.LastIndexByte(authority, ':'); colon > strings.LastIndexByte(authority, ']') {
		port := authority[colon+1:]
		host = authority[:colon]
		if port == "" || len(port) > 5 || strings.Trim(port, "0123456789") != "" {
			return "", false
		}
	}
	if inner, bracketed := strings.CutPrefix(host, "["); bracketed {
		inner, closed := strings.CutSuffix(inner, "]")
		address, err := netip.ParseAddr(inner)
		return strings.ToLower(host), closed && err == nil && address.Is6() && address.Zone() == ""
	}
	for i := range len(host) {
		if c := host[i]; (c|0x20 < 'a' || c|0x20 > 'z') && (c < '0' || c > '9') && c != '.' && c != '-' && c != '_' {
			return "", false
		}
	}
	return strings.ToLower(host), host != "" && len(host) <= 253
}

// The pages that take a ticket.
const (
	InvitationPath = "/account/invitation"
	ResetPath      = "/account/reset"
	VerifyPath     = "/account/verify"
)

// The pages to which apps send a browser.
const (
	AuthorizePath  = "/authorize"
	DevicePath     = "/device"
	EndSessionPath = "/end-session"
)

// UpstreamPath starts a login through an IdentityProvider.
func UpstreamPath(provider string) string { return "/login/upstream/" + provider }

// CallbackPath is where that provider sends the browser back to.
func CallbackPath(provider string) string { return UpstreamPath(provider) + "/callback" }

// TicketURL is the link that hands a ticket to one of those pages.
func (s *Site) TicketURL(path, token string) string {
	return s.URL(path) + "?token=" + url.QueryEscape(token)
}

// Issuer is the issuer URL exactly as it was given.
func (s *Site) Issuer() string { return s.issuer }

// Origin is the issuer's scheme, host and port.
func (s *Site) Origin() string { return s.origin }

// Path is where one of the public routes is served: below the issuer's path. The route starts with a slash, or is empty.
func (s *Site) Path(route string) string { return s.prefix + route }

// URL is the whole address of one of the public routes.
func (s *Site) URL(route string) string { return s.origin + s.Path(route) }

// Secure reports whether the cookie travels only over https.
func (s *Site) Secure() bool { return s.secure }
