package pages

import "fmt"

func recoverySections(c confirmer) []section {
	if !c.profile.HasSecondFactor() {
		return nil
	}
	const text = "A code stands in once for a device that you have lost. Recovery codes left: %d."
	return []section{{
		Heading: "Recovery codes",
		Text:    fmt.Sprintf(text, c.profile.RecoveryCodes),
		Forms:   c.folded("/recovery", "Replace them with new ones", "Replace"),
	}}
}

func recoveryCodesPage(notice string, codes []string) *page {
	p := message(0, "Save your recovery codes",
		"Each works once, if you lose your passkey or your authenticator app. They replace any earlier ones, and are not shown again.",
		&link{"I have saved them", settingsPath})
	p.Notice = notice
	p.Sections[0].Codes = codes
	return &p
}

func (h *Handlers) replaceRecoveryCodes(v *visit) (*page, error) {
	var codes []string
	err := h.limited(v, func() (err error) {
		codes, err = h.Accounts.ReplaceRecoveryCodes(v.r.Context(), v.browser.Caller, v.confirmation())
		return err
	})
	if err != nil {
		return h.settingsWithError(v, err)
	}
	return recoveryCodesPage("", codes), nil
}
