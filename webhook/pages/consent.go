package pages

import (
	"maps"
	"net/url"

	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/oauthclient"
	"keyturn.dev/keyturn/internal/service/openid"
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

func consentPage(consent openid.Consent, query url.Values, redirectURI string) page {
	p := askAbout(consent, consentPath, carry(query))
	returnsTo := "a program on this device"
	if address, err := url.Parse(redirectURI); err == nil && !oauthclient.IsOnDevice(redirectURI) {
		returnsTo = address.Host
	}
	p.Sections[0].Facts = append(p.Sections[0].Facts, fact{"Returns to", returnsTo})
	p.leadTo(redirectURI)
	return p
}

// askAbout says what a sign-in gives an app, and asks whether to allow it.
func askAbout(consent openid.Consent, action string, hidden map[string]string) page {
	s := section{Text: "It will be able to:", Items: []string{"Know who you are"}, Facts: []fact{{"Account", consent.Username}}}
	for _, known := range scopeTexts {
		if consent.Scopes.HasAll(known.scope) {
			s.Items = append(s.Items, known.text)
		}
	}
	for _, audience := range consent.Audiences {
		place := audience.Name
		if audience.IsDefault {
			place = "every app that takes the audience " + audience.Name
		}
		s.Items = append(s.Items, "Act as you at "+place)
	}
	answer := func(button string, decision openid.Decision) form {
		fields := maps.Clone(hidden)
		fields["decision"] = string(decision)
		fields["account"] = consent.User
		return form{Action: action, Button: button, Hidden: fields, Quiet: decision == openid.Deny}
	}
	s.Forms = []form{answer("Allow", openid.Allow), answer("Deny", openid.Deny)}
	return page{Heading: "Allow " + consent.AppName + "?", Sections: []section{s}}
}

// answer reads the form of askAbout. A link cannot give one.
func (v *visit) answer() openid.Answer {
	return openid.Answer{Decision: openid.Decision(v.typed("decision")), User: v.typed("account")}
}
