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
		return origin == h.Site.Origin() || (!h.Site.Secure() && origin == "http://"+v.r.Host) || origin == "https://"+v.r.Host
	}
	nonce, err := v.r.Cookie(site.FormCookieName)
	if err != nil {
		return false
	}
	want := h.tokenFor(v, nonce.Value)
	return want != "" && hmac.Equal([]byte(want), []byte(v.values.Get("form_token")))
}

// browserKey is the random value of the browser's form cookie, which it sets if there is none.
func (h *Handlers) browserKey(v *visit) string {
	if held, err := v.r.Cookie(site.FormCookieName); err == nil {
		return held.Value
	}
	if s := h.Site; v.nonce == "" {
		v.nonce = rand.Text()
		http.SetCookie(v.w, &http.Cookie{
			Name:     site.FormCookieName,
			Value:    v.nonce,
			Path:     s.Path("/"),
			HttpOnly: true,
			Secure:   s.Secure(),
			SameSite: http.SameSiteLaxMode,
		})
	}
	return v.nonce
}

func (h *Handlers) formToken(v *visit) string { return h.tokenFor(v, h.browserKey(v)) }

// tokenFor covers the login too, so that a token got with a planted nonce does not fit the victim's.
func (h *Handlers) tokenFor(v *visit, nonce string) string {
	secret := h.Replica.ServerSecret()
	if secret == nil {
		return ""
	}
	for _, cookie := range v.r.CookiesNamed(h.Site.Cookie().Name) {
		nonce += ";" + cookie.Value
	}
	return base64.RawURLEncoding.EncodeToString(secret.Sum("form", nonce))
}
