package pages

import (
	"net/http"
	"net/url"

	"keyturn.dev/keyturn/internal/rules/authrequest"
	"keyturn.dev/keyturn/internal/rules/clip"
	"keyturn.dev/keyturn/internal/rules/site"
	"keyturn.dev/keyturn/internal/service/openid"
)

const (
	consentPath   = site.AuthorizePath + "/consent"
	maxShownBytes = 300
)

func (h *Handlers) authorizePage(v *visit) (*page, error) { return h.authorize(v, v.values) }

func (h *Handlers) postConsent(v *visit) (*page, error) { return h.authorize(v, v.carriedQuery()) }

// authorize renders what package openid decides about an app's request.
func (h *Handlers) authorize(v *visit, query url.Values) (*page, error) {
	request := openid.Request{Query: query, Cookies: h.loginCookies(v), Answer: v.answer(), From: h.Clients.Of(v.r)}
	outcome, err := h.OpenID.Authorize(v.r.Context(), request)
	if err != nil {
		return nil, err
	}
	switch outcome.Step {
	case openid.LogIn:
		return h.toLogin(v, site.AuthorizePath, query)
	case openid.AskConsent:
		return new(consentPage(outcome.Consent, query, outcome.Reply.RedirectURI)), nil
	case openid.AnswerApp:
		return v.answerApp(outcome.Reply, outcome.Params)
	}
	return new(faultPage(outcome.Fault, query)), nil
}

func faultPage(fault string, query url.Values) page {
	fix := section{Heading: "What to fix", Text: fault}
	for _, name := range []string{"client_id", "redirect_uri"} {
		if value := query.Get(name); value != "" {
			fix.Facts = append(fix.Facts, fact{name, clip.To(value, maxShownBytes)})
		}
	}
	const text = "The app that sent you here is not set up for this login. Tell its administrator."
	p := message(http.StatusBadRequest, "This app cannot log you in", text, nil)
	p.Sections = append(p.Sections, fix)
	return p
}

func (v *visit) answerApp(to authrequest.Reply, params url.Values) (*page, error) {
	if !to.FormPost {
		return v.leave(authrequest.WithQuery(to.RedirectURI, params))
	}
	hidden := map[string]string{}
	for name := range params {
		hidden[name] = params.Get(name)
	}
	toApp := form{Action: to.RedirectURI, Button: "Continue", Hidden: hidden, ToApp: true}
	p := oneForm("One moment", "You are being taken back to the app.", toApp)
	p.leadsAway = true
	p.Submits = true
	return &p, nil
}
