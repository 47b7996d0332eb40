package password

import (
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"regexp"
	"strings"
)

// Django puts the name of its hasher first, and uses a salt's text as it stands.
var (
	djangoPrefix       = regexp.MustCompile(`^(pbkdf2_sha256|pbkdf2_sha1|argon2|bcrypt_sha256|bcrypt|scrypt)\$`)
	djangoPBKDF2Layout = regexp.MustCompile(`^(\d+)\$([^$]+)\$([^$]+)$`)
	djangoScryptLayout = regexp.MustCompile(`^(\d+)\$([^$]+)\$(\d+)\$(\d+)\$([^$]+)$`)
)

func parseDjango(encoded string) (verifier, error) {
	hasher, rest, _ := strings.Cut(encoded, "$")
	switch hasher {
	case "argon2":
		v, err := parseArgon2("$" + rest)
		v.current = false // it takes five times the memory of our own
		return v, err
	case "bcrypt":
		return parseBcrypt(rest)
	case "bcrypt_sha256":
		return parseDjangoBcryptSHA256(rest)
	case "scrypt":
		fields := djangoScryptLayout.FindStringSubmatch(rest)
		if fields == nil {
			return verifier{}, malformed("Django's scrypt is scrypt$N$salt$r$p$key")
		}
		return scryptVerifier(number(fields[1]), number(fields[3]), number(fields[4]), encodePHC([]byte(fields[2])), fields[5])
	}
	fields := djangoPBKDF2Layout.FindStringSubmatch(rest)
	if fields == nil {
		return verifier{}, malformed("Django's PBKDF2 is pbkdf2_sha256$rounds$salt$key, or the same with sha1")
	}
	key, err := base64.StdEncoding.DecodeString(fields[3])
	if err != nil {
		return verifier{}, malformed("the PBKDF2 key is not base64")
	}
	return pbkdf2Verifier(digests[strings.TrimPrefix(hasher, "pbkdf2_")], number(fields[1]), []byte(fields[2]), key)
}

// parseDjangoBcryptSHA256 reads bcrypt over the password's SHA-256 in hex, by which Django gets past bcrypt's 72 bytes.
func parseDjangoBcryptSHA256(inner string) (verifier, error) {
	v, err := parseBcrypt(inner)
	if err != nil {
		return verifier{}, err
	}
	return verifier{cheap: v.cheap, matches: func(password string) bool {
		digest := sha256.Sum256([]byte(password))
		return v.matches(hex.EncodeToString(digest[:]))
	}}, nil
}
