package oauthclient

import (
	"slices"
	"strings"

	"keyturn.dev/keyturn/internal/rules/site"
)

var loopbackHosts = []string{"127.0.0.1", "[::1]", "localhost"}

// webAddress is an http or https address, cut up as text. Nothing in it is decoded, so no two spellings become one.
type webAddress struct{ scheme, authority, host, rest string }

func parseWebAddress(address string) (parsed webAddress, ok bool) {
	scheme, after, _ := strings.Cut(address, "://")
	end := strings.IndexAny(after+"/", "/?#")
	host, ok := site.Hostname(after[:end])
	return webAddress{scheme, after[:end], host, after[end:]}, ok && (scheme == "http" || scheme == "https")
}

func (a webAddress) onLoopback() bool { return slices.Contains(loopbackHosts, a.host) }

// origin is how a browser writes it in the Origin header.
func (a webAddress) origin() string {
	usualPort := map[string]string{"http": ":80", "https": ":443"}[a.scheme]
	return a.scheme + "://" + strings.TrimSuffix(strings.ToLower(a.authority), usualPort)
}

// isRegistered ignores the port on loopback, where a program takes whichever one is free.
func isRegistered(registered []string, address string) bool {
	given, isWeb := parseWebAddress(address)
	return slices.ContainsFunc(registered, func(one string) bool {
		known, _ := parseWebAddress(one)
		differsInPortAtMost := isWeb && known.scheme == given.scheme && known.host == given.host && known.rest == given.rest
		return one == address || (given.onLoopback() && differsInPortAtMost)
	})
}

// AllowsRedirect reports whether a login may return to the address.
func (c *Client) AllowsRedirect(address string) bool { return isRegistered(c.RedirectURIs, address) }

// AllowsRedirectAfterLogout reports whether a logout may return to the address.
func (c *Client) AllowsRedirectAfterLogout(address string) bool {
	return isRegistered(c.PostLogoutRedirectURIs, address)
}

// RunsAt reports whether the client is an app in the browser whose pages have that origin.
func (c *Client) RunsAt(origin string) bool {
	given, isWeb := parseWebAddress(origin)
	if !c.Public || c.ID == CLI || !isWeb || given.rest != "" {
		return false
	}
	return slices.ContainsFunc(c.RedirectURIs, func(one string) bool {
		known, isWeb := parseWebAddress(one)
		return isWeb && (known.origin() == origin || (given.onLoopback() && known.scheme == given.scheme && known.host == given.host))
	})
}

// PlainRedirect is the first redirect address to which a code would travel unencrypted over the network, or empty.
func (c *Client) PlainRedirect() string {
	for _, address := range c.RedirectURIs {
		if parsed, isWeb := parseWebAddress(address); isWeb && parsed.scheme == "http" && !parsed.onLoopback() {
			return address
		}
	}
	return ""
}

// IsOnDevice reports whether an address leads to a program on the user's own device, where any program could claim it.
func IsOnDevice(address string) bool {
	parsed, isWeb := parseWebAddress(address)
	return !isWeb || parsed.onLoopback()
}
