// Package passkey runs WebAuthn's two ceremonies against a User's credentials, with go-webauthn.
//
// It adds what that library leaves out: a challenge that needs no storage and works once, and the refusal of a
// signature counter that goes back. User verification is always required, and attestation is never asked for.
package passkey

import (
	"errors"
	"strings"

	"github.com/go-webauthn/webauthn/protocol"
	"github.com/go-webauthn/webauthn/webauthn"

	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/site"
)

// The reasons for which a browser's answer is refused. None quotes it.
var (
	ErrInvalid        = errors.New("the passkey's answer is malformed or wrongly signed, is for another site, or lacks user verification")
	ErrStaleChallenge = errors.New("the challenge has expired, or was not issued for this")
	ErrSpentChallenge = errors.New("the challenge has been used")
	ErrUnknown        = errors.New("the User has no such passkey")
	ErrCounter        = errors.New("the passkey's signature counter has gone back, so it may have been copied")
)

// RelyingParty is the issuer's host, as authenticators know it. It is safe for concurrent use.
type RelyingParty struct{ library *webauthn.WebAuthn }

// NewRelyingParty is nil where browsers allow no passkeys: for an IP address, a host name of one label,
// and plain http anywhere but on localhost.
func NewRelyingParty(install *site.Site, title string) *RelyingParty {
	if host := install.Host(); strings.HasPrefix(host, "[") || (!install.Secure() && !strings.HasSuffix("."+host, ".localhost")) {
		return nil
	}
	library, err := webauthn.New(&webauthn.Config{
		RPID:                  install.Host(),
		RPDisplayName:         title,
		RPOrigins:             []string{install.Origin()},
		AttestationPreference: protocol.PreferNoAttestation,
		AuthenticatorSelection: protocol.AuthenticatorSelection{
			ResidentKey:        protocol.ResidentKeyRequirementRequired,
			RequireResidentKey: new(true),
			UserVerification:   protocol.VerificationRequired,
		},
	})
	if err != nil {
		return nil
	}
	return &RelyingParty{library}
}

// Person is a User as an authenticator stores and shows it.
type Person struct {
	Handle            []byte
	Name, DisplayName string
}

// libraryUser is a webauthn.User.
type libraryUser struct {
	Person
	passkeys []credential.Passkey
}

func (u libraryUser) WebAuthnID() []byte          { return u.Handle }
func (u libraryUser) WebAuthnName() string        { return u.Name }
func (u libraryUser) WebAuthnDisplayName() string { return u.DisplayName }

func (u libraryUser) WebAuthnCredentials() (credentials []webauthn.Credential) {
	for _, key := range u.passkeys {
		one := webauthn.Credential{
			ID:            key.CredentialID,
			PublicKey:     key.PublicKey,
			Authenticator: webauthn.Authenticator{SignCount: key.SignCount},
			Flags: webauthn.CredentialFlags{
				UserPresent:    true,
				UserVerified:   true,
				BackupEligible: key.BackupEligible,
				BackupState:    key.BackedUp,
			},
		}
		for _, transport := range key.Transports {
			one.Transport = append(one.Transport, protocol.AuthenticatorTransport(transport))
		}
		credentials = append(credentials, one)
	}
	return credentials
}

func descriptorsOf(passkeys *credential.Passkeys) []protocol.CredentialDescriptor {
	return webauthn.Credentials(libraryUser{passkeys: passkeys.List()}.WebAuthnCredentials()).CredentialDescriptors()
}
