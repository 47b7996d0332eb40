package session

import (
	"crypto/sha256"
	"crypto/subtle"
	"encoding/base64"
	"fmt"

	"keyturn.dev/keyturn/internal/rules/oauthclient"
)

// RedemptionOf is a digest of all that a request gives for a code. A device gives only the code.
func RedemptionOf(code, redirectURI, verifier string) string {
	sum := sha256.Sum256(fmt.Appendf(nil, "%q %q %q", code, redirectURI, verifier))
	return base64.RawURLEncoding.EncodeToString(sum[:16])
}

// IsReplayedBy reports whether a second request for a redeemed code could have won in place of the first. Only then
// may the tokens be in the wrong hands. The code alone shows little: it has been in a URL, and so in logs.
func (s *Session) IsReplayedBy(client *oauthclient.Client, redemption string) bool {
	switch {
	case !s.BelongsTo(client) || s.IsPending():
		return false
	case s.App.Redemption == "":
		return !client.Public // an earlier release redeemed it, so only a client's secret is left as proof
	}
	return subtle.ConstantTimeCompare([]byte(s.App.Redemption), []byte(redemption)) == 1
}
