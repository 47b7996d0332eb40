package pages

import (
	"crypto/hmac"
	"crypto/rand"
	"encoding/base64"
	"net/http"

	"keyturn.dev/keyturn/internal/rules/site"
)

// fromOurPage believes the browser, which tells a sibling subdomain from us where SameSite does not.
// A token could not do that alone, as a sibling can set our cookies. It serves clients that say nothing.
func (h *Handlers) fromOurPage(v *visit) bool {
	if v.r.Header.Get("Sec-Fetch-Site") != "" {
		return v.r.Header.Get("Sec-Fetch-Site") == "same-origin"
	}
	if origin := v.r.Header.Get("Origin"); origin != "" {
		// A proxy may have rewritten the Host, so the issuer's own origin counts too.
		return origin == h.Accounts.Site.Origin() || (!h.Accounts.Site.Secure() && origin == "http://"+v.r.Host) || origin == "https://"+v.r.Host
	}
	nonce, err := v.r.Cookie(site.FormCookieName)
	if err != nil {
		return false
	}
	want := h.tokenFor(v, nonce.Value)
	return want != "" && hmac.Equal([]byte(want), []byte(v.values.Get("form_token")))
}

func (h *Handlers) formToken(v *visit) string {
	nonce, err := v.r.Cookie(site.FormCookieName)
	if err != nil {
		nonce = &http.Cookie{Name: site.FormCookieName, Value: rand.Text(), Path: h.Accounts.Site.Path("/"), HttpOnly: true, Secure: h.Accounts.Site.Secure(), SameSite: http.SameSiteLaxMode}
		http.SetCookie(v.w, nonce)
	}
	return h.tokenFor(v, nonce.Value)
}

// tokenFor covers the login too, so that a token got with a planted nonce does not fit the victim's.
func (h *Handlers) tokenFor(v *visit, nonce string) string {
	secret := h.Accounts.View.ServerSecret()
	if secret == nil {
		return ""
	}
	for _, cookie := range v.r.CookiesNamed(h.Accounts.Site.Cookie().Name) {
		nonce += ";" + cookie.Value
	}
	return base64.RawURLEncoding.EncodeToString(secret.Sum("form", nonce))
}
