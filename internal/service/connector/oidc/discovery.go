package oidc

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"sync/atomic"

	gooidc "github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"
	"golang.org/x/time/rate"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/cluster/outbound"
)

var asymmetricAlgorithms = []string{
	gooidc.RS256, gooidc.RS384, gooidc.RS512,
	gooidc.PS256, gooidc.PS384, gooidc.PS512,
	gooidc.ES256, gooidc.ES384, gooidc.ES512,
	gooidc.EdDSA,
}

// discovered is a provider's discovery document, with the keys that it leads to.
type discovered struct {
	outbound.Discovery
	verifier *gooidc.IDTokenVerifier
}

// latestDiscovery holds the last good document, which serves through an outage of discovery alone.
type latestDiscovery struct {
	atomic.Pointer[discovered]
	// Until there is one, anybody who starts a login causes a fetch, so those are spaced out.
	fetches *rate.Limiter
}

func (c *Connector) discovered(ctx context.Context) (*discovered, error) {
	err := errors.New("the provider's discovery document could not be fetched; the Ready condition says why")
	if c.latest.Load() == nil {
		if allowed := c.latest.fetches.Allow(); allowed {
			err = c.Probe(ctx)
		}
	}
	if found := c.latest.Load(); found != nil {
		return found, nil
	}
	return nil, err
}

// Probe implements connector.Connector.
func (c *Connector) Probe(ctx context.Context) error {
	document, err := outbound.Discover(ctx, c.client, c.spec.Issuer)
	if err != nil {
		return err
	}
	base, _ := url.Parse(c.spec.Issuer) // the spec has been checked
	endpoints := map[string]string{
		"authorization_endpoint": document.Authorization,
		"token_endpoint":         document.Token,
		"jwks_uri":               document.JWKS,
	}
	for name, address := range endpoints {
		if named, err := url.Parse(address); err != nil || !outbound.IsSafe(base, named) {
			return fmt.Errorf("its discovery document has no https %s", name)
		}
	}
	var keys struct{ Keys []json.RawMessage }
	if _, err := outbound.GetJSON(ctx, c.client, document.JWKS, "", &keys); err != nil {
		return err
	}
	// A new key set fetches when it is first used. So a key that the provider has withdrawn lasts until the next probe at most.
	keySet := gooidc.NewRemoteKeySet(gooidc.ClientContext(context.Background(), c.client), document.JWKS)
	verifier := gooidc.NewVerifier(c.spec.Issuer, keySet, &gooidc.Config{
		ClientID:             c.spec.ClientID,
		SupportedSigningAlgs: asymmetricAlgorithms,
		Now:                  c.now,
	})
	c.latest.Store(&discovered{document, verifier})
	return nil
}

// config says how the client secret is sent. Otherwise the library would try both ways, and send a single-use token twice.
func (d *discovered) config(spec *v1alpha1.OIDCUpstream, callback, secret string) *oauth2.Config {
	config := &oauth2.Config{
		ClientID:     spec.ClientID,
		ClientSecret: secret,
		RedirectURL:  callback,
		Scopes:       []string{gooidc.ScopeOpenID, "profile", "email"},
		Endpoint:     oauth2.Endpoint{AuthURL: d.Authorization, TokenURL: d.Token, AuthStyle: oauth2.AuthStyleInHeader},
	}
	if spec.ClientSecretRef == nil || (len(d.AuthMethods) > 0 && !slices.Contains(d.AuthMethods, "client_secret_basic")) {
		config.Endpoint.AuthStyle = oauth2.AuthStyleInParams
	}
	// Google and GitLab refuse a scope that they do not list.
	isUnlisted := func(scope string) bool { return !slices.Contains(d.Scopes, scope) }
	listed := slices.DeleteFunc([]string{"groups", gooidc.ScopeOfflineAccess}, isUnlisted)
	for _, scope := range append(listed, spec.Scopes...) {
		if !slices.Contains(config.Scopes, scope) {
			config.Scopes = append(config.Scopes, scope)
		}
	}
	return config
}

// loginOptions asks for a refresh token in the way that the provider wants, and for a new login if that is needed.
func (d *discovered) loginOptions(scopes []string, wantsNewLogin bool) (options []oauth2.AuthCodeOption) {
	var prompts []string
	switch {
	case d.Issuer == googleIssuer:
		return []oauth2.AuthCodeOption{oauth2.AccessTypeOffline, oauth2.SetAuthURLParam("prompt", "consent")}
	case strings.HasPrefix(d.Issuer, "https://login.microsoftonline.") || slices.Contains(d.Claims, "keyturn_use"):
		// Entra and Keyturn grant offline_access without a prompt, and in Entra only an administrator may be able to answer one.
	case slices.Contains(scopes, gooidc.ScopeOfflineAccess):
		prompts = []string{"consent"}
	}
	if wantsNewLogin {
		prompts = append(prompts, "login")
	}
	if prompts == nil {
		return nil
	}
	return []oauth2.AuthCodeOption{oauth2.SetAuthURLParam("prompt", strings.Join(prompts, " "))}
}
