package password

import (
	"regexp"
	"strconv"

	"golang.org/x/crypto/scrypt"
)

const (
	maxScryptBlockSize = 32
	maxScryptLanes     = 16
	maxScryptWork      = 1 << 22 // N times r times p
	// scryptOwnWork takes about as long as one of our own hashes.
	scryptOwnWork = 1 << 17
)

// Scrypt.NET's two layouts.
var (
	scryptLayout       = regexp.MustCompile(`^\$s2\$(\d+)\$(\d+)\$(\d+)\$([^$]+)\$([^$]+)$`)
	packedScryptLayout = regexp.MustCompile(`^\$s1\$([0-9A-Fa-f]{5,11})\$([^$]+)\$([^$]+)$`)
)

func parseScrypt(encoded string) (verifier, error) {
	if fields := scryptLayout.FindStringSubmatch(encoded); fields != nil {
		return scryptVerifier(number(fields[1]), number(fields[2]), number(fields[3]), fields[4], fields[5])
	}
	if fields := packedScryptLayout.FindStringSubmatch(encoded); fields != nil {
		packed, _ := strconv.ParseInt(fields[1], 16, 64) // Eleven hex digits always fit.
		return scryptVerifier(packed>>16, packed>>8&0xff, packed&0xff, fields[2], fields[3])
	}
	return verifier{}, malformed("Scrypt.NET is $s2$N$r$p$salt$key or $s1$parameters$salt$key")
}

var phcScryptLayout = regexp.MustCompile(`^\$scrypt\$ln=(\d+),r=(\d+),p=(\d+)\$([^$]+)\$([^$]+)$`)

// parsePHCScrypt reads the layout of passlib and Authelia, which gives the logarithm of N.
func parsePHCScrypt(encoded string) (verifier, error) {
	fields := phcScryptLayout.FindStringSubmatch(encoded)
	if fields == nil {
		return verifier{}, malformed("scrypt is $scrypt$ln=…,r=…,p=…$salt$key")
	}
	const pastEveryCap = 30
	return scryptVerifier(1<<min(number(fields[1]), pastEveryCap), number(fields[2]), number(fields[3]), fields[4], fields[5])
}

func scryptVerifier(n, r, p int64, saltText, keyText string) (verifier, error) {
	salt, key, ok := decodePair(saltText, keyText)
	switch {
	case !ok:
		return verifier{}, malformed("the scrypt salt or key is not base64")
	case r > maxScryptBlockSize || p > maxScryptLanes || 128*n*r > maxMemoryBytes || n*r*p > maxScryptWork:
		return verifier{}, tooCostly("scrypt may have N×r up to %d, N×r×p up to %d, r up to %d and p up to %d",
			maxMemoryBytes/128, maxScryptWork, maxScryptBlockSize, maxScryptLanes)
	case n < 2 || n&(n-1) != 0 || r < 1 || p < 1:
		return verifier{}, malformed("scrypt needs N to be a power of two, and r and p of at least 1")
	}
	if err := checkKey("scrypt", key); err != nil {
		return verifier{}, err
	}
	return verifier{
		matches: func(password string) bool {
			derived, err := scrypt.Key([]byte(password), salt, int(n), int(r), int(p), len(key))
			return err == nil && equal(key, derived)
		},
		memory: 128 * n * r,
		cheap:  n*r*p < scryptOwnWork,
	}, nil
}
