package proxies

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"

	"keyturn.dev/keyturn/hack/stack"
	"keyturn.dev/keyturn/test/harness"
)

func TestAWebSocketOpensOnlyWithALogin(t *testing.T) {
	k := harness.Install(t, harness.Options{})
	k.ApplyReady(t, shop)
	token := k.Login(t, "bob", k.AddUser(t, "bob")).AccessToken
	k.WaitCheck(t, http.StatusUnauthorized, "shop", "GET", "/hub")
	backend := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		connection, _, err := http.NewResponseController(w).Hijack()
		if err != nil || r.Header.Get("Upgrade") != "websocket" {
			t.Errorf("no upgrade reached the backend: %v", err)
			return
		}
		defer connection.Close()
		fmt.Fprint(connection, "HTTP/1.1 101 Switching Protocols\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n"+
			"Sec-WebSocket-Accept: s3pPLMBiTxaQ9kYGzzhZRbK+xOo=\r\n\r\n")
		_, _ = connection.Read(make([]byte, 1))
		fmt.Fprint(connection, r.Header.Get("X-Auth-Request-User"))
	}))
	defer backend.Close()
	// The key and its answer above are those of RFC 6455.
	upgrade := []harness.Header{
		{"Upgrade", "websocket"},
		{"Connection", "Upgrade"},
		{"Accept", "text/html"},
		{"Sec-WebSocket-Key", "dGhlIHNhbXBsZSBub25jZQ=="},
	}
	for name, start := range realProxies(k) {
		t.Run(name, func(t *testing.T) {
			address := start(t, backend.Listener.Addr().String())
			refused, _ := send(t, address, visit{"GET", host, "/hub", upgrade})
			refused.Want(t, http.StatusUnauthorized)
			opened, socket := send(t, address, visit{"GET", host, "/hub?access_token=" + token, upgrade})
			opened.Want(t, http.StatusSwitchingProtocols)
			fmt.Fprint(socket, "?")
			user := make([]byte, len("bob"))
			if _, err := io.ReadFull(socket, user); err != nil || string(user) != "bob" {
				t.Errorf("got %q, %v", user, err)
			}
		})
	}
}

// An app that took the upgrade would get further requests through a tunnel, with no question to Keyturn.
func TestNoProxyPassesOnAnUpgradeToH2C(t *testing.T) {
	k := harness.Install(t, harness.Options{})
	k.ApplyReady(t, shop)
	k.WaitCheck(t, http.StatusOK, "shop", "GET", "/public")
	proxies := realProxies(k)
	delete(proxies, "real traefik as ingress-nginx") // its annotations do not stop this, as the manual warns
	for name, start := range proxies {
		t.Run(name, func(t *testing.T) {
			address := start(t, harness.Echo(t).Addr)
			for _, connection := range []string{"Upgrade", "Upgrade, HTTP2-Settings"} {
				for _, upgrades := range [][]harness.Header{
					{{"Upgrade", "h2c"}},
					{{"Upgrade", "websocket, H2C"}},
					{{"Upgrade", "h2c"}, {"Upgrade", "websocket"}},
				} {
					headers := append(upgrades, harness.Header{"Connection", connection}, harness.Header{"HTTP2-Settings", "AAMAAABk"})
					got, _ := send(t, address, visit{"GET", host, "/public", headers})
					if got.Status != http.StatusOK {
						continue
					}
					header := got.Echoed(t).Header
					if strings.Contains(strings.ToLower(fmt.Sprint(header["Upgrade"])), "h2c") && header["Http2-Settings"] != nil {
						t.Errorf("the app got %v", header)
					}
				}
			}
		})
	}
}

func TestAnUploadPassesWholeWithOrWithoutALength(t *testing.T) {
	k := harness.Install(t, harness.Options{})
	k.ApplyReady(t, shop)
	bob, content := harness.Bearer(k.Login(t, "bob", k.AddUser(t, "bob")).AccessToken), strings.Repeat("a line\n", 30_000)
	k.WaitCheck(t, http.StatusOK, "shop", "POST", "/api", bob)
	for name, start := range realProxies(k) {
		t.Run(name, func(t *testing.T) {
			address := start(t, harness.Echo(t).Addr)
			// net/http sends in chunks what it cannot measure.
			for _, body := range []io.Reader{strings.NewReader(content), io.MultiReader(strings.NewReader(content))} {
				request, err := http.NewRequestWithContext(t.Context(), http.MethodPost, "http://"+address+"/api", body)
				harness.Must(t, err)
				request.Header.Set(bob[0], bob[1])
				response, err := harness.SendRequest(harness.NewClient(), request)
				harness.Must(t, err)
				if response.Echoed(t).Body != content {
					t.Errorf("%d of %d bytes arrived", len(response.Echoed(t).Body), len(content))
				}
			}
		})
	}
}

func TestWhenKeyturnCannotAnswerEveryProxyFailsAndNoneLetsARequestPass(t *testing.T) {
	k, echo := harness.Install(t, harness.Options{WithoutSigningKey: true}), harness.Echo(t)
	k.ApplyReady(t, "{kind: AccessPolicy, metadata: {name: shop}, spec: {assertion: true, rules: [{}]}}\n---\n"+
		"{kind: APIKey, metadata: {name: ci}}")
	key := harness.Header{"X-API-Key", k.SecretValue(t, "ci-api-key", "api-key")}
	k.WaitCheck(t, http.StatusServiceUnavailable, "shop", "GET", "/", key) // no key can sign the assertion
	unreachable := k.ProxyOptions(echo.Addr)
	unreachable.CheckAddr, unreachable.GRPCAddr = stack.FreeAddr(), stack.FreeAddr()
	for _, proxy := range harness.Proxies {
		t.Run(proxy.String(), func(t *testing.T) {
			want := http.StatusServiceUnavailable
			if proxy == stack.Nginx {
				want = http.StatusInternalServerError
			}
			harness.Get(t, "http://"+k.StartProxy(t, proxy, echo.Addr), key).Want(t, want)
			got := harness.Get(t, "http://"+harness.StartProxy(t, proxy, unreachable), key)
			if got.Status < http.StatusInternalServerError || echo.Requests() > 0 {
				t.Errorf("got %s, and the app got %d requests", got, echo.Requests())
			}
		})
	}
}

func TestBehindALoadBalancerThatEndsTLSALoginReturnsByHTTPS(t *testing.T) {
	k := harness.Install(t, harness.Options{Issuer: "https://auth.example.test", ServerFlags: []string{"--cookie-domain=example.test"}})
	k.ApplyReady(t, shop)
	password := k.AddUser(t, "bob")
	k.WaitCheck(t, http.StatusOK, "shop", "GET", "/", k.LoginByPage(t, "bob", password))
	for name, start := range realProxies(k) {
		t.Run(name, func(t *testing.T) {
			page := visit{"GET", host, "/orders?a=1", []harness.Header{{"Accept", "text/html"}, {"X-Forwarded-Proto", "https"}}}
			ask := throughProxy(t, start)
			login, err := url.Parse(ask(t, page).Want(t, http.StatusFound).Header.Get("Location"))
			harness.Must(t, err)
			form := url.Values{"username": {"bob"}, "password": {password}, "rd": login.Query()["rd"]}
			back := harness.PostForm(t, k.PublicURL+"/login", form, harness.Header{"Sec-Fetch-Site", "same-origin"}).
				Want(t, http.StatusSeeOther)
			if got := back.Header.Get("Location"); got != "https://"+host+page.uri {
				t.Errorf("the login leads to %s", got)
			}
			page.headers = append(page.headers, back.Cookie())
			ask(t, page).Want(t, http.StatusOK)
		})
	}
}
