package app

import (
	"time"

	"keyturn.dev/keyturn/internal/rules/identityprovider"
	"keyturn.dev/keyturn/internal/service/connector"
	"keyturn.dev/keyturn/internal/service/connector/github"
	"keyturn.dev/keyturn/internal/service/connector/ldap"
	"keyturn.dev/keyturn/internal/service/connector/oidc"
)

// Connectors makes the real connector for each kind of IdentityProvider.
func Connectors(now func() time.Time) connector.Factory {
	return func(provider *identityprovider.Provider, secret connector.Secret) (connector.Connector, error) {
		switch {
		case provider.Spec.OIDC != nil:
			return oidc.New(provider, secret, now)
		case provider.Spec.GitHub != nil:
			return github.New(provider, secret)
		}
		return ldap.New(provider, secret, now), nil
	}
}
