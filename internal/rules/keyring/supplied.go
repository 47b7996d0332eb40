package keyring

import (
	"bytes"
	"crypto"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"keyturn.dev/keyturn/api/v1alpha1"
)

// ParseSupplied reads a key that the user supplied: a PEM private key, or an HMAC secret byte for byte.
// Its errors quote nothing from the value.
func ParseSupplied(algorithm v1alpha1.Algorithm, value []byte) (key Key, err error) {
	switch {
	case !algorithm.IsHMAC():
		key, err = fromPEM(algorithm, value)
	case bytes.Contains(value, []byte("-----BEGIN ")):
		// A public key used as an HMAC secret would let anyone sign.
		err = errors.New("it is PEM, not an HMAC secret: set spec.algorithm to the key's own")
	default:
		key, err = fromHMAC(algorithm, bytes.Clone(value))
	}
	key.Supplied = true
	return key, err
}

func fromPEM(algorithm v1alpha1.Algorithm, value []byte) (Key, error) {
	// Windows tools write a byte-order mark, or UTF-16.
	rest, _, err := transform.Bytes(unicode.BOMOverride(unicode.UTF8.NewDecoder()), value)
	for err == nil {
		var block *pem.Block
		block, rest = pem.Decode(bytes.TrimSpace(rest))
		if block == nil {
			break
		}
		// Certificates and EC parameters often come first.
		if !strings.HasSuffix(block.Type, "PRIVATE KEY") {
			continue
		}
		if strings.HasPrefix(block.Type, "ENCRYPTED") || block.Headers["DEK-Info"] != "" {
			return Key{}, errors.New("the key is encrypted: remove its passphrase with openssl pkey")
		}
		return fromDER(algorithm, block.Bytes)
	}
	return Key{}, errors.New("it holds no PEM private key (PKCS#1, PKCS#8 or SEC 1); " +
		"for an HMAC secret, set spec.algorithm to HS256, HS384 or HS512")
}

func fromDER(algorithm v1alpha1.Algorithm, der []byte) (Key, error) {
	if parsed, err := x509.ParsePKCS8PrivateKey(der); err == nil {
		private, signs := parsed.(crypto.Signer)
		if !signs {
			return Key{}, errKeyType
		}
		return fromPrivate(algorithm, private)
	}
	if private, err := x509.ParsePKCS1PrivateKey(der); err == nil {
		return fromPrivate(algorithm, private)
	}
	if private, err := x509.ParseECPrivateKey(der); err == nil {
		return fromPrivate(algorithm, private)
	}
	return Key{}, errors.New("the private key is damaged, or is not PKCS#1, PKCS#8 or SEC 1")
}
