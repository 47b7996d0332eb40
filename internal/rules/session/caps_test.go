package session

import (
	"slices"
	"strings"
	"testing"
	"time"

	"keyturn.dev/keyturn/internal/rules/identity"
)

// sessionsOf makes a Session a minute from words such as "wiki@phone+offline+used". One without @ is a login.
// A used one was refreshed just after its start, and a busy one after all the others.
func sessionsOf(words string) (sessions []*Session) {
	for i, word := range strings.Fields(words) {
		at := noon.Add(time.Duration(i) * time.Minute)
		s, traits := &Session{Name: word, StartedAt: at, LastUsedAt: at}, strings.Split(word, "+")
		if client, browser, isApp := strings.Cut(traits[0], "@"); isApp {
			s.App = &App{Client: client, Browser: browser, Pending: slices.Contains(traits, "code")}
		}
		if slices.Contains(traits, "offline") {
			s.App.Scopes = identity.ScopeOffline
		}
		if slices.Contains(traits, "used") {
			s.Refreshes, s.LastUsedAt = 1, at.Add(time.Second)
		}
		if slices.Contains(traits, "busy") {
			s.Refreshes, s.LastUsedAt = 1, noon.Add(time.Hour)
		}
		sessions = append(sessions, s)
	}
	return sessions
}

func TestACapTakesTheLeastValuableSessionFirst(t *testing.T) {
	for name, test := range map[string]struct {
		most           int
		sessions, want string
	}{
		"each kind has its own cap":    {1, "login spa@pc spa@pc+code", ""},
		"the oldest of unused logins":  {2, "a b c d", "a b"},
		"a login in use stays":         {2, "a+busy b c", "b"},
		"a new login always gets in":   {1, "a+busy b", "a+busy"},
		"a new sign-in always gets in": {2, "spa@phone+offline spa@tablet+offline+busy spa@pc", "spa@phone+offline"},
		"reloads spare the phone":      {2, "spa@phone+offline spa@pc+1 spa@pc+2 spa@pc+3", "spa@pc+1 spa@pc+2"},
		"so do those in its browser":   {2, "spa@phone+offline spa@phone+1 spa@phone+2", "spa@phone+1"},
		"and those of many browsers":   {2, "spa@phone+offline spa@pc spa@laptop", "spa@pc"},
		"and offline ones":             {2, "spa@phone+offline spa@pc+offline+used spa@pc+offline", "spa@pc+offline+used"},
		"and offline ones beside it":   {2, "spa@pc+offline+used spa@pc+offline+1 spa@pc+offline+2", "spa@pc+offline+1"},
		"an abandoned one of any app":  {4, "wiki@a wiki@b wiki@c spa@pc+1 spa@pc+2", "spa@pc+1"},
		"the app with the most":        {3, "wiki@a spa@a spa@b spa@c", "spa@a"},
		"the oldest code":              {2, "wiki@pc+code spa@pc+code+1 spa@pc+code+2", "spa@pc+code+1"},
	} {
		t.Run(name, func(t *testing.T) {
			var ended []string
			sessions := sessionsOf(test.sessions)
			slices.Reverse(sessions) // the order must not matter
			for _, s := range PastCaps(sessions, Caps{Logins: test.most, Apps: test.most, Codes: test.most}) {
				ended = append(ended, s.Name)
			}
			if got := strings.Join(ended, " "); got != test.want {
				t.Errorf("got %q, want %q", got, test.want)
			}
		})
	}
}
