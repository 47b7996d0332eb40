package pages

import (
	"cmp"
	"errors"
	"net/http"

	"keyturn.dev/keyturn/internal/rules/authrequest"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/passkey"
	"keyturn.dev/keyturn/internal/rules/site"
	"keyturn.dev/keyturn/internal/service/login"
)

const loginOptionsPath = loginPath + "/passkey-options"

var (
	usernameField = field{Name: "username", Label: "Name or email address", Type: "text", Autocomplete: "username"}
	passwordField = field{Name: "password", Label: "Password", Type: "password", Autocomplete: "current-password"}
	codeField     = field{
		Name:         "otp",
		Label:        "One-time code",
		Type:         "text",
		Autocomplete: "one-time-code",
		Hint:         "From your authenticator app, or a recovery code.",
	}

	recoveryCodeField = field{
		Name:         "otp",
		Label:        "Recovery code",
		Type:         "text",
		Autocomplete: "one-time-code",
		Hint:         "One of the codes that you saved for when a device is lost.",
	}
)

// loginStep is a form of the login. It posts to the page's own address, because only then does the browser keep
// the fragment that it brought from the app, and hand it on to the final redirect.
func (h *Handlers) loginStep(v *visit, button string, hidden map[string]string, fields ...field) form {
	hidden["rd"] = h.destination(v).Param()
	return form{Action: loginPath, InPlace: v.r.URL.Path == loginPath, Button: button, Hidden: hidden, Fields: fields}
}

func (h *Handlers) loginStepPage(v *visit, heading, text string, forms ...form) page {
	p := page{
		Heading:   heading,
		Notice:    obstacles[h.destination(v).Obstacle],
		Sections:  []section{{Text: text, Forms: forms}},
		leadsAway: true,
	}
	if app, query := h.waitingApp(v); app != nil {
		p.leadTo(query.Get("redirect_uri"))
	}
	return p
}

func (h *Handlers) loginForm(v *visit) page {
	username := usernameField
	if h.offersPasskeys() {
		username.Autocomplete += " webauthn"
	}
	fields := []field{username.focused(), passwordField}
	name := v.typed("username")
	var text string
	if app, query := h.waitingApp(v); app != nil {
		name = cmp.Or(name, query.Get("login_hint"))
		text = "Log in to continue to " + app.DisplayName + "."
	}
	if name != "" {
		fields = []field{username.with(name), passwordField.focused()}
	}
	p := h.loginStepPage(v, "Log in", text, h.loginStep(v, "Log in", map[string]string{}, fields...))
	others := section{Choices: h.providerChoices(v)}
	if h.offersPasskeys() {
		byPasskey := h.passkeyStep(v, map[string]string{})
		byPasskey.Quiet = true
		byPasskey.Passkey.Autofill = true
		others.Forms = []form{byPasskey}
		others.NeedsPasskeys = others.Choices == nil
	}
	if others.Choices != nil || others.Forms != nil {
		p.Sections = append(p.Sections, others)
	}
	if h.Accounts.SendsMail() {
		p.Links = append(p.Links, link{"Forgot your password?", "/account/forgot"})
	}
	if h.Accounts.TakesRegistrations() {
		p.Links = append(p.Links, link{"Create an account", site.WithDestination("/account/signup", h.destination(v).Param())})
	}
	return p
}

func (h *Handlers) passkeyStep(v *visit, hidden map[string]string) form {
	step := h.loginStep(v, "", hidden)
	step.Passkey = &ceremony{Button: "Log in with a passkey", OptionsRoute: loginOptionsPath}
	return step
}

// secondStep asks for the second factor that the account has. If that is not known, it asks for a code.
func (h *Handlers) secondStep(v *visit, step *login.SecondStep) page {
	const text = "Your account has a second factor."
	restart := h.loginStep(v, "Start again", map[string]string{"step": "restart"})
	restart.Quiet = true
	byCode := h.loginStep(v, "Continue", map[string]string{"continuation": step.Continuation}, codeFieldFor(step.Factors))
	if !step.Factors.Passkey || !h.offersPasskeys() {
		byCode.Fields[0].Focus = true
		return h.loginStepPage(v, "Enter your code", text, byCode, restart)
	}
	byCode.Summary = "Use a code instead"
	byCode.Quiet = true
	byPasskey := h.passkeyStep(v, map[string]string{"continuation": step.Continuation})
	return h.loginStepPage(v, "Use your passkey", text, byPasskey, byCode, restart)
}

// codeFieldFor names only the recovery codes to a user who has no authenticator app.
func codeFieldFor(factors login.Factors) field {
	if factors.Passkey && !factors.AuthenticatorApp {
		return recoveryCodeField
	}
	return codeField
}

// loginOptions has no limit per address: it stores nothing, and an open login page asks for it by itself.
func (h *Handlers) loginOptions(v *visit) (passkey.RequestOptions, error) {
	return h.Logins.RequestPasskey(h.browserKey(v), v.values.Get("continuation"))
}

// loginPage never redirects by itself. A browser that is logged in and was still sent here would loop.
// One that was sent by /authorize or /device must log in anew, and so must one that asks to.
func (h *Handlers) loginPage(v *visit) (*page, error) {
	browser, err := h.browser(v)
	if _, forApp := h.waitingAt(v, site.AuthorizePath, site.DevicePath); browser == nil || forApp || v.values.Has(freshParam) {
		return new(h.loginForm(v)), err
	}
	goOn := h.loginStep(v, "Continue", map[string]string{"step": "continue"})
	p := h.loginStepPage(v, "You are logged in", "You are logged in as "+browser.Caller.Username+".", goOn)
	p.Links = []link{{"Log out", site.WithDestination(logoutPath, h.destination(v).URL)}}
	return &p, nil
}

func (h *Handlers) postLogin(v *visit) (*page, error) {
	switch v.values.Get("step") {
	case "restart":
		return new(h.loginForm(v)), nil
	case "continue":
		return h.finishLogin(v)
	}
	return h.logIn(v)
}

func (h *Handlers) logIn(v *visit) (*page, error) {
	again := h.loginForm(v)
	wrong := "the name or password is wrong, or the account cannot log in just now"
	if continuation := v.values.Get("continuation"); continuation != "" {
		again = h.secondStep(v, h.Logins.Waiting(continuation))
		wrong = "the code is wrong or used, or the account cannot log in just now"
	}
	if v.values.Get("passkey") != "" {
		wrong = "that passkey is not accepted here, or the account cannot log in just now"
	}
	var proof login.Proof
	err := h.limited(v, func() (err error) {
		proof, err = h.attempt(v)
		return err
	})
	return h.afterAttempt(v, proof, err, again, wrong)
}

// attempt hands what the form holds to package login.
func (h *Handlers) attempt(v *visit) (login.Proof, error) {
	assertion, err := h.postedPasskey(v)
	if err != nil {
		return login.Proof{}, err
	}
	attempt := login.Attempt{
		LoginName: v.values.Get("username"),
		Password:  v.values.Get("password"),
		Code:      v.values.Get("otp"),
		Passkey:   assertion,
		Client:    v.client,
		Channel:   login.ChannelPage,
	}
	switch continuation := v.values.Get("continuation"); {
	case continuation != "":
		return h.Logins.Continue(v.r.Context(), continuation, attempt)
	case assertion != nil:
		return h.Logins.Passkey(v.r.Context(), assertion, v.client)
	}
	return h.Logins.Password(v.r.Context(), attempt)
}

// afterAttempt starts the Session, asks for the second factor, or shows a page again with what was wrong.
func (h *Handlers) afterAttempt(v *visit, proof login.Proof, err error, again page, wrong string) (*page, error) {
	if err == nil {
		err = h.startSession(v, proof)
	}
	refusal, hasReason := errors.AsType[*login.Refusal](err)
	step, needsSecondFactor := errors.AsType[*login.SecondStep](err)
	switch {
	case needsSecondFactor:
		return new(h.secondStep(v, step)), nil
	case errors.Is(err, login.ErrStaleToken):
		return new(h.loginForm(v).withError(http.StatusBadRequest, loginPath, "", "that took too long; log in again")), nil
	case errors.Is(err, passkey.ErrStaleChallenge):
		return new(again.withError(http.StatusBadRequest, loginPath, "", "that took too long; try again")), nil
	case errors.Is(err, login.ErrProviderFirst):
		const text = "log in through your provider first; your passkey is the step after that"
		return new(again.withError(http.StatusForbidden, loginPath, "", text)), nil
	case hasReason:
		return new(h.loginForm(v).withError(http.StatusForbidden, loginPath, "", refusal.Text)), nil
	case errors.Is(err, identity.ErrRefused):
		return new(again.withError(http.StatusBadRequest, loginPath, "", wrong)), nil
	case err != nil:
		return h.retry(v, again, err), nil
	}
	if query, forApp := h.waitingAt(v, site.AuthorizePath); forApp {
		return v.leave(h.ownURL(site.AuthorizePath, authrequest.AfterLogin(query)))
	}
	return h.finishLogin(v)
}

func (h *Handlers) startSession(v *visit, proof login.Proof) error {
	cookies, err := h.Sessions.LogIn(v.r.Context(), h.loginCookies(v), proof, h.Clients.Of(v.r))
	if err == nil {
		h.setCookies(v, cookies)
	}
	return err
}
