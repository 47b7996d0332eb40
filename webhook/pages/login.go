package pages

import (
	"cmp"
	"errors"
	"net/http"
	"time"

	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/site"
	"keyturn.dev/keyturn/internal/service/authn"
	"keyturn.dev/keyturn/internal/service/issuer"
)

var (
	usernameField = field{Name: "username", Label: "Name or email address", Type: "text", Autocomplete: "username"}
	passwordField = field{Name: "password", Label: "Password", Type: "password", Autocomplete: "current-password"}
	codeField     = field{Name: "otp", Label: "One-time code", Type: "text", Autocomplete: "one-time-code", Hint: "From your authenticator app, or a recovery code."}
)

// loginStep is a form of the login. It posts to the page's own address, because only then does the browser keep
// the fragment that it brought from the app, and hand it on to the final redirect.
func (h *Handlers) loginStep(v *visit, button string, hidden map[string]string, fields ...field) form {
	hidden["rd"] = h.destination(v).Param()
	return form{Action: loginPath, InPlace: v.r.URL.Path == loginPath, Button: button, Hidden: hidden, Fields: fields}
}

func (h *Handlers) loginStepPage(v *visit, heading, text string, forms ...form) page {
	return page{Heading: heading, Notice: obstacles[h.destination(v).Obstacle], Sections: []section{{Text: text, Forms: forms}}, leadsAway: true}
}

func (h *Handlers) loginForm(v *visit) page {
	fields := []field{usernameField.focused(), passwordField}
	if name := v.typed("username"); name != "" {
		fields = []field{usernameField.with(name), passwordField.focused()}
	}
	p := h.loginStepPage(v, "Log in", "", h.loginStep(v, "Log in", map[string]string{}, fields...))
	if h.Accounts.Outbox != nil {
		p.Links = append(p.Links, link{"Forgot your password?", "/account/forgot"})
	}
	if h.Accounts.Registration.Open {
		p.Links = append(p.Links, link{"Create an account", site.WithDestination("/account/signup", h.destination(v).Param())})
	}
	return p
}

func (h *Handlers) codeForm(v *visit, continuation string) page {
	restart := h.loginStep(v, "Start again", map[string]string{"step": "restart"})
	restart.Quiet = true
	return h.loginStepPage(v, "Enter your code", "Your account has a second factor.",
		h.loginStep(v, "Continue", map[string]string{"continuation": continuation}, codeField.focused()), restart)
}

// loginPage never redirects by itself. A browser that is logged in and was still sent here would loop.
func (h *Handlers) loginPage(v *visit) (*page, error) {
	callers, err := h.logins(v)
	if len(callers) == 0 {
		return new(h.loginForm(v)), err
	}
	p := h.loginStepPage(v, "You are logged in", "You are logged in as "+callers[0].Username+".", h.loginStep(v, "Continue", map[string]string{"step": "continue"}))
	p.Links = []link{{"Log out", site.WithDestination("/logout", h.destination(v).URL)}}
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
	ctx, continuation := v.r.Context(), v.values.Get("continuation")
	attempt := authn.Attempt{LoginName: v.values.Get("username"), Password: v.values.Get("password"), Code: v.values.Get("otp"), Client: v.client, Channel: authn.ChannelPage}
	again, wrong := h.loginForm(v), "the name or password is wrong, or the account cannot log in just now"
	if continuation != "" {
		again, wrong = h.codeForm(v, continuation), "the code is wrong or used, or the account cannot log in just now"
	}
	var proof authn.Proof
	err := h.limited(v, func() (err error) {
		if continuation != "" {
			proof, err = h.Accounts.Authenticator.Continue(ctx, continuation, attempt)
		} else {
			proof, err = h.Accounts.Authenticator.Password(ctx, attempt)
		}
		return err
	})
	if err == nil {
		err = h.startSession(v, proof)
	}
	switch {
	case errors.Is(err, authn.ErrCodeRequired):
		return new(h.codeForm(v, cmp.Or(continuation, proof.Continuation))), nil
	case errors.Is(err, authn.ErrStaleToken):
		return new(h.loginForm(v).withError(http.StatusBadRequest, loginPath, "", "that took too long; log in again")), nil
	case errors.Is(err, identity.ErrRefused):
		return new(again.withError(http.StatusBadRequest, loginPath, "", wrong)), nil
	case err != nil:
		return h.retry(v, again, err), nil
	}
	return h.finishLogin(v)
}

func (h *Handlers) startSession(v *visit, proof authn.Proof) error {
	// The cookie that this one replaces would stay good for any app that has seen it.
	if err := h.endSessions(v); err != nil {
		return err
	}
	value, expires, err := h.Accounts.Issuer.StartCookieSession(v.r.Context(), proof, h.Clients.Of(v.r))
	if err == nil {
		http.SetCookie(v.w, h.loginCookie(value, expires))
	}
	return err
}

func (h *Handlers) endSessions(v *visit) error {
	callers, err := h.logins(v)
	for _, caller := range callers {
		err = errors.Join(err, h.Accounts.Issuer.End(v.r.Context(), caller.User, caller.Session, issuer.ReasonLogout))
	}
	return err
}

func (h *Handlers) logoutForm(v *visit) page {
	p := oneForm("Log out?", "This logs you out of every app that uses this login, in this browser.",
		form{Action: "/logout", Button: "Log out", Hidden: map[string]string{"rd": h.destination(v).URL}}, link{"Your account", settingsPath})
	p.leadsAway = true
	return p
}

func (h *Handlers) logoutPage(v *visit) (*page, error) { return new(h.logoutForm(v)), nil }

// logOut keeps the cookie if the Session cannot be ended, so that the user can try again.
func (h *Handlers) logOut(v *visit) (*page, error) {
	if err := h.endSessions(v); err != nil {
		return h.retry(v, h.logoutForm(v), err), nil
	}
	gone := h.loginCookie("", time.Time{})
	gone.MaxAge = -1
	http.SetCookie(v.w, gone)
	if to := h.destination(v); to.URL != "" {
		return v.leave(to.URL)
	}
	return new(message(0, "You are logged out", "You can close this tab.", &link{"Log in again", loginPath})), nil
}
