package openid

import (
	"context"
	"net/url"
	"slices"

	"keyturn.dev/keyturn/internal/rules/authrequest"
	"keyturn.dev/keyturn/internal/rules/session"
	"keyturn.dev/keyturn/internal/rules/token"
	"keyturn.dev/keyturn/internal/service/authn"
	"keyturn.dev/keyturn/internal/service/sessions"
)

// LogoutRequest is an app's request to log its user out (OpenID Connect RP-Initiated Logout).
type LogoutRequest struct {
	Query   url.Values
	Cookies authn.Cookies
	// Confirmed is true if the user has been asked, and WithApps if they chose to end the apps with offline access too.
	Confirmed, WithApps bool
}

// LogoutStep is how far an app's logout has come.
type LogoutStep int

// The steps.
const (
	// LogoutFaulty means that nothing has ended, and that the browser must not be led to the app.
	LogoutFaulty LogoutStep = iota
	LogoutNeedsConfirmation
	// LogoutWithoutBrowser means that the request had no login cookie, so that only the app's own Session could end.
	LogoutWithoutBrowser
	LogoutDone
)

// LogoutOutcome is what has come of a LogoutRequest.
type LogoutOutcome struct {
	Step LogoutStep
	// Fault comes with LogoutFaulty. It is for the user to read.
	Fault string
	// ReturnTo is a registered address with the app's state, or empty.
	ReturnTo string
	// Left comes with LogoutDone.
	Left sessions.Logout
}

// EndSession asks first, unless the app proves with an ID token that it speaks for this very login.
// Otherwise any site could log people out with a link.
func (s *Service) EndSession(ctx context.Context, given LogoutRequest) (LogoutOutcome, error) {
	asked, fault := s.readLogout(given.Query)
	if fault != "" {
		return LogoutOutcome{Step: LogoutFaulty, Fault: fault}, nil
	}
	held, err := s.config.Sessions.Held(ctx, given.Cookies)
	var hinted *session.Session
	if err == nil && asked.hint != nil {
		hinted, err = s.config.Sessions.OfHint(ctx, *asked.hint)
	}
	if err != nil {
		return LogoutOutcome{}, err
	}
	isUnproven := func(browser *session.Session) bool { return !cameFrom(browser, asked.hint, hinted) }
	if !given.Confirmed && slices.ContainsFunc(held, isUnproven) {
		return LogoutOutcome{Step: LogoutNeedsConfirmation, ReturnTo: asked.returnTo}, nil
	}
	// The app's own Session ends even if it has offline access, or if its server makes this request without the browser.
	if hinted != nil {
		if err := s.config.Sessions.End(ctx, hinted, session.ReasonLogout); err != nil {
			return LogoutOutcome{}, err
		}
	}
	if len(held) == 0 {
		return LogoutOutcome{Step: LogoutWithoutBrowser, ReturnTo: asked.returnTo}, nil
	}
	left, err := s.config.Sessions.LogOut(ctx, given.Cookies, given.WithApps)
	if err != nil {
		return LogoutOutcome{}, err
	}
	return LogoutOutcome{Step: LogoutDone, ReturnTo: asked.returnTo, Left: left}, nil
}

type appLogout struct {
	// hint is nil if the app sent no ID token.
	hint     *token.ID
	returnTo string
}

func (s *Service) readLogout(query url.Values) (asked appLogout, fault string) {
	id := query.Get("client_id")
	if raw := query.Get("id_token_hint"); raw != "" {
		hint, isOurs := s.config.Authenticator.IDTokenHint(raw)
		if !isOurs || (id != "" && id != hint.Audience) {
			return appLogout{}, "its id_token_hint is not an ID token that this server gave it, or its key has been retired"
		}
		asked.hint = &hint
		id = hint.Audience
	}
	address := query.Get("post_logout_redirect_uri")
	if address == "" {
		return asked, ""
	}
	if id == "" {
		return appLogout{}, "it must send id_token_hint or client_id along with post_logout_redirect_uri"
	}
	if app, _ := s.config.View.Client(id); app == nil || !app.AllowsRedirectAfterLogout(address) {
		return appLogout{}, "its post_logout_redirect_uri is not in the spec.postLogoutRedirectURIs of its OAuthClient"
	}
	asked.returnTo = address
	if state := query.Get("state"); state != "" {
		asked.returnTo = authrequest.WithQuery(address, url.Values{"state": {state}})
	}
	return asked, ""
}

// cameFrom reports whether an ID token came from a browser's login. The hint may be nil, and its Session is nil if the
// app has revoked its tokens first.
func cameFrom(browser *session.Session, hint *token.ID, hinted *session.Session) bool {
	if hinted != nil {
		return hinted.App.Browser == browser.Name
	}
	return hint != nil && hint.Subject == browser.Subject && hint.AuthTime == browser.Login.At.Unix()
}
