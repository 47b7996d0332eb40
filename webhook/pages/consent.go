package pages

import (
	"maps"
	"net/url"
	"slices"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/oauthclient"
	"keyturn.dev/keyturn/internal/service/authn"
	"keyturn.dev/keyturn/internal/service/openid"
)

// The answers that a user can give an app.
const (
	allow = "allow"
	deny  = "deny"
)

var scopeTexts = []struct {
	scope identity.Scopes
	text  string
}{
	{identity.ScopeProfile, "See your name, roles, permissions and other details"},
	{identity.ScopeEmail, "See your email address"},
	{identity.ScopeGroups, "See your roles as groups"},
	{identity.ScopeOffline, "Stay logged in after you log out here"},
}

// needsConsent asks every time for a public client on the user's device, since any program there can use its ID.
func (h *Handlers) needsConsent(v *visit, r appRequest, in openid.SignIn) (bool, error) {
	switch {
	case r.WantsConsent():
		return true, nil
	case !r.app.RequireConsent:
		return false, nil
	case r.app.Public && oauthclient.IsOnDevice(r.RedirectURI):
		return true, nil
	}
	hasConsented, err := h.Accounts.OpenID.HasConsented(v.r.Context(), in)
	return !hasConsented, err
}

func (h *Handlers) consentPage(r appRequest, in openid.SignIn) page {
	p := h.askAbout(in, consentPath, carry(r.query))
	returnsTo := "a program on this device"
	if address, err := url.Parse(r.RedirectURI); err == nil && !oauthclient.IsOnDevice(r.RedirectURI) {
		returnsTo = address.Host
	}
	p.Sections[0].Facts = append(p.Sections[0].Facts, fact{"Returns to", returnsTo})
	p.leadTo(r.RedirectURI)
	return p
}

// askAbout says what a sign-in gives an app, and asks whether to allow it.
func (h *Handlers) askAbout(in openid.SignIn, action string, hidden map[string]string) page {
	s := section{Text: "It will be able to:", Items: []string{"Know who you are"}, Facts: []fact{{"Account", in.Browser.Caller.Username}}}
	for _, known := range scopeTexts {
		if in.Scopes.HasAll(known.scope) {
			s.Items = append(s.Items, known.text)
		}
	}
	for _, audience := range h.audiencesOf(in) {
		if audience == h.Accounts.Authenticator.Audiences().Default {
			audience = "every app that takes the audience " + audience
		}
		s.Items = append(s.Items, "Act as you at "+audience)
	}
	answer := func(button, decision string) form {
		fields := maps.Clone(hidden)
		fields["decision"], fields["account"] = decision, in.Browser.Caller.User
		return form{Action: action, Button: button, Hidden: fields, Quiet: decision == deny}
	}
	s.Forms = []form{answer("Allow", allow), answer("Deny", deny)}
	return page{Heading: "Allow " + in.App.DisplayName + "?", Sections: []section{s}}
}

// audiencesOf lists where else than at the app itself the tokens of a sign-in pass.
func (h *Handlers) audiencesOf(in openid.SignIn) []string {
	auth, user := h.Accounts.Authenticator, in.Browser.Caller.Identity
	var audiences []string
	if in.Audience != in.App.ID {
		audiences = append(audiences, in.Audience)
	}
	if user.HasAudience(in.App.ID) {
		audiences = append(audiences, in.App.ID)
	}
	if in.Scopes.HasAll(identity.ScopeOpenID) && auth.Audiences().IDTokenOpensCluster(in.App, user) {
		audiences = append(audiences, v1alpha1.AudienceKubernetes)
	}
	slices.Sort(audiences)
	return slices.Compact(audiences)
}

// decisionBy is empty if another account has logged in since the page asked, so that this one is asked in its turn.
func (v *visit) decisionBy(browser *authn.Browser, decision string) string {
	if v.values.Get("account") != browser.Caller.User {
		return ""
	}
	return decision
}
