package importer

import (
	"cmp"
	"errors"
	"regexp"
	"slices"
	"strings"
)

const auth0Source = "an Auth0 export"

var auth0UserID = regexp.MustCompile(`^(auth0|email|sms|google-oauth2|github|apple|facebook|windowslive|waad|ad|samlp|oidc|oauth2)\|`)

// unwrapAuth0 removes the apostrophe with which Auth0's CSV begins every text, to keep spreadsheets from running it as a formula.
// It takes a column of ids or addresses in which every value has one as proof, so that a name such as 't Hooft keeps its own.
func unwrapAuth0(t *table) {
	isGuarded := func(name string) bool {
		c := t.find(name)
		return c != nil && t.someValue(c, func(value string) bool { return value != "" }) &&
			!t.someValue(c, func(value string) bool { return value != "" && value[0] != '\'' })
	}
	if !slices.ContainsFunc([]string{"user_id", "id", "email"}, isGuarded) {
		return
	}
	t.source = auth0Source
	for _, r := range t.rows {
		for key, value := range r.cells {
			r.cells[key] = strings.TrimSpace(strings.TrimPrefix(value, "'"))
		}
	}
}

// adaptAuth0 knows the export of profiles, which has no hashes, and the one from Auth0's support, which has little else.
func adaptAuth0(t *table) {
	id := cmp.Or(t.find("user_id"), t.find("id"))
	fromSupport := t.has("tenant") && t.has("connection") && t.has("_id")
	if !fromSupport && t.source != auth0Source && (id == nil || !t.someValue(id, auth0UserID.MatchString)) {
		return
	}
	t.source = auth0Source
	t.emailIsLogin = true
	t.mayLackHashes = true
	if !t.has("blocked") {
		t.notes = append(t.notes, "the file has no column blocked, so any user who is blocked in Auth0 arrives enabled; "+
			"search for blocked:true there, and add the column or disable those Users")
	}
	if fromSupport {
		t.notes = append(t.notes, "each subject is the _id; in Auth0's own tokens it is auth0| and then the alt_id or the _id")
	}
	for _, r := range t.rows {
		for _, identifier := range (jsonValue{text: r.get("identifiers")}).items() {
			switch kind := identifier.member("type").cell(); {
			case kind == "email" && r.get("email") == "":
				t.set(r, "email", identifier.member("value").cell())
				t.set(r, "email_verified", identifier.member("verified").cell())
			case kind == "username" && r.get("username") == "":
				t.set(r, "username", identifier.member("value").cell())
			}
		}
		// A file for Auth0's bulk import may have either of its two fields for a hash.
		if custom := t.find("custom_password_hash.hash.value"); custom != nil && !custom.ignored && r.cells[custom.key] != "" {
			custom.merged = true
			t.set(r, "password_hash", r.cells[custom.key])
			if (jsonValue{text: r.get("custom_password_hash")}).member("salt").exists() {
				r.err = errors.New("custom_password_hash: Keyturn reads no separate salt there; " +
					"remove the field, and have the user reset the password")
			}
		}
		if r.err == nil && t.has("email") && r.get("email")+r.get("username") == "" {
			r.omitted = "a user with neither an address nor a name, who came by a social login or by phone"
		}
	}
}
