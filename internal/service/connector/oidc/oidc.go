// Package oidc logs people in at an OpenID provider.
package oidc

import (
	"cmp"
	"context"
	"crypto/subtle"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	gooidc "github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"
	"golang.org/x/time/rate"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/cluster/outbound"
	"keyturn.dev/keyturn/internal/rules/claims"
	"keyturn.dev/keyturn/internal/rules/identityprovider"
	"keyturn.dev/keyturn/internal/service/connector"
)

// Connector implements connector.Redirector.
type Connector struct {
	spec   *v1alpha1.OIDCUpstream
	secret connector.Secret
	client *http.Client
	now    func() time.Time
	latest latestDiscovery
	// usedClaims are all that is worth keeping of an ID token.
	usedClaims []string
}

// New calls nobody.
func New(provider *identityprovider.Provider, secret connector.Secret, now func() time.Time) (*Connector, error) {
	spec := provider.Spec.OIDC
	client, err := outbound.NewClient(spec.Issuer, spec.CABundle)
	return &Connector{
		spec:       spec,
		secret:     secret,
		client:     client,
		now:        now,
		latest:     latestDiscovery{fetches: rate.NewLimiter(1, 5)},
		usedClaims: slices.Concat(personClaims, []string{groupsClaimOf(spec)}, provider.ClaimNames()),
	}, err
}

// keptTokens is the layout of connector.Answer.Tokens.
type keptTokens struct {
	Refresh string `json:"refresh,omitempty"`
	// Access is kept only if there is no refresh token.
	Access       string    `json:"access,omitempty"`
	AccessExpiry time.Time `json:"accessExpiry,omitzero"`
	// FromIDToken are the claims that userinfo lacked, and the sub and email that they are about.
	// They stand until there is a newer ID token.
	FromIDToken claims.Set `json:"fromIDToken"`
}

func (k keptTokens) encode() []byte {
	encoded, _ := json.Marshal(k) // it has only text and JSON
	return encoded
}

// WithClaimsOf implements connector.ClaimKeeper.
func (*Connector) WithClaimsOf(tokens, later []byte) []byte {
	var older, newer keptTokens
	if json.Unmarshal(tokens, &older) != nil || json.Unmarshal(later, &newer) != nil {
		return nil
	}
	older.FromIDToken = newer.FromIDToken
	return older.encode()
}

// LoginURL implements connector.Redirector.
func (c *Connector) LoginURL(ctx context.Context, trip connector.Trip, state string) (string, error) {
	found, err := c.discovered(ctx)
	if err != nil {
		return "", err
	}
	config := found.config(c.spec, trip.Callback, "")
	options := found.loginOptions(config.Scopes, trip.MaxAge == 0)
	options = append(options, gooidc.Nonce(trip.Nonce), oauth2.S256ChallengeOption(trip.Verifier))
	if trip.MaxAge >= 0 {
		options = append(options, oauth2.SetAuthURLParam("max_age", strconv.Itoa(int(trip.MaxAge.Seconds()))))
	}
	return config.AuthCodeURL(state, options...), nil
}

// prepare returns what a request to the token endpoint needs.
func (c *Connector) prepare(ctx context.Context, callback string) (*discovered, *oauth2.Config, error) {
	found, err := c.discovered(ctx)
	if err != nil {
		return nil, nil, err
	}
	secret, err := c.secret(ctx)
	return found, found.config(c.spec, callback, secret), err
}

// Finish implements connector.Redirector.
func (c *Connector) Finish(ctx context.Context, trip connector.Trip, query url.Values) (connector.Answer, error) {
	ctx = gooidc.ClientContext(ctx, c.client)
	found, config, err := c.prepare(ctx, trip.Callback)
	if err = cmp.Or(connector.CallbackError(query.Get("error")), err); err != nil {
		return connector.Answer{}, err
	}
	// Another provider must not be able to pass its answer off as this one's (RFC 9207).
	if (query.Has("iss") || found.NamesItself) && query.Get("iss") != c.spec.Issuer {
		return connector.Answer{}, fmt.Errorf("%w: the answer names another issuer", connector.ErrRefused)
	}
	tokens, err := config.Exchange(ctx, query.Get("code"), oauth2.VerifierOption(trip.Verifier))
	if err != nil {
		return connector.Answer{}, connector.TokenError(err, "invalid_grant")
	}
	id, err := c.readIDToken(ctx, found, tokens)
	if err != nil {
		return connector.Answer{}, err
	}
	if id == nil || subtle.ConstantTimeCompare([]byte(id.Text("nonce")), []byte(trip.Nonce)) == 0 {
		return connector.Answer{}, fmt.Errorf("%w: the ID token is missing, or has another nonce", connector.ErrRefused)
	}
	answer, err := c.describe(ctx, found, tokens, id, nil)
	if seconds, _ := strconv.ParseFloat(string(id["auth_time"]), 64); seconds > 0 {
		answer.Person.AuthenticatedAt = time.Unix(int64(seconds), 0)
	}
	return answer, err
}

// Recheck implements connector.Connector. With no refresh token it can ask only while the access token lasts.
func (c *Connector) Recheck(ctx context.Context, subject string, stored []byte) (connector.Answer, error) {
	var last keptTokens
	if json.Unmarshal(stored, &last) != nil {
		return connector.Answer{}, connector.ErrCannotAsk
	}
	ctx = gooidc.ClientContext(ctx, c.client)
	found, config, err := c.prepare(ctx, "")
	if err != nil {
		return connector.Answer{}, err
	}
	tokens := &oauth2.Token{AccessToken: last.Access, Expiry: last.AccessExpiry}
	if last.Refresh != "" {
		tokens, err = config.TokenSource(ctx, &oauth2.Token{RefreshToken: last.Refresh}).Token()
		if err != nil {
			return connector.Answer{}, connector.TokenError(err, "invalid_grant", "access_denied", "interaction_required")
		}
	} else if found.Userinfo == "" || (!last.AccessExpiry.IsZero() && !c.now().Add(outbound.Timeout).Before(last.AccessExpiry)) {
		return connector.Answer{}, connector.ErrCannotAsk
	}
	id, err := c.readIDToken(ctx, found, tokens)
	var answer connector.Answer
	if err == nil {
		answer, err = c.describe(ctx, found, tokens, id, last.FromIDToken)
	}
	if err != nil {
		// The old refresh token may be spent, so its successor must be kept whatever else has failed.
		last.Refresh = tokens.RefreshToken
		return connector.Answer{Tokens: last.encode()}, err
	}
	if answer.Person.Subject != subject {
		return connector.Answer{}, fmt.Errorf("%w: the token is now another person's", connector.ErrRefused)
	}
	return answer, nil
}

// readIDToken is nil if the answer has none.
func (c *Connector) readIDToken(ctx context.Context, found *discovered, tokens *oauth2.Token) (id claims.Set, err error) {
	raw, _ := tokens.Extra("id_token").(string)
	if raw == "" {
		return nil, nil
	}
	verified, err := found.verifier.Verify(ctx, raw)
	if err != nil {
		// This may be no more than keys that cannot be fetched, so it is no refusal of the person.
		reason, _, _ := strings.Cut(err.Error(), "Body:")
		return nil, fmt.Errorf("the ID token cannot be verified: %.200q", reason)
	}
	if err := verified.Claims(&id); err != nil {
		return nil, errors.New("the ID token's claims are not a JSON object")
	}
	if party := id.Text("azp"); len(verified.Audience) > 1 && party != c.spec.ClientID {
		return nil, fmt.Errorf("%w: the ID token was issued to another client", connector.ErrRefused)
	}
	return id, nil
}

// describe merges the ID token and userinfo into a person. A new ID token wins over userinfo, and userinfo over an earlier ID token.
func (c *Connector) describe(
	ctx context.Context,
	found *discovered,
	tokens *oauth2.Token,
	id, earlier claims.Set,
) (connector.Answer, error) {
	known := id
	if known == nil {
		known = earlier
	}
	var info claims.Set
	if found.Userinfo != "" {
		if _, err := outbound.GetJSON(ctx, c.client, found.Userinfo, tokens.AccessToken, &info); err != nil {
			return connector.Answer{}, connector.APIError(err)
		}
		if info.Text("sub") != known.Text("sub") {
			return connector.Answer{}, fmt.Errorf("%w: userinfo is about another person than the ID token", connector.ErrRefused)
		}
	}
	keep := keptTokens{Refresh: tokens.RefreshToken, FromIDToken: maps.Clone(known)}
	maps.DeleteFunc(keep.FromIDToken, func(name string, _ json.RawMessage) bool {
		return name != "sub" && name != "email" && (info[name] != nil || !slices.Contains(c.usedClaims, name))
	})
	if keep.Refresh == "" {
		keep.Access = tokens.AccessToken
		keep.AccessExpiry = tokens.Expiry
	}
	all := merge(known, info)
	if id == nil {
		all = merge(info, earlier)
	}
	person, err := personOf(c.spec, all)
	return connector.Answer{Person: person, Tokens: keep.encode(), Renewable: keep.Refresh != ""}, err
}
