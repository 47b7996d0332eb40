package pages

import (
	"cmp"
	"errors"
	"net/http"
	"net/url"
	"slices"

	"keyturn.dev/keyturn/internal/rules/authrequest"
	"keyturn.dev/keyturn/internal/rules/session"
	"keyturn.dev/keyturn/internal/rules/site"
	"keyturn.dev/keyturn/internal/rules/token"
)

const confirmLogoutPath = site.EndSessionPath + "/confirm"

// appLogout is an app's request to log its user out (OpenID Connect RP-Initiated Logout).
type appLogout struct {
	// hint is nil if the app sent no ID token.
	hint *token.ID
	// returnTo is a registered address with the app's state, or empty.
	returnTo string
}

// readAppLogout returns errors that are for the user to read.
func (h *Handlers) readAppLogout(query url.Values) (request appLogout, err error) {
	id := query.Get("client_id")
	if raw := query.Get("id_token_hint"); raw != "" {
		hint, ours := h.Accounts.Authenticator.IDTokenHint(raw)
		if !ours || cmp.Or(id, hint.Audience) != hint.Audience {
			return appLogout{}, errors.New("its id_token_hint is not an ID token that this server gave it, or its key has been retired")
		}
		request.hint, id = &hint, hint.Audience
	}
	address := query.Get("post_logout_redirect_uri")
	if address == "" {
		return request, nil
	}
	if id == "" {
		return appLogout{}, errors.New("it must send id_token_hint or client_id along with post_logout_redirect_uri")
	}
	if app, _ := h.Accounts.View.Client(id); app == nil || !app.AllowsRedirectAfterLogout(address) {
		return appLogout{}, errors.New("its post_logout_redirect_uri is not in the spec.postLogoutRedirectURIs of its OAuthClient")
	}
	if request.returnTo = address; query.Get("state") != "" {
		request.returnTo = authrequest.WithQuery(address, url.Values{"state": {query.Get("state")}})
	}
	return request, nil
}

// endSessionPage asks first, unless the app proves with an ID token that it speaks for this very login.
// Otherwise any site could log people out with a link.
func (h *Handlers) endSessionPage(v *visit) (*page, error) {
	return h.endAppSession(v, v.values, false)
}

func (h *Handlers) confirmEndSession(v *visit) (*page, error) {
	return h.endAppSession(v, v.carriedQuery(), true)
}

func (h *Handlers) logoutWithoutApp(v *visit, fault error) *page {
	return new(h.logoutForm(v, logoutPath, nil).withError(http.StatusBadRequest, "", "", "you cannot be led back to the app, because "+fault.Error()))
}

func (h *Handlers) endAppSession(v *visit, query url.Values, confirmed bool) (*page, error) {
	request, fault := h.readAppLogout(query)
	if fault != nil {
		return h.logoutWithoutApp(v, fault), nil
	}
	held, err := h.heldSessions(v)
	var hinted *session.Session
	if err == nil && request.hint != nil {
		hinted, err = h.Accounts.SessionService.SessionOfHint(v.r.Context(), *request.hint)
	}
	if err != nil {
		return nil, err
	}
	if !confirmed && slices.ContainsFunc(held, func(browser *session.Session) bool { return !cameFrom(browser, request.hint, hinted) }) {
		ask := h.logoutForm(v, confirmLogoutPath, carry(query))
		ask.leadTo(request.returnTo)
		return &ask, nil
	}
	// The app's own Session ends even if it has offline access, or if its server makes this request without the browser.
	if hinted != nil {
		if err := h.Accounts.SessionService.End(v.r.Context(), hinted, session.ReasonLogout); err != nil {
			return nil, err
		}
	}
	if len(held) == 0 {
		return v.leaveLoggedOut(request.returnTo, nil)
	}
	return h.logOut(v, request.returnTo)
}

// cameFrom reports whether an ID token came from a browser's login. The hint may be nil, and its Session is nil if the
// app has revoked its tokens first.
func cameFrom(browser *session.Session, hint *token.ID, hinted *session.Session) bool {
	if hinted != nil {
		return hinted.App.Browser == browser.Name
	}
	return hint != nil && hint.Subject == browser.Subject && hint.AuthTime == browser.Login.At.Unix()
}
