package authn

import (
	"context"
	"errors"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/identity"
)

// Review authenticates a token for a TokenReview, and returns those of the audiences that it is good for. No audiences
// mean the API server's. It takes only Keyturn's own tokens: asking the API server about any other would loop.
func (a *Authenticator) Review(ctx context.Context, raw string, audiences []string) (identity.Caller, []string, error) {
	caller, goodFor, err := a.reviewedCaller(ctx, raw)
	if err != nil {
		return identity.Caller{}, nil, err
	}
	if len(audiences) == 0 {
		audiences = a.config.Audiences.API
	}
	var granted []string
	for _, asked := range audiences {
		if asked != "" && a.config.Audiences.Canonical(asked) == goodFor {
			granted = append(granted, asked)
		}
	}
	// An answer with no audiences would count as good for the API server.
	if len(granted) == 0 {
		return identity.Caller{}, nil, identity.ErrRefused
	}
	return caller, granted, nil
}

// reviewedCaller also returns the one audience that the token is good for.
func (a *Authenticator) reviewedCaller(ctx context.Context, raw string) (identity.Caller, string, error) {
	caller, access, err := a.Inspect(ctx, raw)
	if errors.Is(err, identity.ErrRefused) {
		caller, err = a.clusterIDToken(ctx, raw)
		return caller, v1alpha1.AudienceKubernetes, err
	}
	if err == nil && !a.config.Audiences.Permits(caller.Identity, access.Audience) {
		return identity.Caller{}, "", identity.ErrRefused
	}
	return caller, access.Audience, err
}

// clusterIDToken authenticates an ID token as a credential for the cluster, which is how kubelogin and Headlamp use it.
func (a *Authenticator) clusterIDToken(ctx context.Context, raw string) (identity.Caller, error) {
	id, ours := a.IDTokenHint(raw)
	if !ours || !id.WithinLife(a.now(), a.config.ClockSkew) {
		return identity.Caller{}, identity.ErrRefused
	}
	caller, err := a.sessionTokenCaller(ctx, &id.Access, a.now())
	if err != nil {
		return identity.Caller{}, err
	}
	app, err := a.view.Client(caller.App)
	if err != nil || app.ID != id.Audience || !a.config.Audiences.IDTokenOpensCluster(app, caller.Identity) {
		return identity.Caller{}, identity.ErrRefused
	}
	return caller, nil
}
