package federation

import (
	"fmt"
	"net/http"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"keyturn.dev/keyturn/test/harness"
)

func TestNobodyBecomesAnotherUserByANameOrAnAddress(t *testing.T) {
	k := install(t, "--registration")
	corp, other := harness.NewOpenIDProvider(t), harness.NewOpenIDProvider(t, ada)
	k.addProvider("corp", corp.Spec(), everyone)
	k.addProvider("other", other.Spec(), everyone, "defaultRoles: [admin]")

	declaredPassword := k.addUser("boss", "roles: [admin], email: boss@example.test")
	const registeredPassword = "a long enough password of rita's"
	register := func(name string) harness.Response {
		return harness.PostJSON(t, k.PublicURL+"/account/register", map[string]string{"username": name, "password": registeredPassword})
	}
	register("rita").Want(t, http.StatusCreated)
	victims := []harness.Header{
		harness.Bearer(k.Login(t, "boss", declaredPassword).AccessToken),
		harness.Bearer(k.Login(t, "rita", registeredPassword).AccessToken),
		k.logIn("other", other, "ada"),
	}
	var before []caller
	for _, victim := range victims {
		before = append(before, k.whoIs(victim))
	}

	for i, names := range [][2]string{{"boss", "boss@example.test"}, {"rita", ""}, {"ada", ada.Email}} {
		// The first has the very ID that ada has at the other provider.
		corp.Put(harness.Account{ID: ada.ID + i, Login: names[0], Email: names[1]})
		got := k.whoIs(k.logIn("corp", corp, names[0]))
		if !strings.HasPrefix(got.name, "upstream-") || got.email != "" || got.roles != "" {
			t.Errorf("%q became %+v", names, got)
		}
		for _, victim := range before {
			if got.subject == victim.subject || got.name == victim.name {
				t.Errorf("%q became %+v", names, victim)
			}
		}
	}
	for i, victim := range victims {
		if got := k.whoIs(victim); got != before[i] {
			t.Errorf("%+v has become %+v", before[i], got)
		}
	}
	k.Login(t, "boss@example.test", declaredPassword)
	register("ada").Want(t, http.StatusConflict)

	// A declared User outranks an older one from a provider, which goes on under its object's name.
	password := k.addUser("ada", "email: "+ada.Email)
	if got := k.wantCaller(victims[2], k.usersFrom("other")[0].Name, "", "admin"); got != before[2].subject {
		t.Errorf("the subject changed to %s", got)
	}
	k.wantCaller(harness.Bearer(k.Login(t, "ada", password).AccessToken), "ada", ada.Email, "")
	k.wantCaller(k.logIn("other", other, "ada"), k.usersFrom("other")[0].Name, "", "admin")
}

func TestFirstLoginsAtOnceMakeOneUserAndAreCapped(t *testing.T) {
	k, corp := install(t, "--max-users-per-provider=2"), harness.NewOpenIDProvider(t, ada, bob, harness.Account{ID: 3, Login: "third"})
	k.addProvider("corp", corp.Spec(), everyone)
	answers := make([]harness.Response, 6)
	start, logins := make(chan struct{}), sync.WaitGroup{}
	for i := range answers {
		b := k.NewBrowser(t)
		back := k.Servers[i%2].PublicURL + corp.Approve(t, b.Get("/login/upstream/corp"), "ada")
		logins.Go(func() {
			<-start
			answers[i], _ = harness.Send(t, harness.NewClient(), http.MethodGet, back, "", b.CookieHeader())
		})
	}
	close(start)
	logins.Wait()
	k.wantUsersFrom("corp", 1)
	for _, answer := range answers {
		got := k.wantCaller(answer.Want(t, http.StatusSeeOther).Cookie(), "ada", ada.Email, "")
		if got != k.usersFrom("corp")[0].Spec.Subject {
			t.Errorf("a login has the subject %s", got)
		}
	}

	k.whoIs(k.logIn("corp", corp, "bob"))
	k.wantRefusal("corp", corp, "third", http.StatusForbidden, "no room")
	k.logIn("corp", corp, "ada")
}

func TestAManifestTiesAnAccountToADeclaredUser(t *testing.T) {
	k, corp := install(t), harness.NewOpenIDProvider(t, ada)
	k.addProvider("corp", corp.Spec(), onlyStaff, platformAdmins)
	k.ApplyReady(t, "{kind: AuthRole, metadata: {name: own}}")
	password := k.addUser("countess", fmt.Sprintf("roles: [own], identities: [{provider: corp, subject: '%d'}]", ada.ID))

	throughProvider := k.logIn("corp", corp, "ada")
	k.wantCaller(throughProvider, "countess", "", "admin,own")
	byPassword := harness.Bearer(k.Login(t, "countess", password).AccessToken)
	k.wantCaller(byPassword, "countess", "", "own")
	if roles := k.Kubectl(t, "get", "user", "countess", "-o", "jsonpath={.spec.roles}"); roles != `["own"]` {
		t.Errorf("the spec's roles are now %s", roles)
	}
	k.wantUsersFrom("corp", 0)

	k.Kubectl(t, "patch", "user", "countess", "--type=merge", "-p", `{"spec":{"identities":null}}`)
	k.waitEverywhere(http.StatusUnauthorized, "/", throughProvider)
	k.wantCaller(byPassword, "countess", "", "own")
}

func TestALinkByAddressNeedsTheUsersOwnSecondFactor(t *testing.T) {
	k, corp := install(t), harness.NewOpenIDProvider(t, ada)
	k.addProvider("corp", corp.Spec(), onlyStaff, "linkByVerifiedEmail: true, trustMFA: true")
	password := k.addUser("countess", "roles: [root], email: "+ada.Email)
	factor := k.Enrol(t, harness.Bearer(k.Login(t, "countess", password).AccessToken), password)

	b, page := k.tryLogin("corp", corp, "ada")
	page = page.Press("Continue", "otp", "000000").Says(http.StatusBadRequest, "code is wrong")
	page.Press("Continue", "otp", factor.RecoveryCodes[0]).Says(http.StatusOK, "Your account")
	k.wantCaller(b.CookieHeader(), "countess", ada.Email, "root")
	k.waitForAudit("account.linked")

	// From here on the ID counts, not the address.
	corp.Put(harness.Account{ID: ada.ID, Login: "ada", Email: "new@example.test", Groups: ada.Groups})
	k.wantRefusal("corp", corp, "ada", http.StatusOK, "Enter your code")
	harness.Command(t, "", []string{"KUBECONFIG=" + k.Kubeconfig}, harness.Binary(t), "user", "unlink", "countess", "-n", k.Namespace)
	k.waitEverywhere(http.StatusUnauthorized, "/", b.CookieHeader())
	k.wantCaller(k.logIn("corp", corp, "ada"), "ada", "new@example.test", "")
}

func TestAUserFromAProviderAddsASecondFactorAfterAFreshLogin(t *testing.T) {
	k, corp := install(t), harness.NewOpenIDProvider(t, ada)
	k.addProvider("corp", corp.Spec(), everyone, "defaultRoles: [root], trustMFA: true")
	trusted := k.logIn("corp", corp, "ada")
	k.wantCaller(trusted, "ada", ada.Email, "root")
	k.addProvider("corp", corp.Spec(), everyone, "defaultRoles: [root]")
	k.wantCaller(trusted, "ada", ada.Email, "")

	b, settings := k.tryLogin("corp", corp, "ada")
	settings.Says(http.StatusOK, "These details come from corp")
	_, ownForm := settings.Form("End")
	b.Post("/account/settings/totp", ownForm).Says(http.StatusForbidden, "og in again to confirm")
	corp.ChangeIDTokens(harness.Claims{"auth_time": time.Now().Add(-time.Hour).Unix()})
	settings = b.Get(corp.Approve(t, settings.Click("Log in with corp again"), "ada"))
	corp.ChangeIDTokens(nil)
	enrolment := b.Get(corp.Approve(t, settings.Click("Log in with corp again"), "ada")).Press("Continue")
	_, form := enrolment.Form("Turn on")
	factor := harness.SecondFactor{Secret: form.Get("secret")}
	codes := enrolment.Press("Turn on", "otp", factor.Code(t, 0)).Says(http.StatusOK, "recovery codes")
	recoveryCode := regexp.MustCompile(`<code>([^<]+)</code>`).FindStringSubmatch(codes.Body)[1]
	k.waitEverywhere(http.StatusUnauthorized, "/", trusted)
	k.whoIs(b.CookieHeader())

	// The factor is a second step, and no way in by itself.
	k.TryLogin(t, "ada", recoveryCode, "otp", recoveryCode).WantError(t, http.StatusBadRequest, "invalid_grant")
	b, page := k.tryLogin("corp", corp, "ada")
	page.Press("Continue", "otp", recoveryCode).Says(http.StatusOK, "Your account")
	k.wantCaller(b.CookieHeader(), "ada", ada.Email, "root")
}
