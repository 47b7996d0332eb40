package authn

import (
	"slices"
	"strings"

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
	gaveSecret := strings.Join(spellings, "") != ""
	if app.Public && !gaveSecret {
		return app, nil
	}
	digest, isStored := a.view.ClientDigest(app)
	if !app.Public && gaveSecret && isStored && slices.ContainsFunc(spellings, digest.Matches) {
		return app, nil
	}
	return nil, identity.ErrRefused
}

// MayHold reports whether a caller may have an access token for a canonical audience today.
func (a *Authenticator) MayHold(caller identity.Caller, audience string) bool {
	if caller.App == "" {
		return a.config.Audiences.Permits(caller.Identity, audience)
	}
	app, err := a.view.Client(caller.App)
	return err == nil && a.config.Audiences.AppMayHold(app, caller.Identity, audience)
}

// IDTokenHint reads an ID token that an app sends back to name a login. It may have expired, and proves nothing about the sender.
func (a *Authenticator) IDTokenHint(raw string) (token.ID, bool) {
	id, err := token.VerifyID(raw, a.config.Issuer, a.view.Keys())
	return id, err == nil
}
