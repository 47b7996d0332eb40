package pages

import (
	"cmp"
	"fmt"
	"strings"

	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/passkey"
	"keyturn.dev/keyturn/internal/service/account"
)

const (
	passkeysPath   = settingsPath + "/passkeys"
	addOptionsPath = settingsPath + "/passkey-options"
	dateLayout     = "2 Jan 2006"
	addPasskey     = "Add a passkey"
	aboutPasskeys  = "A passkey logs you in with your device's fingerprint, face or PIN. It cannot be guessed or phished."
)

var passkeyNameField = field{Name: "name", Label: "Name", Type: "text", Autocomplete: "off"}

// passkeySections is one section, or none if the user neither has a passkey nor could add one.
func (h *Handlers) passkeySections(v *visit, c confirmer) []section {
	passkeys := c.profile.Passkeys
	s := section{Heading: "Passkeys", Text: fmt.Sprintf("You have %d, and may have %d.", len(passkeys), credential.MaxPasskeys)}
	if len(passkeys) == 0 {
		if !h.offersPasskeys() {
			return nil
		}
		s.NeedsPasskeys = true
		s.Text = aboutPasskeys
		if c.hasPassword {
			s.Text += " Once you have one, your password alone no longer logs in."
		}
	}
	for _, key := range passkeys {
		s.Forms = append(s.Forms, passkeyRow(c, key))
	}
	if h.offersPasskeys() && c.isPossible() && len(passkeys) < credential.MaxPasskeys {
		name := passkeyNameField
		name.Label = "Name of the new passkey (optional)"
		name.Optional = true
		add := c.ask(form{
			Action:  passkeysPath,
			Fields:  []field{name.with(v.typed("name"))},
			Passkey: &ceremony{Button: addPasskey, OptionsRoute: addOptionsPath},
		})
		if len(passkeys) > 0 && !c.isFresh {
			add.Summary = "Add another passkey"
		}
		s.Forms = append(s.Forms, add)
	}
	return []section{s}
}

func passkeyRow(c confirmer, key account.Passkey) form {
	row := form{Label: key.Name, Detail: "Added " + key.AddedAt.Format(dateLayout)}
	if !key.LastUsedAt.IsZero() {
		row.Detail += " · last used " + key.LastUsedAt.Format(dateLayout)
	}
	if key.Synced {
		row.Detail += " · synced"
	}
	if !c.isPossible() {
		return row
	}
	row.Action = passkeysPath + "/" + key.ID
	row.Summary = "Rename or remove"
	row.Fields = []field{passkeyNameField.with(key.Name)}
	row.Button = "Rename"
	row.Quiet = true
	row.Alternative = &link{"Remove", row.Action + "/remove"}
	return c.ask(row)
}

// newPasskey names a passkey after the browser, unless the user has named it.
func (v *visit) newPasskey() account.NewPasskey {
	name := cmp.Or(strings.TrimSpace(v.values.Get("name")), describeClient(v.r.UserAgent()), "Passkey")
	return account.NewPasskey{Answer: v.values.Get("passkey"), Name: name, Client: v.client}
}

func (h *Handlers) addOptions(v *visit) (options passkey.CreationOptions, err error) {
	err = h.limited(v, func() (err error) {
		options, err = h.Accounts.BeginPasskey(v.r.Context(), v.browser.Caller, v.newPasskey().Name, v.confirmation())
		return err
	})
	return options, err
}

func (h *Handlers) addPasskey(v *visit) (*page, error) {
	var recovery []string
	err := h.limited(v, func() (err error) {
		recovery, err = h.Accounts.AddPasskey(v.r.Context(), v.browser.Caller, v.newPasskey())
		return err
	})
	switch {
	case err != nil:
		return h.settingsWithError(v, err)
	case recovery == nil:
		return h.redirect(v, settingsPath+"?done=passkey-added")
	}
	h.renewCookies(v)
	return recoveryCodesPage("Your passkey is added, and your other logins have ended.", recovery), nil
}

func (h *Handlers) renamePasskey(v *visit) error {
	name := strings.TrimSpace(v.values.Get("name"))
	return h.Accounts.RenamePasskey(v.r.Context(), v.browser.Caller, v.r.PathValue("id"), name, v.confirmation())
}

func (h *Handlers) removePasskey(v *visit) (*page, error) {
	var staysLoggedIn bool
	err := h.limited(v, func() (err error) {
		staysLoggedIn, err = h.Accounts.RemovePasskey(v.r.Context(), v.browser.Caller, v.r.PathValue("id"), v.confirmation())
		return err
	})
	if err != nil {
		return h.settingsWithError(v, err)
	}
	if staysLoggedIn {
		staysLoggedIn = h.renewCookies(v)
	}
	if !staysLoggedIn {
		const text = "You are logged out everywhere. Delete the passkey on its device too."
		return new(message(0, "The passkey is removed", text, &toLogin)), nil
	}
	return h.redirect(v, settingsPath+"?done=passkey-removed")
}
