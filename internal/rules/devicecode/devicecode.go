// Package devicecode makes and reads the two codes of the device flow (RFC 8628).
//
// Anybody may start that flow, so starting it stores nothing: the codes themselves hold the request, under tags
// that only the servers can make. The user's approval then creates a Session, whose name both sides can work out.
package devicecode

import (
	"crypto/hmac"
	"crypto/rand"
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"strings"
	"time"

	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/token"
)

const (
	// Lifetime is the least time for which a code works. It works for up to a minute more.
	Lifetime = 10 * time.Minute
	// PollInterval is how long a device must wait between two requests.
	PollInterval = 5 * time.Second

	prefix = "ktd1."
)

// Target is the app that asks, and the audience that it asks for.
type Target struct{ Client, ClientUID, Audience string }

// Request is one start of the flow.
type Request struct {
	Target
	Scopes identity.Scopes
	// minute is when it began, counted from 1970.
	minute int64
	// nonce has nonceBits. It keeps anybody who starts flows of their own from hitting on this one.
	nonce uint64
}

// New starts a flow.
func New(target Target, scopes identity.Scopes, now time.Time) Request {
	var random [8]byte
	_, _ = rand.Read(random[:]) // never fails
	return Request{Target: target, Scopes: scopes, minute: now.Unix() / 60, nonce: binary.BigEndian.Uint64(random[:]) >> (64 - nonceBits)}
}

// ExpiresAt is when both codes stop working.
func (r Request) ExpiresAt() time.Time { return time.Unix((r.minute+1)*60, 0).Add(Lifetime) }

func (r Request) sum(secret *token.ServerSecret, purpose string) []byte {
	return secret.Sum(purpose, fmt.Sprintf("%q %q %q %d %d %d", r.Client, r.ClientUID, r.Audience, r.Scopes, r.minute, r.nonce))
}

// SessionName is the name of the Session that holds the user's answer.
func (r Request) SessionName(secret *token.ServerSecret) string {
	return token.SessionNameFrom(r.sum(secret, "device session"))
}

// DeviceCode is the secret with which the device polls: ktd1.BODY.TAG in base64url. BODY is the minute (8 bytes),
// the nonce (8), the scopes (1) and the audience.
func (r Request) DeviceCode(secret *token.ServerSecret) string {
	body := binary.BigEndian.AppendUint64(nil, uint64(r.minute))
	body = binary.BigEndian.AppendUint64(body, r.nonce)
	body = append(body, byte(r.Scopes))
	body = append(body, r.Audience...)
	return prefix + base64.RawURLEncoding.EncodeToString(body) + "." + base64.RawURLEncoding.EncodeToString(r.sum(secret, "device code"))
}

// OpenDeviceCode accepts only the exact text of a code that this install gave to that client. It may have expired.
func OpenDeviceCode(secret *token.ServerSecret, raw, client, clientUID string) (Request, bool) {
	encoded, _, _ := strings.Cut(strings.TrimPrefix(raw, prefix), ".")
	body, err := base64.RawURLEncoding.DecodeString(encoded)
	if err != nil || len(body) < 17 {
		return Request{}, false
	}
	r := Request{
		Target: Target{client, clientUID, string(body[17:])},
		Scopes: identity.Scopes(body[16]),
		minute: int64(binary.BigEndian.Uint64(body)),
		nonce:  binary.BigEndian.Uint64(body[8:]),
	}
	return r, hmac.Equal([]byte(r.DeviceCode(secret)), []byte(raw))
}
