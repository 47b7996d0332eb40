package pages

import (
	"maps"

	"keyturn.dev/keyturn/internal/service/sessions"
)

const (
	// endAppsField is set by the form that also ends the apps with offline access.
	endAppsField   = "end_apps"
	stayingHeading = "Apps that stay logged in"
	howToEndApps   = "To end them, log in again and open your account."
)

// logoutForm names the apps that would stay logged in.
func (h *Handlers) logoutForm(v *visit, action string, hidden map[string]string) page {
	p := oneForm("Log out?", "This logs you out of every app that uses this login, in this browser.",
		form{Action: action, Button: "Log out", Hidden: hidden}, link{"Your account", settingsPath})
	p.leadsAway = true
	staying := h.Sessions.OfflineApps(v.r.Context(), h.loginCookies(v))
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

func (h *Handlers) logoutPage(v *visit) (*page, error) {
	return new(h.logoutForm(v, logoutPath, map[string]string{"rd": h.destination(v).URL})), nil
}

func (v *visit) endsApps() bool { return v.typed(endAppsField) != "" }

// postLogout keeps the cookies if a Session cannot be ended, so that the user can try again.
func (h *Handlers) postLogout(v *visit) (*page, error) {
	left, err := h.Sessions.LogOut(v.r.Context(), h.loginCookies(v), v.endsApps())
	if err != nil {
		again, _ := h.logoutPage(v)
		return h.retry(v, *again, err), nil
	}
	return h.afterLogout(v, left, h.destination(v).URL)
}

// afterLogout takes the cookies away, and leads to the address, which has been checked or is empty.
func (h *Handlers) afterLogout(v *visit, left sessions.Logout, address string) (*page, error) {
	h.setCookies(v, sessions.Cookies{})
	if left.MissedApps {
		p := loggedOutPage()
		p.Warning = "The apps could not be logged out, because this login had already ended. " + howToEndApps
		return &p, nil
	}
	return v.leaveLoggedOut(address, left.Staying)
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
