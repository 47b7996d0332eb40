package credential

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"time"

	"keyturn.dev/keyturn/internal/rules/secrets"
)

const (
	// MaxPasskeys is how many passkeys one User may have.
	MaxPasskeys = 10
	// rememberedChallenges is how many other logins may overtake one that has begun.
	rememberedChallenges = 16
)

// The reasons for which a passkey cannot be added. A user may read them.
var (
	ErrTooManyPasskeys = fmt.Errorf("an account may have %d passkeys; remove one first", MaxPasskeys)
	ErrPasskeyExists   = errors.New("that passkey has been added already")
)

// Passkeys are a User's WebAuthn credentials. The field is nil in a Record that has no passkey.
type Passkeys struct {
	// UserHandle is what authenticators know the User by. It tells nothing about the person.
	UserHandle []byte    `json:"userHandle"`
	Keys       []Passkey `json:"keys"`
	// SpentChallenges are the times of issue, in microseconds, of the latest challenges that were used, in rising order.
	SpentChallenges []int64 `json:"spentChallenges,omitempty"`

	Unknown secrets.UnknownFields `json:",embed"`
}

// Passkey is the public half of one WebAuthn credential.
type Passkey struct {
	CredentialID []byte `json:"credentialID"`
	// PublicKey is in COSE's encoding.
	PublicKey []byte `json:"publicKey"`
	// SignCount stays zero with an authenticator that does not count, as those that sync do not.
	SignCount      uint32   `json:"signCount,omitzero"`
	BackupEligible bool     `json:"backupEligible,omitzero"`
	BackedUp       bool     `json:"backedUp,omitzero"`
	Transports     []string `json:"transports,omitempty"`

	Name       string    `json:"name"`
	AddedAt    time.Time `json:"addedAt"`
	LastUsedAt time.Time `json:"lastUsedAt,omitzero"`

	Unknown secrets.UnknownFields `json:",embed"`
}

// ID names the passkey in a URL, for which its CredentialID may be too long.
func (p *Passkey) ID() string { return digest(string(p.CredentialID))[:20] }

// List is empty for nil Passkeys.
func (p *Passkeys) List() []Passkey {
	if p == nil {
		return nil
	}
	return p.Keys
}

// Find returns the passkey with that ID, or nil. The Passkeys may be nil.
func (p *Passkeys) Find(id string) *Passkey {
	return p.find(func(key Passkey) bool { return key.ID() == id })
}

// WithCredentialID is Find for the ID that the authenticator gave.
func (p *Passkeys) WithCredentialID(credentialID []byte) *Passkey {
	return p.find(func(key Passkey) bool { return bytes.Equal(key.CredentialID, credentialID) })
}

func (p *Passkeys) find(matches func(Passkey) bool) *Passkey {
	if i := slices.IndexFunc(p.List(), matches); i >= 0 {
		return &p.Keys[i]
	}
	return nil
}

// IsSpent reports whether the challenge that was issued at that time may have been used. Once the list is full, that
// is so for any challenge that is older than all in it. The Passkeys may be nil.
func (p *Passkeys) IsSpent(issuedAt int64) bool {
	if p == nil {
		return false
	}
	position, listed := slices.BinarySearch(p.SpentChallenges, issuedAt)
	return listed || (position == 0 && len(p.SpentChallenges) >= rememberedChallenges)
}

// Spend makes IsSpent true for a challenge, for good.
func (p *Passkeys) Spend(issuedAt int64) {
	spent := append(slices.Clone(p.SpentChallenges), issuedAt)
	slices.Sort(spent)
	p.SpentChallenges = spent[max(0, len(spent)-rememberedChallenges):]
}

// AddPasskey returns recovery codes with the first passkey. That one also ends every Session but keptSession,
// since a password alone may have opened them.
func (r *Record) AddPasskey(userHandle []byte, key Passkey, keptSession string, now time.Time) (recovery []string, err error) {
	switch {
	case r.Passkeys.WithCredentialID(key.CredentialID) != nil:
		return nil, ErrPasskeyExists
	case len(r.Passkeys.List()) >= MaxPasskeys:
		return nil, ErrTooManyPasskeys
	}
	key.AddedAt = now.UTC().Truncate(time.Second)
	if r.Passkeys != nil {
		r.Passkeys.Keys = append(r.Passkeys.Keys, key)
		r.raiseFactorsVersion(now)
		return nil, nil
	}
	r.Passkeys = &Passkeys{UserHandle: userHandle, Keys: []Passkey{key}}
	r.Enrolment = nil
	r.endSessions(keptSession, now)
	return r.issueRecoveryCodes(), nil
}

// RemovePasskey ends the Sessions, since the device that had it may be in other hands. keptSession goes on only if
// a second factor remains.
func (r *Record) RemovePasskey(id, keptSession string, now time.Time) {
	if r.Passkeys.Find(id) == nil {
		return
	}
	r.Passkeys.Keys = slices.DeleteFunc(r.Passkeys.Keys, func(key Passkey) bool { return key.ID() == id })
	if len(r.Passkeys.Keys) == 0 {
		r.Passkeys = nil
	}
	r.afterRemoval(keptSession, now)
}
