package authrequest

import (
	"crypto/sha256"
	"crypto/subtle"
	"encoding/base64"
	"regexp"

	"keyturn.dev/keyturn/internal/rules/oauthclient"
)

var (
	wellFormedChallenge = regexp.MustCompile(`^[A-Za-z0-9_-]{43}$`)
	wellFormedVerifier  = regexp.MustCompile(`^[A-Za-z0-9._~-]{43,128}$`)
)

func checkChallenge(challenge, method string, client *oauthclient.Client) *Refusal {
	switch {
	case challenge == "" && client.Public:
		return invalid("a public client must use PKCE; send code_challenge, with code_challenge_method=S256")
	case challenge == "" && method == "":
		return nil
	case method != "S256":
		return invalid("code_challenge_method must be S256")
	case !wellFormedChallenge.MatchString(challenge):
		return invalid("code_challenge must be a SHA-256 in base64url without padding")
	}
	return nil
}

// VerifierFits checks PKCE (RFC 7636). A verifier without a challenge fails, since somebody has then removed the
// challenge from the app's request.
func VerifierFits(challenge, verifier string) bool {
	if challenge == "" {
		return verifier == ""
	}
	hash := sha256.Sum256([]byte(verifier))
	return wellFormedVerifier.MatchString(verifier) &&
		subtle.ConstantTimeCompare([]byte(base64.RawURLEncoding.EncodeToString(hash[:])), []byte(challenge)) == 1
}
