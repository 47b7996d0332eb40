// Package token writes and reads access tokens, ID tokens, refresh tokens, codes and cookies, and writes assertions and logout tokens.
package token

import (
	"crypto"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"strings"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/keyring"
)

// MaxBytes bounds every token.
const MaxBytes = 16 << 10

// ErrTooLarge reports a token that no check would accept.
var ErrTooLarge = fmt.Errorf("the token would pass the limit of %d bytes: give the caller fewer roles, permissions or claims", MaxBytes)

var errInvalid = errors.New("not a valid token")

// Access is what Keyturn's own checks read from an access token. Roles and claims are not here,
// because those checks take today's.
type Access struct {
	Subject   string `json:"sub"`
	Audience  string `json:"aud"`
	IssuedAt  int64  `json:"iat"`
	NotBefore int64  `json:"nbf"`
	Expiry    int64  `json:"exp"`
	Session   string `json:"sid,omitempty"`
	APIKeyID  string `json:"keyturn_key,omitempty"`

	KeyID     string             `json:"-"`
	Algorithm v1alpha1.Algorithm `json:"-"`
	// Scopes mean something only in an app's token.
	Scopes identity.Scopes `json:"-"`
}

// earlyAllowance is how far a verifier's clock may be behind the signer's. Keyturn's own checks grant it again,
// for the tokens that an earlier release or an app with an HMAC key has signed.
const earlyAllowance = 30 * time.Second

// NewAccess describes a token that is valid from a little before its issue. The session may be empty.
func NewAccess(audience, session string, issued, expiry time.Time) Access {
	return Access{
		Audience:  audience,
		IssuedAt:  issued.Unix(),
		NotBefore: issued.Add(-earlyAllowance).Unix(),
		Expiry:    expiry.Unix(),
		Session:   session,
	}
}

// Claims is a JSON object whose members are already encoded.
type Claims map[string]json.RawMessage

// Set adds a claim.
func Set[Value string | int64 | bool | []string](claims Claims, name string, value Value) {
	claims[name], _ = json.Marshal(value) // cannot fail for these types
}

// Describe returns the claims that say who the caller is.
func Describe(caller identity.Caller) Claims {
	claims := make(Claims, len(caller.Claims)+16)
	maps.Copy(claims, caller.Claims)
	Set(claims, "sub", caller.Subject)
	for name, value := range map[string]string{"preferred_username": caller.Username, "name": caller.DisplayName, "email": caller.Email} {
		if value != "" {
			Set(claims, name, value)
		}
	}
	if caller.Email != "" {
		Set(claims, "email_verified", true)
	}
	Set(claims, "roles", append([]string{}, caller.RoleClaims...))
	Set(claims, "permissions", append([]string{}, caller.Permissions...))
	if amr := caller.Login.Methods.AMR(); amr != nil {
		Set(claims, "amr", amr)
	}
	return claims
}

// AddTo adds the claims that say what the token is for.
func (a *Access) AddTo(claims Claims, issuer string) {
	Set(claims, "iss", issuer)
	Set(claims, "aud", a.Audience)
	Set(claims, "iat", a.IssuedAt)
	Set(claims, "nbf", a.NotBefore)
	Set(claims, "exp", a.Expiry)
	if a.Session != "" {
		Set(claims, "sid", a.Session)
	}
}

// outgoing and incoming embed jwt.Claims only to fit the library, which never calls it:
// times are checked on every request by Access.Current, not once at parsing.
type outgoing struct {
	jwt.Claims
	members Claims
}

func (o outgoing) MarshalJSON() ([]byte, error) { return json.Marshal(o.members) }

type incoming struct {
	jwt.Claims `json:"-"`
	Issuer     string `json:"iss"`
	// Use is set in every JWT of ours that is not an access token.
	Use json.RawMessage `json:"keyturn_use"`
	// In a token that is no app's these two can be a User's own claims, of any type.
	Scope    json.RawMessage `json:"scope"`
	AuthTime json.RawMessage `json:"auth_time"`
	Access
}

// Sign makes an access token.
func Sign(key *keyring.Key, issuer, audience string, caller identity.Caller, now, expiry time.Time) (string, error) {
	claims := Disclose(caller)
	claims.AddApp(caller)
	access := NewAccess(audience, caller.Session, now, expiry)
	access.AddTo(claims, issuer)
	if caller.KeyID != "" {
		Set(claims, "keyturn_key", caller.KeyID)
	}
	return signClaims(key, "JWT", claims)
}

// SignAssertion makes the JWT that tells an app who is calling.
func SignAssertion(key *keyring.Key, issuer, audience string, caller identity.Caller, now, expiry time.Time) (string, error) {
	claims := Describe(caller)
	purpose := NewAccess(audience, "", now, expiry)
	purpose.AddTo(claims, issuer)
	return signForUse(key, useAssertion, claims)
}

func signClaims(key *keyring.Key, mediaType string, claims Claims) (string, error) {
	Set(claims, "jti", rand.Text())
	unsigned := jwt.NewWithClaims(jwt.GetSigningMethod(string(key.Algorithm)), outgoing{members: claims})
	unsigned.Header["kid"] = key.ID
	unsigned.Header["typ"] = mediaType
	var material crypto.PrivateKey = key.Material
	if !key.Algorithm.IsHMAC() {
		material = key.Private()
	}
	signed, err := unsigned.SignedString(material)
	if len(signed) > MaxBytes {
		return "", ErrTooLarge
	}
	return signed, err
}

var parser = jwt.NewParser(jwt.WithoutClaimsValidation(), jwt.WithStrictDecoding())

// Verify checks the issuer and the signature of an access token, which hold for its whole life. The rest is Access.Current's.
func Verify(raw, issuer string, keys *keyring.Set) (Access, error) {
	claims, err := verify(raw, issuer, keys.Verifier)
	if err != nil || claims.Use != nil {
		return Access{}, errInvalid
	}
	var scope string
	if json.Unmarshal(claims.Scope, &scope) == nil {
		claims.Scopes = identity.ParseScopes(scope)
	}
	return claims.Access, nil
}

// verify lets the key decide the algorithm, so neither "none" nor an HMAC keyed with a public key can match.
func verify(raw, issuer string, findKey func(id string, algorithm v1alpha1.Algorithm, audience string) *keyring.Key) (incoming, error) {
	// Base64 decoders skip line ends, which would give one token any number of spellings.
	if len(raw) > MaxBytes || strings.ContainsAny(raw, "\r\n") {
		return incoming{}, errInvalid
	}
	var claims incoming
	_, err := parser.ParseWithClaims(raw, &claims, func(parsed *jwt.Token) (any, error) {
		claims.KeyID, _ = parsed.Header["kid"].(string)
		claims.Algorithm = v1alpha1.Algorithm(parsed.Method.Alg())
		key := findKey(claims.KeyID, claims.Algorithm, claims.Audience)
		if key == nil || claims.Issuer != issuer || claims.Audience == "" {
			return nil, errInvalid
		}
		// These strings are shared with the key, so that a cache holds no copy.
		claims.KeyID = key.ID
		claims.Algorithm = key.Algorithm
		if key.Algorithm.IsHMAC() {
			return key.Material, nil
		}
		return key.Private().Public(), nil
	})
	return claims, err
}

// Current reports whether the token is within its life, and its key still serves its audience.
func (a *Access) Current(keys *keyring.Set, now time.Time, skew time.Duration) bool {
	return a.WithinLife(now, skew) && keys.Verifier(a.KeyID, a.Algorithm, a.Audience) != nil
}

// WithinLife compares the token's times with the present.
func (a *Access) WithinLife(now time.Time, skew time.Duration) bool {
	return now.Add(-skew).Unix() < a.Expiry && now.Add(max(skew, earlyAllowance)).Unix() >= a.NotBefore
}

// Predates reports whether the token was issued before that time, by more than two replicas' clocks can differ.
func (a *Access) Predates(at time.Time) bool { return a.IssuedAt < at.Add(-earlyAllowance).Unix() }
