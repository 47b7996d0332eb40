package token

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base32"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"strings"

	"keyturn.dev/keyturn/internal/rules/secrets"
)

// Kind is the start of an opaque token: what it is for, and the version of its layout.
type Kind string

// An opaque token is KIND.SESSION.BODY. BODY is base64url of a count of refreshes (8 bytes),
// a secret (32) and a tag (16) over all that goes before.
const (
	Refresh Kind = "ktr1"
	Cookie  Kind = "ktc1"
	Code    Kind = "kta1"
)

const (
	countBytes  = 8
	secretBytes = 32
	tagBytes    = 16
	bodyBytes   = countBytes + secretBytes + tagBytes

	sessionNameLength = 26
	serverSecretKey   = "secret"
)

// NewSessionName returns a name that nobody can guess.
func NewSessionName() string { return strings.ToLower(rand.Text()[:sessionNameLength]) }

// SessionNameFrom makes such a name from a ServerSecret's Sum.
func SessionNameFrom(sum []byte) string {
	return strings.ToLower(base32.StdEncoding.EncodeToString(sum)[:sessionNameLength])
}

// IsSessionName reports whether NewSessionName could have made the name. One from an HMAC token may be anything.
func IsSessionName(name string) bool {
	return len(name) == sessionNameLength && strings.Trim(name, "abcdefghijklmnopqrstuvwxyz234567") == ""
}

// Hash is what a Session stores of an opaque token.
type Hash [sha256.Size]byte

// HashOf hashes a token. Every decision does it, so a token of the usual size stays off the heap.
func HashOf(raw string) Hash {
	var buffer [1536]byte
	return sha256.Sum256(append(buffer[:0], raw...))
}

// Equal compares in constant time.
func (h Hash) Equal(other Hash) bool { return hmac.Equal(h[:], other[:]) }

// SessionOf returns the Session that a token claims to belong to, without proof.
func (k Kind) SessionOf(raw string) (string, bool) {
	start := len(k) + 1
	end := start + sessionNameLength
	if len(raw) != end+1+base64.RawURLEncoding.EncodedLen(bodyBytes) || raw[:len(k)] != string(k) {
		return "", false
	}
	return raw[start:end], true
}

// ServerSecret is shared by an install's servers, and is in no token and no Session.
// It proves that an opaque token is ours, and derives a refresh token's successor.
type ServerSecret struct{ key []byte }

// NewServerSecret is the content of a new install's Secret.
func NewServerSecret() secrets.Data {
	return secrets.Versioned(secrets.Data{serverSecretKey: randomSecret()})
}

// DecodeServerSecret reads that Secret.
func DecodeServerSecret(data secrets.Data) (*ServerSecret, error) {
	if err := secrets.CheckVersion(data); err != nil {
		return nil, err
	}
	if len(data[serverSecretKey]) != secretBytes {
		return nil, errors.New(`its "secret" is not 32 bytes long`)
	}
	return &ServerSecret{key: data[serverSecretKey]}, nil
}

func randomSecret() []byte {
	secret := make([]byte, secretBytes)
	_, _ = rand.Read(secret) // never fails
	return secret
}

// Sum authenticates a message. The purpose keeps each use of the secret apart from the others.
func (s *ServerSecret) Sum(purpose, message string) []byte {
	mac := hmac.New(sha256.New, s.key)
	mac.Write([]byte(purpose + "\x00" + message))
	return mac.Sum(nil)
}

// Opaque is a refresh token, cookie or code that is provably ours. It may have been replaced since.
type Opaque struct {
	Raw       string
	Session   string
	Refreshes int64
}

func (s *ServerSecret) seal(kind Kind, session string, refreshes int64, secret []byte) Opaque {
	head := string(kind) + "." + session + "."
	body := append(binary.BigEndian.AppendUint64(nil, uint64(refreshes)), secret...)
	body = append(body, s.Sum("tag", head+string(body))[:tagBytes]...)
	return Opaque{Raw: head + base64.RawURLEncoding.EncodeToString(body), Session: session, Refreshes: refreshes}
}

// Issue makes a Session's first cookie, code or refresh token.
func (s *ServerSecret) Issue(kind Kind, session string) Opaque {
	return s.seal(kind, session, 0, randomSecret())
}

// NextCookie replaces a Session's cookie, which has been replaced that many times before.
func (s *ServerSecret) NextCookie(session string, refreshes int64) Opaque {
	return s.seal(Cookie, session, refreshes+1, randomSecret())
}

// HostCookie is the value of the cookie that goes with a login cookie, and that only the issuer's host is shown.
func (s *ServerSecret) HostCookie(loginCookie string) string {
	return "kth1." + base64.RawURLEncoding.EncodeToString(s.Sum("host cookie", loginCookie))
}

// Successor is the same on every replica, so that two refreshes with one token agree. It takes the server secret,
// so neither an old token nor a stored Session yields a newer one.
func (s *ServerSecret) Successor(refresh Opaque) Opaque {
	return s.seal(Refresh, refresh.Session, refresh.Refreshes+1, s.Sum("successor", refresh.Raw))
}

// Open accepts only the exact text of a token that this install issued.
func (s *ServerSecret) Open(kind Kind, raw string) (Opaque, bool) {
	session, ok := kind.SessionOf(raw)
	if !ok {
		return Opaque{}, false
	}
	body, err := base64.RawURLEncoding.DecodeString(raw[len(kind)+len(session)+2:])
	if err != nil || len(body) != bodyBytes {
		return Opaque{}, false
	}
	sealed := s.seal(kind, session, int64(binary.BigEndian.Uint64(body)), body[countBytes:countBytes+secretBytes])
	if !hmac.Equal([]byte(sealed.Raw), []byte(raw)) {
		return Opaque{}, false
	}
	return sealed, true
}

// ErrNoServerSecret means that the controller has not run yet, or that its Secret is damaged.
var ErrNoServerSecret = errors.New("the Secret keyturn-server-secret is missing or damaged; the controller makes it")
