package federation

import (
	"net/http"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"keyturn.dev/keyturn/test/harness"
)

const everySecond = "recheckEvery: 1s"

func TestAccessFollowsTheProvider(t *testing.T) {
	k, corp := install(t), harness.NewOpenIDProvider(t, ada, bob)
	k.addProvider("corp", corp.Spec(), onlyStaff, platformAdmins, everySecond)
	adasCookie, bobsCookie := k.logIn("corp", corp, "ada"), k.logIn("corp", corp, "bob")
	tokens, refresh := k.signInToApp("corp", corp, "ada", "openid groups offline_access")
	amr, groups := harness.Claim(t, tokens.IDToken, "amr"), harness.Claim(t, tokens.IDToken, "groups")
	if amr != `["fed"]` || groups != `["admin"]` {
		t.Errorf("the app is told the methods %s and the groups %s", amr, groups)
	}
	// Each refresh token works once, so two replicas that spent the same one would end these logins.
	k.waitForRechecks("corp", "answered", 6)
	k.waitEverywhere(http.StatusOK, "/admin", adasCookie)

	corp.Put(harness.Account{ID: ada.ID, Login: "ada", Groups: []string{"staff"}},
		harness.Account{ID: bob.ID, Login: "robert", Groups: ada.Groups})
	k.waitEverywhere(http.StatusForbidden, "/admin", adasCookie)
	k.wantCaller(bobsCookie, "robert", "", "admin")

	corp.Put(harness.Account{ID: bob.ID, Login: "robert"})
	k.waitEverywhere(http.StatusUnauthorized, "/", bobsCookie)
	corp.Remove(ada.ID)
	k.waitEverywhere(http.StatusUnauthorized, "/", adasCookie)
	refresh().WantError(t, http.StatusBadRequest, "invalid_grant")
	harness.Get(t, k.PublicURL+"/userinfo", harness.Bearer(tokens.AccessToken)).Want(t, http.StatusUnauthorized)
	k.waitForAudit("upstream.access_lost")
}

func TestAnOutageIsNoRefusalAndTokensAreNeverInTheClear(t *testing.T) {
	k, corp := install(t), harness.NewOpenIDProvider(t, ada)
	k.addProvider("corp", corp.Spec(), everyone, platformAdmins, everySecond)
	password, cookie := k.addUser("local", ""), k.logIn("corp", corp, "ada")
	for _, status := range []int{http.StatusServiceUnavailable, http.StatusTooManyRequests} {
		corp.SetOutage(status)
		k.waitForRechecks("corp", "unavailable", 2)
		k.wantCaller(cookie, "ada", ada.Email, "admin")
	}
	k.wantNotReady("IdentityProvider", "corp", "Unreachable", "stay logged in")

	corp.SetOutage(0)
	k.WaitReady(t, "IdentityProvider", "corp")
	k.waitForRechecks("corp", "answered", 1)
	var secrets corev1.SecretList
	harness.Must(t, k.Client.List(t.Context(), &secrets, client.InNamespace(k.Namespace)))
	stored := k.logs() + k.Kubectl(t, "get", "keyturn,sessions,events", "-o", "yaml")
	for _, secret := range secrets.Items {
		for _, value := range secret.Data {
			stored += string(value)
		}
	}
	if corp.FindToken(stored) != "" || !strings.Contains(stored, `"tokens":`) {
		t.Error("a token of the provider's can be read, or none is stored")
	}

	calls := corp.Calls("/token")
	corp.SetOutage(harness.Hang)
	harness.WaitUntil(t, "a re-check hangs", func() bool { return corp.Calls("/token") > calls+1 })
	k.Check(t, "app", http.MethodGet, "https://app.example.test/admin", cookie).Want(t, http.StatusOK)
	k.NewBrowser(t).Get("/login").LogIn("local", password).Says(http.StatusOK, "Your account")
}

func TestWithNoWayToAskALoginLastsForSessionTTL(t *testing.T) {
	k, corp := install(t), harness.NewOpenIDProvider(t, ada)
	corp.WithholdRefreshTokens()
	k.addProvider("corp", corp.Spec(), everyone, everySecond, "sessionTTL: 1h")
	cookie := k.logIn("corp", corp, "ada")
	harness.WaitUntil(t, "the useless token is dropped", func() bool {
		return !strings.Contains(k.SecretValue(t, k.usersFrom("corp")[0].Name+"-credentials", "state"), `"tokens":`)
	})
	k.whoIs(cookie)
	// Nobody can tell whether this login would pass another allow.
	k.addProvider("corp", corp.Spec(), onlyStaff, everySecond, "sessionTTL: 8s")
	k.waitEverywhere(http.StatusUnauthorized, "/", cookie)

	tokens, refresh := k.signInToApp("corp", corp, "ada", "openid offline_access")
	harness.WaitStatus(t, http.StatusUnauthorized, func() harness.Response {
		return harness.Get(t, k.PublicURL+"/userinfo", harness.Bearer(tokens.AccessToken))
	})
	refresh().WantError(t, http.StatusBadRequest, "invalid_grant")
}

func TestDeletingAProviderEndsItsLogins(t *testing.T) {
	k, corp := install(t), harness.NewOpenIDProvider(t, ada)
	k.addProvider("corp", corp.Spec(), everyone)
	cookie := k.logIn("corp", corp, "ada")
	k.whoIs(cookie)
	_, refresh := k.signInToApp("corp", corp, "ada", "openid offline_access")

	k.Kubectl(t, "delete", "identityprovider", "corp")
	k.waitEverywhere(http.StatusUnauthorized, "/", cookie)
	refresh().WantError(t, http.StatusBadRequest, "invalid_grant")
	k.WaitSessions(t, k.usersFrom("corp")[0].Name, 0)
}

func TestNobodyEscapesTheRecheckByEditingTheLoginsAddress(t *testing.T) {
	k, corp := install(t), harness.NewOpenIDProvider(t, ada, bob)
	k.addProvider("corp", corp.Spec(), everyone, everySecond)
	first, second := k.logIn("corp", corp, "ada"), k.logInWithoutRefreshToken(corp, "ada")
	bobs := k.logInWithoutRefreshToken(corp, "bob")
	k.waitForAudit("no_refresh_token")
	k.waitEverywhere(http.StatusUnauthorized, "/", bobs)

	// The first login's refresh token serves for both.
	k.waitForRechecks("corp", "answered", 2)
	k.whoIs(second)
	corp.Remove(ada.ID)
	k.waitEverywhere(http.StatusUnauthorized, "/", first)
	k.waitEverywhere(http.StatusUnauthorized, "/", second)
}

func (k keyturn) logInWithoutRefreshToken(corp approver, login string) harness.Header {
	b := k.NewBrowser(k.t)
	sent := b.Get("/login/upstream/corp")
	sent.Header.Set("Location", strings.Replace(sent.Header.Get("Location"), "+offline_access", "", 1))
	b.Get(corp.Approve(k.t, sent, login))
	return b.CookieHeader()
}

func TestAnEarlierLoginsRefreshTokenBringsBackNoneOfItsGroups(t *testing.T) {
	k, corp := install(t), harness.NewOpenIDProvider(t, ada)
	withTeams := strings.Replace(corp.Spec(), "oidc: {", "oidc: {groupsClaim: teams, ", 1)
	k.addProvider("corp", withTeams, everyone, everySecond, platformAdmins)
	corp.WithholdLaterIDTokens()
	corp.ChangeIDTokens(harness.Claims{"teams": []string{"platform"}})
	k.wantCaller(k.logIn("corp", corp, "ada"), "ada", ada.Email, "admin")

	corp.ChangeIDTokens(harness.Claims{"teams": []string{"staff"}})
	later := k.logInWithoutRefreshToken(corp, "ada")
	k.waitForRechecks("corp", "answered", 3)
	if got := k.whoIs(later); got.roles != "" {
		t.Errorf("the roles are %q", got.roles)
	}
}
