package connector

import "keyturn.dev/keyturn/internal/rules/identityprovider"

// Factory makes the Connector for a valid provider.
type Factory func(*identityprovider.Provider, Secret) (Connector, error)
