package authn

import (
	"context"
	"slices"
	"strings"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/oauthclient"
	"keyturn.dev/keyturn/internal/rules/token"
)

// App authenticates an OAuthClient. A public one must give no secret, and any other must give its own.
// The secret may come in several spellings, of which one must match.
func (a *Authenticator) App(id string, spellings ...string) (*oauthclient.Client, error) {
	app, err := a.view.Client(id)
	if err != nil {
		return nil, identity.ErrRefused
	}
	digest, stored := a.view.ClientDigest(app)
	if gaveNone := strings.Join(spellings, "") == ""; app.Public != gaveNone || (!app.Public && (!stored || !slices.ContainsFunc(spellings, digest.Matches))) {
		return nil, identity.ErrRefused
	}
	return app, nil
}

// AppAudience is the audience of the access token for an app that asks for one, or for none. It is ErrAudience
// if the app may not ask for it. A final slash makes no difference, since MCP clients add and drop one.
func (a *Authenticator) AppAudience(app *oauthclient.Client, asked string) (string, error) {
	rules := a.config.Audiences
	switch {
	case asked == "" || asked == app.ID:
		return app.ID, nil
	case strings.HasPrefix(asked, v1alpha1.AudiencePolicyPrefix):
		return "", identity.ErrAudience
	case app.TakesAnyAudience() && strings.TrimRight(asked, "/") == strings.TrimRight(a.config.Issuer, "/"):
		return rules.Default, nil // the command line knows the issuer, and not the default audience
	case app.TakesAnyAudience() || rules.lists(app, rules.Canonical(asked)):
		return rules.Canonical(asked), nil
	}
	for _, listed := range app.Audiences {
		if strings.TrimSuffix(listed, "/") == strings.TrimSuffix(asked, "/") {
			return rules.Canonical(listed), nil
		}
	}
	return "", identity.ErrAudience
}

func (a Audiences) lists(app *oauthclient.Client, audience string) bool {
	return len(app.Audiences) > 0 && a.accepts(app.Audiences, audience)
}

// MayHold reports whether a caller may have an access token for a canonical audience today. An app may always have one
// for its own ID. That opens nothing but /userinfo unless Audiences.Permits it too.
func (a *Authenticator) MayHold(caller identity.Caller, audience string) bool {
	rules := a.config.Audiences
	if caller.App == "" {
		return rules.Permits(caller.Identity, audience)
	}
	app, err := a.view.Client(caller.App)
	return err == nil && (audience == app.ID || ((app.TakesAnyAudience() || rules.lists(app, audience)) && rules.Permits(caller.Identity, audience)))
}

// IDTokenHint reads an ID token that an app sends back to name a login. It may have expired, and proves nothing about the sender.
func (a *Authenticator) IDTokenHint(raw string) (token.ID, bool) {
	id, err := token.VerifyID(raw, a.config.Issuer, a.view.Keys())
	return id, err == nil
}

// IDTokenOpensCluster reports whether the app is called kubernetes or lists that audience, and the user is entitled to it.
func (a *Authenticator) IDTokenOpensCluster(app *oauthclient.Client, user *identity.Identity) bool {
	const cluster = v1alpha1.AudienceKubernetes
	return (app.ID == cluster || a.config.Audiences.lists(app, cluster)) && a.config.Audiences.Permits(user, cluster)
}

// ClusterIDToken authenticates an ID token as a credential for the cluster, which is how kubelogin and Headlamp use it.
func (a *Authenticator) ClusterIDToken(ctx context.Context, raw string) (identity.Caller, error) {
	id, ours := a.IDTokenHint(raw)
	if !ours || !id.WithinLife(a.now(), a.config.ClockSkew) {
		return identity.Caller{}, identity.ErrRefused
	}
	caller, err := a.sessionTokenCaller(ctx, &id.Access, a.now())
	if err != nil {
		return identity.Caller{}, err
	}
	if app, err := a.view.Client(caller.App); err != nil || app.ID != id.Audience || !a.IDTokenOpensCluster(app, caller.Identity) {
		return identity.Caller{}, identity.ErrRefused
	}
	return caller, nil
}
