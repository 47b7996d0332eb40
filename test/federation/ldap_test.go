package federation

import (
	"net/http"
	"strings"
	"sync"
	"testing"

	"keyturn.dev/keyturn/test/harness"
)

// directoryLogin returns the access token of a person whom Directory.AddPerson has added.
func (k keyturn) directoryLogin(typed, uid string) harness.Header {
	k.t.Helper()
	return harness.Bearer(k.TryLogin(k.t, typed, harness.DirectoryPassword(uid)).Tokens(k.t).AccessToken)
}

func (k keyturn) wantWrongPassword(typed, password string) {
	k.t.Helper()
	k.TryLogin(k.t, typed, password).WantError(k.t, http.StatusBadRequest, "invalid_grant")
}

func TestPeopleOfADirectoryLogInWithTheirPassword(t *testing.T) {
	k, d := install(t), harness.NewDirectory(t)
	adaDN, oddDN := d.AddPerson(t, "ada", "mail", ada.Email), d.AddPerson(t, `o(d)d*,\name`)
	d.AddPerson(t, "outsider")
	// These groups contain each other.
	team := d.AddGroup(t, "team (a)", adaDN, "cn=platform,"+harness.GroupsDN)
	d.AddGroup(t, "staff", d.AddGroup(t, "platform", team), oddDN)
	d.AddPerson(t, "posix")
	d.Add(t, "cn=Staff,cn=staff,"+harness.GroupsDN, "objectClass", "posixGroup", "gidNumber", "1", "memberUid", "posix")

	for _, address := range []string{d.TLSURL, d.URL} {
		k.addProvider("corp", d.Spec(address), onlyStaff, platformAdmins)
		k.wantCaller(k.directoryLogin("ada", "ada"), "ada", ada.Email, "admin")
	}
	plain := strings.Count(d.Logs(), `BIND dn="`+adaDN+`" mech=SIMPLE bind_ssf=0 ssf=0`)
	if binds := d.Binds(adaDN); binds != 2 || plain != 0 {
		t.Errorf("the password was sent %d times, %d of them without TLS", binds, plain)
	}
	b := k.NewBrowser(t)
	b.Get("/login").LogIn("ADA@example.test", harness.DirectoryPassword("ada")).Says(http.StatusOK, "The Real ada")
	k.wantCaller(b.CookieHeader(), "ada", ada.Email, "admin")
	k.wantUsersFrom("corp", 1)
	k.wantCaller(k.directoryLogin(`o(d)d*,\name`, `o(d)d*,\name`), `o(d)d*,\name`, "", "")
	k.wantCaller(k.directoryLogin("posix", "posix"), "posix", "", "")
	k.wantWrongPassword("outsider", harness.DirectoryPassword("outsider"))

	env := []string{
		"KEYTURN_CACHE_DIR=" + t.TempDir() + "/cache",
		"KEYTURN_USERNAME=ada",
		"KEYTURN_PASSWORD=" + harness.DirectoryPassword("ada"),
	}
	credential := harness.Command(t, "", env, harness.Binary(t), "login", "--issuer", k.PublicURL, "--audience", "billing")
	if !strings.Contains(credential, "ExecCredential") {
		t.Errorf("keyturn login printed %s", credential)
	}

	binds := d.Binds(adaDN)
	k.Check(t, "app", http.MethodGet, "/", harness.Basic("ada", harness.DirectoryPassword("ada"))).Want(t, http.StatusUnauthorized)
	for _, typed := range []string{"a*", "*", "ada)(uid=*", "*)(|(uid=ada", `\61da`, adaDN} {
		k.wantWrongPassword(typed, harness.DirectoryPassword("ada"))
	}
	k.NewBrowser(t).Get("/login").LogIn("ada", "").Says(http.StatusBadRequest, "password")
	d.AddPerson(t, "twin", "mail", ada.Email)
	k.wantWrongPassword(ada.Email, harness.DirectoryPassword("ada"))
	if got := d.Binds(adaDN) - binds; got != 0 || strings.Contains(k.logs(), harness.DirectoryPassword("")) {
		t.Errorf("%d of those passwords reached the directory, or one is in the log", got)
	}

	// The directory's password confirms a new second factor, which is then asked for.
	factor := k.Enrol(t, k.directoryLogin("ada", "ada"), harness.DirectoryPassword("ada"))
	k.TryLogin(t, "ada", harness.DirectoryPassword("ada")).Want(t, http.StatusBadRequest)
	tokens := k.TryLogin(t, "ada", harness.DirectoryPassword("ada"), "otp", factor.RecoveryCodes[0]).Tokens(t)
	k.wantCaller(harness.Bearer(k.Refresh(t, tokens.RefreshToken).Tokens(t).AccessToken), "ada", ada.Email, "admin")
	secondStep := k.NewBrowser(t).Get("/login").LogIn("ada", harness.DirectoryPassword("ada"))
	secondStep.Press("Continue", "otp", factor.RecoveryCodes[1]).Says(http.StatusOK, "Your account")
}

func TestAPasswordGoesOnlyWhereItBelongs(t *testing.T) {
	k, first, second := install(t, "--registration"), harness.NewDirectory(t), harness.NewDirectory(t)
	bossDN, adaDN := first.AddPerson(t, "boss", "mail", "boss@example.test"), second.AddPerson(t, "ada")
	sharedDNs := []string{first.AddPerson(t, "shared"), second.AddPerson(t, "shared")}
	password := k.addUser("boss", "email: boss@example.test")
	k.addProvider("first", first.Spec(first.TLSURL), everyone)
	k.addProvider("second", second.Spec(second.TLSURL), everyone)

	k.Login(t, "boss", password)
	k.wantWrongPassword("boss", harness.DirectoryPassword("boss"))
	k.wantWrongPassword("shared", harness.DirectoryPassword("shared"))
	k.whoIs(k.directoryLogin("ada", "ada"))
	astray := first.Binds(bossDN) + first.Binds(adaDN) + first.Binds(sharedDNs[0]) + second.Binds(sharedDNs[1])
	if astray != 0 || strings.Contains(first.Logs(), "uid=boss)") {
		t.Errorf("%d passwords went astray, or a local name was searched for", astray)
	}

	second.AddPerson(t, "squatter", "mail", "ada", "mail", "squatter@example.test")
	for _, name := range []string{"Squatter", "squatter＠example.test"} {
		form := map[string]string{"username": name, "password": "a long enough password"}
		harness.PostJSON(t, k.PublicURL+"/account/register", form).Want(t, http.StatusConflict)
	}

	// One directory's outage stops only those names that might be its own.
	local := k.addUser("local", "")
	first.Kill()
	k.TryLogin(t, "local", local).Want(t, http.StatusOK)
	k.directoryLogin("ada", "ada")
	k.TryLogin(t, "shared", harness.DirectoryPassword("shared")).Want(t, http.StatusServiceUnavailable)

	wrongCA := strings.Replace(second.Spec(second.URL), second.CABundle, first.CABundle, 1)
	k.Apply(t, "{kind: IdentityProvider, metadata: {name: second}, spec: {"+wrongCA+", "+everyone+"}}")
	k.wantNotReady("IdentityProvider", "second", "Unreachable", "no password is sent without it")
}

func TestGuessesAtOnceAreLimitedBeforeTheDirectory(t *testing.T) {
	const threshold = 3
	k, d := install(t, "--lockout-threshold=3"), harness.NewDirectory(t)
	newcomerDN := d.AddPerson(t, "newcomer", "mail", "a@example.test", "mail", "b@example.test")
	k.addProvider("corp", d.Spec(d.TLSURL), everyone)

	var guesses sync.WaitGroup
	for range 3 {
		for _, typed := range []string{"newcomer", "a@example.test", "b@example.test"} {
			guesses.Go(func() { k.TryLogin(t, typed, "a guess") })
		}
	}
	guesses.Wait()
	k.wantWrongPassword("newcomer", harness.DirectoryPassword("newcomer"))
	if got := d.Binds(newcomerDN); got != threshold {
		t.Errorf("the directory saw %d guesses, want %d", got, threshold)
	}
}

func TestAccessFollowsTheDirectory(t *testing.T) {
	k, d := install(t), harness.NewDirectory(t)
	changes := map[string]func(dn string){
		"deleted":  func(dn string) { d.Delete(t, dn) },
		"locked":   func(dn string) { d.Replace(t, dn, "pwdAccountLockedTime", "000001010000Z") },
		"expired":  func(dn string) { d.Replace(t, dn, "shadowExpire", "1") },
		"filtered": func(dn string) { d.Replace(t, dn, "employeeType", "former") },
	}
	adaDN, tokens := d.AddPerson(t, "ada"), map[string]harness.Header{}
	platform := d.AddGroup(t, "platform", adaDN)
	k.addProvider("corp", d.Spec(d.TLSURL, "userFilter: '(!(employeeType=former))'"), everyone, platformAdmins, everySecond)
	for uid := range changes {
		d.AddPerson(t, uid)
		tokens[uid] = k.directoryLogin(uid, uid)
	}
	adasToken := k.directoryLogin("ada", "ada")
	subject := k.wantCaller(adasToken, "ada", "", "admin")

	d.Kill()
	k.waitForRechecks("corp", "unavailable", 10)
	k.wantCaller(adasToken, "ada", "", "admin")
	harness.Must(t, d.Start(t.Context()))

	for uid, change := range changes {
		k.whoIs(tokens[uid])
		change("uid=" + uid + "," + harness.PeopleDN)
		k.waitEverywhere(http.StatusUnauthorized, "/", tokens[uid])
		k.wantWrongPassword(uid, harness.DirectoryPassword(uid))
	}
	d.Replace(t, platform, "member", platform)
	k.waitEverywhere(http.StatusForbidden, "/admin", adasToken)

	d.Rename(t, adaDN, "uid=lovelace")
	d.AddPerson(t, "ada")
	successor := k.whoIs(k.directoryLogin("ada", "ada"))
	if successor.subject == subject || k.whoIs(k.directoryLogin("lovelace", "ada")).subject != subject {
		t.Error("the User went with the name, and not with the entry")
	}
}

// This is slapd with Active Directory's attributes.
func TestTheAttributesOfActiveDirectory(t *testing.T) {
	k, d := install(t), harness.NewDirectory(t)
	const guid = "\x33\x22\x11\x00\x55\x44\x77\x66\x28\x29\x2a\x5c\xcc\xdd\xee\xff"
	dn := d.AddPerson(t, "ada", "objectClass", "user", "objectCategory", "person", "objectGUID", guid, "sAMAccountName", "alovelace",
		"userPrincipalName", "ada@corp.example.test", "userAccountControl", "512",
		"accountExpires", "9223372036854775807", "pwdLastSet", "1")
	d.AddGroup(t, "staff", d.AddGroup(t, "platform", dn))
	k.addProvider("corp", d.Spec(d.URL, "activeDirectory: true"), onlyStaff, platformAdmins, everySecond)

	k.wantCaller(k.directoryLogin("ada@corp.example.test", "ada"), "alovelace", "", "admin")
	if got := k.usersFrom("corp")[0].Spec.Identities[0].Subject; got != "00112233-4455-6677-2829-2a5cccddeeff" {
		t.Errorf("the stable ID is %s", got)
	}
	for _, c := range [][3]string{
		{"pwdLastSet", "2", "2"},
		{"userAccountControl", "514", "512"},
		{"accountExpires", "130000000000000000", "0"},
	} {
		token := k.directoryLogin("alovelace", "ada")
		k.whoIs(token)
		d.Replace(t, dn, c[0], c[1])
		k.waitEverywhere(http.StatusUnauthorized, "/", token)
		d.Replace(t, dn, c[0], c[2])
	}
}
