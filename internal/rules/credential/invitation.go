package credential

import (
	"slices"
	"time"

	"keyturn.dev/keyturn/api/v1alpha1"
)

// Invite replaces any earlier invitation.
func (r *Record) Invite(user *v1alpha1.User, now time.Time, ttl time.Duration) (token string) {
	r.Invitation, token = newTicket(user, "", now, ttl)
	return token
}

// AcceptInvitation spends the invitation and ends every Session. It voids a generated password, which an administrator
// can read. The caller must add a passkey or a password in the same write.
func (r *Record) AcceptInvitation(now time.Time) {
	if r.HasPassword() && !r.PasswordChosen && r.Source.Fingerprint == "" {
		r.SetPassword("", "", now)
	}
	r.Invitation = nil
	r.Reset = nil
	r.Invited = true
	r.endSessions("", now)
}

// HasWayInBesidePasskeys reports whether the User has a password, or an account at a provider.
// issuerOf is empty for a provider that is missing or invalid.
func (r *Record) HasWayInBesidePasskeys(user *v1alpha1.User, issuerOf func(provider string) string) bool {
	for provider, entry := range r.Upstreams {
		if entry != nil && (entry.Tie == TieLinked || entry.Tie == TieCreated) && entry.Issuer == issuerOf(provider) {
			return true
		}
	}
	return (user.HasLocalPassword() && r.HasPassword()) ||
		slices.ContainsFunc(user.Spec.Identities, func(account v1alpha1.UpstreamIdentity) bool { return issuerOf(account.Provider) != "" })
}
