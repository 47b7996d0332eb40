package passkey

import (
	"time"

	"github.com/go-webauthn/webauthn/protocol"
	"github.com/go-webauthn/webauthn/webauthn"

	"keyturn.dev/keyturn/internal/rules/credential"
)

// RequestOptions is what a page hands to navigator.credentials.get.
type RequestOptions = protocol.PublicKeyCredentialRequestOptions

// Request begins a login. With nil Passkeys, the browser offers any that it has for this site.
func (rp *RelyingParty) Request(ceremony Ceremony, allowed *credential.Passkeys) RequestOptions {
	return RequestOptions{
		Challenge:          ceremony.newChallenge(),
		Timeout:            int(ChallengeLifetime.Milliseconds()),
		RelyingPartyID:     rp.library.Config.RPID,
		UserVerification:   protocol.VerificationRequired,
		AllowedCredentials: descriptorsOf(allowed),
	}
}

// Assertion is a browser's answer to a Request of ours. Its signature has not been checked yet.
type Assertion struct {
	rp       *RelyingParty
	parsed   *protocol.ParsedCredentialAssertionData
	issuedAt int64
}

// ReadAssertion parses an answer, and checks that its challenge is the ceremony's.
func (rp *RelyingParty) ReadAssertion(ceremony Ceremony, answer string) (*Assertion, error) {
	parsed, err := protocol.ParseCredentialRequestResponseBytes([]byte(answer))
	if err != nil {
		return nil, ErrInvalid
	}
	issuedAt, err := ceremony.openChallenge(parsed.Response.CollectedClientData.Challenge)
	if err != nil {
		return nil, err
	}
	return &Assertion{rp, parsed, issuedAt}, nil
}

// UserHandle says whose passkey the answer claims to come from.
func (a *Assertion) UserHandle() []byte { return a.parsed.Response.UserHandle }

// Check is Use without the changes.
func (a *Assertion) Check(passkeys *credential.Passkeys) error {
	_, err := a.verify(passkeys)
	return err
}

// Use verifies the answer against a User's passkeys, which may be nil. It spends the challenge and notes the counter
// and the backup flags, so the caller must store them by compare-and-swap before it lets the login pass.
func (a *Assertion) Use(passkeys *credential.Passkeys, now time.Time) error {
	verified, err := a.verify(passkeys)
	if err != nil {
		return err
	}
	key := passkeys.WithCredentialID(verified.ID)
	key.SignCount = verified.Authenticator.SignCount
	key.BackupEligible = verified.Flags.BackupEligible
	key.BackedUp = verified.Flags.BackupState
	key.LastUsedAt = now.UTC().Truncate(time.Second)
	passkeys.Spend(a.issuedAt)
	return nil
}

func (a *Assertion) verify(passkeys *credential.Passkeys) (*webauthn.Credential, error) {
	stored := passkeys.WithCredentialID(a.parsed.RawID)
	if stored == nil {
		return nil, ErrUnknown
	}
	// The library refuses a change of this flag, which a password manager makes when it begins or ceases to sync a key.
	// The flag is signed, and no decision of ours rests on it.
	key := *stored
	key.BackupEligible = a.parsed.Response.AuthenticatorData.Flags.HasBackupEligible()
	user := libraryUser{Person{Handle: passkeys.UserHandle}, []credential.Passkey{key}}
	verified, err := a.rp.library.ValidateLogin(user, webauthn.SessionData{
		Challenge:        a.parsed.Response.CollectedClientData.Challenge,
		UserID:           passkeys.UserHandle,
		UserVerification: protocol.VerificationRequired,
	}, a.parsed)
	switch {
	case err != nil:
		return nil, ErrInvalid
	case passkeys.IsSpent(a.issuedAt): // before the counter, since a replay has an old one too and shows no copied key
		return nil, ErrSpentChallenge
	case verified.Authenticator.CloneWarning:
		return nil, ErrCounter
	}
	return verified, nil
}
