package audience

import (
	"strings"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/oauthclient"
)

// ForApp is the audience of the access token for an app that asks for one, or for none. It is ErrAudience
// if the app may not ask for it. A final slash makes no difference, since MCP clients add and drop one.
func (r Rules) ForApp(app *oauthclient.Client, asked string) (string, error) {
	switch {
	case asked == "" || asked == app.ID:
		return app.ID, nil
	case strings.HasPrefix(asked, v1alpha1.AudiencePolicyPrefix):
		return "", identity.ErrAudience
	case app.TakesAnyAudience() && strings.TrimRight(asked, "/") == strings.TrimRight(r.Issuer, "/"):
		return r.Default, nil // the command line knows the issuer, and not the default audience
	case app.TakesAnyAudience() || r.lists(app, r.Canonical(asked)):
		return r.Canonical(asked), nil
	}
	for _, listed := range app.Audiences {
		if strings.TrimSuffix(listed, "/") == strings.TrimSuffix(asked, "/") {
			return r.Canonical(listed), nil
		}
	}
	return "", identity.ErrAudience
}

func (r Rules) lists(app *oauthclient.Client, audience string) bool {
	return len(app.Audiences) > 0 && r.Accepts(app.Audiences, audience)
}

// IDTokenOpensCluster reports whether the app is called kubernetes or lists that audience, and the user is entitled to it.
func (r Rules) IDTokenOpensCluster(app *oauthclient.Client, user *identity.Identity) bool {
	const cluster = v1alpha1.AudienceKubernetes
	return (app.ID == cluster || r.lists(app, cluster)) && r.Permits(user, cluster)
}

// AppMayHold reports whether an app may have an access token of a user for a canonical audience. It may always have one
// for its own ID. That opens nothing but /userinfo unless Permits allows it too.
func (r Rules) AppMayHold(app *oauthclient.Client, user *identity.Identity, audience string) bool {
	return audience == app.ID || ((app.TakesAnyAudience() || r.lists(app, audience)) && r.Permits(user, audience))
}
