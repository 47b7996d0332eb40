package core

import (
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"testing"

	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/test/harness"
)

func verify(t *testing.T, server *harness.Server, name, password string) bool {
	t.Helper()
	var answer struct{ Valid bool }
	body := map[string]string{"username": name, "password": password}
	harness.PostJSON(t, server.CheckURL+"/verify", body).Want(t, http.StatusOK).JSON(t, &answer)
	return answer.Valid
}

func TestLockoutSpansReplicasRoutesAndRestartsAndSparesSessions(t *testing.T) {
	k := install(t, harness.Options{Servers: 2})
	password := k.AddUser(t, "alice")
	tokens := k.Login(t, "alice", password)
	guess := func(times int) {
		for i := range times {
			switch server, wrong := k.Servers[i%2], fmt.Sprint("wrong guess ", i); i % 3 {
			case 0:
				server.TryLogin(t, "alice", wrong).Want(t, http.StatusBadRequest)
			case 1:
				server.Check(t, "app", "GET", "/", harness.Basic("alice", wrong)).Want(t, http.StatusUnauthorized)
			default:
				if verify(t, server, "alice", wrong) {
					t.Fatal("a wrong password is valid")
				}
			}
		}
	}
	guess(9)
	if !verify(t, k.Server, "alice", password) {
		t.Fatal("locked after nine failures")
	}
	everywhere(t, k, http.StatusOK, "/", harness.Basic("alice", password))
	guess(10)
	everywhere(t, k, http.StatusUnauthorized, "/", harness.Basic("alice", password))
	harness.Must(t, k.Restart(t.Context()))
	got, want := k.TryLogin(t, "alice", password), k.TryLogin(t, "nobody", password)
	if got.Body != want.Body || verify(t, k.Server, "alice", password) {
		t.Errorf("got %s, want %s", got, want)
	}
	everywhere(t, k, http.StatusOK, "/", harness.Bearer(k.Refresh(t, tokens.RefreshToken).Tokens(t).AccessToken))
	harness.WaitUntil(t, "kubectl shows the lock", func() bool {
		return strings.Contains(k.Kubectl(t, "get", "users", "--no-headers"), "Z ")
	})
	k.WaitSessions(t, "alice", 1)
}

func TestParallelGuessesDoNotOutrunTheLockoutOrItsBoundOnWrites(t *testing.T) {
	k := install(t, harness.Options{Servers: 2})
	password := k.AddUser(t, "alice")
	k.Login(t, "alice", password)
	guesses := func(i int) url.Values {
		return url.Values{"grant_type": {"password"}, "username": {"alice"}, "password": {fmt.Sprint("wrong guess ", i)}}
	}
	harness.WaitUntil(t, "the account is locked", func() bool {
		atOnce(t, k, 30, guesses)
		return strings.Contains(string(secret(t, k, "alice-credentials").Data["state"]), "lockedUntil")
	})
	locked := secret(t, k, "alice-credentials")
	if record, err := credential.Decode(locked.Data); err != nil || record.Failures != 10 {
		t.Errorf("got %d failures, %v", record.Failures, err)
	}
	atOnce(t, k, 10, guesses)
	k.TryLogin(t, "alice", password).Want(t, http.StatusBadRequest)
	if secret(t, k, "alice-credentials").ResourceVersion != locked.ResourceVersion {
		t.Error("a guess at a locked account was written")
	}
}

func TestALockEndsByItself(t *testing.T) {
	k := install(t, harness.Options{ServerFlags: []string{"--lockout-threshold=1", "--lockout-duration=3s"}})
	password := k.AddUser(t, "alice")
	k.Login(t, "alice", password)
	k.TryLogin(t, "alice", "wrong guess").Want(t, http.StatusBadRequest)
	wantAll(t, k.Logs(), `"event":"account.locked"`)
	k.Login(t, "alice", password)
}

func TestWhileFailuresCannotBeStoredTheRightPasswordRevealsNothing(t *testing.T) {
	k := install(t, harness.Options{})
	password := k.AddUser(t, "alice")
	tap := harness.NewTap(t, k.ControlPlane)
	server := k.AddServer(t, tap.Flag)
	tap.Refuse(harness.IsWrite)
	for _, guess := range []string{"wrong guess", password} {
		body := map[string]string{"username": "alice", "password": guess}
		harness.PostJSON(t, server.CheckURL+"/verify", body).Want(t, http.StatusServiceUnavailable)
		server.Check(t, "app", "GET", "/", harness.Basic("alice", guess)).Want(t, http.StatusServiceUnavailable)
	}
	tap.Refuse(nil)
	if !verify(t, server, "alice", password) {
		t.Error("refused after writes came back")
	}
}

func TestBasicHashesOnceAndEndsWithThePassword(t *testing.T) {
	k := install(t, harness.Options{})
	putSecret(t, k, "source", "password", "first: password")
	k.ApplyReady(t, aliceFromSource)
	server := k.AddServer(t)
	var burst sync.WaitGroup
	for range 20 {
		burst.Go(func() {
			for range 3 {
				if got := server.Check(t, "app", "GET", "/", harness.Basic("alice", "first: password")); got.Status != http.StatusOK {
					t.Error(got)
				}
			}
		})
	}
	burst.Wait()
	checks := harness.Metric(t, server.OpsURL, `keyturn_logins_total{method="basic"`)
	if checks != 1 || len(k.Sessions(t, "alice")) != 0 {
		t.Errorf("%v password checks, or a Session", checks)
	}
	putSecret(t, k, "source", "password", "second password")
	server.WaitCheck(t, http.StatusUnauthorized, "app", "GET", "/", harness.Basic("alice", "first: password"))
	server.Check(t, "app", "GET", "/", harness.Basic("alice", "second password")).Want(t, http.StatusOK)
}

func TestAnAppsOwnBasicHeaderIsNoGuessWhileAnotherCredentialPasses(t *testing.T) {
	k := install(t, harness.Options{})
	k.ApplyReady(t, "{kind: AccessPolicy, metadata: {name: app}, spec: {schemes: [Basic, Cookie], rules: [{}]}}")
	password, bobs := k.AddUser(t, "alice"), k.AddUser(t, "bob")
	cookie := k.LoginByPage(t, "alice", password)
	everywhere(t, k, http.StatusOK, "/", cookie)
	// Even a right password is not looked at, or the holder of a cookie could guess at it without being counted.
	appsOwn := slices.Repeat([]harness.Header{harness.Basic("alice", "the app's own password")}, 12)
	for _, own := range append(appsOwn, harness.Basic("bob", bobs)) {
		if user := k.Check(t, "app", "GET", "/", own, cookie).Want(t, http.StatusOK).Header.Get("X-Auth-Request-User"); user != "alice" {
			t.Fatalf("passed as %s", user)
		}
	}
	if checks := harness.Metric(t, k.OpsURL, `keyturn_logins_total{method="basic"`); checks != 0 {
		t.Errorf("%v passwords were checked", checks)
	}
	stale := harness.Header{"Cookie", "keyturn_session=stale"}
	k.Check(t, "app", "GET", "/", harness.Basic("alice", password), stale).Want(t, http.StatusOK)
}

func TestLoginsAreLimitedPerClientAddress(t *testing.T) {
	k := install(t, harness.Options{ServerFlags: []string{"--login-rate-limit=1"}})
	try := func(server *harness.Server, forwardedFor string) harness.Response {
		form := url.Values{"grant_type": {"password"}, "username": {"nobody"}, "password": {"x"}}
		return harness.PostForm(t, server.PublicURL+"/token", form, harness.Header{"X-Forwarded-For", forwardedFor})
	}
	try(k.Server, "192.0.2.1").Want(t, http.StatusBadRequest)
	if try(k.Server, "192.0.2.2").Want(t, http.StatusTooManyRequests).Header.Get("Retry-After") == "" {
		t.Error("no Retry-After")
	}
	behindProxy := k.AddServer(t, "--trusted-proxies=127.0.0.0/8")
	try(behindProxy, "192.0.2.1").Want(t, http.StatusBadRequest)
	try(behindProxy, "192.0.2.2").Want(t, http.StatusBadRequest)
	try(behindProxy, "192.0.2.3, 192.0.2.1").Want(t, http.StatusTooManyRequests)
}
