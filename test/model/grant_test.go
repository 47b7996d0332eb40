package model

import (
	"fmt"
	"slices"
	"time"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/test/harness"
)

// way is a way in.
type way string

const (
	byPassword way = "password"
	byPasskey  way = "passkey"
	byProvider way = "provider"
	byCode     way = "code"
	byDevice   way = "device"
	byRefresh  way = "refresh"
	byLink     way = "link"
)

// grant is something that Keyturn has handed out, with what the model expects of it.
// It has one of browser, tokens and finish.
type grant struct {
	number int
	way    way
	// session is empty for a link and for a login that is only begun.
	session string
	// endedBy is empty while the grant is live.
	endedBy end
	// isStray marks what a seed does not always get, such as a code that a lagging replica gave an ended login.
	isStray bool

	browser *harness.Browser
	tokens  *harness.Tokens
	// finish takes the last step of a way in that is begun. If that passes, the grant has a browser or tokens instead.
	finish  func(on replica) bool
	begunAt time.Time
	// link is the command that issued a link.
	link string

	// app is set for a sign-in to an app, and parent is the browser in which that was made.
	app                    *app
	parent                 *grant
	isOffline, isRefreshed bool
}

func (g *grant) String() string {
	text := fmt.Sprintf("#%d (%s", g.number, g.way)
	if g.isBegun() {
		text += ", begun"
	}
	if g.app != nil {
		text += fmt.Sprintf(", %s, offline %t, from #%d", g.app.id, g.isOffline, g.parent.number)
	}
	if g.session != "" {
		text += ", Session " + g.session
	}
	if !g.isLive() {
		text += ", ended by " + string(g.endedBy)
	}
	return text + ")"
}

func (g *grant) isLive() bool     { return g.endedBy == "" }
func (g *grant) isBegun() bool    { return g.finish != nil }
func (g *grant) isBrowser() bool  { return g.browser != nil }
func (g *grant) hasTokens() bool  { return g.tokens != nil }
func (g *grant) hasSession() bool { return g.session != "" }

// isLogin is true of a browser's login and of a password grant, which can both change the account.
func (g *grant) isLogin() bool { return g.app == nil && g.hasSession() }

// mayHaveExpired is true of a code that a slow machine has kept for most of its minute.
func (g *grant) mayHaveExpired() bool {
	return g.way == byCode && g.isBegun() && time.Since(g.begunAt) > 45*time.Second
}

// add puts a grant into the model.
func (s *story) add(g *grant) *grant {
	g.number = len(s.grants) + 1
	s.grants = append(s.grants, g)
	s.note("  there is now %s", g)
	return g
}

// addStray adds what was handed out after its end.
func (s *story) addStray(g *grant, endedBy end) {
	g.isStray = true
	g.endedBy = endedBy
	s.add(g)
}

// live lists the live grants that match.
func (s *story) live(matches func(*grant) bool) (found []*grant) {
	for _, g := range s.grants {
		if g.isLive() && matches(g) {
			found = append(found, g)
		}
	}
	return found
}

// newestSession names the Session that the last step made, or is a name that none has if that has been deleted already.
func (s *story) newestSession(since time.Time) string {
	made := slices.DeleteFunc(s.Sessions(s.t, s.name), func(stored v1alpha1.Session) bool {
		return stored.Spec.StartedAt.Time.Before(since)
	})
	if len(made) == 0 {
		return "(deleted at once)"
	}
	return slices.MaxFunc(made, func(a, b v1alpha1.Session) int { return a.Spec.StartedAt.Compare(b.Spec.StartedAt.Time) }).Name
}
