package provider

import (
	"net/http"
	"strings"
	"testing"

	"keyturn.dev/keyturn/test/harness"
)

// device is one start of the device flow.
type device struct {
	app         app
	DeviceCode  string `json:"device_code"`
	UserCode    string `json:"user_code"`
	Page        string `json:"verification_uri"`
	PageForCode string `json:"verification_uri_complete"`
	ExpiresIn   int    `json:"expires_in"`
	Interval    int    `json:"interval"`
}

func startDevice(a app, fields ...string) *device {
	a.t.Helper()
	d := &device{app: a}
	a.post("/device/code", with(pairs("scope", "openid email"), fields...)).Want(a.t, http.StatusOK).JSON(a.t, d)
	return d
}

func (d *device) poll() harness.Response {
	d.app.t.Helper()
	return d.app.post("/token", pairs("grant_type", "urn:ietf:params:oauth:grant-type:device_code", "device_code", d.DeviceCode))
}

func TestADeviceGetsTokensOnceAfterTheUserHasSeenTheAppAndTheWarning(t *testing.T) {
	p := install(t)
	tv := p.addClient(t, "tv", "public: true, displayName: The TV, deviceFlow: true, audiences: [billing]")
	p.addClient(t, "radio", "deviceFlow: true")
	p.app(t, "wiki").post("/device/code", pairs()).WantError(t, http.StatusBadRequest, "unauthorized_client")
	app{p, t, "radio", ""}.post("/device/code", pairs()).WantError(t, http.StatusUnauthorized, "invalid_client")
	tv.post("/device/code", pairs("audience", "kubernetes")).WantError(t, http.StatusBadRequest, "invalid_target")

	d := startDevice(tv, "resource", "billing")
	if d.Page != issuer+"/device" || d.ExpiresIn != 600 || d.Interval != 5 {
		t.Errorf("got %+v", d)
	}
	d.poll().WantError(t, http.StatusBadRequest, "authorization_pending")
	harness.WaitUntil(t, "quick polls are slowed", func() bool { return strings.Contains(d.poll().Body, "slow_down") })

	b := p.NewBrowser(t)
	asked := b.Get(strings.TrimPrefix(d.PageForCode, issuer)+"&decision=allow&account=alice").LogIn("alice", p.password)
	asked.Says(http.StatusOK, "Allow The TV?", "If somebody sent you this code", d.UserCode, "Act as you at billing", "email address")
	b.Get("/device?decision=allow&account=alice&user_code="+d.UserCode).Says(http.StatusOK, "Allow The TV?")
	p.WaitSessions(t, "alice", 1)
	asked.Press("Allow").Says(http.StatusOK, "Your device is logged in")

	tokens := harness.WaitStatus(t, http.StatusOK, d.poll).Tokens(t)
	p.verify(t, tokens.IDToken, "tv")
	wantClaims(t, tokens.AccessToken, "aud", "billing", "scope", "openid email")
	tokens = tv.refresh(tokens).Tokens(t)

	asked.Press("Allow").Says(http.StatusBadRequest, "has been used")
	d.poll().WantError(t, http.StatusBadRequest, "invalid_grant")
	p.waitEverywhere(t, http.StatusUnauthorized, tokens)
}

func TestADeviceHearsOfARefusalAndGuessesAreLimited(t *testing.T) {
	p := install(t)
	tv, b := p.addClient(t, "tv", "public: true, deviceFlow: true, anyRoles: [staff]"), p.loggedIn(t)
	enter := func(b *harness.Browser, code string) harness.Page {
		return b.Get("/device").Press("Continue", "user_code", code)
	}

	d := startDevice(tv)
	asked := enter(b, " "+strings.ToLower(strings.ReplaceAll(d.UserCode, "-", " ")))
	asked.Press("Deny").Says(http.StatusOK, "turned down")
	asked.Press("Allow").Says(http.StatusBadRequest, "has been used")
	d.poll().WantError(t, http.StatusBadRequest, "access_denied")

	d = startDevice(tv)
	bob := p.loggedInAs(t, "bob", p.AddUser(t, "bob"))
	enter(bob, d.UserCode).Press("Allow").Says(http.StatusForbidden, "lacks a role")
	d.poll().WantError(t, http.StatusBadRequest, "access_denied")

	p.Servers[1] = p.Servers[0] // each replica counts on its own
	d = startDevice(tv)
	for range 10 {
		enter(b, "BCDFG-HJKLM").Says(http.StatusBadRequest, "wrong or has expired")
	}
	enter(b, d.UserCode).Says(http.StatusTooManyRequests, "Too many wrong codes")
}

func TestADeviceGetsNoMoreThanThePageShowed(t *testing.T) {
	p := install(t)
	tv, b := p.addClient(t, "tv", "public: true, deviceFlow: true, audiences: [billing, kubernetes]"), p.loggedIn(t)
	d := startDevice(tv)
	b.Get("/device?user_code="+d.UserCode).Says(http.StatusOK, "Act as you at kubernetes").Press("Allow")
	tokens := d.poll().Tokens(t)
	tv.refresh(tokens, "audience", "billing").WantError(t, http.StatusBadRequest, "invalid_target")
	tv.refresh(tokens).Tokens(t)
}
