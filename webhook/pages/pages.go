// Package pages is what a person sees in a browser. The pages load nothing, and need a script only for passkeys.
package pages

import (
	"errors"
	"net/http"
	"net/url"

	"keyturn.dev/keyturn/internal/rules/site"
	"keyturn.dev/keyturn/internal/rules/token"
	"keyturn.dev/keyturn/internal/service/account"
	"keyturn.dev/keyturn/internal/service/authn"
	"keyturn.dev/keyturn/internal/service/federation"
	"keyturn.dev/keyturn/internal/service/login"
	"keyturn.dev/keyturn/internal/service/openid"
	"keyturn.dev/keyturn/internal/service/sessions"
	"keyturn.dev/keyturn/webhook/clients"
	"keyturn.dev/keyturn/webhook/reply"
)

const (
	loginPath    = "/login"
	logoutPath   = "/logout"
	settingsPath = "/account/settings"
)

var startAgain = link{"Start again", loginPath}

var errTooMany = errors.New("too many tries from this address; wait a minute")

// replica is all that a handler sees of the server that it runs in.
type replica interface {
	// Usable is false while no decision may be made.
	Usable() bool
	// ServerSecret keys the forms' tokens. It is nil until the controller has made it.
	ServerSecret() *token.ServerSecret
}

// Handlers holds what the pages work with.
type Handlers struct {
	// Title names the install.
	Title   string
	Site    *site.Site
	Replica replica

	Authenticator *authn.Authenticator
	Logins        *login.Service
	Federation    *federation.Service
	Sessions      *sessions.Service
	OpenID        *openid.Service
	Accounts      *account.Service
	Clients       *clients.Clients
	Outage        *reply.Outage
}

// visit is one request, with its query or its posted form.
type visit struct {
	w      http.ResponseWriter
	r      *http.Request
	values url.Values
	client string
	// browser is set on a page that needs a login.
	browser *authn.Browser
	// nonce is the value of a form cookie that this answer sets.
	nonce string
}

// A handler returns the page to show, or nil if it has answered by itself.
type handler func(*visit) (*page, error)

// Register adds the pages. Mail scanners follow links, so a GET changes nothing, except where OpenID Connect
// needs it to: at a provider's callback, at /authorize, and at /end-session with an app's ID token.
func (h *Handlers) Register(mux *http.ServeMux) {
	for pattern, show := range map[string]handler{
		"GET /{$}":                h.toSettings,
		"GET /login":              h.loginPage,
		"POST /login":             h.postLogin,
		"GET /logout":             h.logoutPage,
		"POST /logout":            h.postLogout,
		"GET /forbidden":          h.forbiddenPage,
		"GET /account/signup":     h.signupPage,
		"POST /account/signup":    h.signUp,
		"GET /account/forgot":     h.forgotPage,
		"POST /account/forgot":    h.forgot,
		"GET " + site.ResetPath:   func(v *visit) (*page, error) { return new(h.resetForm(v, false)), nil },
		"POST " + site.ResetPath:  h.reset,
		"GET " + site.VerifyPath:  func(v *visit) (*page, error) { return new(verifyForm(v)), nil },
		"POST " + site.VerifyPath: h.verify,

		"GET " + site.InvitationPath:  h.invitationPage,
		"POST " + site.InvitationPath: h.acceptInvitation,

		"POST " + loginOptionsPath:      passkeyOptions(h, h.loginOptions),
		"POST " + resetOptionsPath:      passkeyOptions(h, h.resetOptions),
		"POST " + invitationOptionsPath: passkeyOptions(h, h.invitationOptions),
		"POST " + confirmOptionsPath:    h.signedIn(passkeyOptions(h, h.confirmOptions)),
		"POST " + addOptionsPath:        h.signedIn(passkeyOptions(h, h.addOptions)),

		"GET " + site.UpstreamPath("{provider}"): h.withProvider(h.startUpstream),
		"GET " + site.CallbackPath("{provider}"): h.withProvider(h.finishUpstream),

		"GET " + site.AuthorizePath:  h.authorizePage,
		"POST " + consentPath:        h.postConsent,
		"GET " + site.DevicePath:     h.devicePage,
		"POST " + site.DevicePath:    h.devicePage,
		"GET " + site.EndSessionPath: h.endSessionPage,
		"POST " + confirmLogoutPath:  h.confirmEndSession,

		"GET " + settingsPath:                    h.signedIn(h.settingsPage),
		"GET " + settingsPath + "/{form...}":     h.toSettings,
		"POST " + settingsPath + "/name":         h.setting("saved", h.saveName),
		"POST " + settingsPath + "/email":        h.setting("saved", h.saveEmail),
		"POST " + settingsPath + "/email-check":  h.setting("mailed", h.mailAgain),
		"POST " + settingsPath + "/password":     h.signedIn(h.changePassword),
		"POST " + settingsPath + "/end-session":  h.setting("ended", h.endSession),
		"POST " + settingsPath + "/end-app":      h.setting("app-ended", h.endApp),
		"POST " + settingsPath + "/totp-remove":  h.setting("", h.removeSecondFactor),
		"POST " + settingsPath + "/totp":         h.signedIn(h.startEnrolment),
		"POST " + settingsPath + "/totp-confirm": h.signedIn(h.finishEnrolment),
		"POST " + settingsPath + "/recovery":     h.signedIn(h.replaceRecoveryCodes),
		"POST " + passkeysPath:                   h.signedIn(h.addPasskey),
		"POST " + passkeysPath + "/{id}":         h.setting("saved", h.renamePasskey),
		"POST " + passkeysPath + "/{id}/remove":  h.signedIn(h.removePasskey),
	} {
		mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) { h.serve(w, r, show) })
	}
	for _, route := range []string{site.AuthorizePath, site.EndSessionPath} {
		mux.Handle("POST "+route, h.repeatAsGet(route))
	}
}

func (h *Handlers) toSettings(v *visit) (*page, error) { return h.redirect(v, settingsPath) }

// serve refuses a form that another site has posted.
func (h *Handlers) serve(w http.ResponseWriter, r *http.Request, show handler) {
	h.serveAnySite(w, r, func(v *visit) (*page, error) {
		if r.Method == http.MethodPost && !h.fromOurPage(v) {
			return new(message(http.StatusForbidden, "The form came from another site", "Nothing was changed.", &startAgain)), nil
		}
		return show(v)
	})
}

func (h *Handlers) serveAnySite(w http.ResponseWriter, r *http.Request, show handler) {
	v := &visit{w: w, r: r, values: r.URL.Query(), client: h.Clients.Of(r).Address}
	var shown *page
	var err error
	if r.Method == http.MethodPost {
		shown = v.readForm()
	}
	if shown == nil && !h.Replica.Usable() {
		err = reply.ErrNotLoaded
	} else if shown == nil {
		shown, err = show(v)
	}
	if err != nil {
		shown = h.retry(v, message(0, "That did not work", "", &startAgain), err)
	}
	if shown != nil {
		around := frame{Title: h.Title, Base: h.Site.Path(""), Origin: h.Site.Origin(), FormToken: h.formToken(v)}
		status, body := shown.render(w.Header(), around)
		w.WriteHeader(status)
		_, _ = w.Write(body) // a browser that has left needs no answer
	}
}

// readForm returns a page if it refuses the post.
func (v *visit) readForm() (refusal *page) {
	body, err := reply.ReadBody(v.w, v.r, reply.MaxBodyBytes)
	if errors.Is(err, reply.ErrTooLarge) {
		return new(message(http.StatusRequestEntityTooLarge, "That was too much", "A form may hold 64 KiB.", nil))
	}
	if err == nil {
		v.values, err = url.ParseQuery(string(body))
	}
	if err != nil {
		return new(message(http.StatusBadRequest, "The form did not arrive whole", "Go back and send it again.", nil))
	}
	return nil
}

// retry shows a page again, with what went wrong.
func (h *Handlers) retry(v *visit, p page, err error) *page {
	if problem, ok := errors.AsType[*account.Problem](err); ok {
		return new(p.withError(reply.StatusOf(problem), v.r.URL.Path, problem.Field, problem.Message))
	}
	if errors.Is(err, errTooMany) || errors.Is(err, openid.ErrTooManyGuesses) || errors.Is(err, openid.ErrTooManySignIns) {
		return new(p.withError(http.StatusTooManyRequests, v.r.URL.Path, "", err.Error()))
	}
	if errors.Is(err, login.ErrNoPasskeys) {
		return new(p.withError(http.StatusNotFound, v.r.URL.Path, "", err.Error()))
	}
	h.Outage.Note(v.w.Header(), err)
	return new(p.withError(http.StatusServiceUnavailable, v.r.URL.Path, "", "this cannot be done just now; try again in a moment"))
}

// limited spends one of the address's tries on an action.
func (h *Handlers) limited(v *visit, action func() error) error {
	if !h.Clients.Admit(v.w, v.r) {
		return errTooMany
	}
	return action()
}

// redirect leads to one of our own pages.
func (h *Handlers) redirect(v *visit, route string) (*page, error) {
	return v.seeOther(h.Site.Path(route))
}

func (v *visit) seeOther(location string) (*page, error) {
	v.w.Header().Set("Cache-Control", "no-store")
	v.w.Header().Set("Location", location)
	v.w.WriteHeader(http.StatusSeeOther)
	return nil, nil
}

// typed is what the user put into a form that is shown again. A link must not be able to fill one in.
func (v *visit) typed(name string) string {
	if v.r.Method != http.MethodPost {
		return ""
	}
	return v.values.Get(name)
}
