// Package github logs people in at GitHub or GitHub Enterprise.
package github

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"net/url"
	"strings"
	"time"

	"golang.org/x/oauth2"

	"keyturn.dev/keyturn/internal/cluster/outbound"
	"keyturn.dev/keyturn/internal/rules/identityprovider"
	"keyturn.dev/keyturn/internal/service/connector"
)

// Connector implements connector.Redirector.
type Connector struct {
	provider *identityprovider.Provider
	secret   connector.Secret
	client   *http.Client
	// api is the base address of the REST API.
	api string
}

// New calls nobody.
func New(provider *identityprovider.Provider, secret connector.Secret) (*Connector, error) {
	client, err := outbound.NewClient(provider.Issuer, provider.Spec.GitHub.CABundle)
	return &Connector{provider: provider, secret: secret, client: client, api: apiOf(provider.Issuer)}, err
}

// apiOf returns the API's base address. GitHub's own servers have it on another host, and a customer's server below a path.
func apiOf(site string) string {
	if host, isHTTPS := strings.CutPrefix(site, "https://"); isHTTPS && (host == "github.com" || strings.HasSuffix(host, ".ghe.com")) {
		return "https://api." + host
	}
	return site + "/api/v3"
}

// keptTokens is the layout of connector.Answer.Tokens. Only a GitHub App's tokens expire, and have a refresh token.
type keptTokens struct {
	Access  string    `json:"access"`
	Refresh string    `json:"refresh,omitempty"`
	Expiry  time.Time `json:"expiry,omitzero"`
}

func (c *Connector) config(callback, secret string) *oauth2.Config {
	// read:org is asked for even if no group is used yet, so that a later spec can be checked with today's tokens.
	return &oauth2.Config{
		ClientID:     c.provider.Spec.GitHub.ClientID,
		ClientSecret: secret,
		RedirectURL:  callback,
		Scopes:       []string{"user:email", "read:org"},
		Endpoint: oauth2.Endpoint{
			AuthURL:   c.provider.Issuer + "/login/oauth/authorize",
			TokenURL:  c.provider.Issuer + "/login/oauth/access_token",
			AuthStyle: oauth2.AuthStyleInParams,
		},
	}
}

// Probe implements connector.Connector. This route does not count toward GitHub's rate limit, and a private server refuses it.
func (c *Connector) Probe(ctx context.Context) error {
	_, err := outbound.GetJSON(ctx, c.client, c.api+"/rate_limit", "", &struct{}{})
	answer, answered := errors.AsType[*outbound.StatusError](err)
	if answered && answer.Status >= http.StatusBadRequest && answer.Status < http.StatusInternalServerError {
		return nil
	}
	return err
}

// LoginURL implements connector.Redirector. GitHub cannot be asked for a new login.
func (c *Connector) LoginURL(_ context.Context, trip connector.Trip, state string) (string, error) {
	return c.config(trip.Callback, "").AuthCodeURL(state, oauth2.S256ChallengeOption(trip.Verifier)), nil
}

// Finish implements connector.Redirector.
func (c *Connector) Finish(ctx context.Context, trip connector.Trip, query url.Values) (connector.Answer, error) {
	secret, err := c.secret(ctx)
	if err = cmp.Or(connector.CallbackError(query.Get("error")), err); err != nil {
		return connector.Answer{}, err
	}
	exchanging := context.WithValue(ctx, oauth2.HTTPClient, c.client)
	tokens, err := c.config(trip.Callback, secret).Exchange(exchanging, query.Get("code"), oauth2.VerifierOption(trip.Verifier))
	if err != nil {
		return connector.Answer{}, connector.TokenError(err, "bad_verification_code", "unverified_user_email")
	}
	return c.describe(ctx, tokens)
}

// Recheck implements connector.Connector.
func (c *Connector) Recheck(ctx context.Context, subject string, stored []byte) (connector.Answer, error) {
	var last keptTokens
	if json.Unmarshal(stored, &last) != nil {
		return connector.Answer{}, connector.ErrCannotAsk
	}
	secret, err := c.secret(ctx)
	if err != nil {
		return connector.Answer{}, err
	}
	held := &oauth2.Token{AccessToken: last.Access, RefreshToken: last.Refresh, Expiry: last.Expiry}
	tokens, err := c.config("", secret).TokenSource(context.WithValue(ctx, oauth2.HTTPClient, c.client), held).Token()
	if err != nil {
		return connector.Answer{}, connector.TokenError(err, "bad_refresh_token")
	}
	answer, err := c.describe(ctx, tokens)
	if err == nil && answer.Person.Subject != subject {
		return connector.Answer{}, connector.ErrRefused
	}
	return answer, err
}

func (c *Connector) describe(ctx context.Context, tokens *oauth2.Token) (answer connector.Answer, err error) {
	answer.Tokens, _ = json.Marshal(keptTokens{tokens.AccessToken, tokens.RefreshToken, tokens.Expiry}) // it has only text and a time
	answer.Person, err = c.readPerson(ctx, tokens.AccessToken)
	return answer, err
}
