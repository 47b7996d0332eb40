package pages

import (
	"net/http"

	"keyturn.dev/keyturn/internal/rules/site"
	"keyturn.dev/keyturn/internal/service/account"
)

func (h *Handlers) signupForm(v *visit) page {
	rd := h.destination(v).Param()
	email := emailField.with(v.typed("email"))
	email.Label = "Email address (optional)"
	email.Optional = true
	return oneForm("Create an account", "", form{
		Action: "/account/signup",
		Button: "Create account",
		Hidden: map[string]string{"rd": rd},
		Fields: []field{
			{Name: "username", Label: "Name", Type: "text", Autocomplete: "username", Value: v.typed("username"), Focus: true},
			email,
			{Name: "password", Label: "Password", Type: "password", Autocomplete: "new-password", Hint: passwordHint},
		},
	}, link{"I have an account", site.WithDestination(loginPath, rd)})
}

func (h *Handlers) signupPage(v *visit) (*page, error) {
	if !h.Accounts.TakesRegistrations() {
		return new(message(http.StatusNotFound, "Registration is off", "Ask an administrator for an account.", &toLogin)), nil
	}
	return new(h.signupForm(v)), nil
}

func (h *Handlers) signUp(v *visit) (*page, error) {
	given := account.RegistrationRequest{
		Username: v.values.Get("username"),
		Email:    v.values.Get("email"),
		Password: v.values.Get("password"),
		Client:   v.client,
	}
	err := h.limited(v, func() error {
		_, err := h.Accounts.Register(v.r.Context(), given)
		return err
	})
	if err != nil {
		return h.retry(v, h.signupForm(v), err), nil
	}
	p := h.loginForm(v)
	p.Notice = "Your account is ready."
	if given.Email != "" && h.Accounts.SendsMail() {
		p.Notice += " We have mailed you a link to verify your email address."
	}
	return &p, nil
}
