package credential

import (
	"keyturn.dev/keyturn/internal/rules/secrets"
)

// Notified remembers up to which change the user has been mailed. Every replica sees each change,
// and the one that moves this mark sends the mail.
type Notified struct {
	// SessionEpoch marks changes of the password and the second factor.
	SessionEpoch int64 `json:"sessionEpoch,omitzero"`
	// FactorsVersion marks those that leave the epoch alone.
	FactorsVersion int64 `json:"factorsVersion,omitzero"`
	// These mark changes of the address. A restored User has a new UID, and counts its generations from the start.
	UserUID        string `json:"userUID,omitempty"`
	UserGeneration int64  `json:"userGeneration,omitzero"`

	Unknown secrets.UnknownFields `json:",embed"`
}

// ClaimCredentials reports whether nobody has yet mailed about a change between these two records, and marks it.
func (n *Notified) ClaimCredentials(before, after *Record) bool {
	if before.SessionEpoch != after.SessionEpoch {
		return claim(&n.SessionEpoch, before.SessionEpoch, after.SessionEpoch)
	}
	return claim(&n.FactorsVersion, before.FactorsVersion, after.FactorsVersion)
}

// claim moves a mark over a change, unless it is past the start of that change already.
func claim(mark *int64, from, to int64) bool {
	if *mark > from {
		return false
	}
	*mark = to
	return true
}

// ClaimAddress is ClaimCredentials for a change between two generations of the User.
func (n *Notified) ClaimAddress(userUID string, before, after int64) bool {
	if n.UserUID == userUID && n.UserGeneration > before {
		return false
	}
	n.UserUID = userUID
	n.UserGeneration = after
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
	PasskeyAdded
	PasskeyRemoved
	RecoveryCodesReplaced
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
	had := before.AuthenticatorApp
	has := r.AuthenticatorApp
	switch {
	case had == nil && has != nil:
		changes = append(changes, SecondFactorAdded)
	case had != nil && has == nil:
		changes = append(changes, SecondFactorRemoved)
	case had != nil && !equal(had.Secret, has.Secret):
		changes = append(changes, SecondFactorReplaced)
	}
	if r.Passkeys.hasOneNotIn(before.Passkeys) {
		changes = append(changes, PasskeyAdded)
	} else if r.FactorsVersion > before.FactorsVersion {
		changes = append(changes, RecoveryCodesReplaced)
	}
	if before.Passkeys.hasOneNotIn(r.Passkeys) {
		changes = append(changes, PasskeyRemoved)
	}
	return changes
}

func (p *Passkeys) hasOneNotIn(others *Passkeys) bool {
	return p.find(func(key Passkey) bool { return others.WithCredentialID(key.CredentialID) == nil }) != nil
}
