package model

import (
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"keyturn.dev/keyturn/test/harness"
)

const (
	invite        = "invite"
	resetPassword = "reset-password"
)

func (s *story) liveLinks() []*grant {
	return s.live(func(g *grant) bool { return g.isBegun() && g.link != "" })
}

func (s *story) issueLink() { s.linkFrom(pick(s, []string{invite, invite, resetPassword})) }

func (s *story) acceptInvitation() { s.finishBegun(s.linkFrom(invite)) }

// linkFrom returns the live link of a command, which it runs if there is none.
func (s *story) linkFrom(command string) *grant {
	links := s.liveLinks()
	if i := slices.IndexFunc(links, func(g *grant) bool { return g.link == command }); i >= 0 {
		return links[i]
	}
	s.note("keyturn user %s", command)
	address, err := url.Parse(s.Link(s.t, s.binary, issuer, command, s.name))
	harness.Must(s.t, err)
	g := &grant{way: byLink, link: command}
	g.finish = func(on replica) bool { return s.useLink(g, address, on) }
	return s.add(g)
}

// useLink sets a new password, which ends the link and all else. An invitation also logs its browser in.
func (s *story) useLink(link *grant, address *url.URL, on replica) bool {
	browser, password, started := on.NewBrowser(s.t), s.freshPassword(), time.Now()
	form := harness.Pairs("token", address.Query().Get("token"), "newPassword", password, "otp", s.recoveryCode())
	page := browser.Post(address.Path, form)
	if page.Status != http.StatusOK && !strings.HasPrefix(page.Path, settingsPath) {
		return false
	}
	if !link.isLive() || s.isBarred {
		return true
	}
	s.passwordChanged(password, nil)
	if link.link == invite {
		s.add(&grant{way: byLink, browser: browser, session: s.newestSession(started)})
	}
	return true
}
