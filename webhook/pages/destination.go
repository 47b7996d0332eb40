package pages

import (
	"strings"

	"keyturn.dev/keyturn/internal/rules/site"
)

// maxLocationBytes leaves room for the other headers within the 4 KiB that nginx takes from an upstream by default.
const maxLocationBytes = 3 << 10

var obstacles = map[site.Obstacle]string{
	site.OutOfReach: "Logging in here cannot take you to the page that you came from, " +
		"because the login cookie does not reach its address. " +
		"Its administrator must serve it under this server's cookie domain.",
	site.TooLong: "The address that you came from is too long to bring along. Once you are logged in, open it again.",
}

func (h *Handlers) destination(v *visit) site.Destination {
	return h.Site.Destination(v.values.Get("rd"))
}

// finishLogin leads to where the login began, or else to the settings, which then say why not.
func (h *Handlers) finishLogin(v *visit) (*page, error) {
	switch to := h.destination(v); {
	case to.URL != "":
		return v.leave(to.URL)
	case to.Obstacle != "":
		return h.redirect(v, settingsPath+"?done="+string(to.Obstacle))
	}
	return h.redirect(v, settingsPath)
}

// leave sends the browser to an address that has been found safe. A long one would not fit into the headers
// that a proxy takes, so it goes into the body of a page that moves on by itself.
func (v *visit) leave(address string) (*page, error) {
	// Every browser calls itself Mozilla. Other clients can follow only a redirect, and only one reaches an app's own scheme.
	if len(address) <= maxLocationBytes || !strings.HasPrefix(v.r.UserAgent(), "Mozilla/") || !strings.HasPrefix(address, "http") {
		return v.seeOther(address)
	}
	p := message(0, "One moment", "You are being taken to the next page.", &link{"Continue", address})
	p.Forward = &forward{URL: address, KeepFragment: !strings.Contains(address, "#")}
	return &p, nil
}
