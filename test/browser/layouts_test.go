package browser

import (
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"keyturn.dev/keyturn/hack/stack"
	"keyturn.dev/keyturn/test/harness"
)

// This file logs in through the things that real sites put around Keyturn.

const (
	anyLogin   = "{kind: AccessPolicy, metadata: {name: shop}, spec: {rules: [{}]}}"
	appIsShown = `"X-Auth-Request-User"`
)

// installFor returns an install whose policy shop takes any login, and the password of its user alice.
func installFor(t *testing.T, options harness.Options) (k *harness.Keyturn, password string) {
	k = harness.Install(t, options)
	k.ApplyReady(t, anyLogin)
	password = k.AddUser(t, "alice")
	k.WaitCheck(t, http.StatusUnauthorized, "shop", "GET", "/")
	return k, password
}

func TestALongAddressSurvivesEachProxyAndADefaultNginxBeforeTheIssuer(t *testing.T) {
	front := stack.FreeAddr()
	k, password := installFor(t, harness.Options{
		Issuer:      at("auth.example.test", front),
		ServerFlags: []string{"--cookie-domain=example.test"},
	})
	harness.StartPlainNginx(t, front, k.Addrs.Public)
	echo, b := harness.Echo(t), newTab(t)
	dashboard := func(proxy string, length int) string {
		return (at("shop.example.test", proxy) + "/d/it's(1)?" + strings.Repeat("q=%7B%22a%22:(1|2)%7D&", 1000))[:length]
	}
	for _, program := range harness.Proxies {
		t.Log("through", program)
		proxy := k.StartProxy(t, program, echo.Addr)
		page := dashboard(proxy, 6000) + "#/panel/7"
		b.open(page, "Log in")
		b.submit("/login", "is wrong", "username", "alice", "password", "a guess")
		b.submit("/login", appIsShown, "password", password)
		b.wantAddress(page)
		b.open(k.Issuer+"/logout", "Log out?")
		b.submit("/logout", "logged out")

		b.open(dashboard(proxy, 9000), "too long")
		b.submit("/login", "too long to bring along, so open it again", "username", "alice", "password", password)
		b.open(k.Issuer+"/logout", "Log out?")
		b.submit("/logout", "logged out")
	}

	// Without scripts the page that stands in for the redirect still moves on.
	page := dashboard(k.StartProxy(t, stack.Caddy, echo.Addr), 6000)
	b.do(disableScripts())
	b.open(page, "Log in")
	b.submit("/login", appIsShown, "username", "alice", "password", password)
	b.wantAddress(page)
}

func TestALoginReturnsByHTTPSWhereALoadBalancerEndsTLS(t *testing.T) {
	backends := map[string]string{}
	balancer := httptest.NewUnstartedServer(&httputil.ReverseProxy{Rewrite: func(r *httputil.ProxyRequest) {
		host, _, _ := strings.Cut(r.In.Host, ".")
		r.Out.URL.Scheme, r.Out.URL.Host = "http", backends[host]
	}})
	overTLS := func(host string) string {
		return strings.Replace(at(host+".example.test", balancer.Listener.Addr().String()), "http:", "https:", 1)
	}
	k, password := installFor(t, harness.Options{Issuer: overTLS("auth"), ServerFlags: []string{"--cookie-domain=example.test"}})
	echo := harness.Echo(t)
	backends["auth"] = k.Addrs.Public
	backends["nginx"] = k.StartProxy(t, stack.Nginx, echo.Addr)
	backends["traefik"] = k.StartProxy(t, stack.Traefik, echo.Addr)
	balancer.StartTLS()
	t.Cleanup(balancer.Close)

	b := newTab(t)
	for _, host := range []string{"nginx", "traefik"} {
		page := overTLS(host) + "/orders?a=1#top"
		b.open(page, "Log in")
		b.submit("/login", appIsShown, "username", "alice", "password", password)
		b.wantAddress(page)
		// Plain http never gets the Secure cookie. That must end at a page, not in a loop.
		b.open(at(host+".example.test", backends[host]), "You are logged in")
		b.open(k.Issuer+"/logout", "Log out?")
		b.submit("/logout", "logged out")
	}
}

func TestTwoInstallsUnderOneDomainKeepTheirOwnLogins(t *testing.T) {
	b, echo := newTab(t), harness.Echo(t)
	var apps []string
	for _, name := range []string{"staff", "customers"} {
		addrs := stack.FreeAddrs()
		k, password := installFor(t, harness.Options{
			Addrs:       addrs,
			Issuer:      at(name+".example.test", addrs.Public),
			ServerFlags: []string{"--cookie-domain=example.test", "--cookie-name=" + name},
		})
		app := at("shop.example.test", k.StartProxy(t, stack.Caddy, echo.Addr)) + "/"
		b.open(app, "Log in")
		b.submit("/login", appIsShown, "username", "alice", "password", password)
		// A tab that was left at the login page goes on from there.
		b.open(k.Issuer+"/login?rd="+url.QueryEscape(app)+"#/left/off", "You are logged in")
		b.submit("/login", appIsShown)
		b.wantAddress(app + "#/left/off")
		apps = append(apps, app)
	}
	for _, app := range apps {
		b.open(app, appIsShown)
	}
}

func TestAPageDoesNotBlameTheAccountForAMistakeInTheSetup(t *testing.T) {
	k, _ := installFor(t, harness.Options{})
	options := k.ProxyOptions(harness.Echo(t).Addr)
	options.Policy += "-misspelt"
	b := newTab(t)
	for _, page := range []string{
		at("shop.example.test", harness.StartProxy(t, stack.Nginx, options)),
		at("auth.example.test", k.Addrs.Public) + "/forbidden?reason=unknown-or-invalid-policy",
		at("shop.example.test", harness.StartProxy(t, stack.Caddy, options)),
	} {
		b.open(page, "unknown-or-invalid-policy")
		if text := get(b, chromedp.Text(chromedp.CSS("body"))); strings.Contains(text, "account") {
			t.Errorf("%s says %q", page, text)
		}
	}
	b.want("not set up correctly")
	b.look("bad-setup")
	const refusals = `keyturn_refusals_total{reason="unknown-or-invalid-policy"}`
	if logs := k.Logs(); strings.Count(logs, options.Policy) != 1 || harness.Metric(t, k.OpsURL, refusals) < 2 {
		t.Errorf("the refusals are not counted, or not logged once:\n%s", logs)
	}
}
