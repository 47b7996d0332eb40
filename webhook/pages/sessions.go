package pages

import (
	"cmp"
	"slices"

	"keyturn.dev/keyturn/internal/service/account"
)

const timeLayout = "2 Jan 2006, 15:04 MST"

func loginsSection(logins []account.Session) section {
	s := section{Heading: "Logins"}
	for _, login := range slices.Backward(logins) {
		if login.App != "" {
			continue
		}
		label := cmp.Or(describeClient(login.UserAgent), "An unknown program")
		detail := login.StartedAt.Format(timeLayout) + " · " + login.ClientAddress
		if login.Current {
			detail = "This browser · " + detail
		}
		s.Forms = append(s.Forms, form{
			Action: settingsPath + "/end-session",
			Hidden: map[string]string{"id": login.ID},
			Button: "End",
			Quiet:  true,
			Label:  label,
			Detail: detail,
		})
	}
	return s
}

// appsSections is one section with a row for each app, however many Sessions that has, or none if there is no app.
func appsSections(logins []account.Session) []section {
	s := section{Heading: "Apps"}
	listed := map[string]bool{"": true}
	for _, login := range slices.Backward(logins) {
		if listed[login.App] {
			continue
		}
		listed[login.App] = true
		detail := "Last sign-in " + login.StartedAt.Format(timeLayout)
		if slices.ContainsFunc(logins, func(other account.Session) bool {
			return other.App == login.App && slices.Contains(other.Scopes, "offline_access")
		}) {
			detail += " · stays logged in when you log out here"
		}
		s.Forms = append(s.Forms, form{
			Action: settingsPath + "/end-app",
			Hidden: map[string]string{"app": login.App},
			Button: "End",
			Quiet:  true,
			Label:  login.AppName,
			Detail: detail,
		})
	}
	if s.Forms == nil {
		return nil
	}
	return []section{s}
}

func (h *Handlers) endSession(v *visit) error {
	return h.Accounts.EndSession(v.r.Context(), v.browser.Caller, v.values.Get("id"))
}

func (h *Handlers) endApp(v *visit) error {
	return h.Accounts.EndApp(v.r.Context(), v.browser.Caller, v.values.Get("app"))
}
