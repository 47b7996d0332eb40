package compatibility

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"sync"
	"testing"
	"time"

	"keyturn.dev/keyturn/hack/stack"
	"keyturn.dev/keyturn/test/authenticator"
	"keyturn.dev/keyturn/test/harness"
)

// upgrade is an install that the release has filled, with what its users hold.
type upgrade struct {
	*harness.Cluster
	passwords   map[string]string
	factor      harness.SecondFactor
	credentials []pass

	mu      sync.Mutex // held during a round of traffic
	servers []*harness.Server
	refresh string
	rounds  int
	failure error
}

// pass is a credential that must pass as that subject, and must open /admin only if admin is set.
type pass struct {
	header  harness.Header
	subject string
	admin   bool
}

func (u *upgrade) startController(t *testing.T, from harness.Checkout) *stack.Controller {
	options := u.ProcessOptionsFor(t, from.Binary, "--default-signing-key")
	controller := stack.NewController(options)
	harness.Supervise(t, controller.Process)
	harness.Must(t, controller.Start(t.Context()))
	return controller
}

func (u *upgrade) startServer(t *testing.T, from harness.Checkout) *harness.Server {
	options := u.ProcessOptionsFor(t, from.Binary, "--login-rate-limit=0")
	server := &harness.Server{Server: stack.NewServer(options, stack.FreeAddrs(), issuer), Home: u.Namespace}
	harness.Supervise(t, server.Process)
	harness.Must(t, server.Start(t.Context()))
	return server
}

// fill creates users, a second factor, an API key, tokens and a cookie.
func (u *upgrade) fill(t *testing.T, server *harness.Server) {
	u.ApplyReady(t, `
{kind: AuthRole, metadata: {name: admin}, spec: {requireMFA: true}}
---
{kind: APIKey, metadata: {name: ci}}
---
{kind: AccessPolicy, metadata: {name: app}, spec: {schemes: [Bearer, Cookie, APIKey, Basic], `+
		`rules: [{paths: [/admin], anyRoles: [admin]}, {}]}}`)
	u.passwords = map[string]string{
		"alice": u.AddUser(t, "alice", "admin"),
		"bob":   u.AddUser(t, "bob", "admin"),
		"carol": u.AddUser(t, "carol"),
	}
	u.factor = server.Enrol(t, harness.Bearer(server.Login(t, "alice", u.passwords["alice"]).AccessToken), u.passwords["alice"])
	withCode := server.Login(t, "alice", u.passwords["alice"], "otp", u.factor.RecoveryCodes[0])
	key := u.SecretValue(t, "ci-api-key", "api-key")
	u.refresh, u.credentials = withCode.RefreshToken, []pass{
		{harness.Bearer(withCode.AccessToken), "alice", true},
		{harness.Bearer(server.Login(t, "bob", u.passwords["bob"]).AccessToken), "bob", false},
		{server.LoginByPage(t, "bob", u.passwords["bob"]), "bob", false},
		{harness.Basic("bob", u.passwords["bob"]), "bob", false},
		{harness.Header{"X-API-Key", key}, "apikey:ci", false},
		{harness.Bearer(server.MachineToken(t, "ci", key)), "apikey:ci", false},
	}
}

// round shows every credential to every server, and refreshes at the next one in turn.
func (u *upgrade) round(t *testing.T) error {
	for _, server := range u.servers {
		for _, c := range u.credentials {
			for path, allowed := range map[string]bool{"/": true, "/admin": c.admin} {
				target := server.CheckURL + "/check/envoy/" + u.Namespace + "/app" + path
				got, err := harness.Send(t, harness.NewClient(), http.MethodGet, target, "", c.header)
				if err != nil ||
					(allowed && got.Header.Get("X-Auth-Request-User") != c.subject) ||
					(!allowed && got.Status != http.StatusForbidden) {
					return fmt.Errorf("the %s of %s at %s on %s: %s, %w", c.header[0], c.subject, path, server.Command[0], got, err)
				}
			}
		}
	}
	form := url.Values{"grant_type": {"refresh_token"}, "refresh_token": {u.refresh}}
	got, err := harness.Send(t, harness.NewClient(), http.MethodPost, u.servers[u.rounds%len(u.servers)].PublicURL+"/token", form.Encode(),
		harness.Header{"Content-Type", "application/x-www-form-urlencoded"})
	var tokens harness.Tokens
	if err != nil || got.Status != http.StatusOK || json.Unmarshal([]byte(got.Body), &tokens) != nil {
		return fmt.Errorf("a refresh: %s, %w", got, err)
	}
	u.refresh, u.credentials[0].header = tokens.RefreshToken, harness.Bearer(tokens.AccessToken)
	return nil
}

// startTraffic makes rounds until the test ends or one fails.
func (u *upgrade) startTraffic(t *testing.T) {
	var running sync.WaitGroup
	running.Go(func() {
		for pace := time.Tick(100 * time.Millisecond); t.Context().Err() == nil; <-pace {
			u.mu.Lock()
			if u.failure == nil {
				u.failure = u.round(t)
			}
			u.rounds++
			u.mu.Unlock()
		}
	})
	t.Cleanup(running.Wait)
}

// serveBy sends the traffic to those servers, and waits for some of it.
func (u *upgrade) serveBy(t *testing.T, servers ...*harness.Server) {
	t.Helper()
	u.mu.Lock()
	u.servers = servers
	enough := u.rounds + 6
	u.mu.Unlock()
	harness.WaitUntil(t, "traffic flows", func() bool {
		u.mu.Lock()
		defer u.mu.Unlock()
		harness.Must(t, u.failure)
		return u.rounds >= enough
	})
}

func (u *upgrade) hold(c pass) {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.credentials = append(u.credentials, c)
}

func TestAnUpgradeFromAReleaseUnderTrafficFailsNoRequestAndLosesNothing(t *testing.T) {
	forEachRelease(t, upgradeFrom)
}

func upgradeFrom(t *testing.T, commit string) {
	before, after := harness.Release(t, commit), harness.Current(t)
	plane := harness.NewControlPlane(t, stack.ControlPlaneOptions{WithoutCRDs: true})
	u := &upgrade{Cluster: harness.NewNamespace(t, plane)}
	u.Kubectl(t, "apply", "-k", before.Path("config/crd"))
	harness.Must(t, plane.WaitForCRDs(t.Context()))
	oldController, old := u.startController(t, before), u.startServer(t, before)
	u.fill(t, old)
	keys, secrets := harness.Get(t, old.PublicURL+"/.well-known/jwks.json").Body, u.Kubectl(t, "get", "secrets", "-o", "jsonpath={..uid}")
	u.servers = []*harness.Server{old}
	u.startTraffic(t)
	u.serveBy(t, old)

	u.Kubectl(t, "apply", "-k", after.Path("config/crd"))
	first := u.startServer(t, after)
	u.serveBy(t, old, first)
	u.workSideBySide(t, old, first, 1)
	harness.Must(t, oldController.Stop())
	u.startController(t, after)
	u.workSideBySide(t, first, old, 2)
	if got := u.Kubectl(t, "get", "secrets", "-o", "jsonpath={..uid}"); got != secrets {
		t.Error("a Secret was replaced")
	}

	if commit == firstReleasedCommit {
		u.wantNewFeaturesRefused(t, old, first)
	} else {
		u.crossBothWays(t, replica{old, before.Binary}, replica{first, after.Binary})
	}

	second := u.startServer(t, after)
	u.serveBy(t, first, second)
	harness.Must(t, old.Stop())
	u.serveBy(t, first, second)
	second.TryLogin(t, "alice", u.passwords["alice"]).WantError(t, http.StatusBadRequest, "mfa_required")
	second.TryLogin(t, "alice", u.passwords["alice"], "otp", u.factor.RecoveryCodes[0]).WantError(t, http.StatusBadRequest, "invalid_grant")
	second.TryLogin(t, "alice", u.passwords["alice"], "otp", u.factor.Code(t, 30*time.Second)).Tokens(t)
	if got := harness.Get(t, second.PublicURL+"/.well-known/jwks.json").Body; got != keys {
		t.Errorf("the JWKS changed from %s to %s", keys, got)
	}
}

// wantNewFeaturesRefused is for the first release.
func (u *upgrade) wantNewFeaturesRefused(t *testing.T, old, current *harness.Server) {
	// The release knows nothing of passwordless, and must refuse such a User.
	u.ApplyReady(t, "{kind: User, metadata: {name: carol}, spec: {passwordless: true}}")
	old.TryLogin(t, "carol", u.passwords["carol"]).WantError(t, http.StatusBadRequest, "invalid_grant")

	// It would let the password of a user with a passkey log in alone, so it must refuse that User too.
	password, b := u.AddUser(t, "dave"), current.NewBrowser(t)
	current.Login(t, "dave", password)
	key := authenticator.New(t, issuer)
	b.Get("/login").LogIn("dave", password).Begin("Add a passkey", "currentPassword", password).Finish(key.Create).RecoveryCodes()
	old.TryLogin(t, "dave", password).WantError(t, http.StatusBadRequest, "invalid_grant")

	// Nor does it know of apps, and must not refresh an app's Session without the app's secret.
	u.ApplyReady(t, harness.App("wiki"))
	secret := u.SecretValue(t, "wiki-client-secret", "client-secret")
	apps := current.SignIn(t, "bob", u.passwords["bob"], "wiki", secret)
	old.Refresh(t, apps.RefreshToken).WantError(t, http.StatusBadRequest, "invalid_grant")
	for _, token := range []string{apps.AccessToken, apps.IDToken} {
		harness.Get(t, old.PublicURL+"/userinfo", harness.Bearer(token)).Want(t, http.StatusUnauthorized)
	}
	harness.PostForm(t, current.PublicURL+"/token", url.Values{
		"grant_type": {"refresh_token"}, "refresh_token": {apps.RefreshToken}, "client_id": {"wiki"}, "client_secret": {secret},
	}).Tokens(t)
}

var continuation = regexp.MustCompile(`name="continuation" value="([^"]+)"`)

// workSideBySide begins things on one server and finishes them on the other, of the other release.
func (u *upgrade) workSideBySide(t *testing.T, from, to *harness.Server, turn int) {
	t.Helper()
	sameOrigin := harness.Header{"Sec-Fetch-Site", "same-origin"}
	login := url.Values{"username": {"alice"}, "password": {u.passwords["alice"]}}
	page := harness.PostForm(t, from.PublicURL+"/login", login, sameOrigin).Want(t, http.StatusOK)
	form := url.Values{"continuation": {continuation.FindStringSubmatch(page.Body)[1]}, "otp": {u.factor.RecoveryCodes[turn]}}
	u.hold(pass{harness.PostForm(t, to.PublicURL+"/login", form, sameOrigin).Want(t, http.StatusSeeOther).Cookie(), "alice", true})

	loggedIn := from.TryLogin(t, "alice", u.passwords["alice"], "otp", u.factor.RecoveryCodes[turn+2]).Tokens(t)
	tokens := to.Refresh(t, loggedIn.RefreshToken).Tokens(t)
	tokens = from.Refresh(t, tokens.RefreshToken).Tokens(t)
	if amr := harness.Claim(t, tokens.AccessToken, "amr"); amr != `["pwd","otp","mfa"]` {
		t.Errorf("after a refresh on each release, amr is %s", amr)
	}
	u.hold(pass{harness.Bearer(tokens.AccessToken), "alice", true})

	// A failed login writes the credentials, and must end no Session. A new password must end them all.
	for _, server := range []*harness.Server{from, to} {
		server.TryLogin(t, "bob", "a wrong guess").Want(t, http.StatusBadRequest)
	}
	doomed, changing := to.TryLogin(t, "carol", u.passwords["carol"]).Tokens(t), from.TryLogin(t, "carol", u.passwords["carol"]).Tokens(t)
	chosen := fmt.Sprint("orange kettle on bicycle ", turn)
	change := map[string]string{"currentPassword": u.passwords["carol"], "newPassword": chosen}
	harness.PostJSON(t, from.PublicURL+"/account/password", change, harness.Bearer(changing.AccessToken)).Want(t, http.StatusNoContent)
	to.WaitCheck(t, http.StatusUnauthorized, "app", "GET", "/", harness.Bearer(doomed.AccessToken))
	to.TryLogin(t, "carol", chosen).Tokens(t)
	u.passwords["carol"] = chosen
	u.serveBy(t, from, to)
}
