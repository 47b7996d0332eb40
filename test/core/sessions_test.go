package core

import (
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/test/harness"
)

func introspect(t *testing.T, server *harness.Server, token string) string {
	t.Helper()
	return harness.PostForm(t, server.CheckURL+"/introspect", url.Values{"token": {token}}).Want(t, http.StatusOK).Body
}

const inactive = `{"active":false}`

func TestSimultaneousRefreshesAgreeAndLaterReuseEndsTheSession(t *testing.T) {
	k := install(t, harness.Options{Servers: 2, ServerFlags: []string{"--refresh-grace=10m"}})
	password := k.AddUser(t, "alice")
	first := k.Login(t, "alice", password)
	responses := atOnce(t, k, 10, func(int) url.Values {
		return url.Values{"grant_type": {"refresh_token"}, "refresh_token": {first.RefreshToken}}
	})
	second := responses[0].Tokens(t)
	for _, response := range responses {
		if got := response.Tokens(t).RefreshToken; got != second.RefreshToken || got == first.RefreshToken {
			t.Fatal("the successors differ")
		}
	}

	madeUp := first.RefreshToken[:strings.LastIndex(first.RefreshToken, ".")+1] + strings.Repeat("A", 75)
	k.Refresh(t, madeUp).WantError(t, http.StatusBadRequest, "invalid_grant")
	k.Revoke(t, madeUp).Want(t, http.StatusOK)
	third := k.Servers[1].Refresh(t, second.RefreshToken).Tokens(t)

	k.Refresh(t, first.RefreshToken).WantError(t, http.StatusBadRequest, "invalid_grant")
	everywhere(t, k, http.StatusUnauthorized, "/", harness.Bearer(third.AccessToken))
	k.Servers[1].Refresh(t, third.RefreshToken).WantError(t, http.StatusBadRequest, "invalid_grant")

	strict := k.AddServer(t, "--refresh-grace=1s")
	used := strict.Login(t, "alice", password).RefreshToken
	strict.Refresh(t, used).Tokens(t)
	harness.WaitStatus(t, http.StatusBadRequest, func() harness.Response { return strict.Refresh(t, used) })
	k.WaitSessions(t, "alice", 0)
}

func TestAUserWhoFloodsRefreshesIsHeldBackAndLosesNothing(t *testing.T) {
	k := install(t, harness.Options{ServerFlags: []string{"--refresh-grace=10m"}})
	flooder, other := k.Login(t, "alice", k.AddUser(t, "alice")), k.Login(t, "bob", k.AddUser(t, "bob"))
	harness.WaitUntil(t, "the flood is turned away", func() bool {
		atOnce(t, k, 100, func(int) url.Values {
			return url.Values{"grant_type": {"refresh_token"}, "refresh_token": {flooder.RefreshToken}}
		})
		return strings.Contains(k.Logs(), "alice is past 600 refreshes a minute")
	})
	k.Refresh(t, other.RefreshToken).Tokens(t)
	k.Refresh(t, flooder.RefreshToken).Tokens(t)
}

func TestEitherTokenIsIntrospectedAndRevoked(t *testing.T) {
	k := install(t, harness.Options{Servers: 2})
	password := k.AddUser(t, "alice", "viewer")
	for _, byRefresh := range []bool{false, true} {
		first := k.Login(t, "alice", password)
		tokens := k.Refresh(t, first.RefreshToken).Tokens(t)
		wantAll(t, introspect(t, k.Server, tokens.AccessToken),
			`"active":true`, `"sub":"alice"`, `"roles":["viewer"]`, `"token_type":"Bearer"`, `"aud":"`+k.Issuer)
		wantAll(t, introspect(t, k.Servers[1], tokens.RefreshToken), `"active":true`, `"token_type":"refresh_token"`)
		wantAll(t, introspect(t, k.Server, first.RefreshToken), inactive)

		revoked := map[bool]string{false: tokens.AccessToken, true: tokens.RefreshToken}[byRefresh]
		k.Revoke(t, revoked).Want(t, http.StatusOK)
		k.Check(t, "app", "GET", "/", harness.Bearer(tokens.AccessToken)).Want(t, http.StatusUnauthorized)
		everywhere(t, k, http.StatusUnauthorized, "/", harness.Bearer(tokens.AccessToken))
		k.Servers[1].Revoke(t, revoked).Want(t, http.StatusOK)
		wantAll(t, introspect(t, k.Servers[1], tokens.AccessToken), inactive)
		wantAll(t, introspect(t, k.Servers[1], tokens.RefreshToken), inactive)
	}
	k.Revoke(t, "junk").Want(t, http.StatusOK)
}

func TestAccessEndsEverywhereAndForGoodWithoutTheController(t *testing.T) {
	k := install(t, harness.Options{Servers: 2})
	endings := map[string]func(name string, ended func()){
		"session": func(name string, _ func()) { remove(t, k, &k.Sessions(t, name)[0]) },
		"blink": func(name string, _ func()) {
			patchUser(t, k, name, `{"disabled":true}`)
			patchUser(t, k, name, `{"disabled":false}`)
		},
		"expired": func(name string, ended func()) {
			patchUser(t, k, name, `{"expiresAt":"`+time.Now().Add(2*time.Second).UTC().Format(time.RFC3339)+`"}`)
			ended()
			patchUser(t, k, name, `{"expiresAt":null}`)
		},
		"subject": func(name string, ended func()) {
			patchUser(t, k, name, `{"subject":"other"}`)
			ended()
			patchUser(t, k, name, `{"subject":null}`)
		},
		"deleted": func(name string, _ func()) { remove(t, k, &v1alpha1.User{ObjectMeta: k.Meta(name)}) },
		"finalizing": func(name string, _ func()) {
			patch(t, k, &v1alpha1.User{ObjectMeta: k.Meta(name)}, `{"metadata":{"finalizers":["example.test/hold"]}}`)
			remove(t, k, &v1alpha1.User{ObjectMeta: k.Meta(name)})
		},
		"recreated": func(name string, _ func()) {
			remove(t, k, &v1alpha1.User{ObjectMeta: k.Meta(name)})
			k.Apply(t, "{kind: User, metadata: {name: "+name+"}}")
		},
	}
	logins, passwords := map[string]harness.Tokens{}, map[string]string{}
	for name := range endings {
		passwords[name] = k.AddUser(t, name)
		logins[name] = k.Login(t, name, passwords[name])
		everywhere(t, k, http.StatusOK, "/", harness.Bearer(logins[name].AccessToken))
	}
	k.Controller.Kill()
	for name, end := range endings {
		ended := func() { everywhere(t, k, http.StatusUnauthorized, "/", harness.Bearer(logins[name].AccessToken)) }
		end(name, ended)
		ended()
	}
	for _, name := range []string{"blink", "expired", "subject"} {
		k.WaitSessions(t, name, 0)
	}
	k.AddServer(t) // one that saw none of it
	for _, server := range k.Servers {
		for _, tokens := range logins {
			server.Check(t, "app", "GET", "/", harness.Bearer(tokens.AccessToken)).Want(t, http.StatusUnauthorized)
			server.Refresh(t, tokens.RefreshToken).WantError(t, http.StatusBadRequest, "invalid_grant")
		}
	}
	k.TryLogin(t, "recreated", passwords["recreated"]).Want(t, http.StatusBadRequest)
	everywhere(t, k, http.StatusOK, "/", harness.Bearer(k.Login(t, "blink", passwords["blink"]).AccessToken))

	harness.Must(t, k.Controller.Start(t.Context()))
	for _, orphaned := range []string{"deleted", "recreated", "finalizing"} {
		k.WaitSessions(t, orphaned, 0)
	}
}

func TestRolesAndClaimsAreTodaysNotTheTokens(t *testing.T) {
	k := install(t, harness.Options{Servers: 2})
	token := harness.Bearer(k.Login(t, "alice", k.AddUser(t, "alice", "admin", "staff")).AccessToken)
	everywhere(t, k, http.StatusOK, "/admin", token)
	patchUser(t, k, "alice", `{"roles":["staff"],"claims":{"level":2}}`)
	everywhere(t, k, http.StatusForbidden, "/admin", token)
	wantAll(t, harness.Get(t, k.PublicURL+"/userinfo", token).Body, `"level":2`, `"roles":["staff"]`)
	k.Apply(t, "{kind: AuthRole, metadata: {name: staff}, spec: {inherits: [admin]}}")
	everywhere(t, k, http.StatusOK, "/admin", token)
	remove(t, k, &v1alpha1.AuthRole{ObjectMeta: k.Meta("admin")})
	everywhere(t, k, http.StatusForbidden, "/admin", token)
}

func TestTheCapEvictsTheOldestAndExpiredSessionsAreRemoved(t *testing.T) {
	k := install(t, harness.Options{Servers: 2, ServerFlags: []string{"--max-sessions-per-user=2"}})
	password := k.AddUser(t, "alice")
	var logins []harness.Header
	for i := range 4 {
		logins = append(logins, harness.Bearer(k.Servers[i%2].Login(t, "alice", password).AccessToken))
	}
	for i, want := range []int{http.StatusUnauthorized, http.StatusUnauthorized, http.StatusOK, http.StatusOK} {
		everywhere(t, k, want, "/", logins[i])
	}
	atOnce(t, k, 8, func(int) url.Values {
		return url.Values{"grant_type": {"password"}, "username": {"alice"}, "password": {password}}
	})
	k.WaitSessions(t, "alice", 2)

	brief := k.AddServer(t, "--session-ttl=3s")
	tokens := brief.Login(t, "bob", k.AddUser(t, "bob"))
	if tokens.ExpiresIn > 3 {
		t.Errorf("a token lives %d s, longer than its Session", tokens.ExpiresIn)
	}
	k.WaitSessions(t, "bob", 0)
	brief.Refresh(t, tokens.RefreshToken).WantError(t, http.StatusBadRequest, "invalid_grant")
}

func TestAReplicaThatLagsAsksOnceAndRemembersANo(t *testing.T) {
	k := install(t, harness.Options{})
	password := k.AddUser(t, "alice")
	tap := harness.NewTap(t, k.ControlPlane)
	lagging := k.AddServer(t, tap.Flag)
	tap.Lose(harness.IsWatch)

	// It has heard of neither the Session nor, the second time, the User.
	for _, tokens := range []harness.Tokens{k.Login(t, "alice", password), k.Login(t, "bob", k.AddUser(t, "bob"))} {
		lagging.Check(t, "app", "GET", "/", harness.Bearer(tokens.AccessToken)).Want(t, http.StatusOK)
		lagging.Refresh(t, tokens.RefreshToken).Tokens(t)
	}

	revoked := k.Login(t, "alice", password).AccessToken
	name := harness.Claim(t, revoked, "sid")
	remove(t, k, &v1alpha1.Session{ObjectMeta: metav1.ObjectMeta{Namespace: k.Namespace, Name: name}})
	for range 20 {
		lagging.Check(t, "app", "GET", "/", harness.Bearer(revoked)).Want(t, http.StatusUnauthorized)
	}
	if asked := tap.Requests("/sessions/" + name); len(asked) != 1 {
		t.Errorf("asked %d times", len(asked))
	}
	for range 20 {
		lagging.Revoke(t, revoked).Want(t, http.StatusOK)
	}
	if asked := tap.Requests("/sessions/" + name); len(asked) != 2 {
		t.Errorf("/revoke asked %d times", len(asked)-1)
	}

	tap.Refuse(func(*http.Request) bool { return true })
	lagging.Check(t, "app", "GET", "/", harness.Bearer(k.Login(t, "alice", password).AccessToken)).Want(t, http.StatusServiceUnavailable)
}
