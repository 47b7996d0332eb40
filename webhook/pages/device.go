package pages

import (
	"errors"
	"net/http"
	"net/url"

	"keyturn.dev/keyturn/internal/rules/site"
	"keyturn.dev/keyturn/internal/service/openid"
)

const phishingWarning = "Go on only if you started this yourself, just now, on a device in front of you. " +
	"If somebody sent you this code or link, stop: they would be logged in as you."

func userCodeForm(v *visit) page {
	code := field{Name: "user_code", Label: "Code", Type: "text", Autocomplete: "off", Value: v.typed("user_code"), Focus: true}
	f := form{Action: site.DevicePath, Button: "Continue", Fields: []field{code}}
	p := oneForm("Log in a device", "Enter the code that your device shows.", f)
	p.Warning = phishingWarning
	return p
}

// devicePage takes a code, typed or from a link, and then the user's answer.
func (h *Handlers) devicePage(v *visit) (*page, error) {
	typed := v.values.Get("user_code")
	browser, err := h.browser(v)
	switch {
	case err != nil:
		return nil, err
	case browser == nil && typed == "":
		return h.toLogin(v, site.DevicePath, nil)
	case browser == nil:
		return h.toLogin(v, site.DevicePath, url.Values{"user_code": {typed}})
	case typed == "":
		return new(userCodeForm(v)), nil
	}
	var outcome openid.DeviceOutcome
	err = h.limited(v, func() (err error) {
		outcome, err = h.OpenID.AnswerDevice(v.r.Context(), *browser, typed, v.answer(), h.Clients.Of(v.r))
		return err
	})
	if err != nil {
		return h.userCodeFormWithError(v, err), nil
	}
	appName := outcome.Consent.AppName
	switch outcome.Step {
	case openid.DeviceNeedsAnswer:
		p := askAbout(outcome.Consent, site.DevicePath, map[string]string{"user_code": outcome.UserCode})
		p.Warning = phishingWarning
		p.Sections[0].Facts = append(p.Sections[0].Facts, fact{"Code", outcome.UserCode})
		return &p, nil
	case openid.DeviceNotAdmitted:
		const text = "Your account lacks a role that this needs. Ask an administrator."
		return new(message(http.StatusForbidden, "You may not use "+appName, text, nil)), nil
	case openid.DeviceDeclined:
		return new(message(0, "The device was turned down", "It has not been logged in. You can close this tab.", nil)), nil
	case openid.DeviceApproved:
		return new(message(0, "Your device is logged in", "You can close this tab and go back to "+appName+".", nil)), nil
	}
	return h.toLogin(v, site.DevicePath, url.Values{"user_code": {typed}})
}

func (h *Handlers) userCodeFormWithError(v *visit, err error) *page {
	if errors.Is(err, openid.ErrWrongUserCode) || errors.Is(err, openid.ErrUsedUserCode) {
		return new(userCodeForm(v).withError(http.StatusBadRequest, site.DevicePath, "user_code", err.Error()))
	}
	return h.retry(v, userCodeForm(v), err)
}
