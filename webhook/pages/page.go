package pages

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	_ "embed"
	"encoding/base64"
	"html/template"
	"net/http"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

var (
	//go:embed page.html
	pageSource string
	//go:embed page.css
	style string
	//go:embed passkey.js
	passkeyScript string

	pageTemplate = template.Must(template.New("page").Parse(pageSource))
	// The style is inline, so that a refusal looks right on an app's host too.
	contentPolicy = "default-src 'none'; style-src " + hashSource(style) +
		"; img-src data:; base-uri 'none'; frame-ancestors 'none'; form-action 'self'"
	passkeyPolicy = "; connect-src 'self'; script-src " + hashSource(passkeyScript)
)

// forwardScript moves on with the address's fragment, which a refresh by the meta element would lose.
const forwardScript = `{const to = document.currentScript.dataset; ` +
	`location.replace(to.address + (to.keepFragment == "true" ? location.hash : ""))}`

// submitScript posts an answer to an app that has asked for response_mode=form_post.
const submitScript = `document.forms[0].submit()`

// hashSource allows an inline style or script in a Content-Security-Policy.
func hashSource(content string) string {
	hash := sha256.Sum256([]byte(content))
	return "'sha256-" + base64.StdEncoding.EncodeToString(hash[:]) + "'"
}

// frame is what a page needs to know of the install and the request.
type frame struct {
	Title, FormToken string
	// Base goes before each of our own routes.
	Base string
	// Origin is the only one at which passkeys work.
	Origin string
}

// Resolve leaves an absolute URL as it is.
func (f frame) Resolve(target string) string {
	if strings.HasPrefix(target, "/") {
		return f.Base + target
	}
	return target
}

// page is all that the one template shows. Nothing in it is HTML, so users' text stays text.
type page struct {
	Heading, Error, Warning, Notice string
	Wide                            bool
	Sections                        []section
	Links                           []link
	Forward                         *forward
	// Submits makes the page post its form by itself.
	Submits bool

	status int
	// leadsAway is for a form whose answer redirects. Browsers hold every hop to form-action, the app's own too.
	leadsAway bool
	// appScheme is a native app's own, if the redirects may end there.
	appScheme string
}

// leadTo lets the page's forms end at an address that an OAuthClient has registered.
func (p *page) leadTo(address string) {
	p.leadsAway = true
	if scheme, _, _ := strings.Cut(address, ":"); !strings.HasPrefix(scheme, "http") {
		p.appScheme = scheme
	}
}

// forward makes a page move on by itself, in place of a redirect.
type forward struct {
	URL          string
	KeepFragment bool
}

type section struct {
	Heading, Text string
	Items         []string
	Facts         []fact
	QRCode        template.URL
	Codes         []string
	Forms         []form
	// Choices are other ways to go on than the forms.
	Choices []link
	Next    *link
	// NeedsPasskeys hides the section from a browser that cannot use them.
	NeedsPasskeys bool
}

type fact struct{ Name, Value string }

type link struct{ Text, URL string }

// A form's Passkey comes before its Button, which it may then lack. One with no Action is only its Label and Detail.
type form struct {
	Action, Button string
	Passkey        *ceremony
	// Alternative is a second button, which posts the form to another route.
	Alternative *link
	Hidden      map[string]string
	Fields      []field
	// InPlace leaves out the action, so that the form posts to the page's own address.
	InPlace bool
	// ToApp leaves out the form token, which is no business of an app.
	ToApp bool
	// Account tells a password manager whose password this is.
	Account string
	// Summary folds the form away under that text.
	Summary string
	// Label and Detail make the form one row of a list.
	Label, Detail string
	Open, Quiet   bool
}

// ceremony is a button that asks the browser for a passkey before it sends its form. It is hidden until the script has
// found that the browser can.
type ceremony struct {
	Button, OptionsRoute string
	// Autofill offers the passkeys in the name field too.
	Autofill bool
	// Otherwise is shown in a browser that cannot.
	Otherwise string
}

type field struct {
	Name, Label, Type, Autocomplete, Value, Hint string
	Optional, Focus, Invalid                     bool
}

func (f field) with(value string) field {
	f.Value = value
	return f
}

func (f field) focused() field {
	f.Focus = true
	return f
}

func message(status int, heading, text string, next *link) page {
	return page{status: status, Heading: heading, Sections: []section{{Text: text, Next: next}}}
}

func oneForm(heading, text string, f form, links ...link) page {
	return page{Heading: heading, Sections: []section{{Text: text, Forms: []form{f}}}, Links: links}
}

// withError shows a message, and marks the field at fault in the form that was posted.
func (p page) withError(status int, action, fieldName, text string) page {
	first, size := utf8.DecodeRuneInString(text)
	p.status = status
	p.Error = string(unicode.ToUpper(first)) + text[size:] + "."
	for _, s := range p.Sections {
		for i := range s.Forms {
			f := &s.Forms[i]
			f.Open = f.Action == action || (f.Alternative != nil && f.Alternative.URL == action)
			for j := range f.Fields {
				if input := &f.Fields[j]; f.Open && fieldName != "" {
					input.Invalid = input.Name == fieldName
					input.Focus = input.Name == fieldName
				}
			}
		}
	}
	return p
}

// HasCeremony reports whether the page needs the script for passkeys.
func (p page) HasCeremony() bool {
	return slices.ContainsFunc(p.Sections, func(s section) bool {
		return slices.ContainsFunc(s.Forms, func(f form) bool { return f.Passkey != nil })
	})
}

func (p page) render(header http.Header, around frame) (int, []byte) {
	policy := contentPolicy
	if p.leadsAway {
		policy += " https: http:"
	}
	if p.appScheme != "" {
		policy += " " + p.appScheme + ":"
	}
	switch {
	case p.Forward != nil:
		policy += "; script-src " + hashSource(forwardScript)
	case p.Submits:
		policy += "; script-src " + hashSource(submitScript)
	case p.HasCeremony():
		policy += passkeyPolicy
	}
	header.Set("Content-Type", "text/html; charset=utf-8")
	header.Set("Content-Security-Policy", policy)
	header.Set("X-Frame-Options", "DENY")
	header.Set("Cache-Control", "no-store")
	// Stricter than this, and browsers would send "Origin: null" with our own forms.
	header.Set("Referrer-Policy", "same-origin")
	var out bytes.Buffer
	err := pageTemplate.Execute(&out, struct {
		page
		frame
		Style                                      template.CSS
		ForwardScript, SubmitScript, PasskeyScript template.JS
		RenewAfter                                 int64
	}{p, around, template.CSS(style), forwardScript, submitScript, template.JS(passkeyScript), renewChallengeAfter.Milliseconds()})
	if err != nil {
		return http.StatusInternalServerError, []byte("The page could not be shown.")
	}
	return cmp.Or(p.status, http.StatusOK), out.Bytes()
}
