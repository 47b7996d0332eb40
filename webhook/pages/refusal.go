package pages

import (
	"net/http"

	"keyturn.dev/keyturn/internal/service/gate"
)

func refusalPage(refusal gate.Explanation) page {
	p := message(refusal.Status, "This page cannot be shown", refusal.Text, nil)
	if refusal.Reason != "" {
		p.Sections[0].Facts = []fact{{"Reason", string(refusal.Reason)}}
	}
	if refusal.AboutAccount {
		p.Heading = "You may not see this"
		p.Links = []link{{"Your account", settingsPath}, {"Log out", logoutPath}}
	}
	return p
}

// Refusal words a proxy's refusal of a page load in the style of the other pages. It is shown on the app's host.
func (h *Handlers) Refusal(header http.Header, refusal gate.Explanation) string {
	_, body := refusalPage(refusal).render(header, frame{Title: h.Title, Base: h.Site.URL("")})
	return string(body)
}

// forbiddenPage is for a proxy that cannot show the body of a refusal, and sends the browser here instead.
func (h *Handlers) forbiddenPage(v *visit) (*page, error) {
	return new(refusalPage(gate.ExplainForbidden(v.values.Get("reason")))), nil
}
