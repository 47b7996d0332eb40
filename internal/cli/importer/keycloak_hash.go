package importer

import (
	"cmp"
	"crypto/sha1" //nolint:gosec // Only for the size of its digest.
	"encoding/base64"
	"errors"
	"strconv"
	"strings"

	"keyturn.dev/keyturn/internal/rules/password"
)

// keycloakHash finds the password among a user's credentials. Any other kind is a second factor or a passkey.
func keycloakHash(r *row, credentials jsonValue) (hash string) {
	for _, credential := range credentials.items() {
		switch kind := credential.member("type").cell(); {
		case kind == "password-history", kind == "password" && hash != "":
		case kind != "password":
			r.note(noteTwoFactor)
		case credential.member("value").cell() != "": // a realm that was written by hand
			hash = r.hashPlainPassword(credential.member("value").cell())
		default:
			var err error
			hash, err = encodeKeycloakHash(credential)
			if err != nil {
				r.err = err
			}
		}
	}
	return hash
}

// encodeKeycloakHash reads secretData and credentialData, which are JSON within strings.
// Up to version 7 their members stood in the credential itself.
func encodeKeycloakHash(credential jsonValue) (string, error) {
	secret := credential
	parameters := credential
	if text := credential.member("secretData").cell(); isContainer(text) {
		secret = jsonValue{text: text}
		parameters = jsonValue{text: credential.member("credentialData").cell()}
	}
	encodedKey := cmp.Or(secret.member("value").cell(), secret.member("hashedSaltedValue").cell())
	if password.Check(encodedKey) == nil && strings.HasPrefix(encodedKey, "$") { // from a plugin, such as the one for bcrypt
		return encodedKey, nil
	}
	key, keyErr := base64.StdEncoding.DecodeString(encodedKey)
	salt, saltErr := base64.StdEncoding.DecodeString(secret.member("salt").cell())
	rounds, roundsErr := strconv.Atoi(parameters.member("hashIterations").cell())
	if errors.Join(keyErr, saltErr, roundsErr) != nil || len(key) == 0 {
		return "", errors.New("credentials: the password has no readable hash; the admin API leaves it out, so export with kc.sh export")
	}
	additional := func(name string) string {
		return strings.Join(parameters.member("additionalParameters", name).cells(), "")
	}
	switch algorithm := parameters.member("algorithm").cell(); {
	case algorithm == "pbkdf2":
		// Each further block of the key costs all the rounds again, and the first proves the password alone.
		return password.EncodePBKDF2("sha1", rounds, salt, key[:min(len(key), sha1.Size)]), nil
	case algorithm == "pbkdf2-sha256", algorithm == "pbkdf2-sha512":
		return password.EncodePBKDF2(strings.TrimPrefix(algorithm, "pbkdf2-"), rounds, salt, key), nil
	case algorithm == "argon2" && additional("version") == "1.3":
		memoryKiB, _ := strconv.Atoi(additional("memory")) // the check of the hash refuses zero
		lanes, _ := strconv.Atoi(additional("parallelism"))
		return password.EncodeArgon2(additional("type"), memoryKiB, rounds, lanes, salt, key), nil
	}
	return "", errors.New("credentials: the password's algorithm is not PBKDF2 or Argon2 1.3; " +
		"remove that credential, and the user gets a generated password")
}
