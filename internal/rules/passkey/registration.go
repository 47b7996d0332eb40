package passkey

import (
	"slices"
	"time"

	"github.com/go-webauthn/webauthn/protocol"
	"github.com/go-webauthn/webauthn/protocol/webauthncose"
	"github.com/go-webauthn/webauthn/webauthn"

	"keyturn.dev/keyturn/internal/rules/credential"
)

// maxPublicKeyBytes has room for RSA with 4,096 bits. A larger key would only make each login slow.
const maxPublicKeyBytes = 640

var knownTransports = []protocol.AuthenticatorTransport{
	protocol.USB,
	protocol.NFC,
	protocol.BLE,
	protocol.SmartCard,
	protocol.Hybrid,
	protocol.Internal,
}

// CreationOptions is what a page hands to navigator.credentials.create.
type CreationOptions = protocol.PublicKeyCredentialCreationOptions

// Creation begins the making of a passkey. An authenticator that holds one of the existing ones declines.
func (rp *RelyingParty) Creation(ceremony Ceremony, person Person, existing *credential.Passkeys) (CreationOptions, error) {
	creation, _, err := rp.library.BeginRegistration(libraryUser{Person: person},
		webauthn.WithExclusions(descriptorsOf(existing)), webauthn.WithCredentialParameters(webauthn.CredentialParametersRecommendedL3()))
	if err != nil {
		return CreationOptions{}, err
	}
	creation.Response.Challenge = ceremony.newChallenge()
	creation.Response.Timeout = int(ChallengeLifetime.Milliseconds())
	return creation.Response, nil
}

// Registration is a new passkey that has passed every check but those against the User's credentials.
type Registration struct {
	key        credential.Passkey
	userHandle []byte
	issuedAt   int64
}

// ReadRegistration checks a browser's answer to a Creation.
func (rp *RelyingParty) ReadRegistration(ceremony Ceremony, person Person, answer string) (*Registration, error) {
	parsed, err := protocol.ParseCredentialCreationResponseBytes([]byte(answer))
	if err != nil {
		return nil, ErrInvalid
	}
	challenge := parsed.Response.CollectedClientData.Challenge
	issuedAt, err := ceremony.openChallenge(challenge)
	if err != nil {
		return nil, err
	}
	made, err := rp.library.CreateCredential(libraryUser{Person: person}, webauthn.SessionData{
		Challenge:        challenge,
		UserID:           person.Handle,
		UserVerification: protocol.VerificationRequired,
		CredParams:       webauthn.CredentialParametersRecommendedL3(),
	}, parsed)
	if err != nil || len(made.ID) == 0 || len(made.PublicKey) > maxPublicKeyBytes {
		return nil, ErrInvalid
	}
	if _, err := webauthncose.ParsePublicKey(made.PublicKey); err != nil {
		return nil, ErrInvalid
	}
	key := credential.Passkey{
		CredentialID:   made.ID,
		PublicKey:      made.PublicKey,
		SignCount:      made.Authenticator.SignCount,
		BackupEligible: made.Flags.BackupEligible,
		BackedUp:       made.Flags.BackupState,
	}
	for _, transport := range knownTransports {
		if slices.Contains(made.Transport, transport) {
			key.Transports = append(key.Transports, string(transport))
		}
	}
	return &Registration{key, person.Handle, issuedAt}, nil
}

// AddTo spends the challenge, and otherwise does what Record.AddPasskey does.
func (r *Registration) AddTo(record *credential.Record, name, keptSession string, now time.Time) (recovery []string, err error) {
	if record.Passkeys.IsSpent(r.issuedAt) {
		return nil, ErrSpentChallenge
	}
	key := r.key
	key.Name = name
	recovery, err = record.AddPasskey(r.userHandle, key, keptSession, now)
	if err == nil {
		record.Passkeys.Spend(r.issuedAt)
	}
	return recovery, err
}
