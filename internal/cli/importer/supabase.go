package importer

import "strings"

// adaptSupabase knows the table auth.users, as CSV or JSON.
func adaptSupabase(t *table) {
	if !t.has("encrypted_password") || (!t.has("email_confirmed_at") && !t.has("raw_app_meta_data")) {
		return
	}
	t.source = "Supabase's auth.users"
	t.notes = append(t.notes, "Supabase keeps second factors in auth.mfa_factors, and they are not carried over; "+
		"the password alone logs in until a user enrols again")
	if role := t.find("role"); role != nil {
		// Every user has this role of PostgreSQL's. An app's own roles are in raw_app_meta_data.
		for _, r := range t.rows {
			if r.get("role") == "authenticated" {
				t.set(r, "role", "")
			}
		}
		role.ignored = role.ignored || !t.someValue(role, isSet)
	}
	if roles := t.find("raw_app_meta_data.roles"); roles != nil && !t.someValue(roles, isNoListOfNames) {
		t.chosen[Roles] = roles.name
	}
	for _, r := range t.rows {
		anonymous, _ := parseBoolean(r.get("is_anonymous"))
		switch {
		case anonymous:
			r.omitted = "an anonymous user, who has nothing to log in with"
		case r.get("deleted_at") != "" && !strings.Contains(r.get("email"), "@"):
			r.omitted = "a deleted user, whose address Supabase has erased"
		case r.get("email") == "" && r.get("username") == "" && r.get("phone") != "":
			t.set(r, "username", r.get("phone"))
			t.emailIsLogin = true
			r.note("no email address, so the phone number is the login name")
		}
	}
}
