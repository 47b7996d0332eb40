package facts

import (
	"context"

	"keyturn.dev/keyturn/internal/cluster/store"
	"keyturn.dev/keyturn/internal/cluster/view"
)

// ReadAccount reads a User and its credentials from the API server. It is nil if either is missing.
func ReadAccount(ctx context.Context, from *store.Store, v *view.View, name string) (*view.Account, error) {
	user, record, err := from.Account(ctx, name)
	if record == nil {
		return nil, err
	}
	return v.AccountFrom(user, record), nil
}
