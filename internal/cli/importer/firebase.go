package importer

import (
	"errors"

	"keyturn.dev/keyturn/internal/rules/password"
)

// adaptFirebase knows the JSON of firebase auth:export. Its users can be imported, but not their passwords.
func adaptFirebase(t *table) error {
	if !t.has("localId") {
		return nil
	}
	t.source = "a Firebase export"
	t.chosen[ID] = "localId"
	t.mayLackHashes = true
	isUnusable := func(value string) bool { return value != "" && password.Check(value) != nil }
	if hash := t.find("passwordHash"); hash != nil && !hash.ignored && t.someValue(hash, isUnusable) {
		return errors.New("these hashes are Firebase's own scrypt, which needs the project's signer key and which Keyturn cannot check; " +
			"import the users without them by --ignore-columns passwordHash, " +
			"and have each reset the password by mail or by keyturn user reset-password")
	}
	return nil
}
