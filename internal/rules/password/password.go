// Package password hashes passwords with Argon2id, verifies the hashes that other systems made,
// checks new passwords, and keeps the cost of all that within a budget.
package password

import (
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// maxEncodedBytes is several times the longest hash that any known format gives.
const maxEncodedBytes = 1024

// Bounds on the key in a hash. A very short one would match wrong passwords by chance.
const (
	minKeyBytes = 16
	maxKeyBytes = 256
)

// maxMemoryBytes is the most that one hash may ask for.
const maxMemoryBytes = 128 << 20

// Every error of Check wraps one of these. None quotes the hash.
var (
	ErrUnknownFormat = errors.New("the password hash is in no known format")
	ErrMalformed     = errors.New("the password hash is malformed")
	ErrTooCostly     = errors.New("the password hash is past the cost cap")
)

// verifier is a parsed hash.
type verifier struct {
	matches func(password string) bool
	// memory is what matches allocates, in bytes.
	memory int64
	// cheap is set where matches may be clearly quicker than one of our own hashes.
	cheap bool
	// current is set for Argon2id that is at least as strong as our own.
	current  bool
	unsalted bool
}

func parse(encoded string) (verifier, error) {
	if len(encoded) > maxEncodedBytes {
		return verifier{}, malformed("it is longer than %d bytes", maxEncodedBytes)
	}
	// Go's base64 skips line ends, which would let one hash have many spellings.
	if strings.ContainsAny(encoded, " \t\r\n") {
		return verifier{}, malformed("it contains white space")
	}
	has := func(prefix string) bool { return strings.HasPrefix(encoded, prefix) }
	switch {
	case has("$argon2"):
		return parseArgon2(encoded)
	case has("$2a$"), has("$2b$"), has("$2y$"):
		return parseBcrypt(encoded)
	case has("$s1$"), has("$s2$"):
		return parseScrypt(encoded)
	case has("$scrypt$"):
		return parsePHCScrypt(encoded)
	case has(pbkdf2Prefix), has("$pbkdf2$"):
		return parsePBKDF2(encoded)
	case has(appendedSaltPrefix):
		return parseAppendedSalt(encoded)
	case has("$apr1$"), has("$1$"):
		return parseMD5Crypt(encoded)
	case has("$5$"), has("$6$"):
		return parseSHACrypt(encoded)
	case has("{SHA}"):
		return parseSHA1(encoded)
	case has("{SSHA}"):
		return parseSaltedSHA1(encoded)
	case djangoPrefix.MatchString(encoded):
		return parseDjango(encoded)
	case UnsupportedFormat(encoded) != "":
		return verifier{}, fmt.Errorf("%w that Keyturn can check: it looks like %s", ErrUnknownFormat, UnsupportedFormat(encoded))
	default:
		return parseASPNET(encoded)
	}
}

func malformed(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrMalformed, fmt.Sprintf(format, args...))
}

func tooCostly(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrTooCostly, fmt.Sprintf(format, args...))
}

func checkKey(format string, key []byte) error {
	if len(key) < minKeyBytes || len(key) > maxKeyBytes {
		return malformed("the %s key must have %d to %d bytes", format, minKeyBytes, maxKeyBytes)
	}
	return nil
}

// Check reports why a hash cannot be used, without computing it.
func Check(encoded string) error {
	_, err := parse(encoded)
	return err
}

// Verify reports whether the password, in any of its spellings, matches the hash. The empty password matches nothing.
// A server calls Budget.Verify instead.
func Verify(encoded, password string) (bool, error) {
	v, err := parse(encoded)
	if err != nil {
		return false, err
	}
	return slices.ContainsFunc(spellings(password), v.verify), nil
}

func (v verifier) verify(password string) bool {
	return v.matches(password) && password != ""
}

// NeedsUpgrade reports whether a hash should be replaced once its password is known.
// Argon2id that is stronger than our own stays.
func NeedsUpgrade(encoded string) bool {
	v, err := parse(encoded)
	return err != nil || !v.current
}

// Unsalted reports whether the hash is in a format that a table of precomputed hashes can reverse.
func Unsalted(encoded string) bool {
	v, err := parse(encoded)
	return err == nil && v.unsalted
}

// Generate returns a random password of 130 bits that needs no quoting in a shell, a URL or YAML.
func Generate() string { return rand.Text() }
