package credential

import (
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/hex"
	"strings"
	"time"

	"k8s.io/apimachinery/pkg/util/validation"

	"keyturn.dev/keyturn/internal/rules/secrets"
)

const ticketPrefix = "ktt1."

// Ticket is the stored half of a single-use token for an invitation, a password reset or the check of an email address.
type Ticket struct {
	Hash      string    `json:"hash"`
	IssuedAt  time.Time `json:"issuedAt"`
	ExpiresAt time.Time `json:"expiresAt"`
	// Address is where the token was mailed, if it was.
	Address string `json:"address,omitempty"`

	Unknown secrets.UnknownFields `json:",embed"`
}

func newTicket(userName, address string, now time.Time, ttl time.Duration) (*Ticket, string) {
	token := ticketPrefix + rand.Text() + "." + userName
	return &Ticket{Hash: digest(token), IssuedAt: now.UTC(), ExpiresAt: now.Add(ttl).UTC(), Address: address}, token
}

// StartReset replaces any earlier reset token.
func (r *Record) StartReset(userName string, now time.Time, ttl time.Duration) (token string) {
	r.Reset, token = newTicket(userName, "", now, ttl)
	return token
}

// StartEmailCheck replaces any earlier token for verifying an address.
func (r *Record) StartEmailCheck(userName, address string, now time.Time, ttl time.Duration) (token string) {
	r.EmailCheck, token = newTicket(userName, address, now, ttl)
	return token
}

// Withdraw forgets the Ticket of a token that never reached the user.
func (r *Record) Withdraw(token string, now time.Time) {
	if r.Reset.Matches(token, now) {
		r.Reset = nil
	}
	if r.EmailCheck.Matches(token, now) {
		r.EmailCheck = nil
	}
}

// TicketUser is the name of the User that a token claims to be for.
func TicketUser(token string) (string, bool) {
	rest, ours := strings.CutPrefix(token, ticketPrefix)
	_, name, _ := strings.Cut(rest, ".")
	return name, ours && len(validation.IsDNS1123Subdomain(name)) == 0
}

// Matches reports whether the token is this Ticket's and still good. A nil Ticket matches nothing.
func (t *Ticket) Matches(token string, now time.Time) bool {
	return t != nil && now.Before(t.ExpiresAt) && equal(digest(token), t.Hash)
}

// digest suits only values that are too random to guess.
func digest(value string) string {
	sum := sha256.Sum256([]byte(value))
	return hex.EncodeToString(sum[:])
}

func equal(a, b string) bool { return subtle.ConstantTimeCompare([]byte(a), []byte(b)) == 1 }
