package federation

import (
	"net/http"
	"net/url"
	"strings"
	"testing"

	"keyturn.dev/keyturn/test/harness"
)

const (
	everyone       = "allow: {everyone: true}"
	onlyStaff      = "allow: {groups: [staff]}"
	platformAdmins = "roleMappings: [{group: platform, roles: [admin]}]"
	notAllowed     = "not one of those that may log in"
)

func TestAnOpenIDLoginMakesAnOrdinaryUser(t *testing.T) {
	k, corp := install(t), harness.NewOpenIDProvider(t, ada, harness.Account{ID: 7, Login: "guest", Groups: []string{"Staff"}})
	k.addProvider("corp", corp.Spec(), onlyStaff, platformAdmins, "displayName: <Example> Ltd")
	if got := k.Kubectl(t, "get", "identityproviders"); !strings.Contains(got, issuer+"/login/upstream/corp/callback") {
		t.Errorf("the list has no callback address: %s", got)
	}

	b, destination := k.NewBrowser(t), "https://app.example.test/orders?a=1&b=%2F"
	back := b.Get(corp.Approve(t, b.Get("/login?rd="+url.QueryEscape(destination)).Click("Log in with <Example> Ltd"), "ada"))
	if got := back.Header.Get("Location"); got != destination {
		t.Fatalf("the login ended at %s", back.Text())
	}
	subject := k.wantCaller(b.CookieHeader(), "ada", ada.Email, "admin")
	user := k.usersFrom("corp")[0]
	isListed := strings.Contains(k.Kubectl(t, "get", "users"), "ada")
	if !user.Spec.Passwordless || user.Spec.Subject != subject || len(user.Spec.Roles) > 0 || !isListed {
		t.Errorf("the User is %+v", user.Spec)
	}
	k.WaitReady(t, "User", user.Name)
	k.wantRefusal("corp", corp, "guest", http.StatusForbidden, notAllowed)
	k.wantRefusal("corp", corp, "nobody", http.StatusForbidden, "did not log you in")

	corp.Put(harness.Account{ID: ada.ID, Login: "lovelace", Email: "lovelace@example.test", Groups: []string{"staff"}})
	renamed := k.logIn("corp", corp, "lovelace")
	if got := k.wantCaller(renamed, "lovelace", "lovelace@example.test", ""); got != subject {
		t.Errorf("new names changed the subject from %s to %s", subject, got)
	}
	k.wantUsersFrom("corp", 1)

	k.Kubectl(t, "delete", "sessions", "--all")
	k.waitEverywhere(http.StatusUnauthorized, "/", renamed)
	last := k.logIn("corp", corp, "lovelace")
	k.Kubectl(t, "patch", "user", user.Name, "--type=merge", "-p", `{"spec":{"disabled":true}}`)
	k.waitEverywhere(http.StatusUnauthorized, "/", last)
	k.wantRefusal("corp", corp, "lovelace", http.StatusForbidden, "cannot log in just now")
}

func TestAStateBelongsToOneBrowserAndOneProvider(t *testing.T) {
	k, corp := install(t), harness.NewOpenIDProvider(t, ada)
	k.addProvider("corp", corp.Spec(), everyone)
	k.addProvider("twin", corp.Spec(), everyone)
	b, victim := k.NewBrowser(t), k.NewBrowser(t)
	victim.Get("/login/upstream/corp")
	first, second := corp.Approve(t, b.Get("/login/upstream/corp"), "ada"), corp.Approve(t, b.Get("/login/upstream/corp"), "ada")
	change := func(name, value string) string {
		path, rawQuery, _ := strings.Cut(first, "?")
		query, err := url.ParseQuery(rawQuery)
		harness.Must(t, err)
		return path + "?" + harness.With(query, name, value).Encode()
	}
	for _, page := range []harness.Page{
		victim.Get(first), k.NewBrowser(t).Get(first), b.Get(strings.Replace(first, "/corp/", "/twin/", 1)),
	} {
		page.Says(http.StatusBadRequest, "began in another browser")
	}
	b.Get(change("iss", "https://other.example.test")).Says(http.StatusForbidden, "did not log you in")
	b.Get(change("iss", "")).Says(http.StatusForbidden, "did not log you in")
	if calls := corp.Calls("/token"); calls != 0 {
		t.Errorf("%d codes were redeemed", calls)
	}
	// A code from another trip fails PKCE.
	_, afterCode, _ := strings.Cut(corp.Approve(t, victim.Get("/login/upstream/corp"), "ada"), "code=")
	otherCode, _, _ := strings.Cut(afterCode, "&")
	b.Get(change("code", otherCode)).Says(http.StatusForbidden, "did not log you in")

	b.Get(second).Says(http.StatusOK, "Your account")
	b.Get(first).Says(http.StatusOK, "Your account")
	b.Get(first).Says(http.StatusForbidden, "did not log you in")
}

func TestAWrongIDTokenLogsNobodyIn(t *testing.T) {
	k, corp := install(t), harness.NewOpenIDProvider(t, ada)
	k.addProvider("corp", corp.Spec(), everyone)
	for _, changes := range []harness.Claims{
		{"nonce": "another"}, {"nonce": nil}, {"sub": "somebody else"}, {"aud": []string{"keyturn", "other"}, "azp": "other"},
	} {
		corp.ChangeIDTokens(changes)
		k.wantRefusal("corp", corp, "ada", http.StatusForbidden, "did not log you in")
	}
	for _, changes := range []harness.Claims{{"aud": "other"}, {"iss": "https://other.example.test"}, {"exp": 1}} {
		corp.ChangeIDTokens(changes)
		k.wantRefusal("corp", corp, "ada", http.StatusServiceUnavailable, "try again")
	}
	k.addProvider("corp", corp.Spec(), everyone, platformAdmins)
	corp.ChangeIDTokens(harness.Claims{
		"_claim_names":   harness.Claims{"groups": "src1"},
		"_claim_sources": harness.Claims{"src1": harness.Claims{"endpoint": corp.URL + "/graph"}},
	})
	k.wantRefusal("corp", corp, "ada", http.StatusForbidden, "only some of your groups")
	large := strings.Repeat("a", 30_000)
	corp.ChangeIDTokens(harness.Claims{"name": large})
	k.wantRefusal("corp", corp, "ada", http.StatusForbidden, "too large to keep")
	k.wantUsersFrom("corp", 0)

	corp.ChangeIDTokens(harness.Claims{"groups_direct": large})
	corp.RotateKey(t)
	k.logIn("corp", corp, "ada")
}

func TestReadySaysWhatIsWrongWithAProvider(t *testing.T) {
	k, corp := install(t), harness.NewOpenIDProvider(t, ada)
	for _, c := range []struct{ spec, reason, text string }{
		{corp.Spec(), "InvalidSpec", "spec.allow must say who may log in"},
		{strings.Replace(corp.Spec(), "key: stand-in", "key: absent", 1) + ", " + everyone, "SourceMissing", "absent"},
		{strings.Replace(corp.Spec(), corp.CABundle, "''", 1) + ", " + everyone, "Unreachable", "certificate"},
		{strings.Replace(corp.Spec(), corp.URL, corp.URL+"/", 1) + ", " + everyone, "Unreachable", "issuer"},
	} {
		k.Apply(t, "{kind: IdentityProvider, metadata: {name: corp}, spec: {"+c.spec+"}}")
		k.wantNotReady("IdentityProvider", "corp", c.reason, c.text)
	}

	k.addProvider("corp", strings.Replace(corp.Spec(), "key: stand-in", "key: searcher", 1), everyone)
	k.wantRefusal("corp", corp, "ada", http.StatusServiceUnavailable, "try again")
	k.waitForAudit("check the client's ID and secret")
	if strings.Contains(k.logs(), "searcher") {
		t.Error("the log repeats the secret that the provider's error quoted")
	}
}
