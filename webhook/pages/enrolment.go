package pages

import (
	"bytes"
	"encoding/base64"
	"errors"
	"html/template"
	"image/png"
	"slices"

	"github.com/pquerna/otp"

	"keyturn.dev/keyturn/internal/service/account"
)

const qrPixels = 376

func authenticatorSection(c confirmer) section {
	s := section{
		Heading: "Authenticator app", Text: "Off. With an authenticator app, a code from your phone is the second step of a login.",
		Forms: c.folded("/totp", "Set up an authenticator app", "Continue"),
	}
	if c.profile.SecondFactor {
		s.Text = "On."
		s.Forms = slices.Concat(
			c.folded("/totp", "Move to another app, with new recovery codes", "Continue"),
			c.folded("/totp-remove", "Turn it off", "Turn off and log out everywhere"),
		)
	}
	return s
}

func enrolmentForm(enrolment account.Enrolment) (page, error) {
	key, err := otp.NewKeyFromURL(enrolment.URI)
	if err != nil {
		return page{}, errors.New("the enrolment's URI is malformed") // the library's error would quote the secret
	}
	picture, err := key.Image(qrPixels, qrPixels)
	if err != nil {
		return page{}, err
	}
	var encoded bytes.Buffer
	if err := png.Encode(&encoded, picture); err != nil {
		return page{}, err
	}
	code := codeField.focused()
	code.Hint = "The six digits that the app shows."
	p := oneForm("Set up your app", "Scan this with an authenticator app, or type the key into it.", form{
		Action: settingsPath + "/totp-confirm",
		Button: "Turn on",
		Hidden: map[string]string{"secret": enrolment.Secret},
		Fields: []field{code},
	}, link{"Cancel", settingsPath})
	p.Sections[0].QRCode = template.URL("data:image/png;base64," + base64.StdEncoding.EncodeToString(encoded.Bytes()))
	p.Sections[0].Codes = []string{enrolment.Secret}
	return p, nil
}

func (h *Handlers) startEnrolment(v *visit) (*page, error) {
	var enrolment account.Enrolment
	err := h.limited(v, func() (err error) {
		enrolment, err = h.Accounts.StartEnrolment(v.r.Context(), v.browser.Caller, v.confirmation())
		return err
	})
	if err != nil {
		return h.settingsWithError(v, err)
	}
	p, err := enrolmentForm(enrolment)
	return &p, err
}

func (h *Handlers) finishEnrolment(v *visit) (*page, error) {
	secret := v.values.Get("secret")
	var recovery []string
	err := h.limited(v, func() (err error) {
		recovery, err = h.Accounts.FinishEnrolment(v.r.Context(), v.browser.Caller, secret, v.values.Get("otp"), v.client)
		return err
	})
	if problem, ok := errors.AsType[*account.Problem](err); ok && problem.Field == "otp" {
		again, err := enrolmentForm(h.Accounts.EnrolmentOf(v.browser.Caller, secret))
		return h.retry(v, again, problem), err
	} else if err != nil {
		return h.settingsWithError(v, err)
	}
	h.renewCookies(v)
	return recoveryCodesPage("Your second factor is on, and your other logins have ended.", recovery), nil
}
