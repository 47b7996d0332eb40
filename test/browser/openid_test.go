package browser

import (
	"crypto/rand"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"golang.org/x/oauth2"

	"keyturn.dev/keyturn/hack/sampleapp"
	"keyturn.dev/keyturn/hack/stack"
	"keyturn.dev/keyturn/test/harness"
)

// This file logs in to others' OpenID clients. Each is on another site than the issuer, as far as cookies go.

// provider is an install that serves https on localhost, with the user alice.
type provider struct {
	*harness.Keyturn
	client           *http.Client
	caFile, password string
}

func installProvider(t *testing.T, flags ...string) provider {
	addrs := stack.FreeAddrs()
	k := harness.Install(t, harness.Options{
		Addrs:       addrs,
		Issuer:      strings.Replace(at("localhost", addrs.Public), "http:", "https:", 1),
		ServerFlags: append(flags, "--public-tls-secret=keyturn-tls"),
	})
	p := provider{Keyturn: k, client: k.TLSClient(t), caFile: filepath.Join(t.TempDir(), "ca.crt")}
	harness.Must(t, os.WriteFile(p.caFile, []byte(k.SecretValue(t, "keyturn-tls", "ca.crt")), 0o644))
	k.ApplyReady(t, `
{kind: AuthRole, metadata: {name: staff}, spec: {audiences: [kubernetes]}}
---
{kind: User, metadata: {name: alice}, spec: {roles: [staff], email: alice@example.test, displayName: Alice Example}}`)
	p.password = k.SecretValue(t, "alice-initial-password", "password")
	p.waitFor(t, "/token", url.Values{"grant_type": {"password"}, "username": {"alice"}, "password": {p.password}})
	k.Kubectl(t, "delete", "sessions", "--all")
	return p
}

func (p provider) waitFor(t *testing.T, path string, form url.Values) (response harness.Response) {
	t.Helper()
	return harness.WaitStatus(t, http.StatusOK, func() harness.Response {
		response, _ = harness.Send(t, p.client, http.MethodPost, p.Issuer+path, form.Encode(),
			harness.Header{"Content-Type", "application/x-www-form-urlencoded"})
		return response
	})
}

// register returns the client's secret, once the server has it.
func (p provider) register(t *testing.T, name, spec string) string {
	p.ApplyReady(t, "{kind: OAuthClient, metadata: {name: "+name+"}, spec: {"+spec+"}}")
	secret := p.SecretValue(t, name+"-client-secret", "client-secret")
	p.waitFor(t, "/introspect", url.Values{"token": {"none"}, "client_id": {name}, "client_secret": {secret}})
	return secret
}

// refreshes counts those of an app's Sessions. It is -1 if the app has none.
func (p provider) refreshes(t *testing.T, app string) int64 {
	for _, s := range p.Sessions(t, "alice") {
		if s.Spec.App != nil && s.Spec.App.Client == app {
			return s.Spec.Refreshes
		}
	}
	return -1
}

// overTLS puts https before an app, since browsers post no form from an https page to a plain one without a warning.
func overTLS(t *testing.T, host, backend string) (address string) {
	front := httptest.NewTLSServer(&httputil.ReverseProxy{Rewrite: func(r *httputil.ProxyRequest) {
		r.Out.URL.Scheme, r.Out.URL.Host = "http", backend
		r.Out.Header.Set("X-Forwarded-Proto", "https")
	}})
	t.Cleanup(front.Close)
	return strings.Replace(front.URL, "127.0.0.1", host, 1)
}

func (p provider) startSampleApp(t *testing.T, name, spec string) (address string) {
	server := httptest.NewUnstartedServer(nil)
	address = overTLS(t, name+".other.test", server.Listener.Addr().String())
	secret := p.register(t, name, fmt.Sprintf(
		"redirectURIs: ['%s'], postLogoutRedirectURIs: ['%s/'], backChannelLogoutURI: 'http://%s', %s",
		address+sampleapp.CallbackPath, address, server.Listener.Addr().String()+sampleapp.BackChannelPath, spec))
	var err error
	server.Config.Handler, err = sampleapp.New(t.Context(), sampleapp.Settings{
		URL:          address,
		Issuer:       p.Issuer,
		ClientID:     name,
		ClientSecret: secret,
		Client:       p.client,
	})
	harness.Must(t, err)
	server.Start()
	t.Cleanup(server.Close)
	return address
}

// reloadUntil opens a page until it has the text.
func (b *tab) reloadUntil(address, text string) {
	b.t.Helper()
	harness.WaitUntil(b.t, address+" says "+text, func() bool {
		b.open(address, "")
		return strings.Contains(get(b, chromedp.Evaluate[string]("document.body.innerText")), text)
	})
}

func TestGoOIDCLogsInRefreshesAndLogsOutOfTwoApps(t *testing.T) {
	p, b := installProvider(t), newTab(t)
	wiki := p.startSampleApp(t, "wiki", "displayName: Team Wiki")
	partner := p.startSampleApp(t, "partner", "displayName: Partner Reports, requireConsent: true")

	b.open(wiki+"/login", "continue to Team Wiki")
	b.look("login-for-app")
	b.submit("/login", "is wrong", "username", "alice", "password", "a guess")
	b.submit("/login", "Hello, alice", "password", p.password)
	b.submit("/refresh", "Refreshes so far: 1")

	b.open(partner+"/login?response_mode=form_post", "Allow Partner Reports?")
	b.look("consent")
	b.do(chromedp.Click(chromedp.CSS("button")))
	b.want(`"staff"`)
	b.open(partner+"/login?response_mode=form_post&prompt=none", "Hello, alice")
	b.open(partner+"/login?redirect_uri="+url.QueryEscape(partner+"/elsewhere"), "spec.redirectURIs")
	b.look("unknown-address")
	b.open(partner+"/login?prompt=login&login_hint=alice", "continue to Partner Reports")
	b.submit("/login", "Hello, alice", "password", p.password)
	b.open(p.Issuer, "Partner Reports")
	b.look("settings-with-apps")

	b.open(wiki, "Hello, alice")
	b.submit("/refresh", "Refreshes so far: 2")
	b.submit("/logout", "Nobody is logged in")
	b.reloadUntil(partner, "Nobody is logged in")
	b.open(partner+"/login?prompt=none", "login_required")
	p.WaitSessions(t, "alice", 0)

	// Without scripts, a form_post waits for a press.
	b.do(disableScripts())
	b.open(wiki+"/login?response_mode=form_post", "Log in")
	b.submit("/login", "taken back to the app", "username", "alice", "password", p.password)
	b.submit(sampleapp.CallbackPath, "Hello, alice")
}

func TestOAuth2ProxyLogsInRefreshesAndLogsOut(t *testing.T) {
	p, listen, echo := installProvider(t), stack.FreeAddr(), harness.Echo(t)
	address := at("proxy.other.test", listen)
	secret := p.register(t, "proxy", fmt.Sprintf("redirectURIs: ['%s/oauth2/callback'], postLogoutRedirectURIs: ['%[1]s/']", address))
	process, err := stack.StartProxy(t.Context(), t.TempDir(), listen, harness.Tool(t, "oauth2-proxy"),
		"--http-address="+listen, "--upstream="+echo.URL, "--provider=oidc", "--oidc-issuer-url="+p.Issuer, "--provider-ca-file="+p.caFile,
		"--client-id=proxy", "--client-secret="+secret, "--redirect-url="+address+"/oauth2/callback",
		"--email-domain=*", "--allowed-group=staff",
		"--cookie-secret="+(rand.Text() + rand.Text())[:32], "--cookie-secure=false",
		"--cookie-refresh=1s", "--whitelist-domain=localhost:*")
	harness.Must(t, err)
	harness.Supervise(t, process)

	b := newTab(t)
	b.open(address+"/oauth2/start", "continue to proxy")
	b.submit("/login", "alice@example.test", "username", "alice", "password", p.password)
	harness.WaitUntil(t, "it has refreshed twice", func() bool {
		b.open(address, `"staff"`)
		return p.refreshes(t, "proxy") >= 2
	})
	endSession := p.Issuer + "/end-session?client_id=proxy&post_logout_redirect_uri=" + url.QueryEscape(address+"/")
	b.open(address+"/oauth2/sign_out?rd="+url.QueryEscape(endSession), "Log out?")
	b.submit("/end-session/confirm", "Sign in with")
	p.WaitSessions(t, "alice", 0)
}

const apacheModules = "/usr/lib/apache2/modules"

// apacheConfig takes the folder, the address to listen on, the app's URL, the issuer, the CA's file, the secret and the backend.
const apacheConfig = `
ServerRoot %[1]s
ServerName apache.other.test
Listen %[2]s
PidFile %[1]s/pid
ErrorLog /dev/stderr
User nobody
Group nogroup
OIDCRedirectURI %[3]s/callback
OIDCProviderMetadataURL %[4]s/.well-known/openid-configuration
OIDCCABundlePath %[5]s
OIDCClientID apache
OIDCClientSecret %[6]s
OIDCCryptoPassphrase for-this-test-only
OIDCScope "openid profile email groups"
OIDCPKCEMethod S256
OIDCResponseMode form_post
OIDCCookieSameSite Off
OIDCXForwardedHeaders X-Forwarded-Proto
OIDCRefreshAccessTokenBeforeExpiry 899 logout_on_error
ProxyPass /app %[7]s
<Location />
  AuthType openid-connect
  Require valid-user
</Location>
`

func startApache(t *testing.T, p provider, listen, address, secret, backend string) {
	program := harness.Need(t, "apache2", "libapache2-mod-auth-openidc")
	var config string
	for _, module := range strings.Fields("mpm_event authn_core authz_core authz_user proxy proxy_http auth_openidc") {
		path := apacheModules + "/mod_" + module + ".so"
		if _, err := os.Stat(path); err != nil {
			harness.Missing(t, path, "install the Debian package libapache2-mod-auth-openidc")
		}
		config += "LoadModule " + module + "_module " + path + "\n"
	}
	// Started by root, Apache reads the CA as nobody, who cannot enter a test's own folder.
	dir, err := os.MkdirTemp("", "keyturn-apache-")
	harness.Must(t, err)
	t.Cleanup(func() { os.RemoveAll(dir) })
	harness.Must(t, os.Chmod(dir, 0o755))
	harness.Must(t, os.WriteFile(dir+"/ca.crt", []byte(p.SecretValue(t, "keyturn-tls", "ca.crt")), 0o644))
	config += fmt.Sprintf(apacheConfig, dir, listen, address, p.Issuer, dir+"/ca.crt", secret, backend)
	harness.Must(t, os.WriteFile(dir+"/apache.conf", []byte(config), 0o600))
	process, err := stack.StartProxy(t.Context(), t.TempDir(), listen, program, "-X", "-f", dir+"/apache.conf")
	harness.Must(t, err)
	harness.Supervise(t, process)
}

func TestApachesModAuthOpenIDCLogsInRefreshesAndLogsOutBothWays(t *testing.T) {
	p, listen := installProvider(t), stack.FreeAddr()
	address := overTLS(t, "apache.other.test", listen)
	secret := p.register(t, "apache", fmt.Sprintf(
		"redirectURIs: ['%s/callback'], postLogoutRedirectURIs: ['%[1]s/app'], "+
			"backChannelLogoutURI: 'http://%s/callback?logout=backchannel'",
		address, listen))
	startApache(t, p, listen, address, secret, harness.Echo(t).URL)

	b := newTab(t)
	b.open(address+"/app", "continue to apache")
	b.submit("/login", "alice@example.test", "username", "alice", "password", p.password)
	harness.WaitUntil(t, "it has refreshed twice", func() bool {
		b.open(address+"/app", "alice@example.test")
		return p.refreshes(t, "apache") >= 2
	})
	b.open(address+"/callback?logout="+url.QueryEscape(address+"/app"), "continue to apache")
	p.WaitSessions(t, "alice", 0)

	delivered := func() float64 {
		return harness.Metric(t, p.Controller.OpsURL, `keyturn_logout_notices_total{result="delivered"}`)
	}
	harness.WaitUntil(t, "Apache accepts the first logout token", func() bool { return delivered() == 1 })
	b.submit("/login", "alice@example.test", "username", "alice", "password", p.password)
	b.open(p.Issuer+"/logout", "Log out?")
	b.submit("/logout", "logged out")
	harness.WaitUntil(t, "Apache accepts the second", func() bool { return delivered() == 2 })
	b.open(address+"/app", "continue to apache")
}

func TestAnAppInTheBrowserRedeemsItsCodeFromAScript(t *testing.T) {
	p, b := installProvider(t), newTab(t)
	address := at("spa.other.test", harness.Echo(t).Addr) + "/"
	p.ApplyReady(t, "{kind: OAuthClient, metadata: {name: spa}, spec: {public: true, redirectURIs: ['"+address+"']}}")
	verifier := oauth2.GenerateVerifier()
	config := oauth2.Config{
		ClientID:    "spa",
		RedirectURL: address,
		Scopes:      []string{"openid"},
		Endpoint:    oauth2.Endpoint{AuthURL: p.Issuer + "/authorize"},
	}
	b.reloadUntil(config.AuthCodeURL("state", oauth2.S256ChallengeOption(verifier)), "continue to spa")
	b.submit("/login", "code=", "username", "alice", "password", p.password)
	get(b, chromedp.Evaluate[bool](fmt.Sprintf(`!(async () => {
		const body = new URLSearchParams({grant_type: "authorization_code", client_id: "spa", redirect_uri: %q, code_verifier: %q,
			code: new URLSearchParams(location.search).get("code")})
		const tokens = await (await fetch(%[3]q + "/token", {method: "POST", body})).json()
		const userinfo = await fetch(%[3]q + "/userinfo", {headers: {Authorization: "Bearer " + tokens.access_token}})
		document.body.innerText = await userinfo.text()
	})()`, address, verifier, p.Issuer)))
	b.want(`"sub":"alice"`)
}
