// Package keyring holds signing keys: how they are made, stored and rotated, and which one serves which audience.
package keyring

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"errors"
	"fmt"
	"time"

	"github.com/go-jose/go-jose/v4"

	"keyturn.dev/keyturn/api/v1alpha1"

	"keyturn.dev/keyturn/internal/rules/secrets"
)

const minRSABits = 2048

// RFC 7518 wants an HMAC secret at least as long as the hash.
var hmacBytes = map[v1alpha1.Algorithm]int{v1alpha1.HS256: 32, v1alpha1.HS384: 48, v1alpha1.HS512: 64}

var curves = map[v1alpha1.Algorithm]elliptic.Curve{v1alpha1.ES256: elliptic.P256(), v1alpha1.ES384: elliptic.P384()}

// Key is one key of a Ring.
type Key struct {
	// ID follows from the material alone, so a revoked key stays revoked if it is supplied again.
	ID        string             `json:"id"`
	Algorithm v1alpha1.Algorithm `json:"algorithm"`
	State     v1alpha1.KeyState  `json:"state"`
	Since     time.Time          `json:"since"`
	// Supplied is true for a key from secretRef.
	Supplied bool `json:"brought,omitzero"`
	// Material is a PKCS#8 private key in DER, or the HMAC secret.
	Material []byte `json:"material"`

	private crypto.Signer

	Unknown secrets.UnknownFields `json:",embed"`
}

// Generate makes a key.
func Generate(algorithm v1alpha1.Algorithm) (Key, error) {
	var private crypto.Signer
	var err error
	switch algorithm {
	case v1alpha1.RS256, v1alpha1.PS256:
		private, err = rsa.GenerateKey(rand.Reader, minRSABits)
	case v1alpha1.ES256, v1alpha1.ES384:
		private, err = ecdsa.GenerateKey(curves[algorithm], rand.Reader)
	case v1alpha1.EdDSA:
		_, private, err = ed25519.GenerateKey(rand.Reader)
	case v1alpha1.HS256, v1alpha1.HS384, v1alpha1.HS512:
		secret := make([]byte, hmacBytes[algorithm])
		_, _ = rand.Read(secret) // never fails
		// As text, it fits an app's environment variable or settings file.
		return fromHMAC(algorithm, []byte(base64.RawURLEncoding.EncodeToString(secret)))
	default:
		err = fmt.Errorf("unknown algorithm %q", algorithm)
	}
	if err != nil {
		return Key{}, err
	}
	return fromPrivate(algorithm, private)
}

func fromHMAC(algorithm v1alpha1.Algorithm, secret []byte) (Key, error) {
	if len(secret) < hmacBytes[algorithm] {
		return Key{}, fmt.Errorf("the secret is too short: %s needs at least %d bytes, the length of its hash",
			algorithm, hmacBytes[algorithm])
	}
	sum := sha256.Sum256(append([]byte("keyturn key id\x00"), secret...))
	return Key{ID: keyID(sum[:]), Algorithm: algorithm, Material: secret}, nil
}

func fromPrivate(algorithm v1alpha1.Algorithm, private crypto.Signer) (Key, error) {
	if err := checkFit(algorithm, private); err != nil {
		return Key{}, err
	}
	material, err := x509.MarshalPKCS8PrivateKey(private)
	if err != nil {
		return Key{}, err
	}
	thumbprint, err := (&jose.JSONWebKey{Key: private.Public()}).Thumbprint(crypto.SHA256)
	if err != nil {
		return Key{}, err
	}
	return Key{ID: keyID(thumbprint), Algorithm: algorithm, Material: material, private: private}, nil
}

func keyID(sum []byte) string { return base64.RawURLEncoding.EncodeToString(sum) }

func checkFit(algorithm v1alpha1.Algorithm, private crypto.Signer) error {
	switch key := private.(type) {
	case *rsa.PrivateKey:
		if algorithm != v1alpha1.RS256 && algorithm != v1alpha1.PS256 {
			return fmt.Errorf("it is an RSA key: set spec.algorithm to RS256 or PS256, not %s", algorithm)
		}
		if bits := key.N.BitLen(); bits < minRSABits || bits > 8192 {
			return fmt.Errorf("the RSA key has %d bits; it needs %d to 8192", bits, minRSABits)
		}
	case *ecdsa.PrivateKey:
		if curves[algorithm] != key.Curve {
			return fmt.Errorf("it is an EC key on %s, which does not fit %s: ES256 takes P-256 and ES384 takes P-384",
				key.Params().Name, algorithm)
		}
	case ed25519.PrivateKey:
		if algorithm != v1alpha1.EdDSA {
			return fmt.Errorf("it is an Ed25519 key: set spec.algorithm to EdDSA, not %s", algorithm)
		}
	default:
		return errKeyType
	}
	return nil
}

var errKeyType = errors.New("it is not an RSA, EC or Ed25519 private key")

// Private is the key pair; it is nil for HMAC, whose secret is Material.
func (k *Key) Private() crypto.Signer { return k.private }
