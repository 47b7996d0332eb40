package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/golang-jwt/jwt/v5"

	"keyturn.dev/keyturn/api/v1alpha1"
)

const (
	assertionPolicy = "with-assertion"
	externalPolicy  = "for-jobs"
	externalIssuer  = "https://jobs.example.test"
)

// addFeatures stores a policy with an assertion, and one that takes the tokens of a TrustedIssuer. It returns such tokens.
func (in *install) addFeatures(ctx context.Context) (tokens []string, err error) {
	asserting := policy(in.namespace, assertionPolicy)
	external := policy(in.namespace, externalPolicy)
	asserting.Spec.Assertion = true
	external.Spec.Schemes = []v1alpha1.Scheme{v1alpha1.SchemeExternalToken}
	key := in.key.Private()
	keySet, err := json.Marshal(jose.JSONWebKeySet{Keys: []jose.JSONWebKey{{Key: key.Public(), KeyID: "jobs"}}})
	if err != nil {
		return nil, err
	}
	const trusted = "{kind: TrustedIssuer, metadata: {name: jobs}, " +
		"spec: {issuer: %q, jwks: %q, bindings: [{claims: {team: [shop]}, roles: [viewer]}]}}"
	_, err = in.plane.Apply(ctx, in.namespace, fmt.Sprintf(trusted, externalIssuer, keySet))
	if err := errors.Join(err, in.plane.Client.Create(ctx, asserting), in.plane.Client.Create(ctx, external)); err != nil {
		return nil, err
	}
	return signAll(len(in.tokens), func(i int) (string, error) {
		unsigned := jwt.NewWithClaims(jwt.SigningMethodRS256, jwt.MapClaims{
			"iss":  externalIssuer,
			"aud":  issuer,
			"sub":  fmt.Sprint("job-", i),
			"team": "shop",
			"iat":  time.Now().Unix(),
			"exp":  time.Now().Add(time.Hour).Unix(),
		})
		unsigned.Header["kid"] = "jobs"
		return unsigned.SignedString(key)
	})
}
