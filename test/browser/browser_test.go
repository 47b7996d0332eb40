package browser

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/pquerna/otp/totp"

	"keyturn.dev/keyturn/hack/stack"
	"keyturn.dev/keyturn/test/harness"
)

func at(host, address string) string {
	return "http://" + strings.Replace(address, "127.0.0.1", host, 1)
}

// install serves Keyturn below a path, which may be empty.
func install(t *testing.T, path string, flags ...string) *harness.Keyturn {
	addrs := stack.FreeAddrs()
	k := harness.Install(t, harness.Options{
		Addrs:       addrs,
		Issuer:      at("auth.example.test", addrs.Public) + path,
		ServerFlags: append(flags, "--cookie-domain=example.test"),
	})
	k.ApplyReady(t, `
{kind: AuthRole, metadata: {name: staff}, spec: {requireMFA: true}}
---
{kind: AccessPolicy, metadata: {name: shop}, spec: {rules: [{paths: [/admin], anyRoles: [admin]}, {anyRoles: [staff]}]}}`)
	k.WaitCheck(t, http.StatusUnauthorized, "shop", "GET", "/")
	return k
}

func code(t *testing.T, secret string, offset time.Duration) string {
	code, err := totp.GenerateCode(secret, time.Now().Add(offset))
	harness.Must(t, err)
	return code
}

func TestSingleSignOnWithASecondFactorThroughEachProxy(t *testing.T) {
	k, echo := install(t, ""), harness.Echo(t)
	for _, program := range harness.Proxies {
		t.Run(program.String(), func(t *testing.T) {
			name := strings.ReplaceAll(program.String(), " ", "-")
			proxy, b, password := k.StartProxy(t, program, echo.Addr), newTab(t), k.AddUser(t, name, "staff")
			k.Login(t, name, password)
			b.open(k.Issuer, "Log in")
			b.look("login")
			b.submit("/login", "is wrong", "username", name, "password", "a guess")
			b.look("login-error")
			b.submit("/login", "Your account", "password", password)
			b.submit("/totp", "Set up your app", "currentPassword", password)
			b.look("enrol")
			secret := get(b, chromedp.Text(chromedp.CSS("code")))
			b.submit("/totp-confirm", "code is wrong", "otp", "1")
			b.submit("/totp-confirm", "recovery codes", "otp", code(t, secret, 0))
			b.look("recovery")
			b.open(k.Issuer+"/logout", "Log out?")
			b.look("logout")
			b.submit("/logout", "logged out")
			b.look("logged-out")

			page := at("shop.example.test", proxy) + "/orders?a=1&b=x%26y#/queues/7"
			b.open(page, "Log in")
			b.submit("/login", "is wrong", "username", name, "password", "a guess")
			b.submit("/login", "Enter your code", "password", password)
			b.do(chromedp.Click(chromedp.CSS("button.quiet")))
			b.want("Name or email address")
			b.submit("/login", "Enter your code", "username", name, "password", password)
			b.look("code")
			b.submit("/login", "code is wrong", "otp", "1")
			b.submit("/login", `"X-Auth-Request-User"`, "otp", code(t, secret, 30*time.Second))
			b.wantAddress(page)
			b.open(at("wiki.example.test", proxy)+"/", `"`+name+`"`)
			if get(b, chromedp.Evaluate[string]("document.cookie")) != "" {
				t.Error("a script can read the cookie")
			}

			// A sibling's page is same-site, so the browser does send the cookie with this.
			form := `Object.assign(document.createElement("form"), {method: "post", action: "` + k.Issuer + `/logout"})`
			get(b, chromedp.Evaluate[bool](`!document.body.appendChild(`+form+`).submit()`))
			b.want("another site")

			b.do(chromedp.Navigate(at("shop.example.test", proxy) + "/admin"))
			if program != stack.Nginx {
				b.want("You may not see this")
				b.look("forbidden")
			} else {
				b.want("403 Forbidden")
			}
			b.want("missing-role")
			b.open(at("shop.other.test", proxy)+"/", "cookie does not reach")
			b.look("unreachable-" + name)

			b.open(k.Issuer+"/logout", "Log out?")
			b.submit("/logout", "logged out")
			b.open(page, "Log in")
		})
	}
}

func TestSignUpVerifyResetAndSettingsBelowAPath(t *testing.T) {
	box := harness.NewMailbox(t)
	k := install(t, "/auth", append(box.Flags, "--registration")...)
	const address, first, second, third = "carol@example.test", "four unrelated words", "another pass phrase", "a third pass phrase"
	b := newTab(t)
	b.open(k.Issuer, "Log in")
	b.do(chromedp.Click(chromedp.CSS(`a[href="/auth/account/signup"]`)))
	b.want("I have an account")
	b.submit("/signup", "common", "username", "carol", "email", address, "password", "password1")
	b.look("signup")
	b.submit("/signup", "Your account is ready", "password", first)
	b.look("registered")
	b.open(box.Link(t, address, 1), "Verify your email address")
	b.look("verify")
	b.submit("/verify", "is verified")
	k.Login(t, address, first)

	b.open(k.Issuer+"/account/forgot", "Reset your password")
	b.look("forgot")
	b.submit("/forgot", "Check your mail", "email", address)
	b.open(box.Link(t, address, 2), "Choose a new password")
	b.look("reset")
	b.submit("/reset", "Your password is set", "newPassword", second)

	program := harness.Bearer(k.Login(t, "carol", second).AccessToken)
	b.open(k.Issuer+"/login", "Log in")
	b.submit("/login", "Your account", "username", address, "password", second)
	b.submit("/name", "Carol Example", "displayName", "Carol Example")
	b.look("settings")
	b.submit("/password", "is wrong", "newPassword", third, "currentPassword", first)
	b.look("settings-error")
	b.submit("/password", "Your password is changed", "newPassword", third, "currentPassword", second)
	k.WaitCheck(t, http.StatusUnauthorized, "shop", "GET", "/", program)
	b.submit("/email", "not verified", "email", "new@example.test", "currentPassword", third)
	const staysUnderPath = `[...document.querySelectorAll("a, form")].every(e => new URL(e.href || e.action).pathname.startsWith("/auth/"))`
	if !get(b, chromedp.Evaluate[bool](staysUnderPath)) {
		t.Error("a link or a form leads out of the issuer's path")
	}
	b.submit("/end-session", "Log in")
}

func TestSwaggerUIAuthorizesAndCallsARoute(t *testing.T) {
	for _, path := range []string{"", "/id/auth"} {
		trySwaggerUI(t, install(t, path))
	}
}

func trySwaggerUI(t *testing.T, k *harness.Keyturn) {
	password := k.AddUser(t, "alice")
	k.Login(t, "alice", password)
	b := newTab(t)
	click := func(selector string) chromedp.Action[chromedp.Void] { return chromedp.Click(chromedp.CSS(selector)) }
	b.open(k.Issuer+"/docs", "Read your profile")
	b.do(click("button.authorize"),
		chromedp.SendKeys(chromedp.CSS("#oauth_username"), "alice"),
		chromedp.SendKeys(chromedp.CSS("#oauth_password"), password),
		click(`[aria-label="Apply given OAuth2 credentials"]`))
	b.want("Authorized")
	b.do(click(".close-modal"),
		click("#operations-account-getProfile .opblock-summary-control"),
		click("#operations-account-getProfile .execute"))
	b.want(`"username": "alice"`)
}
