package oauthclient

import (
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"unicode"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/pki"
)

// browserSchemes never reach an app: the browser runs or reads such an address itself.
var browserSchemes = []string{"javascript", "vbscript", "data", "blob", "file", "filesystem", "about", "view-source", "ftp", "ws", "wss"}

// Check reports the first thing to fix in the spec. The reserved IDs are the default audience and the API server's.
func (c *Client) Check(reservedIDs []string) error {
	switch {
	case slices.Contains(reservedIDs, c.ID):
		return errors.New("metadata.name is the default audience or one of --api-audiences, " +
			"so the app's tokens would open other doors; choose another name")
	case strings.ContainsFunc(c.DisplayName, unicode.IsControl):
		return errors.New("spec.displayName must be one line")
	case c.Public && c.SecretRef != nil:
		return errors.New("a public client has no secret; remove spec.secretRef")
	case len(c.RedirectURIs) == 0 && !c.DeviceFlow:
		return errors.New("no login can return to the app; list spec.redirectURIs, or set spec.deviceFlow")
	}
	for i, audience := range c.Audiences {
		if strings.HasPrefix(audience, v1alpha1.AudiencePolicyPrefix) {
			return fmt.Errorf("spec.audiences[%d] begins with policy:, which is kept for assertions; remove it", i)
		}
	}
	if err := checkAddresses("redirectURIs", c.RedirectURIs); err != nil {
		return err
	}
	if err := checkAddresses("postLogoutRedirectURIs", c.PostLogoutRedirectURIs); err != nil {
		return err
	}
	return c.CheckBackChannel()
}

func checkAddresses(field string, addresses []string) error {
	for i, address := range addresses {
		if err := checkAddress(address); err != nil {
			return fmt.Errorf("spec.%s[%d]: %w", field, i, err)
		}
	}
	return nil
}

// checkAddress never quotes the address, which may hold a password.
func checkAddress(address string) error {
	parsed, err := url.Parse(address)
	_, isWeb := parseWebAddress(address)
	switch {
	case strings.ContainsFunc(address, func(r rune) bool { return r <= ' ' || r > '~' || r == '\\' }):
		return errors.New("write it as a browser sends it, with spaces, backslashes and letters outside ASCII encoded")
	case strings.Contains(address, "*"):
		return errors.New("wildcards are not supported; list each address")
	case strings.Contains(address, "#"):
		return errors.New("remove the fragment, from # on")
	case err != nil || parsed.Scheme == "" || parsed.Opaque != "" || (!isWeb && strings.HasPrefix(parsed.Scheme, "http")):
		return errors.New("write a whole address with no user name, such as https://app.example.test/callback or com.example.app:/callback")
	case slices.Contains(browserSchemes, parsed.Scheme):
		return fmt.Errorf("the scheme %s does not lead to an app; use https, or a scheme of the app's own", parsed.Scheme)
	}
	return nil
}

// CheckBackChannel is the part of Check that says whether a logout token may be sent.
func (c *Client) CheckBackChannel() error {
	if c.BackChannelLogoutURI == "" {
		if c.CABundle != "" || c.BackChannelLogoutAllowHTTP {
			return errors.New("spec.caBundle and spec.backChannelLogoutAllowHTTP are for spec.backChannelLogoutURI; " +
				"set that, or remove them")
		}
		return nil
	}
	if err := checkAddress(c.BackChannelLogoutURI); err != nil {
		return fmt.Errorf("spec.backChannelLogoutURI: %w", err)
	}
	if _, err := pki.ParseCABundle(c.CABundle); err != nil {
		return fmt.Errorf("spec.caBundle: %w", err)
	}
	target, isWeb := parseWebAddress(c.BackChannelLogoutURI)
	isService := strings.HasSuffix(target.host, ".svc") || strings.Contains(target.host, ".svc.")
	if isWeb && (target.scheme == "https" || target.onLoopback() || (isService && c.BackChannelLogoutAllowHTTP)) {
		return nil
	}
	return errors.New("spec.backChannelLogoutURI must be https; " +
		"for plain http to a Service, write its host as NAME.NAMESPACE.svc and set spec.backChannelLogoutAllowHTTP")
}
