package credential

import (
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/hex"
	"slices"
	"strings"
	"time"

	"k8s.io/apimachinery/pkg/util/validation"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/secrets"
)

const ticketPrefix = "ktt1."

// Ticket is the stored half of a single-use token for an invitation, a password reset or the check of an email address.
type Ticket struct {
	Hash      string    `json:"hash"`
	IssuedAt  time.Time `json:"issuedAt"`
	ExpiresAt time.Time `json:"expiresAt"`
	// Subject is that of the person who was sent the token. An earlier release left it out, and BindTickets adds it.
	Subject string `json:"subject,omitempty"`
	// Address is where the token was mailed, if it was.
	Address string `json:"address,omitempty"`

	Unknown secrets.UnknownFields `json:",embed"`
}

func newTicket(user *v1alpha1.User, address string, now time.Time, ttl time.Duration) (*Ticket, string) {
	token := ticketPrefix + rand.Text() + "." + user.Name
	return &Ticket{
		Hash:      digest(token),
		IssuedAt:  now.UTC(),
		ExpiresAt: now.Add(ttl).UTC(),
		Subject:   user.Subject(),
		Address:   address,
	}, token
}

// StartReset replaces any earlier reset token.
func (r *Record) StartReset(user *v1alpha1.User, now time.Time, ttl time.Duration) (token string) {
	r.Reset, token = newTicket(user, "", now, ttl)
	return token
}

// StartEmailCheck replaces any earlier token for verifying the User's address.
func (r *Record) StartEmailCheck(user *v1alpha1.User, now time.Time, ttl time.Duration) (token string) {
	r.EmailCheck, token = newTicket(user, user.Spec.Email, now, ttl)
	return token
}

func (r *Record) tickets() []**Ticket { return []**Ticket{&r.Invitation, &r.Reset, &r.EmailCheck} }

// AreTicketsBoundTo reports whether BindTickets would change nothing.
func (r *Record) AreTicketsBoundTo(subject string) bool {
	return !slices.ContainsFunc(r.tickets(), func(slot **Ticket) bool { return *slot != nil && (*slot).Subject != subject })
}

// BindTickets gives the User's subject to each Ticket that has none, and voids those of another.
// So giving the User its former subject back revives no link.
func (r *Record) BindTickets(subject string) {
	for _, slot := range r.tickets() {
		switch ticket := *slot; {
		case ticket == nil:
		case ticket.Subject == "":
			ticket.Subject = subject
		case ticket.Subject != subject:
			*slot = nil
		}
	}
}

// Withdraw forgets the Ticket of a token that never reached the user.
func (r *Record) Withdraw(token string) {
	for _, slot := range r.tickets() {
		if (*slot).has(token) {
			*slot = nil
		}
	}
}

// TicketUser is the name of the User that a token claims to be for.
func TicketUser(token string) (string, bool) {
	rest, ours := strings.CutPrefix(token, ticketPrefix)
	_, name, _ := strings.Cut(rest, ".")
	return name, ours && len(validation.IsDNS1123Subdomain(name)) == 0
}

// Matches reports whether the token is this Ticket's, is still good, and was sent to the person who is that User now.
// A nil Ticket matches nothing.
func (t *Ticket) Matches(token string, user *v1alpha1.User, now time.Time) bool {
	return t.has(token) && now.Before(t.ExpiresAt) && (t.Subject == user.Subject() || t.Subject == "")
}

func (t *Ticket) has(token string) bool { return t != nil && equal(digest(token), t.Hash) }

// digest suits only values that are too random to guess.
func digest(value string) string {
	sum := sha256.Sum256([]byte(value))
	return hex.EncodeToString(sum[:])
}

func equal(a, b string) bool { return subtle.ConstantTimeCompare([]byte(a), []byte(b)) == 1 }
