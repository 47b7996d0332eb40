package importer

import (
	"encoding/base64"
	"fmt"
	"slices"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/password"
)

// describe has a line for each User: the login name, the subject, the verified address, the roles and what keeps it out.
func describe(t *testing.T, result *Result) string {
	hashes := map[string]string{}
	claims := map[string]string{}
	for _, stored := range all[*corev1.Secret](result) {
		hashes[stored.Name] = stored.StringData["hash"]
	}
	for _, role := range all[*v1alpha1.AuthRole](result) {
		claims[role.Name] = role.Spec.ClaimValue
	}
	var lines []string
	for _, user := range all[*v1alpha1.User](result) {
		var roles []string
		for _, name := range user.Spec.Roles {
			roles = append(roles, claims[name])
		}
		line := fmt.Sprintf("%s %s <%s> %v", user.Username(), user.Subject(), user.VerifiedEmail(), roles)
		if ref := user.Spec.PasswordHashSecretRef; user.Spec.Passwordless {
			line += " passwordless"
		} else if ref == nil {
			line += " generated"
		} else if right, err := password.Verify(hashes[ref.Name], secret); !right {
			t.Errorf("%s cannot log in: %v", user.Name, err)
		}
		if user.Spec.Disabled {
			line += " disabled"
		}
		lines = append(lines, line)
	}
	return strings.Join(lines, "; ")
}

func wantSource(t *testing.T, name, file, users string, notes ...string) {
	t.Helper()
	result, err := tryRead(file, Options{})
	if err != nil {
		t.Errorf("%s: %v", name, err)
		return
	}
	if got := describe(t, result); got != users {
		t.Errorf("%s:\n got %s\nwant %s", name, got, users)
	}
	for _, note := range notes {
		if said := strings.Join(slices.Concat(result.Report, result.Notes), "\n"); !strings.Contains(said, note) {
			t.Errorf("%s: %q is not in:\n%s", name, note, said)
		}
	}
}

func TestEverySourceIsReadWithNoFlags(t *testing.T) {
	const (
		mira    = "mira@example.test"
		tobin   = "tobin@example.test"
		mongoID = "64b00000000000000000000"
	)
	for name, want := range map[string][]string{
		"auth0.json": {
			mira + " auth0|1 <" + mira + "> [] disabled; " + tobin + " auth0|2 <" + tobin + "> []", "line 9: " + noteTwoFactor,
		},
		"auth0.csv":           {tobin + " auth0|2 <" + tobin + "> []", "no column blocked"},
		"auth0-hashes.ndjson": {tobin + " " + mongoID + "2 <" + tobin + "> []", "no column blocked", "auth0| and then"},
		"auth0-profiles.ndjson": {
			mira + " auth0|1 <" + mira + "> [] generated disabled; tobin auth0|2 <" + tobin + "> [editor] generated",
			"are not used: user_metadata.roles",
		},
		"authelia.yml":           {"mira mira <> [] disabled; tobin tobin <" + tobin + "> [editor]", "second factors"},
		"basic-auth-secret.yaml": {"tobin tobin <> []"},
		"compose.yaml":           {"tobin tobin <> []; ula ula <> []"},
		"dex.yaml":               {"tobin d-2 <" + tobin + "> []"},
		"django.json":            {"mira 1 <> [] disabled; sso 3 <> [] passwordless; tobin 2 <> [editor]", "are not used: is_staff"},
		"django-natural.jsonl":   {"mira mira <> [] disabled; sso sso <> [] passwordless; tobin tobin <> [editor]"},
		"django-table.csv": {
			"mira 1 <> [] disabled; sso 3 <> [] passwordless; tobin 2 <> []", "Columns ignored: last_login, is_superuser",
		},
		"keycloak.json": {
			"mira k-1 <> [] disabled; tobin k-2 <" + tobin + "> [editor viewer]; " +
				"ula k-3 <> [/editor staff/night viewer]; vik k-4 <> [] disabled",
			"line 16: " + noteTwoFactor, "are not used: clientRoles", "service account",
		},
		"mongoexport.csv": {tobin + " " + mongoID + "1 <> [editor]"},
		"mongoexport.json": {
			mira + " " + mongoID + "1 <> [] disabled; tobin " + mongoID + "2 <" + tobin + "> [editor]", "banned (disabled)",
		},
		"sha512.htpasswd": {"tobin tobin <> []"},
		"sqlcmd.txt":      {"José Müller 3 <> [Night shift] disabled; mira 1 <> [] disabled; tobin 2 <> [editor]"},
		"supabase.csv": {
			mira + " s-1 <" + mira + "> [] disabled; " + tobin + " s-2 <" + tobin + "> [editor]; ula@example.test s-3 <> []",
			"line 5: left out as a deleted user",
		},
	} {
		wantSource(t, name, sample(t, name), want[0], want[1:]...)
		wantSource(t, name+" from Windows", "\ufeff"+strings.ReplaceAll(sample(t, name), "\n", "\r\n"), want[0])
	}
}

func TestTheOtherShapesOfEachSource(t *testing.T) {
	const (
		bcrypt     = "$2y$05$aUfO76HPiFgaLpIqCRDGWuF/x5P3scsSfz9KZac8FcyWRVMrxaaCO"
		ann        = "ann ann <> []"
		djangoUser = `{"model": "shop.member", "pk": 7, ` +
			`"fields": {"email": "a@b.test", "password": "=HASH", "last_login": null, "groups": [4]}}`
	)
	for file, want := range map[string][]string{
		"# username, password\nann:" + strings.ReplaceAll(hash, "$", "$$"): {ann},
		"ann: =HASH\nbob: =HASH": {
			ann + "; bob bob <> []",
		},
		"kind: Secret\nstringData:\n  users: |\n    ann:=HASH": {
			ann,
		},
		`{"kind": "List", "items": [{"kind": "Secret", "stringData": {"ann": "=HASH"}}]}`: {
			ann, "a key for each user",
		},
		"kind: Secret\ntype: kubernetes.io/basic-auth\nstringData: {username: ann, password: " + secret + "}": {
			ann, "the password itself",
		},
		"x: &off {disabled: true, groups: [a]}\nusers:\n  ann: {<<: *off, groups: [b], password: '{CRYPT}=HASH'}": {
			"ann ann <> [b] disabled",
		},
		"- model: auth.user\n  pk: 0123\n  fields: {username: ann, password: =HASH}": {
			"ann 0123 <> []",
		},
		"user_id,name,username,email,password_hash\n'auth0|1,'x,''t Hooft,'a@b.test,'=HASH": {
			"'t Hooft auth0|1 <> []",
		},
		"UserName,Email,PasswordHash\n't Hooft,a@b.test,=HASH": {
			"'t Hooft 't Hooft <> []",
		},
		`{"email": "a@b.test", "user_id": "auth0|1", "custom_password_hash": {"hash": {"value": "=HASH"}}, ` +
			`"mfa_factors": [{"totp": {}}]}`: {
			"a@b.test auth0|1 <> []", noteTwoFactor,
		},
		`{"_id": {"$numberLong": "7"}, "login": "ann", "password": "=HASH", "groups": [{"$oid": "64b000000000000000000001"}]}`: {
			"ann 7 <> []", "are not used: groups",
		},
		"config:\n  staticPasswords:\n  - {email: a@b.test, username: Ann, userID: '1', groups: [x], hash: " +
			base64.StdEncoding.EncodeToString([]byte(bcrypt)) + "}\n" +
			"  - {email: c@b.test, username: ann, userID: '2', emailVerified: false, hash: " + bcrypt + "}": {
			"a@b.test 1 <a@b.test> [x]; c@b.test 2 <> []",
		},
		`[` + djangoUser + `, {"model": "shop.profile", "pk": 7, "fields": {"is_banned": true}},
		  {"model": "shop.order", "pk": 1, "fields": {"user": 7, "total": 3}},
		  {"model": "otp_totp.totpdevice", "pk": 1, "fields": {"user": 7}},
		  {"model": "account.emailaddress", "pk": 1, "fields": {"user": 7, "email": "a@b.test", "verified": true}}]`: {
			"a@b.test 7 <a@b.test> [] disabled", noteUnnamedGroups, "column totpdevice", ", order",
		},
		`{"realm": "r", "users": [{"username": "ann", "credentials": [{"type": "password", "value": "` + secret + `"}]}]}`: {
			ann + " disabled", "lacks the realm's own settings",
		},
		`{"_id": "1", "local": {"email": "a@b.test", "password": "=HASH"}, "roles": [{"$oid": "64b000000000000000000001"}]}`: {
			"a@b.test 1 <> []", "are not used: roles",
		},
		`{"users": [{"login": "ann", "hash": "=HASH"}, {"login": "bob", "hash": "=HASH", "user_metadata": {"active": true}}], ` +
			`"links": [1]}`: {
			ann + "; bob bob <> []", "links",
		},
		`{"realm": "r", "users": [{"login": "ann", "hash": "=HASH"}]}`: {
			ann, "Read as JSON",
		},
	} {
		wantSource(t, file, file, want[0], want[1:]...)
	}
}

const firebase = `{"users": [{"localId": "f1", "email": "a@b.test", "disabled": true, "salt": "42xEC+ixf3L2lw==",
	"passwordHash": "lSrfV15cpx95/sZS2W9c9Kp6i/LVgQNDNC/qzrCnh1SAyZvqmZqAjTdn3aoItz+VHjoZilo78198JAdRuid5lQ=="}]}`

func TestWhatCannotBeReadIsNamedWithAdviceThatFits(t *testing.T) {
	bomb := "a: &a [x, x, x, x, x, x, x, x, x]\n"
	for i := range 9 {
		bomb += fmt.Sprintf("%c: &%[1]c [%s]\n", 'b'+i, strings.Repeat(fmt.Sprintf("*%c,", 'a'+i), 9))
	}
	for file, want := range map[string]string{
		firebase: "Firebase's own scrypt",
		strings.Repeat("a", 28) + ",a@b.test,true" + strings.Repeat(",", 23): "Firebase's CSV",
		"bob:rqXexS6ZhobKA": "DES crypt, which reads only 8 characters of a password; " +
			"give the user a new password with htpasswd -B",
		"Id,Login,Hash\n1,a,$y$j9T$abc$def":                               "yescrypt",
		"Id,Login,Password\n1,a,hunter2hunter2":                           "or is a plain password",
		"accounts:\n  ann:\n    password: =HASH":                          "this YAML is not Authelia's",
		"- name: ann\n  hash: =HASH":                                      "this YAML is not Authelia's",
		"username: ann\npassword: =HASH":                                  "this YAML is not Authelia's",
		"users:\n  ann:\n\tpassword: =HASH":                               "line 3: this is not valid YAML",
		"users:\n  ann:\n  disabled: true\n  bob:\n    password: =HASH":   "line 2: this user has no password",
		"users: &a\n  ann: *a":                                            "too large or too deep",
		"users:\n  ann: &a {<<: *a}":                                      "too large or too deep",
		bomb + "users: {}":                                                "too large or too deep",
		"staticPasswords:\n- {email: a@b.test, hashFromEnv: HASH}":        "line 2: hash: Dex takes only bcrypt",
		"kind: Secret\ndata: {tls.key: YQ==}\napiVersion: v1":             "does not hold just one htpasswd file",
		"kind: Secret\napiVersion: v1\ndata: {auth: 'ann:=HASH'}":         "line 3: a value under data must be the base64",
		`{"realm": "r", "clients": []}`:                                   "the admin console leaves them out",
		`[{"realm": "r", "users": []}, {"realm": "master", "users": []}]`: "several Keycloak realms",
		`{"realm": "r", "users": [{"username": "a", "credentials": [{"type": "password", "value": "${PASSWORD}"}]}]}`: "a placeholder",
		`[{"model": "shop.order", "fields": {}}]`:                                  "exactly one model of users",
		"Id UserName PasswordHash\n-- -------- ------------\n1 ann =HASH":          "line 3: the values do not line up",
		"COPY auth.users (id, email, encrypted_password) FROM stdin;\n1\ta\t=HASH": "SQL dump",
		"# users\n[\n {\n  \"hash\": \"=HASH\"}]":                                  "line 1: this is not valid JSON",
		`{"deletedUsers": [{"login": "a", "hash": "=HASH"}], "users": [{"login": "b", "hash": "=HASH"}]}`: "deletedUsers, " +
			"which the file has beside the users",
		`[{"model": "auth.user", "pk": 1, "fields": {"username": "a", "password": "=HASH"}}, ` +
			`{"model": "app.settings", "fields": {"user": 1, "is_banned": true}}]`: "by: settings.is_banned",
		`[{"model": "auth.user", "pk": 1, "fields": {"username": "a", "password": "=HASH"}}, ` +
			`{"model": "app.ban", "fields": {"whom": 1}}]`: "by: ban, which",
		"ann:=HASH:19000:0:99999:7::1:":                "/etc/shadow",
		"AUTH=ann:$$apr1$$a$$b":                        "this sets a variable",
		"dn: uid=ann,dc=test\nuserPassword: {SSHA}abc": "LDIF",
	} {
		_, err := tryRead(file, Options{})
		givesWrongAdvice := strings.Contains(fmt.Sprint(err), "--pbkdf2")
		showsTheHash := strings.Contains(fmt.Sprint(err), hash[6:14])
		if err == nil || !strings.Contains(err.Error(), want) || givesWrongAdvice || showsTheHash {
			t.Errorf("%.200q:\n got %v\nwant %s", file, err, want)
		}
	}
	if got := describe(t, read(t, firebase, Options{Ignore: []string{"passwordHash"}})); got != "a@b.test f1 <> [] generated disabled" {
		t.Errorf("Firebase's users without their hashes: got %s", got)
	}
}
