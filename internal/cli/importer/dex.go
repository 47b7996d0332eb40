package importer

import (
	"cmp"
	"encoding/base64"
	"errors"
	"strings"

	"keyturn.dev/keyturn/internal/rules/loginname"
)

// readDex reads staticPasswords, from Dex's configuration or from the values of its Helm chart.
func readDex(values []jsonValue) (*table, error) {
	list := cmp.Or(values[0].member("staticPasswords"), values[0].member("config", "staticPasswords"))
	if len(values) > 1 || !list.exists() {
		return nil, nil
	}
	parsed := newTable("Dex's staticPasswords")
	parsed.emailIsLogin = true
	parsed.chosen[DisplayName] = "name"
	parsed.chosen[Roles] = "groups"
	parsed.notes = append(parsed.notes, "each subject is the userID; "+
		"Dex's own tokens have it encoded together with the connector's name, so apps that stored that need a mapping")
	holders := map[string][]*row{}
	for _, user := range list.items() {
		r := parsed.addObject(user)
		hash := r.get("hash")
		if decoded, err := base64.StdEncoding.DecodeString(hash); err == nil && strings.HasPrefix(string(decoded), "$2") {
			hash = string(decoded)
		}
		parsed.set(r, "hash", hash)
		if r.err == nil && !strings.HasPrefix(hash, "$2") {
			r.err = errors.New("hash: Dex takes only bcrypt there; if the hash is in an environment variable, write it into the file")
		}
		parsed.set(r, "emailVerified", cmp.Or(r.get("emailVerified"), "true")) // Dex's default
		folded, _ := loginname.Fold(r.get("username"))
		holders[folded] = append(holders[folded], r)
	}
	// Dex logs people in by address and only displays the username, so two may have the same.
	for _, rows := range holders {
		if len(rows) > 1 {
			for _, r := range rows {
				parsed.set(r, "username", "")
			}
		}
	}
	return parsed, nil
}
