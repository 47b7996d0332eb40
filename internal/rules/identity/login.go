package identity

import (
	"time"

	"keyturn.dev/keyturn/api/v1alpha1"
)

// Methods is a set of ways in which a person proved who they are.
type Methods uint8

// The methods.
const (
	Password Methods = 1 << iota
	OneTimeCode
	RecoveryCode
	Upstream
	DirectoryPassword
	UpstreamSecondFactor
	Passkey
)

// NoMethods is what a machine has.
const NoMethods Methods = 0

// OwnSecondFactors are those that Keyturn itself checks.
const OwnSecondFactors = OneTimeCode | RecoveryCode | Passkey

var methodNames = []struct {
	method Methods
	name   v1alpha1.LoginMethod
}{
	{Password, v1alpha1.LoginPassword},
	{OneTimeCode, v1alpha1.LoginOneTimeCode},
	{RecoveryCode, v1alpha1.LoginRecoveryCode},
	{Upstream, v1alpha1.LoginUpstream},
	{DirectoryPassword, v1alpha1.LoginDirectoryPassword},
	{UpstreamSecondFactor, v1alpha1.LoginUpstreamSecondFactor},
	{Passkey, v1alpha1.LoginPasskey},
}

// ParseMethods reads a Session's list. A method that this release does not know counts for nothing.
func ParseMethods(names []v1alpha1.LoginMethod) (methods Methods) {
	for _, name := range names {
		for _, known := range methodNames {
			if known.name == name {
				methods |= known.method
			}
		}
	}
	return methods
}

// Names is the inverse of ParseMethods.
func (m Methods) Names() []v1alpha1.LoginMethod {
	names := []v1alpha1.LoginMethod{}
	for _, known := range methodNames {
		if m.HasAny(known.method) {
			names = append(names, known.name)
		}
	}
	return names
}

// HasAny reports whether the set has any of the given methods.
func (m Methods) HasAny(methods Methods) bool { return m&methods != 0 }

// IsMultiFactor reports whether the login is enough for a role with requireMFA.
func (m Methods) IsMultiFactor() bool { return m.HasAny(OwnSecondFactors | UpstreamSecondFactor) }

// AMR is the value of the amr claim, in the words of RFC 8176. The RFC has no word for a login at another system, and "fed" is
// the usual one. A passkey is OpenID's "pop", since only attestation could tell the RFC's "hwk" from its "swk".
func (m Methods) AMR() (amr []string) {
	if m.HasAny(Password | DirectoryPassword) {
		amr = append(amr, "pwd")
	}
	if m.HasAny(Upstream) {
		amr = append(amr, "fed")
	}
	if m.HasAny(OneTimeCode | RecoveryCode) {
		amr = append(amr, "otp")
	}
	if m.HasAny(Passkey) {
		amr = append(amr, "pop")
	}
	if m.IsMultiFactor() {
		amr = append(amr, "mfa")
	}
	return amr
}

// Login is how and when a person proved who they are. It is zero for a machine.
type Login struct {
	Methods Methods
	At      time.Time
	// Through is nil unless the login went through an IdentityProvider.
	Through *Through
}

// Through is a login's tie to an IdentityProvider.
type Through struct {
	v1alpha1.SessionUpstream
	// ExpiresAt ends the login, and every Session that descends from it.
	ExpiresAt time.Time
}
