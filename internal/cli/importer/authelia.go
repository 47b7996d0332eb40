package importer

import (
	"fmt"
	"slices"
	"strings"
)

// readAuthelia reads the file whose "users" maps each login name to its details.
func readAuthelia(values []jsonValue) (*table, error) {
	users := values[0].member("users")
	hasPassword := func(user jsonValue) bool { return user.member("password").exists() }
	if len(values) > 1 || !users.isObject() || !slices.ContainsFunc(users.items(), hasPassword) {
		return nil, nil
	}
	parsed := newTable("Authelia's users file", "username")
	parsed.chosen[Hash] = "password"
	parsed.chosen[Roles] = "groups"
	parsed.hashAdvice = "put a new one from keyturn hash in its place, or remove the user"
	parsed.notes = append(parsed.notes, "Authelia keeps second factors in its database, and they are not carried over; "+
		"the password alone logs in until a user enrols again")
	for _, user := range users.items() {
		// With a wrong indent, one user's "disabled" would pass for a user, and could be skipped as a bad row.
		if user.member("password").cell() == "" {
			return nil, fmt.Errorf("line %d: this user has no password, which Authelia needs too; check the indent here and below",
				user.line)
		}
		r := parsed.addObject(user)
		parsed.set(r, "username", user.key)
		// Older versions wrote this prefix.
		parsed.set(r, "password", strings.TrimPrefix(r.get("password"), "{CRYPT}"))
		// An administrator wrote each address, and Authelia tells apps that it is verified.
		parsed.set(r, "email_verified", "true")
	}
	return parsed, nil
}
