package accounts

import (
	"net/http"
	"slices"
	"strings"
	"testing"

	"keyturn.dev/keyturn/internal/service/account"
	"keyturn.dev/keyturn/test/harness"
)

func TestRegistrationHasOneWinnerWithOnlyTheConfiguredRoles(t *testing.T) {
	k := install(t, "--max-registered-users=2")
	statuses := atOnce(t, k, 8, "/account/register", `{"UserName":"José","password":"`+firstPhrase+`","roles":["admin"],"subject":"root"}`)
	if statuses[http.StatusCreated] != 1 || statuses[http.StatusConflict] != 7 {
		t.Fatalf("got %v", statuses)
	}
	first := profile(t, k.Server, harness.Bearer(k.Servers[1].TryLogin(t, "JOSÉ", firstPhrase).Tokens(t).AccessToken))
	if !slices.Equal(first.Roles, []string{"member"}) || len(first.Subject) != 36 {
		t.Errorf("got %+v", first)
	}

	k.Kubectl(t, "delete", "users", "--all")
	harness.WaitStatus(t, http.StatusCreated, func() harness.Response {
		return call(t, k.Server, "POST /account/register", fields{"username": "josé", "password": secondPhrase})
	})
	if again := profile(t, k.Server, harness.Bearer(k.Login(t, "josé", secondPhrase).AccessToken)); again.Subject == first.Subject {
		t.Error("the name's next holder has the same subject")
	}
	k.TryLogin(t, "josé", firstPhrase).Want(t, http.StatusBadRequest)

	everywhere(t, k, http.StatusOK, "/", register(t, k, "second", ""))
	third := fields{"username": "third", "password": firstPhrase}
	refused := call(t, k.AddServer(t), "POST /account/register", third)
	wantProblem(t, refused, http.StatusForbidden, "no room")
	refused = call(t, k.AddServer(t, "--registration=false"), "POST /account/register", third)
	wantProblem(t, refused, http.StatusForbidden, "off")
}

func TestAReplicaThatHasNotHeardOfARegistrationLogsItIn(t *testing.T) {
	k := install(t)
	tap := harness.NewTap(t, k.ControlPlane)
	lagging := k.AddServer(t, tap.Flag)
	tap.Lose(harness.IsWatch)
	register(t, k, "carol", "")
	profile(t, lagging, harness.Bearer(lagging.TryLogin(t, "Carol", firstPhrase).Tokens(t).AccessToken))
	refused := call(t, lagging, "POST /account/register", fields{"username": "carol", "password": secondPhrase})
	wantProblem(t, refused, http.StatusConflict, "username")
}

func TestARenamedUserLosesTheOldName(t *testing.T) {
	k := install(t)
	register(t, k, "bob", "")
	user := strings.TrimSpace(k.Kubectl(t, "get", "users", "-o", "name"))
	k.Kubectl(t, "patch", user, "--type=merge", "-p", `{"spec":{"username":"robert"}}`)
	k.Login(t, "robert", firstPhrase)
	k.TryLogin(t, "bob", firstPhrase).WantError(t, http.StatusBadRequest, "invalid_grant")
}

func TestADeclaredUserKeepsItsNamesWhoeverCameFirst(t *testing.T) {
	k := install(t)
	squatter := register(t, k, "alice@example.test", "")
	k.ApplyReady(t, "{kind: User, metadata: {name: alice}, spec: {email: alice@example.test}}")
	everywhere(t, k, http.StatusUnauthorized, "/", squatter)
	token := harness.Bearer(k.Login(t, "alice@example.test", k.SecretValue(t, "alice-initial-password", "password")).AccessToken)
	refused := call(t, k.Server, "POST /account/register", fields{"username": "ＡLICE", "password": firstPhrase})
	wantProblem(t, refused, http.StatusConflict, "body.username")
	wantProblem(t, call(t, k.Server, "PATCH /account", fields{"displayName": "A"}, token), http.StatusConflict, "manifests")
}

func TestBadInputIsAProblemThatNamesTheField(t *testing.T) {
	k := install(t)
	for field, body := range map[string]fields{
		"username":         {"password": firstPhrase},
		"body.username":    {"username": "apikey:ci", "password": firstPhrase},
		"body.email":       {"username": "a", "email": "a@example.test\r\nBcc: b@example.test", "password": firstPhrase},
		"body.displayName": {"username": "a", "displayName": "a\nb", "password": firstPhrase},
		"body.password":    {"username": "a", "password": "short"},
	} {
		wantProblem(t, call(t, k.Server, "POST /account/register", body), http.StatusUnprocessableEntity, field)
	}
	refused := harness.Do(t, "POST", k.PublicURL+"/account/register", `{"password":"`+firstPhrase, asJSON)
	wantProblem(t, refused, http.StatusBadRequest, "body")
	refused = call(t, k.Server, "POST /account/register", fields{"username": strings.Repeat("a", 70_000)})
	wantProblem(t, refused, http.StatusRequestEntityTooLarge, "64 KiB")
	wantProblem(t, harness.Get(t, k.PublicURL+"/account/other"), http.StatusNotFound, "/docs")
	for _, path := range []string{`"/token"`, `"/account/password"`, `"tokenUrl":"/token"`} {
		if !strings.Contains(harness.Get(t, k.PublicURL+"/openapi.json").Body, path) {
			t.Errorf("the description lacks %s", path)
		}
	}
}

func TestTheAPITakesOnlyAUsersTokenOfTheDefaultAudience(t *testing.T) {
	k := install(t)
	register(t, k, "carol", "")
	k.ApplyReady(t, "{kind: APIKey, metadata: {name: ci}}")
	machine := harness.WaitStatus(t, http.StatusOK, func() harness.Response {
		secret := k.SecretValue(t, "ci-api-key", "api-key")
		return call(t, k.Server, "POST /token", fields{"grant_type": "client_credentials", "client_id": "ci", "client_secret": secret})
	}).Tokens(t)
	for _, credential := range []harness.Header{
		harness.Bearer(machine.AccessToken),
		harness.Bearer(k.Login(t, "carol", firstPhrase, "audience", "billing").AccessToken),
		k.LoginByPage(t, "carol", firstPhrase),
	} {
		wantProblem(t, harness.Get(t, k.PublicURL+"/account", credential), http.StatusUnauthorized, "Bearer")
	}
}

func TestAPasswordChangeNeedsTheOldOneEndsOtherLoginsAndStands(t *testing.T) {
	k := install(t)
	k.ApplyReady(t, `
{apiVersion: v1, kind: Secret, metadata: {name: source}, stringData: {password: `+firstPhrase+`}}
---
{kind: User, metadata: {name: alice}, spec: {passwordSecretRef: {name: source, key: password}}}`)
	mine, other := k.Login(t, "alice", firstPhrase), k.Servers[1].LoginByPage(t, "alice", firstPhrase)
	token := harness.Bearer(mine.AccessToken)
	refused := call(t, k.Server, "POST /account/password", fields{"currentPassword": "a guess", "newPassword": secondPhrase}, token)
	wantProblem(t, refused, http.StatusForbidden, "currentPassword")
	refused = call(t, k.Server, "POST /account/password", fields{"currentPassword": firstPhrase, "newPassword": "12345678"}, token)
	wantProblem(t, refused, http.StatusUnprocessableEntity, "newPassword")
	call(t, k.Server, "POST /account/password", fields{"currentPassword": firstPhrase, "newPassword": secondPhrase}, token).
		Want(t, http.StatusNoContent)
	k.Servers[1].TryLogin(t, "alice", secondPhrase).Tokens(t)
	everywhere(t, k, http.StatusUnauthorized, "/", other)

	before := k.SecretValue(t, "alice-credentials", "state")
	k.Kubectl(t, "label", "secret", "source", "a=b")
	harness.WaitUntil(t, "the controller has compared the source", func() bool {
		return k.SecretValue(t, "alice-credentials", "state") != before
	})
	k.TryLogin(t, "alice", firstPhrase).Want(t, http.StatusBadRequest)
	k.WaitSessions(t, "alice", 2)
	everywhere(t, k, http.StatusOK, "/", harness.Bearer(k.Servers[1].Refresh(t, mine.RefreshToken).Tokens(t).AccessToken))
}

func TestTheAPIAndTheLoginPageShareTheLockoutAndTheLimitPerAddress(t *testing.T) {
	k := install(t, "--lockout-threshold=2")
	token := register(t, k, "carol", "")
	call(t, k.Servers[1], "POST /account/totp", fields{"currentPassword": "a guess"}, token).Want(t, http.StatusForbidden)
	postPage(t, k.Server, "/login", fields{"username": "carol", "password": "a guess"}, sameOrigin).Want(t, http.StatusBadRequest)
	call(t, k.Server, "POST /account/totp", fields{"currentPassword": firstPhrase}, token).Want(t, http.StatusForbidden)
	postPage(t, k.Server, "/login", fields{"username": "carol", "password": firstPhrase}, sameOrigin).Want(t, http.StatusBadRequest)
	profile(t, k.Server, token)

	limited := k.AddServer(t, "--login-rate-limit=1")
	postPage(t, limited, "/login", fields{"username": "nobody", "password": "a guess"}, sameOrigin).Want(t, http.StatusBadRequest)
	postPage(t, limited, "/login", fields{"username": "nobody", "password": "a guess"}, sameOrigin).Want(t, http.StatusTooManyRequests)
	refused := call(t, limited, "POST /account/register", fields{"username": "d", "password": firstPhrase})
	wantProblem(t, refused, http.StatusTooManyRequests, "address")
}

func TestAUserListsAndEndsOnlyTheirOwnSessions(t *testing.T) {
	k := install(t)
	carol, dave := register(t, k, "carol", ""), register(t, k, "dave", "")
	browser := k.LoginByPage(t, "carol", firstPhrase)
	var list struct{ Sessions []account.Session }
	harness.WaitUntil(t, "both logins are listed", func() bool {
		harness.Get(t, k.PublicURL+"/account/sessions", carol).Want(t, http.StatusOK).JSON(t, &list)
		return len(list.Sessions) == 2
	})
	if !list.Sessions[0].Current || !list.Sessions[1].Browser || list.Sessions[1].ClientAddress != "127.0.0.1" {
		t.Errorf("got %+v", list)
	}
	target := k.PublicURL + "/account/sessions/" + list.Sessions[1].ID
	harness.Do(t, http.MethodDelete, target, "", dave).Want(t, http.StatusNotFound)
	harness.Do(t, http.MethodDelete, target, "", carol).Want(t, http.StatusNoContent)
	everywhere(t, k, http.StatusUnauthorized, "/", browser)
}

func TestARegistrationWhoseReplyIsLostEndsWithAUsableAccountOrAFreeName(t *testing.T) {
	k := install(t)
	tap := harness.NewTap(t, k.ControlPlane)
	server := k.AddServer(t, tap.Flag)
	creates := func(resource string) func(*http.Request) bool {
		return func(r *http.Request) bool {
			return r.Method == http.MethodPost && strings.HasSuffix(r.URL.Path, "/"+resource)
		}
	}
	tap.SpoilReplies(creates("users"))
	call(t, server, "POST /account/register", fields{"username": "carol", "password": firstPhrase}).Want(t, http.StatusCreated)
	k.Login(t, "carol", firstPhrase)

	tap.SpoilReplies(creates("secrets"))
	call(t, server, "POST /account/register", fields{"username": "dave", "password": firstPhrase}).Want(t, http.StatusServiceUnavailable)
	tap.SpoilReplies(nil)
	harness.WaitStatus(t, http.StatusCreated, func() harness.Response {
		return call(t, server, "POST /account/register", fields{"username": "dave", "password": secondPhrase})
	})
	k.Login(t, "dave", secondPhrase)
	k.TryLogin(t, "dave", firstPhrase).Want(t, http.StatusBadRequest)
}
