package provider

import (
	"maps"
	"net/http"
	"strings"
	"testing"

	"keyturn.dev/keyturn/test/harness"
)

const offlineScopes = "openid offline_access"

// addLagging starts a replica that then hears of no change to the resource, or to any if that is empty.
// The provider that it returns sends every request there.
func (p *provider) addLagging(t *testing.T, resource string) (*provider, *harness.Tap) {
	there, tap := p.addTapped(t)
	tap.Lose(func(r *http.Request) bool { return harness.IsWatch(r) && strings.HasSuffix(r.URL.Path, resource) })
	return there, tap
}

// addTapped is addLagging for a replica that hears everything.
func (p *provider) addTapped(t *testing.T) (*provider, *harness.Tap) {
	tap, current := harness.NewTap(t, p.ControlPlane), p.Servers
	server := p.AddServer(t, tap.Flag)
	p.Servers = current
	alone := &harness.Keyturn{Cluster: p.Cluster, Server: server, Servers: []*harness.Server{server}}
	return &provider{Keyturn: alone, password: p.password}, tap
}

// copyOf is a browser with the same cookies, which asks this provider's replicas.
func (p *provider) copyOf(t *testing.T, b *harness.Browser) *harness.Browser {
	copied := p.NewBrowser(t)
	copied.Cookies = maps.Clone(b.Cookies)
	return copied
}

func sessionOf(b *harness.Browser) string { return strings.Split(b.Cookies["keyturn_session"], ".")[1] }

func (a app) at(p *provider) app {
	a.p = p
	return a
}

func (p *provider) patchAlice(t *testing.T, spec string) {
	p.Kubectl(t, "patch", "user", "alice", "--type=merge", "-p", `{"spec":`+spec+`}`)
}

func (p *provider) userLogout(t *testing.T) {
	harness.Command(t, "", nil, harness.Binary(t), "user", "logout", "alice", "--kubeconfig", p.Kubeconfig, "-n", p.Namespace)
}

func TestALaggingReplicaRedeemsNoCodeAfterItsEnd(t *testing.T) {
	for name, end := range map[string]func(*testing.T, *provider, *harness.Browser){
		"logout":       func(t *testing.T, p *provider, b *harness.Browser) { p.Kubectl(t, "delete", "session", sessionOf(b)) },
		"user logout":  func(t *testing.T, p *provider, _ *harness.Browser) { p.userLogout(t) },
		"disable":      func(t *testing.T, p *provider, _ *harness.Browser) { p.patchAlice(t, `{"disabled":true}`) },
		"lost role":    func(t *testing.T, p *provider, _ *harness.Browser) { p.patchAlice(t, `{"roles":[]}`) },
		"deleted role": func(t *testing.T, p *provider, _ *harness.Browser) { p.Kubectl(t, "delete", "authrole", "staff") },
	} {
		t.Run(name, func(t *testing.T) {
			p := install(t)
			chat, b := p.addClient(t, "chat", "anyRoles: [staff]"), p.loggedIn(t)
			lagging, _ := p.addLagging(t, "")
			there := lagging.copyOf(t, b)
			// Nothing is left that could tidy the code away.
			harness.Must(t, p.Controller.Stop())
			for _, server := range p.Servers {
				server.Kill()
			}
			code := there.Authorize(chat.request("scope", offlineScopes)).Code()
			end(t, p, there)
			chat.at(lagging).redeem(code).WantError(t, http.StatusBadRequest, "invalid_grant")
		})
	}
}

func TestALaggingReplicaGivesNoCodeForACookieThatHasEnded(t *testing.T) {
	p := install(t)
	wiki, loggedOut, replaced := p.app(t, "wiki"), p.loggedIn(t), p.loggedIn(t)
	lagging, _ := p.addLagging(t, "")
	first, second := lagging.copyOf(t, loggedOut), lagging.copyOf(t, replaced)
	loggedOut.Get("/logout").Press("Log out")
	replaced.Get("/login?fresh=1").LogIn("alice", p.password)
	first.Authorize(wiki.request("prompt", "none")).Refuses("login_required")
	second.Authorize(wiki.request()).Says(http.StatusOK, "Name or email address")
}

func TestALaggingReplicaChangesNothingForALoginThatHasEnded(t *testing.T) {
	p := install(t)
	tv, wiki := p.addClient(t, "tv", "public: true, deviceFlow: true"), p.app(t, "wiki")
	const chosen = "quite another pass phrase"
	kept := wiki.signIn(p.loggedIn(t), "scope", offlineScopes)
	asked := startDevice(tv)
	forms := map[string][]string{
		"/account/settings/password":    {"currentPassword", p.password, "newPassword", chosen},
		"/account/settings/totp":        {"currentPassword", p.password},
		"/account/settings/end-app":     {"app", "wiki"},
		"/account/settings/end-session": {"id", harness.Claim(t, kept.IDToken, "sid")},
		"/device":                       {"user_code", asked.UserCode, "decision", "deny", "account", "alice"},
	}
	browsers := map[string]*harness.Browser{}
	for path := range forms {
		browsers[path] = p.loggedIn(t)
	}
	token := p.Login(t, "alice", p.password).AccessToken
	lagging, _ := p.addLagging(t, "")

	for path, fields := range forms {
		stolen := lagging.copyOf(t, browsers[path])
		browsers[path].Get("/logout").Press("Log out")
		stolen.Post(path, pairs(fields...)).Says(http.StatusOK, "Name or email address")
	}
	p.Revoke(t, token).Want(t, http.StatusOK)
	change := map[string]string{"currentPassword": p.password, "newPassword": chosen}
	harness.PostJSON(t, lagging.PublicURL+"/account/password", change, harness.Bearer(token)).Want(t, http.StatusUnauthorized)

	p.TryLogin(t, "alice", p.password).Tokens(t)
	wiki.refresh(kept).Tokens(t)
	asked.poll().WantError(t, http.StatusBadRequest, "authorization_pending")
}

func TestALaggingReplicaEndsWhatItHasNotSeenAndForgetsNoWithdrawnConsent(t *testing.T) {
	p := install(t)
	partner, b := p.addClient(t, "partner", "requireConsent: true"), p.loggedIn(t)
	partner.redeem(b.Authorize(partner.request()).Press("Allow").Code()).Tokens(t)
	lagging, _ := p.addLagging(t, "")
	there := lagging.copyOf(t, b)

	b.Post("/account/settings/end-app", pairs("app", "partner")).Says(http.StatusOK, "logged out of that app")
	there.Authorize(partner.request("prompt", "none")).Refuses("consent_required")

	byApp, byName := p.app(t, "wiki").signIn(b), p.app(t, "blog").signIn(b)
	there.Post("/account/settings/end-app", pairs("app", "wiki")).Says(http.StatusOK, "logged out of that app")
	there.Post("/account/settings/end-session", pairs("id", harness.Claim(t, byName.IDToken, "sid"))).Says(http.StatusOK, "has ended")
	p.waitEverywhere(t, http.StatusUnauthorized, byApp)
	p.waitEverywhere(t, http.StatusUnauthorized, byName)
}

func TestAReplicaWhoseRolesLagEndsAndRefusesNothingForGood(t *testing.T) {
	p := install(t)
	forBilling := p.Login(t, "alice", p.password, "audience", "billing")
	lagging, tap := p.addLagging(t, "/authroles")
	p.ApplyReady(t, "{kind: AuthRole, metadata: {name: recent}, spec: {audiences: [billing]}}")
	p.patchAlice(t, `{"roles":["recent"]}`)
	p.CatchUp(t)
	lagging.CatchUp(t)
	lagging.addClient(t, "chat", "anyRoles: [recent], deviceFlow: true")
	chat, b := p.addClient(t, "chat", "anyRoles: [recent], deviceFlow: true"), p.loggedIn(t)

	tokens := chat.signIn(b)
	harness.WaitUntil(t, "the replica has doubted the Session, and has listed the roles", func() bool {
		return len(tap.Requests("/authroles")) > len(tap.Requests("/authroles?"))
	})
	chat.at(lagging).refresh(tokens).Tokens(t)
	lagging.Refresh(t, forBilling.RefreshToken).Tokens(t)
	d := startDevice(chat)
	lagging.copyOf(t, b).Get("/device?user_code="+d.UserCode).Press("Allow").Says(http.StatusOK, "Your device is logged in")
	d.poll().Tokens(t)
	if deletions := tap.Requests("DELETE "); len(deletions) > 0 {
		t.Errorf("got %q", deletions)
	}
}

func TestALoginWithTheOldPasswordDoesNotTakeOverTheSessionThatChangesIt(t *testing.T) {
	p := install(t)
	owner := p.loggedIn(t)
	slow, tap := p.addTapped(t)
	path := "/sessions/" + sessionOf(owner)
	tap.Delay(func(r *http.Request) bool { return strings.HasSuffix(r.URL.Path, path) })
	answered := make(chan harness.Response, 1)
	go func(shown string) {
		form := pairs("username", "alice", "password", p.password).Encode()
		answer, _ := harness.Send(t, harness.NewClient(), http.MethodPost, slow.PublicURL+"/login", form,
			harness.Header{"Cookie", "keyturn_session=" + shown}, harness.Header{"Sec-Fetch-Site", "same-origin"})
		answered <- answer
	}(owner.Cookies["keyturn_session"])
	harness.WaitUntil(t, "the old password has passed", func() bool { return len(tap.Requests(path)) > 0 })

	change := pairs("currentPassword", p.password, "newPassword", "quite another pass phrase")
	owner.Post("/account/settings/password", change).Says(http.StatusOK, "is changed")
	tap.Delay(nil)
	racer := (<-answered).Cookie()
	p.CatchUp(t)
	p.Check(t, "app", "GET", "/", racer).Want(t, http.StatusUnauthorized)
	p.app(t, "wiki").signIn(owner)
}

func TestAReplicaThatHasNeverSeenASessionTakesItsNewCookieAtOnce(t *testing.T) {
	p := install(t)
	lagging, _ := p.addLagging(t, "/sessions")
	b := lagging.loggedIn(t)
	b.Authorize(p.app(t, "wiki").request("prompt", "login")).LogIn("alice", p.password).Code()
	change := pairs("currentPassword", p.password, "newPassword", "quite another pass phrase")
	b.Post("/account/settings/password", change).Says(http.StatusOK, "Your account", "is changed")
}

func TestAReplicaWithAnOlderClientDoesNotMakeAnAppDropItsToken(t *testing.T) {
	p := install(t)
	lagging, _ := p.addLagging(t, "/oauthclients")
	wiki := p.addClient(t, "wiki", "audiences: [billing]")
	tokens := wiki.signIn(p.loggedIn(t), "resource", "billing")
	wiki.at(lagging).refresh(tokens).Want(t, http.StatusServiceUnavailable)
	wiki.refresh(tokens).Tokens(t)
}

func TestAReplicaWithADeletedRoleTurnsNoDeviceDown(t *testing.T) {
	p := install(t)
	p.ApplyReady(t, "{kind: AuthRole, metadata: {name: viewers}, spec: {audiences: [tv]}}")
	d, b := startDevice(p.addClient(t, "tv", "public: true, deviceFlow: true")), p.loggedIn(t)
	lagging, _ := p.addLagging(t, "/authroles")
	p.Kubectl(t, "delete", "authrole", "viewers")
	lagging.copyOf(t, b).Get("/device?user_code="+d.UserCode).Press("Allow").Says(http.StatusOK, "Your device is logged in")
}
