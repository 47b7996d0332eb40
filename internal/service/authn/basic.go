package authn

import (
	"context"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/identity"
)

// Basic authenticates a login name and a password that come with every request.
func (a *Authenticator) Basic(ctx context.Context, loginName, plain string, audiences []string) (identity.Caller, error) {
	account, err := a.config.Logins.Basic(ctx, loginName, plain)
	if err != nil {
		return identity.Caller{}, err
	}
	caller := identity.Caller{Identity: a.view.Identity(account, identity.Password), Scheme: v1alpha1.SchemeBasic, User: account.User.Name}
	return a.config.Audiences.Require(caller, audiences)
}
