package pages

import (
	"cmp"
	"errors"
	"maps"
	"slices"

	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/service/sessions"
)

const (
	// endAppsField is set by the form that also ends the apps with offline access.
	endAppsField   = "end_apps"
	stayingHeading = "Apps that stay logged in"
	howToEndApps   = "To end them, log in again and open your account."
)

// logoutForm names the apps that would stay logged in, but only to a browser that has both of its cookies.
func (h *Handlers) logoutForm(v *visit, action string, hidden map[string]string) page {
	p := oneForm("Log out?", "This logs you out of every app that uses this login, in this browser.",
		form{Action: action, Button: "Log out", Hidden: hidden}, link{"Your account", settingsPath})
	p.leadsAway = true
	staying := h.offlineApps(v)
	if len(staying) == 0 {
		return p
	}
	withApps := map[string]string{endAppsField: "true"}
	maps.Copy(withApps, hidden)
	p.Sections[0].Text = "This logs you out in this browser, and out of every app that uses this login, except those below."
	p.Sections = append(p.Sections, section{
		Heading: stayingHeading,
		Text:    "You signed in to these with this login, and they keep their access after you log out.",
		Items:   staying,
		Forms:   []form{{Action: action, Button: "Log out of these apps too", Hidden: withApps, Quiet: true}},
	})
	return p
}

// offlineApps names the apps that would outlast the browser's login, if it has a live one.
func (h *Handlers) offlineApps(v *visit) (names []string) {
	browser, _ := h.browser(v) // a logout must work even if this fails
	if browser == nil {
		return nil
	}
	for _, login := range h.Accounts.Sessions(browser.Caller) {
		if login.OutlastsThisBrowser {
			names = append(names, login.AppName)
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}

func (h *Handlers) logoutPage(v *visit) (*page, error) {
	return new(h.logoutForm(v, logoutPath, map[string]string{"rd": h.destination(v).URL})), nil
}

func (h *Handlers) postLogout(v *visit) (*page, error) {
	shown, err := h.logOut(v, h.destination(v).URL)
	if err != nil {
		again, _ := h.logoutPage(v)
		return h.retry(v, *again, err), nil
	}
	return shown, nil
}

// logOut then leads to the address, which has been checked or is empty.
// It keeps the cookies if a Session cannot be ended, so that the user can try again.
func (h *Handlers) logOut(v *visit, address string) (*page, error) {
	var appsErr error
	if v.typed(endAppsField) != "" {
		appsErr = h.logOutWithApps(v)
	}
	hadEnded := errors.Is(appsErr, identity.ErrRefused)
	if appsErr != nil && !hadEnded {
		return nil, appsErr
	}
	staying := h.offlineApps(v)
	held, err := h.heldSessions(v)
	for _, s := range held {
		err = errors.Join(err, h.Accounts.SessionService.LogOut(v.r.Context(), s))
	}
	if err != nil {
		return nil, err
	}
	h.setCookies(v, sessions.Cookies{})
	if hadEnded {
		p := loggedOutPage()
		p.Warning = "The apps could not be logged out, because this login had already ended. " + howToEndApps
		return &p, nil
	}
	return v.leaveLoggedOut(address, staying)
}

func (h *Handlers) logOutWithApps(v *visit) error {
	browser, err := h.browser(v)
	if browser == nil {
		return cmp.Or(err, identity.ErrRefused)
	}
	return h.Accounts.SessionService.LogOutWithApps(v.r.Context(), browser.Caller)
}

func loggedOutPage() page {
	return message(0, "You are logged out", "You can close this tab.", &link{"Log in again", loginPath})
}

// leaveLoggedOut leads to an address that has been checked, or says that the logout is done if there is none.
func (v *visit) leaveLoggedOut(address string, staying []string) (*page, error) {
	if address != "" {
		return v.leave(address)
	}
	p := loggedOutPage()
	if len(staying) > 0 {
		p.Sections = append(p.Sections, section{Heading: stayingHeading, Text: howToEndApps, Items: staying})
	}
	return &p, nil
}
