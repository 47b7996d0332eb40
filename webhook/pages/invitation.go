package pages

import (
	"keyturn.dev/keyturn/internal/rules/passkey"
	"keyturn.dev/keyturn/internal/rules/site"
	"keyturn.dev/keyturn/internal/service/account"
	"keyturn.dev/keyturn/internal/service/login"
)

const (
	invitationOptionsPath = site.InvitationPath + "/passkey-options"
	invitationHeading     = "Set up your account"
)

func (v *visit) invitation() account.Invitation {
	return account.Invitation{Token: v.values.Get("token"), Code: v.values.Get("otp"), Client: v.client}
}

func (h *Handlers) invitationForm(v *visit, invited account.Invited) page {
	hidden := map[string]string{"token": v.values.Get("token")}
	p := page{Heading: invitationHeading, Sections: []section{{Facts: []fact{{"Login name", invited.Username}}}}}
	var code []field
	if invited.Factors.Any() {
		code = []field{codeFieldFor(invited.Factors)}
		p.Notice = "This account has a second factor, so you need a code as well as this link."
	}
	if h.offersPasskeys() {
		byPasskey := &ceremony{Button: addPasskey, OptionsRoute: invitationOptionsPath}
		if !invited.MayHavePassword {
			byPasskey.Otherwise = needsPasskeys
		}
		p.Sections = append(p.Sections, section{
			Heading: "With a passkey", Text: aboutPasskeys, NeedsPasskeys: invited.MayHavePassword,
			Forms: []form{{Action: site.InvitationPath, Hidden: hidden, Fields: code, Passkey: byPasskey}},
		})
	}
	if invited.MayHavePassword {
		p.Sections = append(p.Sections, section{Heading: "With a password", Forms: []form{{
			Action: site.InvitationPath, Button: "Set password", Quiet: h.offersPasskeys(), Hidden: hidden, Account: invited.Username,
			Fields: append([]field{newPasswordField}, code...),
		}}})
	} else if !h.offersPasskeys() {
		p.Warning = "This account may not have a password, and this server cannot have passkeys. Tell an administrator."
	}
	return p
}

// readInvitation returns the form for the link's account. With an error it returns an empty page, on which to show that.
func (h *Handlers) readInvitation(v *visit) (page, error) {
	invited, err := h.Accounts.Invited(v.r.Context(), v.values.Get("token"))
	if err != nil {
		return noInvitation(), err
	}
	return h.invitationForm(v, invited), nil
}

func noInvitation() page { return message(0, invitationHeading, "", &toLogin) }

func (h *Handlers) invitationPage(v *visit) (*page, error) {
	shown := noInvitation()
	err := h.limited(v, func() (err error) {
		shown, err = h.readInvitation(v)
		return err
	})
	if err != nil {
		return h.retry(v, shown, err), nil
	}
	return &shown, nil
}

func (h *Handlers) invitationOptions(v *visit) (options passkey.CreationOptions, err error) {
	err = h.limited(v, func() (err error) {
		options, err = h.Accounts.BeginInvitedPasskey(v.r.Context(), v.invitation())
		return err
	})
	return options, err
}

func (h *Handlers) acceptInvitation(v *visit) (*page, error) {
	var proof login.Proof
	var recovery []string
	again := noInvitation()
	err := h.limited(v, func() (err error) {
		if v.values.Has("passkey") {
			proof, recovery, err = h.Accounts.AcceptWithPasskey(v.r.Context(), v.values.Get("token"), v.newPasskey())
		} else {
			proof, err = h.Accounts.AcceptWithPassword(v.r.Context(), v.invitation(), v.values.Get("newPassword"))
		}
		if err != nil {
			again, _ = h.readInvitation(v) // the first error says more
		}
		return err
	})
	if err != nil {
		return h.retry(v, again, err), nil
	}
	// The invitation is spent, so the user must see the recovery codes even if the login fails.
	if err := h.startSession(v, proof); err != nil {
		h.Outage.Log(err)
	}
	if recovery != nil {
		return recoveryCodesPage("Your passkey is added, and your account is ready.", recovery), nil
	}
	return h.redirect(v, settingsPath+"?done=invited")
}
