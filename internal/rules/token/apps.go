package token

import (
	"encoding/json"
	"errors"
	"maps"
	"slices"
	"strings"
	"time"

	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/keyring"
)

// use is the claim keyturn_use, which every JWT of ours has but an access token.
type use string

const (
	useAssertion use = "assertion"
	useID        use = "id"
	useLogout    use = "logout"
)

const logoutTokenLife = 2 * time.Minute

// AppClaims lists the claims of an ID token, beside the User's own.
var AppClaims = []string{
	"iss", "sub", "aud", "exp", "nbf", "iat", "jti", "sid", "azp", "nonce", "auth_time", "amr", "keyturn_use",
	"preferred_username", "name", "roles", "permissions", "email", "email_verified", "groups",
}

// protocolClaims have a meaning to an app's library, so a User's own claim of such a name must not reach an app.
var protocolClaims = []string{
	"groups", "nonce", "azp", "acr", "auth_time", "scope", "scp", "client_id",
	"at_hash", "c_hash", "s_hash", "events", "cnf", "_claim_names", "_claim_sources",
}

// Disclose returns the claims about a caller that the holder of its token may read. An app gets what its scopes cover.
func Disclose(caller identity.Caller) Claims {
	claims := Describe(caller)
	if caller.App == "" {
		return claims
	}
	maps.DeleteFunc(claims, func(name string, _ json.RawMessage) bool {
		switch name {
		case "sub", "amr":
			return false
		case "email", "email_verified":
			return !caller.Scopes.HasAll(identity.ScopeEmail)
		}
		// Some JSON readers, Go's among them, would take "Groups" for "groups".
		isProtocol := slices.ContainsFunc(protocolClaims, func(claim string) bool { return strings.EqualFold(claim, name) })
		return isProtocol || !caller.Scopes.HasAll(identity.ScopeProfile)
	})
	if caller.Scopes.HasAll(identity.ScopeGroups) {
		Set(claims, "groups", append([]string{}, caller.Roles...))
	}
	return claims
}

// AddApp adds the claims that say which app holds an access token, and what it was granted. Others' tokens get none.
func (c Claims) AddApp(caller identity.Caller) {
	if caller.App != "" {
		Set(c, "azp", caller.App)
		Set(c, "client_id", caller.App)
		Set(c, "scope", caller.Scopes.String())
		Set(c, "auth_time", caller.Login.At.Unix())
	}
}

// SignID makes the ID token for the caller's app. The nonce may be empty.
func SignID(key *keyring.Key, issuer, nonce string, caller identity.Caller, now, expiry time.Time) (string, error) {
	claims := Disclose(caller)
	purpose := NewAccess(caller.App, caller.Session, now, expiry)
	purpose.AddTo(claims, issuer)
	Set(claims, "azp", caller.App)
	Set(claims, "auth_time", caller.Login.At.Unix())
	if nonce != "" {
		Set(claims, "nonce", nonce)
	}
	return signForUse(key, useID, claims)
}

// Logout says which of an app's Sessions has ended.
type Logout struct{ Issuer, App, Subject, Session string }

// Sign makes the token of OpenID Connect Back-Channel Logout.
func (l Logout) Sign(key *keyring.Key, now time.Time) (string, error) {
	claims := Claims{"events": json.RawMessage(`{"http://schemas.openid.net/event/backchannel-logout":{}}`)}
	purpose := NewAccess(l.App, l.Session, now, now.Add(logoutTokenLife))
	purpose.AddTo(claims, l.Issuer)
	Set(claims, "sub", l.Subject)
	return signForUse(key, useLogout, claims)
}

func signForUse(key *keyring.Key, kind use, claims Claims) (string, error) {
	if key.Algorithm.IsHMAC() {
		return "", errors.New("an HMAC key signs only access tokens")
	}
	Set(claims, "keyturn_use", string(kind))
	if kind == useLogout {
		return signClaims(key, "logout+jwt", claims)
	}
	return signClaims(key, "JWT", claims)
}

// ID is what Keyturn reads from an ID token. Its Audience is the app.
type ID struct {
	Access
	// AuthTime is when the user logged in, in Unix time.
	AuthTime int64
}

// VerifyID checks the issuer and the signature of an ID token, which may have expired.
func VerifyID(raw, issuer string, keys *keyring.Set) (ID, error) {
	claims, err := verify(raw, issuer, keys.AsymmetricVerifier)
	id := ID{Access: claims.Access}
	if err != nil || string(claims.Use) != `"`+string(useID)+`"` || json.Unmarshal(claims.AuthTime, &id.AuthTime) != nil {
		return ID{}, errInvalid
	}
	return id, nil
}
