// Package oauthclient holds the rules for an OAuthClient: whether its spec is valid, where it may send a browser,
// whom it admits, and how its secret is stored.
package oauthclient

import (
	"cmp"
	"slices"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/roles"
)

// The command line is a client that exists without a resource. An OAuthClient of this name adds to it.
const (
	CLI             = "keyturn-cli"
	CLICallbackPath = "/callback"
)

// Client is an OAuthClient with its defaults applied. It never changes.
type Client struct {
	ID, UID    string
	Generation int64
	v1alpha1.OAuthClientSpec
}

// From applies the defaults. It does not check the spec.
func From(stored *v1alpha1.OAuthClient) *Client {
	c := &Client{ID: stored.Name, UID: string(stored.UID), Generation: stored.Generation, OAuthClientSpec: stored.Spec}
	if c.ID == CLI {
		c.DisplayName = cmp.Or(c.DisplayName, "Keyturn's command line")
		c.Public = true
		c.RequireConsent = true
		c.RedirectURIs = slices.Clone(c.RedirectURIs)
		for _, host := range loopbackHosts {
			c.RedirectURIs = append(c.RedirectURIs, "http://"+host+CLICallbackPath)
		}
	}
	c.DisplayName = cmp.Or(c.DisplayName, c.ID)
	return c
}

// BuiltIn is the client of that ID which needs no resource, or nil. It has no UID.
func BuiltIn(id string) *Client {
	if id != CLI {
		return nil
	}
	var undeclared v1alpha1.OAuthClient
	undeclared.Name = CLI
	return From(&undeclared)
}

// Is reports whether this is the client that a Session began with, and not a later one of its name. The client may
// be nil. A Session of the built-in client goes on when that gets a resource.
func (c *Client) Is(id, uid string) bool {
	return c != nil && c.ID == id && (c.UID == uid || (id == CLI && uid == ""))
}

// Admits reports whether a user may be logged in to the app. An app's tokens have its ID as their audience.
// So where that ID is also an audience that roles guard, the app admits only their holders.
func (c *Client) Admits(user *identity.Identity, graph *roles.Graph) bool {
	if c.isGuardedAudience(graph) && !user.HasAudience(c.ID) {
		return false
	}
	return len(c.AnyRoles) == 0 || slices.ContainsFunc(c.AnyRoles, user.HasRole)
}

// NeedsRoles reports whether Admits depends on who the user is.
func (c *Client) NeedsRoles(graph *roles.Graph) bool {
	return len(c.AnyRoles) > 0 || c.isGuardedAudience(graph)
}

func (c *Client) isGuardedAudience(graph *roles.Graph) bool {
	return c.ID == v1alpha1.AudienceKubernetes || graph.ListsAudience(c.ID)
}

// TakesAnyAudience reports whether the client may ask for whatever audience the user is entitled to.
func (c *Client) TakesAnyAudience() bool { return c.ID == CLI && len(c.Audiences) == 0 }
