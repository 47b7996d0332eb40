package keyring

import (
	"errors"
	"fmt"

	"github.com/go-json-experiment/json"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/secrets"
)

const (
	ringKey = "keyring"
	hmacKey = "hmac-secret"
)

// Ring is all the state of one SigningKey. It is stored in one write, so a controller that dies
// leaves either the whole step or none of it.
type Ring struct {
	Keys []Key `json:"keys"`
	// RotateRequest is the last value of the rotate annotation that was acted on.
	RotateRequest string `json:"rotateRequest,omitempty"`
	// Revoked are the IDs in spec.revokedKeyIDs that named a key of this ring. It tells them from mistyped ones.
	Revoked []string `json:"revoked,omitempty"`

	Unknown     secrets.UnknownFields `json:",embed"`
	unknownKeys secrets.Data
}

// Active is the key that signs, or nil.
func (r *Ring) Active() *Key { return r.inState(v1alpha1.KeyActive) }

// Pending is the key that signs next, or nil.
func (r *Ring) Pending() *Key { return r.inState(v1alpha1.KeyPending) }

func (r *Ring) inState(state v1alpha1.KeyState) *Key {
	for i := range r.Keys {
		if r.Keys[i].State == state {
			return &r.Keys[i]
		}
	}
	return nil
}

// Encode is the content of the key Secret.
func (r *Ring) Encode() (secrets.Data, error) {
	encoded, err := json.Marshal(r, json.Deterministic(true), json.FormatNilSliceAsNull(true))
	if err != nil {
		return nil, err
	}
	data := secrets.Versioned(secrets.Overlay(r.unknownKeys, secrets.Data{ringKey: encoded}))
	// An app cannot fetch an HMAC secret from the JWKS, so it mounts this.
	if active := r.Active(); active != nil && active.Algorithm.IsHMAC() {
		data[hmacKey] = active.Material
	}
	return data, nil
}

// Decode reads a key Secret and checks every key in it. Its errors quote nothing from it.
func Decode(data secrets.Data) (Ring, error) {
	if err := secrets.CheckVersion(data); err != nil {
		return Ring{}, err
	}
	ring := Ring{unknownKeys: secrets.UnknownKeys(data, ringKey, hmacKey)}
	if json.Unmarshal(data[ringKey], &ring) != nil || ring.Keys == nil {
		return Ring{}, errors.New(`its "keyring" is not readable`)
	}
	count := map[v1alpha1.KeyState]int{}
	for i := range ring.Keys {
		key := &ring.Keys[i]
		read := fromDER
		if key.Algorithm.IsHMAC() {
			read = fromHMAC
		}
		parsed, err := read(key.Algorithm, key.Material)
		if err != nil || parsed.ID != key.ID || key.Since.IsZero() {
			return Ring{}, fmt.Errorf("key %d of its keyring is damaged", i+1)
		}
		key.private = parsed.private
		count[key.State]++
	}
	active := count[v1alpha1.KeyActive]
	pending := count[v1alpha1.KeyPending]
	if active > 1 || pending > 1 || active+pending+count[v1alpha1.KeyRetired] != len(ring.Keys) {
		return Ring{}, errors.New("the states of its keys make no sense")
	}
	return ring, nil
}
