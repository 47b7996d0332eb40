package harness

import (
	"cmp"
	"crypto/rand"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"testing"
)

// Ceremony is a form whose button asks for a passkey, halfway through what the pages' script does with it.
type Ceremony struct {
	// Options is the server's answer, for an authenticator.
	Options Response
	Action  string
	Values  url.Values

	b *Browser
}

// Begin presses a button that asks for a passkey.
func (s Page) Begin(button string, fields ...string) Ceremony {
	s.b.t.Helper()
	action, values := s.Form(button)
	route := regexp.MustCompile(`data-options="([^"]*)"[^>]*>` + regexp.QuoteMeta(button) + "<").FindStringSubmatch(s.Body)
	if route == nil {
		s.b.t.Fatalf("the button %q asks for no passkey", button)
	}
	values = With(values, fields...)
	return Ceremony{s.b.Post(route[1], values).Response, cmp.Or(action, s.Path), values, s.b}
}

// Answer is the form with what an authenticator's Create or Get makes of the options.
func (c Ceremony) Answer(authenticate func(testing.TB, string) string) url.Values {
	c.b.t.Helper()
	return With(c.Values, "passkey", authenticate(c.b.t, c.Options.Want(c.b.t, http.StatusOK).Body))
}

// Finish posts that form.
func (c Ceremony) Finish(authenticate func(testing.TB, string) string) Page {
	c.b.t.Helper()
	return c.b.Post(c.Action, c.Answer(authenticate))
}

var recoveryCodePattern = regexp.MustCompile(`<code>([a-z2-7-]{19})</code>`)

// RecoveryCodes ends the test unless the page shows ten.
func (s Page) RecoveryCodes() (codes []string) {
	s.b.t.Helper()
	for _, found := range recoveryCodePattern.FindAllStringSubmatch(s.Body, -1) {
		codes = append(codes, found[1])
	}
	if len(codes) != 10 {
		s.b.t.Fatalf("got status %d and %s, want recovery codes", s.Status, s.Text())
	}
	return codes
}

// CatchUp waits until every replica has seen each User and each Secret as it is now.
// A watch delivers in order, so that is so once a User who is added now can log in.
func (k *Keyturn) CatchUp(t testing.TB) {
	t.Helper()
	name := "marker-" + strings.ToLower(rand.Text()[:8])
	password := k.AddUser(t, name)
	for _, server := range k.Servers {
		server.Login(t, name, password)
	}
}
