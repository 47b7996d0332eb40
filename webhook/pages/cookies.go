package pages

import (
	"net/http"

	"keyturn.dev/keyturn/internal/rules/site"
	"keyturn.dev/keyturn/internal/service/authn"
	"keyturn.dev/keyturn/internal/service/sessions"
)

// setCookies gives the browser its two cookies, or with empty ones takes them away. They are Lax, since a link from
// another site must arrive logged in.
func (h *Handlers) setCookies(v *visit, values sessions.Cookies) {
	s := h.Site
	for _, cookie := range []*http.Cookie{
		{Name: s.Cookie().Name, Value: values.Login, Domain: s.Cookie().Domain},
		{Name: s.HostCookieName(), Value: values.Host},
	} {
		cookie.Expires = values.Expires
		cookie.Path = "/"
		cookie.HttpOnly = true
		cookie.Secure = s.Secure()
		cookie.SameSite = http.SameSiteLaxMode
		if cookie.Value == "" {
			cookie.MaxAge = -1
		}
		http.SetCookie(v.w, cookie)
	}
}

// cookies are the first values that the browser has under a name.
func (v *visit) cookies(name string) (values []string) {
	all := v.r.CookiesNamed(name)
	for _, cookie := range all[:min(len(all), site.MaxCookies)] {
		values = append(values, cookie.Value)
	}
	return values
}

// loginCookies are those that the services judge.
func (h *Handlers) loginCookies(v *visit) authn.Cookies {
	return authn.Cookies{Login: v.cookies(h.Site.Cookie().Name), Host: v.cookies(h.Site.HostCookieName())}
}

// browser is the login that came with both of its cookies, or nil.
func (h *Handlers) browser(v *visit) (*authn.Browser, error) {
	return h.Authenticator.Browser(v.r.Context(), h.loginCookies(v))
}

// renewCookies follows a change that has been made, so a failure here must not be shown as the change's.
// The old cookies have stopped working either way.
func (h *Handlers) renewCookies(v *visit) (staysLoggedIn bool) {
	cookies, err := h.Sessions.RenewAfterChange(v.r.Context(), v.browser.Caller, h.Clients.Of(v.r))
	if err != nil {
		h.Outage.Log(err)
		return false
	}
	h.setCookies(v, cookies)
	return true
}

// signedIn is for a page that acts for a login. It needs both cookies.
func (h *Handlers) signedIn(show handler) handler {
	return func(v *visit) (*page, error) {
		browser, err := h.browser(v)
		if err != nil {
			return nil, err
		}
		if browser == nil {
			return h.redirect(v, loginPath)
		}
		v.browser = browser
		return show(v)
	}
}
