package compatibility

import (
	"crypto/rand"
	"maps"
	"net/http"
	"strings"
	"testing"

	"golang.org/x/oauth2"

	"keyturn.dev/keyturn/test/authenticator"
	"keyturn.dev/keyturn/test/harness"
)

const chosenPassword = "a newly chosen pass phrase"

// replica is a server, and the command line of its release.
type replica struct {
	*harness.Server
	cli string
}

// crossing begins things on one release and finishes them on the other.
type crossing struct {
	*harness.Cluster
	from, to replica
	// newCLI is this checkout's command line.
	newCLI string
	corp   *harness.OpenIDProvider
}

// crossBothWays is for a release that has apps, passkeys and providers.
func (u *upgrade) crossBothWays(t *testing.T, old, current replica) {
	corp := harness.NewOpenIDProvider(t, harness.Account{ID: 1, Login: "ada", Email: "ada@example.test"})
	u.ApplyReady(t, harness.UpstreamSecrets+`
---
{kind: OAuthClient, metadata: {name: tv}, spec: {public: true, deviceFlow: true, redirectURIs: ['`+callback+`']}}
---
{kind: IdentityProvider, metadata: {name: corp}, spec: {allow: {everyone: true}, `+corp.Spec()+`}}`)
	for _, server := range []replica{old, current} {
		harness.WaitStatus(t, http.StatusOK, func() harness.Response { return askAsTV(t, server, "/device/code") })
		harness.WaitUntil(t, "the replica has the provider", func() bool {
			return strings.HasPrefix(server.NewBrowser(t).Get("/login/upstream/corp").Header.Get("Location"), corp.URL)
		})
	}
	for direction, c := range map[string]crossing{
		"from old to new": {u.Cluster, old, current, current.cli, corp},
		"from new to old": {u.Cluster, current, old, current.cli, corp},
	} {
		t.Run(direction, func(t *testing.T) {
			t.Run("a code with PKCE is redeemed and refreshed", c.code)
			t.Run("a device gets its tokens", c.device)
			t.Run("a passkey logs in", c.passkey)
			t.Run("an invitation is accepted", c.invitation)
			t.Run("a reset link sets the password", c.reset)
			t.Run("a provider's login returns", c.providerLogin)
			t.Run("a browser's logout holds", c.logout)
			t.Run("the new keyturn user logout holds", c.userLogout)
		})
	}
}

func askAsTV(t *testing.T, server replica, path string, fields ...string) harness.Response {
	t.Helper()
	return harness.PostForm(t, server.PublicURL+path, harness.With(harness.Pairs("client_id", "tv"), fields...))
}

func refreshAsTV(t *testing.T, server replica, tokens harness.Tokens) harness.Response {
	t.Helper()
	return askAsTV(t, server, "/token", "grant_type", "refresh_token", "refresh_token", tokens.RefreshToken)
}

// newUser returns a User whom both replicas know, and a browser that is logged in at the first.
func (c crossing) newUser(t *testing.T) (name, password string, b *harness.Browser) {
	t.Helper()
	name = "user-" + strings.ToLower(rand.Text()[:8])
	password = c.AddUser(t, name)
	c.to.Login(t, name, password)
	b = c.from.NewBrowser(t)
	harness.WaitStatus(t, http.StatusOK, func() harness.Response { return b.Get("/login").LogIn(name, password).Response })
	return name, password, b
}

// signIn gets a code where the browser is, and redeems it on the other release.
func (c crossing) signIn(t *testing.T, b *harness.Browser, scope string) harness.Tokens {
	t.Helper()
	verifier := oauth2.GenerateVerifier()
	code := b.Authorize(harness.Pairs(
		"client_id", "tv", "redirect_uri", callback, "response_type", "code", "scope", scope,
		"code_challenge", oauth2.S256ChallengeFromVerifier(verifier), "code_challenge_method", "S256",
	)).Code()
	redeem := func(verifier string) harness.Response {
		return askAsTV(t, c.to, "/token",
			"grant_type", "authorization_code", "code", code, "redirect_uri", callback, "code_verifier", verifier)
	}
	redeem(oauth2.GenerateVerifier()).WantError(t, http.StatusBadRequest, "invalid_grant")
	return redeem(verifier).Tokens(t)
}

// waitOnBoth waits until both releases give that status for a browser's cookies and for each access token.
func (c crossing) waitOnBoth(t *testing.T, status int, b *harness.Browser, apps ...harness.Tokens) {
	t.Helper()
	for _, server := range []replica{c.from, c.to} {
		server.WaitCheck(t, status, "app", "GET", "/", b.CookieHeader())
		for _, tokens := range apps {
			harness.WaitStatus(t, status, func() harness.Response {
				return harness.Get(t, server.PublicURL+"/userinfo", harness.Bearer(tokens.AccessToken))
			})
		}
	}
}

func (c crossing) code(t *testing.T) {
	_, _, b := c.newUser(t)
	for _, scope := range []string{"openid", "openid offline_access"} {
		tokens := c.signIn(t, b, scope)
		tokens = refreshAsTV(t, c.from, tokens).Tokens(t)
		tokens = refreshAsTV(t, c.to, tokens).Tokens(t)
		c.waitOnBoth(t, http.StatusOK, b, tokens)
	}
}

func (c crossing) device(t *testing.T) {
	_, _, b := c.newUser(t)
	for _, approver := range []replica{c.from, c.to} {
		var codes struct {
			Device string `json:"device_code"`
			User   string `json:"user_code"`
		}
		askAsTV(t, c.from, "/device/code", "scope", "openid").Want(t, http.StatusOK).JSON(t, &codes)
		b.Via(approver.Server).Get("/device?user_code="+codes.User).Press("Allow").Says(http.StatusOK, "Your device is logged in")
		poll := askAsTV(t, c.to, "/token", "grant_type", "urn:ietf:params:oauth:grant-type:device_code", "device_code", codes.Device)
		c.waitOnBoth(t, http.StatusOK, b, refreshAsTV(t, c.from, poll.Tokens(t)).Tokens(t))
	}
}

func (c crossing) passkey(t *testing.T) {
	_, password, b := c.newUser(t)
	key := authenticator.New(t, issuer)
	adding := b.Get("/account/settings").Begin("Add a passkey", "currentPassword", password)
	b.Via(c.to.Server).Post(adding.Action, adding.Answer(key.Create)).RecoveryCodes()

	b = c.from.NewBrowser(t)
	// The replica may not have heard of the passkey yet.
	harness.WaitStatus(t, http.StatusOK, func() harness.Response {
		login := b.Get("/login").Begin("Log in with a passkey")
		return b.Via(c.to.Server).Post(login.Action, login.Answer(key.Get)).Response
	})
	c.waitOnBoth(t, http.StatusOK, b)
}

func (c crossing) invitation(t *testing.T) {
	name, _, _ := c.newUser(t)
	link := c.Link(t, c.from.cli, issuer, "invite", name)
	b := c.to.NewBrowser(t)
	b.Get(link).Press("Set password", "newPassword", chosenPassword).Says(http.StatusOK, "Your account is ready")
	c.waitOnBoth(t, http.StatusOK, b)
	c.from.NewBrowser(t).Get(link).Says(http.StatusUnprocessableEntity, "wrong, used or expired")
}

func (c crossing) reset(t *testing.T) {
	name, _, before := c.newUser(t)
	link := c.Link(t, c.from.cli, issuer, "reset-password", name)
	c.to.NewBrowser(t).Get(link).Press("Set password", "newPassword", chosenPassword).Says(http.StatusOK, "Your password is set")
	c.waitOnBoth(t, http.StatusUnauthorized, before)
	c.from.Login(t, name, chosenPassword)
}

func (c crossing) providerLogin(t *testing.T) {
	b := c.from.NewBrowser(t)
	back := c.corp.Approve(t, b.Get("/login/upstream/corp"), "ada")
	b.Via(c.to.Server).Get(back).Says(http.StatusOK, "Your account")
	c.waitOnBoth(t, http.StatusOK, b)
}

func (c crossing) logout(t *testing.T) {
	_, _, b := c.newUser(t)
	online, offline := c.signIn(t, b, "openid"), c.signIn(t, b, "openid offline_access")
	c.waitOnBoth(t, http.StatusOK, b, online, offline)
	copied := c.from.NewBrowser(t)
	copied.Cookies = maps.Clone(b.Cookies)

	b.Via(c.to.Server).Get("/logout").Press("Log out").Want(t, http.StatusOK)
	c.waitOnBoth(t, http.StatusUnauthorized, copied, online)
	for _, server := range []replica{c.from, c.to} {
		refreshAsTV(t, server, online).WantError(t, http.StatusBadRequest, "invalid_grant")
		offline = refreshAsTV(t, server, offline).Tokens(t)
	}
}

func (c crossing) userLogout(t *testing.T) {
	name, password, b := c.newUser(t)
	online, offline := c.signIn(t, b, "openid"), c.signIn(t, b, "openid offline_access")
	c.waitOnBoth(t, http.StatusOK, b, online, offline)

	c.UserCommand(t, c.newCLI, "logout", name)
	c.waitOnBoth(t, http.StatusUnauthorized, b, online, offline)
	for _, server := range []replica{c.from, c.to} {
		refreshAsTV(t, server, offline).WantError(t, http.StatusBadRequest, "invalid_grant")
	}
	b.Get("/login").LogIn(name, password).Says(http.StatusOK, "Your account")
	c.waitOnBoth(t, http.StatusOK, b)
}
