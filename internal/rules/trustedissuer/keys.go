package trustedissuer

import (
	"crypto/rsa"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/go-jose/go-jose/v4"
)

const (
	maxKeys    = 100
	minRSABits = 2048
	maxRSABits = 8192
	// A token that names no key is tried against this many.
	maxKeysTried = 8
)

// Keys are a TrustedIssuer's public signing keys. They never change.
type Keys struct {
	// JSON is the key set with only those keys.
	JSON string
	keys []jose.JSONWebKey
}

// ParseKeys reads a key set. It skips the keys that are for encryption, too weak, or of a kind that it does not know.
func ParseKeys(text []byte) (*Keys, error) {
	var set struct{ Keys []json.RawMessage }
	if json.Unmarshal([]byte(strings.TrimPrefix(string(text), "\ufeff")), &set) != nil {
		return nil, errors.New(`it is not a key set, which is JSON of the form {"keys": [...]}`)
	}
	if len(set.Keys) > maxKeys {
		return nil, fmt.Errorf("it has more than %d keys", maxKeys)
	}
	var usable jose.JSONWebKeySet
	for _, raw := range set.Keys {
		var key jose.JSONWebKey
		if key.UnmarshalJSON(raw) != nil {
			continue
		}
		if !key.IsPublic() {
			return nil, errors.New("it holds a private or symmetric key; give only public keys, since whoever has the others can sign")
		}
		if key.Use != "enc" && hasUsableSize(key) {
			usable.Keys = append(usable.Keys, jose.JSONWebKey{Key: key.Key, KeyID: key.KeyID, Algorithm: key.Algorithm})
		}
	}
	if len(usable.Keys) == 0 {
		return nil, errors.New("it has no usable signing key: RSA of 2,048 to 8,192 bits, EC or Ed25519")
	}
	slices.SortStableFunc(usable.Keys, func(a, b jose.JSONWebKey) int { return strings.Compare(a.KeyID, b.KeyID) })
	encoded, err := json.Marshal(usable)
	return &Keys{JSON: string(encoded), keys: usable.Keys}, err
}

func hasUsableSize(key jose.JSONWebKey) bool {
	public, isRSA := key.Key.(*rsa.PublicKey)
	return !isRSA || (public.N.BitLen() >= minRSABits && public.N.BitLen() <= maxRSABits)
}

// candidates are the keys that may have signed a token with that header.
func (k *Keys) candidates(id, algorithm string) (found []jose.JSONWebKey) {
	for _, key := range k.keys {
		fitsID := id == "" || key.KeyID == "" || key.KeyID == id
		fitsAlgorithm := key.Algorithm == "" || key.Algorithm == algorithm
		if fitsID && fitsAlgorithm && len(found) < maxKeysTried {
			found = append(found, key)
		}
	}
	return found
}
