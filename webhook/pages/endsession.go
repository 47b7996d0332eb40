package pages

import (
	"net/http"

	"keyturn.dev/keyturn/internal/rules/site"
	"keyturn.dev/keyturn/internal/service/openid"
)

const confirmLogoutPath = site.EndSessionPath + "/confirm"

func (h *Handlers) endSessionPage(v *visit) (*page, error) {
	return h.logOutForApp(v, openid.LogoutRequest{Query: v.values, Cookies: h.loginCookies(v)})
}

func (h *Handlers) confirmEndSession(v *visit) (*page, error) {
	return h.logOutForApp(v, openid.LogoutRequest{
		Query:     v.carriedQuery(),
		Cookies:   h.loginCookies(v),
		Confirmed: true,
		WithApps:  v.endsApps(),
	})
}

// logOutForApp renders what package openid decides about an app's request to log its user out.
func (h *Handlers) logOutForApp(v *visit, request openid.LogoutRequest) (*page, error) {
	outcome, err := h.OpenID.EndSession(v.r.Context(), request)
	if err != nil {
		return nil, err
	}
	switch outcome.Step {
	case openid.LogoutNeedsConfirmation:
		ask := h.logoutForm(v, confirmLogoutPath, carry(request.Query))
		ask.leadTo(outcome.ReturnTo)
		return &ask, nil
	case openid.LogoutWithoutBrowser:
		return v.leaveLoggedOut(outcome.ReturnTo, nil)
	case openid.LogoutDone:
		return h.afterLogout(v, outcome.Left, outcome.ReturnTo)
	}
	plain := h.logoutForm(v, logoutPath, nil)
	return new(plain.withError(http.StatusBadRequest, "", "", "you cannot be led back to the app, because "+outcome.Fault)), nil
}
