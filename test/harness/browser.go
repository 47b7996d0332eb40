package harness

import (
	"html"
	"maps"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"testing"
)

// Browser keeps cookies, and follows redirects within the issuer. It runs no script.
type Browser struct {
	Cookies map[string]string

	t      *testing.T
	issuer string
	next   func() string
}

// NewBrowser starts with no cookie, and asks only this replica.
func (s *Server) NewBrowser(t *testing.T) *Browser {
	return &Browser{Cookies: map[string]string{}, t: t, issuer: s.Issuer, next: func() string { return s.PublicURL }}
}

// NewBrowser starts with no cookie. Each of its requests goes to the next replica.
func (k *Keyturn) NewBrowser(t *testing.T) *Browser { return k.NewBrowserVia(t, k.NextURL) }

// NewBrowserVia starts with no cookie. Before each request, a redirect's too, it asks next for a replica's public URL.
func (k *Keyturn) NewBrowserVia(t *testing.T, next func() string) *Browser {
	b := k.Server.NewBrowser(t)
	b.next = next
	return b
}

// Via is the same browser, with the same cookies, at one replica.
func (b *Browser) Via(server *Server) *Browser {
	return &Browser{Cookies: b.Cookies, t: b.t, issuer: b.issuer, next: func() string { return server.PublicURL }}
}

// NextURL is the public URL of the replica whose turn it is.
func (k *Keyturn) NextURL() string { return k.Servers[int(k.turn.Add(1))%len(k.Servers)].PublicURL }

// Pairs makes a form or a query from names and values.
func Pairs(namesAndValues ...string) url.Values { return With(url.Values{}, namesAndValues...) }

// With sets values in a copy. An empty value removes the name.
func With(values url.Values, namesAndValues ...string) url.Values {
	values = maps.Clone(values)
	for i := 0; i < len(namesAndValues); i += 2 {
		values.Set(namesAndValues[i], namesAndValues[i+1])
		if namesAndValues[i+1] == "" {
			values.Del(namesAndValues[i])
		}
	}
	return values
}

// Page is where a browser has ended up: on one of Keyturn's pages, or at a redirect that leads away.
type Page struct {
	Response
	b    *Browser
	Path string
}

// CookieHeader holds all of the cookies.
func (b *Browser) CookieHeader() Header {
	var all []string
	for name, value := range b.Cookies {
		all = append(all, name+"="+value)
	}
	return Header{"Cookie", strings.Join(all, "; ")}
}

func (b *Browser) follow(path string, response Response) Page {
	b.t.Helper()
	for _, line := range response.Header.Values("Set-Cookie") {
		cookie, err := http.ParseSetCookie(line)
		Must(b.t, err)
		b.Cookies[cookie.Name] = cookie.Value
		if cookie.MaxAge < 0 {
			delete(b.Cookies, cookie.Name)
		}
	}
	if next := strings.TrimPrefix(response.Header.Get("Location"), b.issuer); strings.HasPrefix(next, "/") {
		return b.Get(next)
	}
	return Page{response, b, path}
}

// Get opens a path of the issuer.
func (b *Browser) Get(path string) Page {
	b.t.Helper()
	return b.follow(path, Get(b.t, b.next()+path, b.CookieHeader()))
}

// Post sends a form from one of the issuer's own pages.
func (b *Browser) Post(path string, form url.Values) Page {
	b.t.Helper()
	return b.follow(path, PostForm(b.t, b.next()+path, form, b.CookieHeader(), Header{"Sec-Fetch-Site", "same-origin"}))
}

// PostFromApp is a form on another site, with which the browser sends no cookie.
func (b *Browser) PostFromApp(path string, form url.Values) Page {
	b.t.Helper()
	return b.follow(path, PostForm(b.t, b.next()+path, form, Header{"Sec-Fetch-Site", "cross-site"}))
}

// Authorize goes where an app sends it.
func (b *Browser) Authorize(query url.Values) Page {
	b.t.Helper()
	return b.Get("/authorize?" + query.Encode())
}

var (
	formPattern   = regexp.MustCompile(`<form method="post"(?: action="([^"]*)")?(?s:.*?)</form>`)
	hiddenPattern = regexp.MustCompile(`type="hidden" name="([^"]*)" value="([^"]*)"`)
)

// Form finds the first form that has a button with that text.
func (s Page) Form(button string) (action string, values url.Values) {
	s.b.t.Helper()
	for _, form := range formPattern.FindAllStringSubmatch(s.Body, -1) {
		if strings.Contains(form[0], ">"+html.EscapeString(button)+"</button>") {
			values = url.Values{}
			for _, input := range hiddenPattern.FindAllStringSubmatch(form[0], -1) {
				values.Set(input[1], html.UnescapeString(input[2]))
			}
			return html.UnescapeString(form[1]), values
		}
	}
	s.b.t.Fatalf("%s has no button %q: %s", s.Path, button, s.Text())
	return "", nil
}

// Press sends the form that has that button. Its fields come in pairs of name and value.
func (s Page) Press(button string, fields ...string) Page {
	s.b.t.Helper()
	action, values := s.Form(button)
	if action == "" {
		action = s.Path
	}
	return s.b.Post(action, With(values, fields...))
}

// Click follows the link that has that text.
func (s Page) Click(text string) Page {
	s.b.t.Helper()
	link := regexp.MustCompile(`href="([^"]*)"[^>]*>` + regexp.QuoteMeta(html.EscapeString(text)) + "</a>").FindStringSubmatch(s.Body)
	if link == nil {
		s.b.t.Fatalf("%s has no link %q: %s", s.Path, text, s.Text())
	}
	return s.b.Get(html.UnescapeString(link[1]))
}

// LogIn fills in the login form.
func (s Page) LogIn(name, password string) Page {
	s.b.t.Helper()
	return s.Press("Log in", "username", name, "password", password)
}

// Text is the body, after the address of any redirect.
func (s Page) Text() string {
	_, body, _ := strings.Cut(s.Body, "<body>")
	return s.Header.Get("Location") + html.UnescapeString(body)
}

// Says ends the test unless this is a page, and no redirect, with all of the texts.
func (s Page) Says(status int, texts ...string) Page {
	s.b.t.Helper()
	for _, text := range texts {
		if s.Status != status || s.Header.Get("Location") != "" || !strings.Contains(s.Text(), text) {
			s.b.t.Fatalf("got status %d and %s, want %d and %q", s.Status, s.Text(), status, text)
		}
	}
	return s
}

// Answer is what reaches the app, by a redirect or a posted form.
func (s Page) Answer() url.Values {
	s.b.t.Helper()
	_, rawQuery, _ := strings.Cut(s.Header.Get("Location"), "?")
	answer, err := url.ParseQuery(rawQuery)
	Must(s.b.t, err)
	if s.Status == http.StatusOK {
		_, answer = s.Form("Continue")
	}
	if answer.Get("iss") != s.b.issuer || answer.Has("code") == answer.Has("error") {
		s.b.t.Fatalf("got status %d and %s, want an answer for the app", s.Status, s.Text())
	}
	return answer
}

// Code is that of an answer for an app.
func (s Page) Code() string {
	s.b.t.Helper()
	answer := s.Answer()
	if !answer.Has("code") {
		s.b.t.Fatalf("got %v, want a code", answer)
	}
	return answer.Get("code")
}

// Refuses ends the test unless the app is answered with that error.
func (s Page) Refuses(code string) {
	s.b.t.Helper()
	if answer := s.Answer(); answer.Get("error") != code || answer.Get("error_description") == "" {
		s.b.t.Fatalf("got %v, want the error %s", answer, code)
	}
}
