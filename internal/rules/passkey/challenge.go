package passkey

import (
	"crypto/hmac"
	"crypto/rand"
	"encoding/base64"
	"encoding/binary"
	"time"

	"keyturn.dev/keyturn/internal/rules/token"
)

// ChallengeLifetime is how long a browser has to answer.
const ChallengeLifetime = 5 * time.Minute

// A challenge is its version (1 byte), its time of issue in microseconds (8), random bytes (16), and a tag (16) over
// those and its purpose. The time also identifies it among the challenges that a User has spent.
const (
	challengeVersion = 1
	randomOffset     = 1 + 8
	tagOffset        = randomOffset + 16
	challengeBytes   = tagOffset + 16
)

// Ceremony is what the two halves of one ceremony must agree on. Any replica can run either half.
type Ceremony struct {
	Secret *token.ServerSecret
	// Purpose names what an answer may be used for, and by whom.
	Purpose string
	Now     time.Time
}

func (c Ceremony) newChallenge() []byte {
	head := make([]byte, tagOffset, challengeBytes)
	head[0] = challengeVersion
	binary.BigEndian.PutUint64(head[1:], uint64(c.Now.UnixMicro()))
	_, _ = rand.Read(head[randomOffset:]) // never fails
	return append(head, c.tag(head)...)
}

func (c Ceremony) tag(head []byte) []byte {
	return c.Secret.Sum("passkey challenge", string(head)+c.Purpose)[:challengeBytes-tagOffset]
}

// openChallenge takes a challenge as a browser repeats it.
func (c Ceremony) openChallenge(text string) (issuedAt int64, err error) {
	challenge, err := base64.RawURLEncoding.DecodeString(text)
	if err != nil || len(challenge) != challengeBytes || challenge[0] != challengeVersion {
		return 0, ErrStaleChallenge
	}
	if !hmac.Equal(c.tag(challenge[:tagOffset]), challenge[tagOffset:]) {
		return 0, ErrStaleChallenge
	}
	issuedAt = int64(binary.BigEndian.Uint64(challenge[1:]))
	if c.Now.Sub(time.UnixMicro(issuedAt)) >= ChallengeLifetime {
		return 0, ErrStaleChallenge
	}
	return issuedAt, nil
}
