package federation

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"keyturn.dev/keyturn/test/harness"
)

func manyTeams(count int) (groups []string) {
	for i := range count {
		groups = append(groups, fmt.Sprintf("other-%d", i), fmt.Sprintf("other/team-%d", i))
	}
	return groups
}

func TestGitHub(t *testing.T) {
	groups := append(manyTeams(250), "Acme", "Acme/platform")
	octocat := harness.Account{ID: 583231, Login: "octocat", Email: "cat@example.test", Groups: groups}
	unverified := harness.Account{
		ID:         2,
		Login:      "unverified",
		Email:      "unverified@example.test",
		Unverified: true,
		Groups:     []string{"Acme", "other/platform"},
	}
	k, github := install(t), harness.NewGitHub(t, octocat, unverified,
		harness.Account{ID: 3, Login: "stranger", Groups: []string{"acme-fans", "fans/acme"}},
		harness.Account{ID: 4, Login: "collector", Groups: append([]string{"Acme"}, manyTeams(3001)...)})
	k.addProvider("github", github.Spec(), "allow: {groups: [acme]}, roleMappings: [{group: acme/platform, roles: [admin]}]", everySecond)

	cookie := k.logIn("github", github, "octocat")
	subject := k.wantCaller(cookie, "octocat", octocat.Email, "admin")
	if got := k.usersFrom("github")[0].Spec.Identities[0].Subject; got != "583231" {
		t.Errorf("the stable ID is %s", got)
	}
	k.wantCaller(k.logIn("github", github, "unverified"), "unverified", "", "")
	k.wantRefusal("github", github, "stranger", http.StatusForbidden, notAllowed)
	k.wantRefusal("github", github, "collector", http.StatusForbidden, "only some of your groups")
	k.wantRefusal("github", github, "cancels", http.StatusForbidden, "did not log you in")
	b := k.NewBrowser(t)
	back := github.Approve(t, b.Get("/login/upstream/github"), "octocat")
	b.Get(strings.Replace(back, "code=", "code=wrong", 1)).Says(http.StatusForbidden, "did not log you in")

	// GitHub's rate limit is a 403.
	github.SetOutage(http.StatusForbidden)
	k.waitForRechecks("github", "unavailable", 3)
	k.wantCaller(cookie, "octocat", octocat.Email, "admin")
	github.SetOutage(0)

	// The login passes to somebody else, and the User stays with the number.
	octocat.Login = "renamed"
	octocat.Groups = []string{"Acme"}
	github.Put(octocat, harness.Account{ID: 5, Login: "octocat", Groups: []string{"Acme"}})
	k.wantCaller(cookie, "renamed", octocat.Email, "")
	if got := k.whoIs(k.logIn("github", github, "octocat")); got.subject == subject {
		t.Errorf("the next owner of a login became %+v", got)
	}
	github.Remove(octocat.ID)
	k.waitEverywhere(http.StatusUnauthorized, "/", cookie)

	k.addProvider("github", strings.Replace(github.Spec(), "key: stand-in", "key: searcher", 1), everyone)
	k.wantRefusal("github", github, "octocat", http.StatusServiceUnavailable, "try again")
	k.waitForAudit("incorrect_client_credentials")
}
