package pages

import (
	"errors"

	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/passkey"
	"keyturn.dev/keyturn/internal/rules/site"
	"keyturn.dev/keyturn/internal/service/account"
	"keyturn.dev/keyturn/internal/service/login"
)

const (
	passwordHint     = "At least 8 characters. A few unrelated words work well."
	resetOptionsPath = site.ResetPath + "/passkey-options"
)

var (
	emailField       = field{Name: "email", Label: "Email address", Type: "email", Autocomplete: "email"}
	newPasswordField = field{Name: "newPassword", Label: "New password", Type: "password", Autocomplete: "new-password", Hint: passwordHint}
	toLogin          = link{"Log in", loginPath}
	backToLogin      = link{"Back to login", loginPath}
)

func forgotForm(v *visit) page {
	return oneForm("Reset your password", "We will mail you a link.",
		form{Action: "/account/forgot", Button: "Send the link", Fields: []field{emailField.with(v.typed("email")).focused()}}, backToLogin)
}

func (h *Handlers) forgotPage(v *visit) (*page, error) {
	if !h.Accounts.SendsMail() {
		return new(message(0, "Reset your password", "This server sends no mail. Ask an administrator for a reset link.", &toLogin)), nil
	}
	return new(forgotForm(v)), nil
}

func (h *Handlers) forgot(v *visit) (*page, error) {
	if err := h.limited(v, func() error { return h.Accounts.RequestReset(v.r.Context(), v.values.Get("email"), v.client) }); err != nil {
		return h.retry(v, forgotForm(v), err), nil
	}
	const text = "If that is the verified email address of an account, a link is on its way. It works once, for 30 minutes."
	return new(message(0, "Check your mail", text, &backToLogin)), nil
}

// resetForm asks for the second factor if the token's account is known to have one, or if needsCode says so.
func (h *Handlers) resetForm(v *visit, needsCode bool) page {
	token := v.values.Get("token")
	factors := h.Logins.FactorsFor(login.Reset(token))
	f := form{
		Action: site.ResetPath,
		Button: "Set password",
		Hidden: map[string]string{"token": token},
		Fields: []field{newPasswordField.focused()},
	}
	code := codeFieldFor(factors)
	if factors.Passkey && h.offersPasskeys() {
		f.Button = "Confirm with the code"
		f.Passkey = &ceremony{Button: "Confirm with a passkey", OptionsRoute: resetOptionsPath}
		code.Optional = true
		code.Hint = "Leave this empty if you confirm with a passkey."
	}
	if needsCode || factors.Any() {
		f.Fields = append(f.Fields, code)
	}
	return oneForm("Choose a new password", "This logs you out everywhere.", f, link{"Ask for a new link", "/account/forgot"}, backToLogin)
}

func (h *Handlers) resetOptions(v *visit) (passkey.RequestOptions, error) {
	return h.Logins.RequestPasskeyForLink(h.browserKey(v), login.Reset(v.values.Get("token")))
}

func (h *Handlers) reset(v *visit) (*page, error) {
	given := account.Reset{
		Token:       v.values.Get("token"),
		NewPassword: v.values.Get("newPassword"),
		Code:        v.values.Get("otp"),
		Client:      v.client,
	}
	err := h.limited(v, func() (err error) {
		given.Passkey, err = h.postedPasskey(v)
		if errors.Is(err, identity.ErrRefused) {
			return account.ErrPasskeyRefused
		}
		if err != nil {
			return err
		}
		return h.Accounts.ResetPassword(v.r.Context(), given)
	})
	if err != nil {
		problem, ok := errors.AsType[*account.Problem](err)
		return h.retry(v, h.resetForm(v, v.values.Has("otp") || (ok && problem.Field == "otp")), err), nil
	}
	return new(message(0, "Your password is set", "Log in with the new one.", &toLogin)), nil
}

func verifyForm(v *visit) page {
	return oneForm("Verify your email address", "Confirm only if you made this account, or gave it this email address, yourself.",
		form{Action: site.VerifyPath, Button: "This is my email address", Hidden: map[string]string{"token": v.values.Get("token")}})
}

func (h *Handlers) verify(v *visit) (*page, error) {
	if err := h.limited(v, func() error { return h.Accounts.VerifyEmail(v.r.Context(), v.values.Get("token"), v.client) }); err != nil {
		return h.retry(v, verifyForm(v), err), nil
	}
	const text = "You can now log in with it, and reset your password by it."
	return new(message(0, "Your email address is verified", text, &link{"Your account", settingsPath})), nil
}
