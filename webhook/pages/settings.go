package pages

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	"keyturn.dev/keyturn/internal/rules/site"
	"keyturn.dev/keyturn/internal/service/account"
)

// notices are all that the query can make the page say.
var notices = map[string]string{
	"saved":     "Saved.",
	"mailed":    "A link is on its way, unless one went out in the last five minutes.",
	"password":  "Your password is changed, and your other logins have ended.",
	"ended":     "That login has ended.",
	"app-ended": "You are logged out of that app.",

	"invited":         "Your account is ready.",
	"passkey-added":   "The passkey is added.",
	"passkey-removed": "The passkey is removed, and your other logins have ended. Delete it on its device too.",

	string(site.TooLong): "You are logged in. The address that you came from was too long to bring along, so open it again.",
	string(site.OutOfReach): "You are logged in, but the login cookie does not reach the address that you came from. " +
		"Tell its administrator.",
}

func (h *Handlers) settingsPage(v *visit) (*page, error) {
	profile, err := h.Accounts.Profile(v.r.Context(), v.browser.Caller)
	if err != nil {
		return nil, err
	}
	anyProof, local := h.confirmers(v, profile)
	logins := h.Accounts.Sessions(v.browser.Caller)
	return &page{
		Heading: "Your account", Notice: notices[v.values.Get("done")], Wide: true, Links: []link{{"Log out", logoutPath}},
		Sections: slices.Concat(
			[]section{h.profileSection(v, local)}, h.confirmSections(v, anyProof), passwordSections(local), h.passkeySections(v, anyProof),
			[]section{authenticatorSection(anyProof)}, recoverySections(anyProof), []section{loginsSection(logins)}, appsSections(logins),
		),
	}, nil
}

func passwordSections(c confirmer) []section {
	switch {
	case c.profile.Passwordless:
		return nil
	case c.profile.HasPassword:
		return []section{{Heading: "Password", Forms: c.folded("/password", "Change your password", "Change password", newPasswordField)}}
	}
	return []section{{
		Heading: "Password",
		Text:    "You have none.",
		Forms:   c.folded("/password", "Set a password", "Set password", newPasswordField),
	}}
}

func (h *Handlers) profileSection(v *visit, c confirmer) section {
	profile := c.profile
	address := cmp.Or(profile.Email, "none")
	if profile.Email != "" && !profile.EmailVerified {
		address += " (not verified)"
	}
	s := section{Facts: []fact{
		{"Login name", profile.Username}, {"Display name", cmp.Or(profile.DisplayName, "none")},
		{"Email address", address}, {"Roles", cmp.Or(strings.Join(profile.Roles, ", "), "none")},
	}}
	if !profile.Editable {
		s.Text = "An administrator looks after these details."
		if provider := h.Federation.Provider(profile.Provider); provider != nil {
			s.Text = "These details come from " + provider.DisplayName + "."
		}
		return s
	}
	email := emailField.with(cmp.Or(v.typed("email"), profile.Email))
	email.Optional = true
	s.Forms = []form{
		{Action: settingsPath + "/name", Summary: "Change your display name", Button: "Save", Fields: []field{
			{Name: "displayName", Label: "Display name", Type: "text", Autocomplete: "name", Value: profile.DisplayName, Optional: true},
		}},
	}
	s.Forms = append(s.Forms, c.folded("/email", "Change your email address", "Save", email)...)
	if profile.Email != "" && !profile.EmailVerified && h.Accounts.SendsMail() {
		s.Forms = append(s.Forms, form{Action: settingsPath + "/email-check", Button: "Send the verification link again", Quiet: true})
	}
	return s
}

// setting runs an action, and shows the settings again with its outcome.
func (h *Handlers) setting(done string, action func(*visit) error) handler {
	return h.signedIn(func(v *visit) (*page, error) {
		if err := h.limited(v, func() error { return action(v) }); err != nil {
			return h.settingsWithError(v, err)
		}
		return h.redirect(v, settingsPath+"?done="+done)
	})
}

func (h *Handlers) settingsWithError(v *visit, cause error) (*page, error) {
	if errors.Is(cause, account.ErrLoggedOut) {
		return h.redirect(v, loginPath+"?"+freshParam+"=1")
	}
	p, err := h.settingsPage(v)
	if err != nil {
		return nil, err
	}
	return h.retry(v, *p, cause), nil
}

func (h *Handlers) saveName(v *visit) error {
	edit := account.Edit{DisplayName: new(v.values.Get("displayName"))}
	_, err := h.Accounts.EditProfile(v.r.Context(), v.browser.Caller, edit, v.confirmation())
	return err
}

func (h *Handlers) saveEmail(v *visit) error {
	_, err := h.Accounts.EditProfile(v.r.Context(), v.browser.Caller, account.Edit{Email: new(v.values.Get("email"))}, v.confirmation())
	return err
}

func (h *Handlers) mailAgain(v *visit) error {
	return h.Accounts.RequestEmailCheck(v.r.Context(), v.browser.Caller)
}

func (h *Handlers) changePassword(v *visit) (*page, error) {
	err := h.limited(v, func() error {
		return h.Accounts.ChangePassword(v.r.Context(), v.browser.Caller, v.confirmation(), v.values.Get("newPassword"))
	})
	if err != nil {
		return h.settingsWithError(v, err)
	}
	if staysLoggedIn := h.renewCookies(v); !staysLoggedIn {
		return new(message(0, "Your password is changed", "You are logged out everywhere. Log in with the new one.", &toLogin)), nil
	}
	return h.redirect(v, settingsPath+"?done=password")
}

func (h *Handlers) removeSecondFactor(v *visit) error {
	return h.Accounts.RemoveSecondFactor(v.r.Context(), v.browser.Caller, v.confirmation())
}
