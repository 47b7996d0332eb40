package pages

import (
	"errors"
	"net/http"
	"net/url"

	clusterview "keyturn.dev/keyturn/internal/cluster/view"
	"keyturn.dev/keyturn/internal/rules/authrequest"
	"keyturn.dev/keyturn/internal/rules/clip"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/oauthclient"
	"keyturn.dev/keyturn/internal/rules/site"
	"keyturn.dev/keyturn/internal/service/authn"
	"keyturn.dev/keyturn/internal/service/openid"
)

const (
	consentPath   = site.AuthorizePath + "/consent"
	maxShownBytes = 300
)

// appRequest is one pass through /authorize. The app's parameters travel with the browser until there is a code.
type appRequest struct {
	authrequest.Request
	query url.Values
	app   *oauthclient.Client
	// decision is the user's answer on the consent page, or empty before that.
	decision string
}

func (h *Handlers) authorizePage(v *visit) (*page, error) { return h.authorize(v, v.values, "") }

func (h *Handlers) postConsent(v *visit) (*page, error) {
	return h.authorize(v, v.carriedQuery(), v.values.Get("decision"))
}

func (h *Handlers) authorize(v *visit, query url.Values, decision string) (*page, error) {
	app, problem := h.findApp(query)
	if problem != nil {
		return problem, nil
	}
	request, refusal := authrequest.Parse(query, app)
	if refusal != nil {
		return h.refuseApp(v, request.Reply, refusal)
	}
	shown, err := h.decide(v, appRequest{request, query, app, decision})
	if refusal := refusalOf(err, request.IsSilent()); refusal != nil {
		return h.refuseApp(v, request.Reply, refusal)
	}
	return shown, err
}

// findApp returns a page unless the request names an app and one of its addresses. Without both, nobody may be
// redirected anywhere: the request could be anybody's.
func (h *Handlers) findApp(query url.Values) (*oauthclient.Client, *page) {
	app, err := h.Accounts.View.Client(query.Get("client_id"))
	var fix string
	switch {
	case len(query["client_id"]) != 1 || len(query["redirect_uri"]) != 1:
		fix = "The app must send client_id and redirect_uri, once each."
	case errors.Is(err, clusterview.ErrUnknownClient):
		fix = "No OAuthClient has this client_id as its name. Create one in Keyturn's home namespace, or correct the app's setting."
	case err != nil:
		fix = "Its OAuthClient is not valid. The Ready condition of that resource says what to fix."
	case !app.AllowsRedirect(query.Get("redirect_uri")):
		fix = "This redirect_uri is not in the spec.redirectURIs of its OAuthClient. Add it there exactly as it is, or correct the app's own address."
	case len(query.Encode()) > authrequest.MaxQueryBytes:
		fix = "Its request is longer than 7 KiB. It must send a shorter state, or no id_token_hint."
	default:
		return app, nil
	}
	p := message(http.StatusBadRequest, "This app cannot log you in", "The app that sent you here is not set up for this login. Tell its administrator.", nil)
	p.Sections = append(p.Sections, section{Heading: "What to fix", Text: fix})
	for _, name := range []string{"client_id", "redirect_uri"} {
		if value := query.Get(name); value != "" {
			p.Sections[1].Facts = append(p.Sections[1].Facts, fact{name, clip.To(value, maxShownBytes)})
		}
	}
	return nil, &p
}

// decide leads to the login page, shows the consent page or sends the code. An error that refusalOf knows goes to the app.
func (h *Handlers) decide(v *visit, r appRequest) (*page, error) {
	ctx, issuing := v.r.Context(), h.Accounts.OpenID
	audience, err := h.Accounts.Authenticator.Audiences().ForApp(r.app, r.Audience)
	if err != nil {
		return nil, &authrequest.Refusal{Code: "invalid_target", Description: "that audience is not in the spec.audiences of the OAuthClient"}
	}
	browser, err := h.loginFor(v, r)
	if err != nil {
		return nil, err
	}
	if browser == nil {
		return h.demandLogin(v, r)
	}
	in := openid.SignIn{Browser: *browser, App: r.app, Scopes: r.Scopes, Audience: audience, From: h.Clients.Of(v.r)}
	if err := issuing.Admit(ctx, in); err != nil {
		return nil, err
	}
	switch v.decisionBy(browser, r.decision) {
	case deny:
		issuing.Decline(ctx, in)
		return nil, &authrequest.Refusal{Code: "access_denied", Description: "the user turned the request down"}
	case allow:
		in.Consented = true
	default:
		switch mustAsk, err := h.needsConsent(v, r, in); {
		case err != nil:
			return nil, err
		case mustAsk && r.IsSilent():
			return nil, &authrequest.Refusal{Code: "consent_required", Description: "the user has not agreed to this yet"}
		case mustAsk:
			return new(h.consentPage(r, in)), nil
		}
	}
	code, err := issuing.IssueCode(ctx, in, r.Request)
	if errors.Is(err, identity.ErrRefused) {
		return h.demandLogin(v, r)
	}
	if err != nil {
		return nil, err
	}
	return h.answerApp(v, r.Reply, r.Code(h.Accounts.Site.Issuer(), code))
}

// loginFor is the browser's login if the request will take it, and nil if the user must log in first.
func (h *Handlers) loginFor(v *visit, r appRequest) (*authn.Browser, error) {
	hint, isOurs := h.Accounts.Authenticator.IDTokenHint(r.TokenHint)
	if r.TokenHint != "" && (!isOurs || hint.Audience != r.app.ID) {
		return nil, &authrequest.Refusal{Code: "invalid_request", Description: "id_token_hint is not an ID token of this app, or its key has been retired"}
	}
	browser, err := h.browser(v)
	if err != nil {
		return nil, err
	}
	isOtherUser := browser != nil && isOurs && hint.Subject != browser.Caller.Subject
	switch {
	case isOtherUser && (r.JustLoggedIn || r.IsSilent()):
		return nil, &authrequest.Refusal{Code: "login_required", Description: "another user than that of id_token_hint is logged in"}
	case browser != nil && !isOtherUser && !r.WantsNewerLogin(browser.Caller.Login.At, h.Accounts.Now()):
		return browser, nil
	}
	return nil, nil
}

func (h *Handlers) demandLogin(v *visit, r appRequest) (*page, error) {
	if r.IsSilent() {
		return nil, &authrequest.Refusal{Code: "login_required", Description: "the user must log in"}
	}
	return h.toLogin(v, site.AuthorizePath, r.query)
}

// refusalOf is nil for an error that the user should see instead, so that a reload can mend it.
func refusalOf(err error, silent bool) *authrequest.Refusal {
	refusal, isRefusal := errors.AsType[*authrequest.Refusal](err)
	switch {
	case err == nil || isRefusal:
		return refusal
	case errors.Is(err, openid.ErrNotAdmitted):
		return &authrequest.Refusal{Code: "access_denied", Description: err.Error()}
	case errors.Is(err, identity.ErrAudience):
		return &authrequest.Refusal{Code: "invalid_target", Description: "no role of the user lists that audience"}
	case silent:
		return &authrequest.Refusal{Code: "temporarily_unavailable", Description: "try again in a moment"}
	}
	return nil
}

func (h *Handlers) refuseApp(v *visit, to authrequest.Reply, refusal *authrequest.Refusal) (*page, error) {
	return h.answerApp(v, to, to.Refusal(h.Accounts.Site.Issuer(), refusal))
}

func (h *Handlers) answerApp(v *visit, to authrequest.Reply, answer url.Values) (*page, error) {
	if !to.FormPost {
		return v.leave(authrequest.WithQuery(to.RedirectURI, answer))
	}
	hidden := map[string]string{}
	for name := range answer {
		hidden[name] = answer.Get(name)
	}
	p := oneForm("One moment", "You are being taken back to the app.", form{Action: to.RedirectURI, Button: "Continue", Hidden: hidden, ToApp: true})
	p.leadsAway, p.Submits = true, true
	return &p, nil
}
