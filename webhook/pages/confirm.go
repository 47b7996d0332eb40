package pages

import (
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/identityprovider"
	"keyturn.dev/keyturn/internal/rules/passkey"
	"keyturn.dev/keyturn/internal/service/account"
)

// This file is how the settings ask for proof before a sensitive change.

const confirmOptionsPath = settingsPath + "/confirm-options"

func (v *visit) confirmation() account.Confirmation {
	return account.Confirmation{Password: v.values.Get("currentPassword"), Code: v.values.Get("otp"), Client: v.client, Browser: v.browser}
}

// confirmer builds the forms of sensitive changes.
type confirmer struct {
	profile account.Profile
	// isFresh is true if the login is proof enough, and hasPassword if a password can be.
	isFresh, hasPassword bool
}

// confirmers returns one for any proof, and one for the changes that take only what Keyturn itself checks.
func (h *Handlers) confirmers(v *visit, profile account.Profile) (anyProof, local confirmer) {
	isFresh := h.Accounts.IsFresh(v.browser)
	return confirmer{profile, isFresh, h.Accounts.HasPassword(v.browser.Caller, profile)},
		confirmer{profile, isFresh && v.browser.Caller.Login.Methods.HasAny(identity.Passkey), profile.HasPassword}
}

func (c confirmer) isPossible() bool { return c.isFresh || c.hasPassword }

// ask adds the fields that the proof needs to a form's own.
func (c confirmer) ask(f form) form {
	if c.isFresh {
		return f
	}
	f.Account = c.profile.Username
	f.Fields = append(f.Fields, field{
		Name:         "currentPassword",
		Label:        "Current password",
		Type:         "password",
		Autocomplete: "current-password",
	})
	if code := recoveryCodeField; c.profile.SecondFactor {
		f.Fields = append(f.Fields, codeField)
	} else if c.profile.HasSecondFactor() {
		code.Hint = "You need neither of these if you first confirm that it is you, at the top of this page."
		f.Fields = append(f.Fields, code)
	}
	return f
}

// folded is one folded form, or none if the user cannot give a proof in it.
func (c confirmer) folded(action, summary, button string, fields ...field) []form {
	if !c.isPossible() {
		return nil
	}
	return []form{c.ask(form{Action: settingsPath + action, Summary: summary, Button: button, Fields: fields})}
}

// confirmSections is one section that offers a fresh login, or none if the user has one or has only a password to give.
func (h *Handlers) confirmSections(v *visit, c confirmer) []section {
	hasPasskey := len(c.profile.Passkeys) > 0 && h.offersPasskeys()
	if c.isFresh || (c.hasPassword && !hasPasskey) {
		return nil
	}
	s := section{Text: "To change how you log in, first confirm that it is you. That counts for five minutes."}
	// A login through a provider is repeated there, since one by passkey alone would lose the provider's roles.
	var provider *identityprovider.Provider
	if through := v.browser.Caller.Login.Through; through != nil {
		provider = h.Federation.Provider(through.Provider)
	}
	switch {
	case provider == nil && hasPasskey:
		byPasskey := &ceremony{Button: "Confirm with a passkey", OptionsRoute: confirmOptionsPath}
		s.NeedsPasskeys = c.hasPassword
		if !c.hasPassword {
			byPasskey.Otherwise = needsPasskeys
		}
		s.Forms = []form{{Action: loginPath, Quiet: true, Passkey: byPasskey}}
	case provider == nil:
		s.Text = "Nothing here can confirm that it is you. To change how you log in, ask an administrator for an invitation."
	case provider.IsDirectory():
		s.Choices = []link{{"Log in again", loginPath + "?" + freshParam + "=1"}}
	case provider.Spec.OIDC != nil || hasPasskey:
		s.Choices = []link{freshLoginLink(provider)}
	default:
		s.Text = "How you log in cannot be changed here, because your provider cannot confirm that it is you. " +
			"Use the second factor that it offers."
	}
	return []section{s}
}

func (h *Handlers) confirmOptions(v *visit) (passkey.RequestOptions, error) {
	return h.Logins.RequestPasskeyAgain(h.browserKey(v), v.browser.Caller)
}
