package pages

import (
	"errors"
	"net/http"

	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/session"
	"keyturn.dev/keyturn/internal/rules/site"
	"keyturn.dev/keyturn/internal/service/authn"
	"keyturn.dev/keyturn/internal/service/sessions"
)

// setCookies gives the browser its two cookies, or with empty ones takes them away. They are Lax, since a link from
// another site must arrive logged in.
func (h *Handlers) setCookies(v *visit, values sessions.Cookies) {
	s := h.Accounts.Site
	for _, cookie := range []*http.Cookie{
		{Name: s.Cookie().Name, Value: values.Login, Domain: s.Cookie().Domain},
		{Name: s.HostCookieName(), Value: values.Host},
	} {
		cookie.Expires, cookie.Path, cookie.HttpOnly, cookie.Secure, cookie.SameSite = values.Expires, "/", true, s.Secure(), http.SameSiteLaxMode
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

// browser is the login that came with both of its cookies, or nil. An app under the cookie domain has only one of them.
func (h *Handlers) browser(v *visit) (*authn.Browser, error) {
	for _, cookie := range v.cookies(h.Accounts.Site.Cookie().Name) {
		browser, err := h.Accounts.Authenticator.Browser(v.r.Context(), cookie, v.cookies(h.Accounts.Site.HostCookieName()))
		if err == nil {
			return &browser, nil
		} else if !errors.Is(err, identity.ErrRefused) {
			return nil, err
		}
	}
	return nil, nil
}

// renewCookie follows a change that has been made, so a failure here must not be shown as the change's.
// The old cookies have stopped working either way.
func (h *Handlers) renewCookie(v *visit, proved identity.Methods) (staysLoggedIn bool) {
	cookies, err := h.Accounts.RenewCookie(v.r.Context(), v.caller, proved, h.Clients.Of(v.r))
	if err != nil {
		h.Outage.Log(err)
		return false
	}
	h.setCookies(v, cookies)
	return true
}

// heldSessions are those of the browser's login cookies, live or not. They are enough to log out, and for nothing else.
// Each cookie of our name counts: a stale one must not hide a good one.
func (h *Handlers) heldSessions(v *visit) (held []*session.Session, err error) {
	for _, cookie := range v.cookies(h.Accounts.Site.Cookie().Name) {
		s, err := h.Accounts.SessionService.SessionOfCookie(v.r.Context(), cookie)
		if err != nil {
			return held, err
		}
		if s != nil {
			held = append(held, s)
		}
	}
	return held, nil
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
		v.browser, v.caller = browser, browser.Caller
		return show(v)
	}
}
