// Package credential holds what proves a user or an API key: the layouts of their Secrets,
// and the rules for changing them. It does no slow hashing and no I/O.
package credential

import (
	"cmp"
	"errors"
	"time"

	"github.com/go-json-experiment/json"

	"keyturn.dev/keyturn/internal/rules/secrets"
)

const (
	hashKey  = "password-hash"
	stateKey = "state"
)

// InitialPasswordKey is where a generated password stands in its Secret.
const InitialPasswordKey = "password"

// Record is a User's credentials Secret. Being one object, it changes in one compare-and-swap:
// a code cannot be spent without the lockout being checked.
type Record struct {
	// Hash is the password's. It is empty for a User who has none.
	Hash string `json:"-"`
	// PasswordVersion rises whenever a password is set or removed, but not when its hash is upgraded.
	PasswordVersion int64 `json:"passwordVersion,omitzero"`
	// PasswordChosen is true if the user chose the password. One that has neither this nor a Source counts as generated.
	PasswordChosen bool `json:"passwordChosen,omitzero"`
	// Invited is true once an invitation has been used. No password is generated after that.
	Invited bool `json:"invited,omitzero"`

	// SessionEpoch rises whenever all the user's Sessions must end. It comes from the clock,
	// so that it does not repeat even if the Secret is deleted and made again.
	SessionEpoch int64 `json:"version"`
	// KeptSession is the one Session of an earlier epoch that goes on: the one that made the change.
	KeptSession string `json:"keptSession,omitempty"`
	Source      Source `json:"source,omitzero"`

	Failures    int       `json:"failures,omitzero"`
	LastFailure time.Time `json:"lastFailure,omitzero"`
	LockedUntil time.Time `json:"lockedUntil,omitzero"`

	AuthenticatorApp *AuthenticatorApp `json:"secondFactor,omitempty"`
	Enrolment        *Enrolment        `json:"enrolment,omitempty"`
	Passkeys         *Passkeys         `json:"passkeys,omitempty"`
	Recovery         *Recovery         `json:"recovery,omitempty"`
	// FactorsVersion rises with the changes that leave the SessionEpoch alone: a further passkey, or new recovery codes.
	FactorsVersion int64 `json:"factorsVersion,omitzero"`

	Invitation *Ticket  `json:"invitation,omitempty"`
	Reset      *Ticket  `json:"reset,omitempty"`
	EmailCheck *Ticket  `json:"emailCheck,omitempty"`
	Notified   Notified `json:"notified,omitzero"`
	// DeviceCodes is by the name of the Session that each gave.
	DeviceCodes map[string]UsedDeviceCode `json:"deviceCodes,omitempty"`
	// Upstreams is by the name of the IdentityProvider.
	Upstreams map[string]*Upstream `json:"upstreams,omitempty"`

	Unknown     secrets.UnknownFields `json:",embed"`
	unknownKeys secrets.Data
}

// Source remembers the last value taken from a source Secret, to notice when that value changes.
type Source struct {
	// Fingerprint is a slow hash of a password, or the SHA-256 of a value that is already a salted hash.
	Fingerprint string `json:"fingerprint,omitempty"`
	// Revision names the Secret's version that was compared last, which spares a slow hash at each restart.
	Revision string `json:"revision,omitempty"`

	Unknown secrets.UnknownFields `json:",embed"`
}

// Decode reads a credentials Secret. Its errors quote nothing from it.
func Decode(data secrets.Data) (Record, error) {
	record := Record{Hash: string(data[hashKey]), unknownKeys: secrets.UnknownKeys(data, hashKey, stateKey)}
	if secrets.FormatOf(data) != secrets.Format2 {
		if err := secrets.CheckVersion(data); err != nil {
			return Record{}, err
		}
		if !record.HasPassword() {
			return Record{}, errors.New(`its "password-hash" is empty`)
		}
	}
	if json.Unmarshal(data[stateKey], &record) != nil || record.SessionEpoch == 0 {
		return Record{}, errors.New(`its "state" is not readable`)
	}
	// A release that has no PasswordVersion drops it when it writes. A new password there raises the epoch too.
	record.PasswordVersion = cmp.Or(record.PasswordVersion, record.SessionEpoch)
	return record, nil
}

// Encode is the inverse of Decode.
func (r *Record) Encode() (secrets.Data, error) {
	state, err := json.Marshal(r, json.Deterministic(true))
	if err != nil {
		return nil, err
	}
	data := secrets.Overlay(r.unknownKeys, secrets.Data{stateKey: state})
	if r.HasPassword() {
		data[hashKey] = []byte(r.Hash)
	}
	if !r.HasPassword() || r.Passkeys != nil || r.Recovery != nil {
		return secrets.WithFormat(data, secrets.Format2), nil
	}
	return secrets.Versioned(data), nil
}

// HasPassword reports whether there is a hash to check a password against.
func (r *Record) HasPassword() bool { return r.Hash != "" }

// SetPassword stores a new password's hash and ends every Session but keptSession, which may be empty.
// It voids all that the old password had begun, such as a change of address.
func (r *Record) SetPassword(hash, keptSession string, now time.Time) {
	r.Hash = hash
	r.PasswordChosen = false
	r.Invitation = nil
	r.Reset = nil
	r.EmailCheck = nil
	r.Enrolment = nil
	r.Unlock()
	r.endSessions(keptSession, now)
	r.PasswordVersion = r.SessionEpoch
}

// ChoosePassword is SetPassword for a password that the user chose.
func (r *Record) ChoosePassword(hash, keptSession string, now time.Time) {
	r.SetPassword(hash, keptSession, now)
	r.PasswordChosen = true
}

// RemovePassword ends every Session. It forgets the source too, so that naming it again sets the password again.
func (r *Record) RemovePassword(now time.Time) {
	r.SetPassword("", "", now)
	r.Source = Source{}
	r.Invited = false
}

// LogOutEverywhere ends every Session, and what they have begun: an enrolment, or the check of a new address.
func (r *Record) LogOutEverywhere(now time.Time) {
	r.Enrolment = nil
	r.EmailCheck = nil
	r.endSessions("", now)
}

func (r *Record) endSessions(keptSession string, now time.Time) {
	r.SessionEpoch = max(r.SessionEpoch+1, now.UnixMilli())
	r.KeptSession = keptSession
}

func (r *Record) raiseFactorsVersion(now time.Time) {
	r.FactorsVersion = max(r.FactorsVersion+1, now.UnixMilli())
}

// KeepsSession reports whether a Session that began in the given epoch goes on.
func (r *Record) KeepsSession(session string, epoch int64) bool {
	return epoch == r.SessionEpoch || (r.KeptSession != "" && session == r.KeptSession)
}
