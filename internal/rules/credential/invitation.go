package credential

import (
	"slices"
	"time"

	"keyturn.dev/keyturn/api/v1alpha1"
)

// Invite replaces any earlier invitation.
func (r *Record) Invite(userName string, now time.Time, ttl time.Duration) (token string) {
	r.Invitation, token = newTicket(userName, "", now, ttl)
	return token
}

// AcceptInvitation spends the invitation and ends every Session. It voids a generated password, which an administrator
// can read. The caller must add a passkey or a password in the same write.
func (r *Record) AcceptInvitation(now time.Time) {
	if r.HasPassword() && !r.PasswordChosen && r.Source.Fingerprint == "" {
		r.SetPassword("", "", now)
	}
	r.Invitation, r.Reset, r.Invited = nil, nil, true
	r.endSessions("", now)
}

// HasWayInBesidePasskeys reports whether the User has a password, or an account at a provider for which isUsable is true.
func (r *Record) HasWayInBesidePasskeys(user *v1alpha1.User, isUsable func(provider string) bool) bool {
	var providers []string
	if user.Provider() != "" {
		providers = append(providers, user.Provider())
	}
	for _, account := range user.Spec.Identities {
		providers = append(providers, account.Provider)
	}
	for provider, entry := range r.Upstreams {
		if entry != nil && entry.Tie == TieLinked {
			providers = append(providers, provider)
		}
	}
	return (user.HasLocalPassword() && r.HasPassword()) || slices.ContainsFunc(providers, isUsable)
}
