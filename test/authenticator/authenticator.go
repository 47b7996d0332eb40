// Package authenticator is a passkey in software, with the browser's part, for tests that need to bend its answers.
package authenticator

import (
	"cmp"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"encoding/json"
	"slices"
	"testing"

	"github.com/go-webauthn/webauthn/protocol"
	"github.com/go-webauthn/webauthn/protocol/webauthncbor"
	"github.com/go-webauthn/webauthn/protocol/webauthncose"
)

// Passkey is one credential. A copy of it, with a field changed, gives a wrong answer.
type Passkey struct {
	// Origin is the page that the browser says has asked.
	Origin string
	// RelyingParty, if set, replaces the one in the options.
	RelyingParty string
	Flags        protocol.AuthenticatorFlags
	// Count is sent as it is, so it stays zero unless the test raises it.
	Count      uint32
	ID, Handle []byte
	Key        *ecdsa.PrivateKey
}

// New returns a passkey that verifies its user. Its first answer must be to Create.
func New(t testing.TB, origin string) *Passkey {
	t.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	must(t, err)
	return &Passkey{Origin: origin, Flags: protocol.FlagUserPresent | protocol.FlagUserVerified, ID: []byte(rand.Text()), Key: key}
}

// With returns a changed copy.
func (p *Passkey) With(change func(*Passkey)) *Passkey {
	changed := *p
	change(&changed)
	return &changed
}

// Unverified is for With.
func Unverified(p *Passkey) { p.Flags &^= protocol.FlagUserVerified }

type options struct {
	Challenge, RPID string
	RP              struct{ ID string }
	User            struct{ ID protocol.URLEncodedBase64 }
}

// Create answers the options, in JSON, for making a passkey.
func (p *Passkey) Create(t testing.TB, optionsJSON string) string {
	t.Helper()
	var asked options
	must(t, json.Unmarshal([]byte(optionsJSON), &asked))
	p.Handle = asked.User.ID
	point, err := p.Key.PublicKey.Bytes()
	must(t, err)
	publicKey, err := webauthncbor.Marshal(webauthncose.EC2PublicKeyData{
		PublicKeyData: webauthncose.PublicKeyData{KeyType: int64(webauthncose.EllipticKey), Algorithm: int64(webauthncose.AlgES256)},
		Curve:         int64(webauthncose.P256), XCoord: point[1:33], YCoord: point[33:],
	})
	must(t, err)
	noModel := make([]byte, 16)
	idLength := binary.BigEndian.AppendUint16(nil, uint16(len(p.ID)))
	attestation, err := webauthncbor.Marshal(struct {
		Format    string   `cbor:"fmt"`
		Statement struct{} `cbor:"attStmt"`
		Data      []byte   `cbor:"authData"`
	}{Format: "none", Data: slices.Concat(p.data(asked.RP.ID, protocol.FlagAttestedCredentialData), noModel, idLength, p.ID, publicKey)})
	must(t, err)
	return p.answer(t, map[string]protocol.URLEncodedBase64{
		"clientDataJSON":    p.clientData(t, protocol.CreateCeremony, asked),
		"attestationObject": attestation,
	})
}

// Get answers the options for a login.
func (p *Passkey) Get(t testing.TB, optionsJSON string) string {
	t.Helper()
	var asked options
	must(t, json.Unmarshal([]byte(optionsJSON), &asked))
	data := p.data(asked.RPID, 0)
	clientData := p.clientData(t, protocol.AssertCeremony, asked)
	clientHash := sha256.Sum256(clientData)
	signed := sha256.Sum256(slices.Concat(data, clientHash[:]))
	signature, err := ecdsa.SignASN1(rand.Reader, p.Key, signed[:])
	must(t, err)
	return p.answer(t, map[string]protocol.URLEncodedBase64{
		"clientDataJSON":    clientData,
		"authenticatorData": data,
		"signature":         signature,
		"userHandle":        p.Handle,
	})
}

func (p *Passkey) data(relyingParty string, flags protocol.AuthenticatorFlags) []byte {
	hash := sha256.Sum256([]byte(cmp.Or(p.RelyingParty, relyingParty)))
	return binary.BigEndian.AppendUint32(append(hash[:], byte(p.Flags|flags)), p.Count)
}

func (p *Passkey) clientData(t testing.TB, ceremony protocol.CeremonyType, asked options) []byte {
	data, err := json.Marshal(protocol.CollectedClientData{Type: ceremony, Challenge: asked.Challenge, Origin: p.Origin})
	must(t, err)
	return data
}

func (p *Passkey) answer(t testing.TB, response map[string]protocol.URLEncodedBase64) string {
	id := base64.RawURLEncoding.EncodeToString(p.ID)
	answer, err := json.Marshal(struct {
		ID       string                               `json:"id"`
		RawID    string                               `json:"rawId"`
		Type     string                               `json:"type"`
		Response map[string]protocol.URLEncodedBase64 `json:"response"`
	}{id, id, "public-key", response})
	must(t, err)
	return string(answer)
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
