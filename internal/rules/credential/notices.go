package credential

import (
	"keyturn.dev/keyturn/internal/rules/secrets"
)

// Notified remembers up to which change the user has been mailed. Every replica sees each change,
// and the one that moves this mark sends the mail.
type Notified struct {
	// SessionEpoch marks changes of the password and the second factor.
	SessionEpoch int64 `json:"sessionEpoch,omitzero"`
	// These mark changes of the address. A restored User has a new UID, and counts its generations from the start.
	UserUID        string `json:"userUID,omitempty"`
	UserGeneration int64  `json:"userGeneration,omitzero"`

	Unknown secrets.UnknownFields `json:",embed"`
}

// ClaimCredentials reports whether nobody has yet mailed about a change between these two epochs, and marks it.
func (n *Notified) ClaimCredentials(before, after int64) bool {
	if n.SessionEpoch > before {
		return false
	}
	n.SessionEpoch = after
	return true
}

// ClaimAddress is ClaimCredentials for a change between two generations of the User.
func (n *Notified) ClaimAddress(userUID string, before, after int64) bool {
	if n.UserUID == userUID && n.UserGeneration > before {
		return false
	}
	n.UserUID, n.UserGeneration = userUID, after
	return true
}

// Change is a difference between two records that their user should hear of.
type Change int

// The changes.
const (
	PasswordChanged Change = iota
	PasswordRemoved
	SecondFactorAdded
	SecondFactorReplaced
	SecondFactorRemoved
)

// ChangesSince compares with an earlier record of the same User. An upgraded hash or a spent code is no change.
func (r *Record) ChangesSince(before *Record) (changes []Change) {
	switch {
	case r.Hash == before.Hash || r.PasswordVersion == before.PasswordVersion:
	case r.HasPassword():
		changes = append(changes, PasswordChanged)
	default:
		changes = append(changes, PasswordRemoved)
	}
	switch had, has := before.SecondFactor, r.SecondFactor; {
	case had == nil && has != nil:
		changes = append(changes, SecondFactorAdded)
	case had != nil && has == nil:
		changes = append(changes, SecondFactorRemoved)
	case had != nil && !equal(had.Secret, has.Secret):
		changes = append(changes, SecondFactorReplaced)
	}
	return changes
}
