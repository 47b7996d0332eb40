package pages

import (
	"errors"
	"net/http"
	"time"

	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/site"
)

// loginCookie is Lax, since a link from another site must arrive logged in.
func (h *Handlers) loginCookie(value string, expires time.Time) *http.Cookie {
	settings := h.Accounts.Site.Cookie()
	return &http.Cookie{
		Name: settings.Name, Value: value, Expires: expires, Path: "/", Domain: settings.Domain,
		HttpOnly: true, Secure: h.Accounts.Site.Secure(), SameSite: http.SameSiteLaxMode,
	}
}

// renewCookie follows a change that has been made, so a failure here must not be shown as the change's.
func (h *Handlers) renewCookie(v *visit) {
	value, expires, err := h.Accounts.RenewCookie(v.r.Context(), v.caller, h.Clients.Of(v.r))
	if err != nil {
		h.Outage.Log(err)
		return
	}
	http.SetCookie(v.w, h.loginCookie(value, expires))
}

// logins authenticates each of the browser's cookies of our name: a stale one must not hide a good one.
func (h *Handlers) logins(v *visit) (callers []identity.Caller, err error) {
	cookies := v.r.CookiesNamed(h.Accounts.Site.Cookie().Name)
	for _, cookie := range cookies[:min(len(cookies), site.MaxCookies)] {
		caller, err := h.Accounts.Authenticator.Cookie(v.r.Context(), cookie.Value, nil)
		if err == nil {
			callers = append(callers, caller)
		} else if !errors.Is(err, identity.ErrRefused) {
			return nil, err
		}
	}
	return callers, nil
}

func (h *Handlers) signedIn(show view) view {
	return func(v *visit) (*page, error) {
		callers, err := h.logins(v)
		if err != nil {
			return nil, err
		}
		if len(callers) == 0 {
			return h.redirect(v, loginPath)
		}
		v.caller = callers[0]
		return show(v)
	}
}
