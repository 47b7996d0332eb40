package trustedissuer

import (
	"encoding/json"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/go-jose/go-jose/v4"
	josejson "github.com/go-jose/go-jose/v4/json"
	"github.com/go-jose/go-jose/v4/jwt"

	"keyturn.dev/keyturn/internal/rules/claims"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/token"
)

const (
	maxSubjectBytes = 1024
	// earlyAllowance is how far the signer's clock may be ahead of ours.
	earlyAllowance = time.Minute
)

var asymmetricAlgorithms = []jose.SignatureAlgorithm{
	jose.RS256, jose.RS384, jose.RS512, jose.PS256, jose.PS384, jose.PS512, jose.ES256, jose.ES384, jose.ES512, jose.EdDSA,
}

// Unverified is a JWT that has been read, and not checked.
type Unverified struct {
	signature  *jose.JSONWebSignature
	registered jwt.Claims
	all        claims.Set
}

// Parse reports false for anything but a JWT with an asymmetric algorithm, a subject and an expiry.
func Parse(raw string) (Unverified, bool) {
	// Base64 decoders skip line ends, which would give one token any number of spellings.
	if len(raw) > token.MaxBytes || strings.ContainsFunc(raw, unicode.IsSpace) {
		return Unverified{}, false
	}
	signature, err := jose.ParseSignedCompact(raw, asymmetricAlgorithms)
	if err != nil {
		return Unverified{}, false
	}
	u := Unverified{signature: signature}
	payload := signature.UnsafePayloadWithoutVerification()
	if josejson.Unmarshal(payload, &u.registered) != nil || json.Unmarshal(payload, &u.all) != nil {
		return Unverified{}, false
	}
	_, hasKeyturnUse := u.all["keyturn_use"] // which marks a JWT that is not an access token
	return u, isPlainSubject(u.registered.Subject) && u.registered.Expiry != nil && !hasKeyturnUse
}

// isPlainSubject reports whether a subject passes through a header unchanged. One with outer spaces would lose them.
func isPlainSubject(subject string) bool {
	if subject == "" || len(subject) > maxSubjectBytes || subject != strings.TrimSpace(subject) {
		return false
	}
	return !strings.ContainsFunc(subject, func(r rune) bool { return !unicode.IsPrint(r) })
}

// Token is a verified JWT that at least one binding matches.
type Token struct {
	// Subject is the caller's, issuer:NAME:SUB.
	Subject string
	// Bindings names those that match, for RolesOf.
	Bindings          string
	NotBefore, Expiry time.Time
}

// Current reports whether the token is within its life.
func (t *Token) Current(now time.Time, skew time.Duration) bool {
	return now.Add(-skew).Before(t.Expiry) && !now.Add(max(skew, earlyAllowance)).Before(t.NotBefore)
}

// Match returns what the token would be if its signature were good, or identity.ErrRefused.
func (v *Verifier) Match(u Unverified) (Token, error) {
	if u.registered.Issuer != v.URL || !slices.ContainsFunc(v.audiences, u.registered.Audience.Contains) {
		return Token{}, identity.ErrRefused
	}
	var matched []string
	for _, binding := range v.bindings {
		if claims.AllMet(binding.requirements, u.all) {
			matched = append(matched, binding.id)
		}
	}
	if matched == nil {
		return Token{}, identity.ErrRefused
	}
	return Token{
		Subject:   identity.ExternalPrefix + v.Name + ":" + u.registered.Subject,
		Bindings:  strings.Join(matched, "."),
		NotBefore: u.registered.NotBefore.Time(),
		Expiry:    u.registered.Expiry.Time(),
	}, nil
}

// Signed reports whether one of the keys has signed the token. It takes no key from the token itself.
func (k *Keys) Signed(u Unverified) bool {
	header := u.signature.Signatures[0].Header
	for _, key := range k.candidates(header.KeyID, header.Algorithm) {
		if _, err := u.signature.Verify(key.Key); err == nil {
			return true
		}
	}
	return false
}

// NameIn is the TrustedIssuer in a caller's subject.
func NameIn(subject string) (name string, isExternal bool) {
	rest, isExternal := strings.CutPrefix(subject, identity.ExternalPrefix)
	name, _, _ = strings.Cut(rest, ":")
	return name, isExternal
}
