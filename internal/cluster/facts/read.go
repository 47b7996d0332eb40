package facts

import (
	"context"

	"keyturn.dev/keyturn/internal/cluster/store"
	"keyturn.dev/keyturn/internal/cluster/view"
	"keyturn.dev/keyturn/internal/rules/session"
)

// ReadAccount reads a User and its credentials from the API server. It is nil if either is missing.
func ReadAccount(ctx context.Context, from *store.Store, v *view.View, name string) (*view.Account, error) {
	user, record, err := from.Account(ctx, name)
	if record == nil {
		return nil, err
	}
	return v.AccountFrom(user, record), nil
}

// ReadSession reads a Session from the API server. It is nil if there is none, or if it is in a later release's format.
func ReadSession(ctx context.Context, from *store.Store, name string) (*session.Session, error) {
	stored, err := from.Session(ctx, name)
	if stored == nil {
		return nil, err
	}
	return session.From(name, &stored.Spec), nil
}
