package password

import (
	"crypto/rand"
	"fmt"
	"regexp"

	"golang.org/x/crypto/argon2"
)

// The parameters of our own hashes: OWASP's recommendation for Argon2id.
const (
	ownMemoryKiB   = 19 << 10
	ownMemoryBytes = ownMemoryKiB << 10
	ownPasses      = 2
	ownLanes       = 1
	ownSaltBytes   = 16
	ownKeyBytes    = 32
)

const (
	maxArgon2Lanes   = 16
	maxArgon2WorkKiB = 2 << 20 // memory times passes
	minArgon2Salt    = 8
)

// Decoy is a hash of the usual cost that no known password matches: its key is all zeros.
// Verifying against it makes an unknown user take as long as a known one.
const Decoy = "$argon2id$v=19$m=19456,t=2,p=1$AAAAAAAAAAAAAAAAAAAAAA$AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA"

var argon2Layout = regexp.MustCompile(`^\$(argon2id|argon2i)\$v=19\$m=(\d+),t=(\d+),p=(\d+)\$([^$]+)\$([^$]+)$`)

// Hash returns an Argon2id hash of the normalized password, as a PHC string. A server calls Budget.Hash instead.
func Hash(password string) string {
	salt := make([]byte, ownSaltBytes)
	rand.Read(salt)
	key := argon2.IDKey([]byte(Normalize(password)), salt, ownPasses, ownMemoryKiB, ownLanes, ownKeyBytes)
	return EncodeArgon2("id", ownMemoryKiB, ownPasses, ownLanes, salt, key)
}

// EncodeArgon2 writes a bare key of Argon2 1.3 with its parameters, as a PHC string. The variant is id or i.
func EncodeArgon2(variant string, memoryKiB, passes, lanes int, salt, key []byte) string {
	return fmt.Sprintf("$argon2%s$v=19$m=%d,t=%d,p=%d$%s$%s", variant, memoryKiB, passes, lanes, encodePHC(salt), encodePHC(key))
}

func parseArgon2(encoded string) (verifier, error) {
	fields := argon2Layout.FindStringSubmatch(encoded)
	if fields == nil {
		return verifier{}, malformed("Argon2 is $argon2id$v=19$m=…,t=…,p=…$salt$key, or the same with argon2i")
	}
	memoryKiB := number(fields[2])
	passes := number(fields[3])
	lanes := number(fields[4])
	salt, key, ok := decodePair(fields[5], fields[6])
	switch {
	case !ok:
		return verifier{}, malformed("the Argon2 salt or key is not base64")
	case memoryKiB<<10 > maxMemoryBytes || lanes > maxArgon2Lanes || memoryKiB*passes > maxArgon2WorkKiB:
		return verifier{}, tooCostly("Argon2 may have m up to %d, m×t up to %d and p up to %d",
			maxMemoryBytes>>10, maxArgon2WorkKiB, maxArgon2Lanes)
	case passes < 1 || lanes < 1 || memoryKiB < 8*lanes:
		return verifier{}, malformed("Argon2 needs t and p of at least 1, and m of at least 8×p")
	case len(salt) < minArgon2Salt:
		return verifier{}, malformed("the Argon2 salt must have at least %d bytes", minArgon2Salt)
	}
	if err := checkKey("Argon2", key); err != nil {
		return verifier{}, err
	}
	isArgon2id := fields[1] == "argon2id"
	derive := argon2.Key
	if isArgon2id {
		derive = argon2.IDKey
	}
	return verifier{
		matches: func(password string) bool {
			//nolint:gosec // The caps above keep every conversion in range.
			return equal(key, derive([]byte(password), salt, uint32(passes), uint32(memoryKiB), uint8(lanes), uint32(len(key))))
		},
		memory:  memoryKiB << 10,
		cheap:   memoryKiB*passes < ownMemoryKiB*ownPasses,
		current: isArgon2id && memoryKiB >= ownMemoryKiB && passes >= ownPasses,
	}, nil
}
