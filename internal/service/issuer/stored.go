package issuer

// This file reads Sessions from the API server.

import (
	"context"
	"errors"
	"time"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/session"
	"keyturn.dev/keyturn/internal/rules/token"
	"keyturn.dev/keyturn/internal/service/authn"
)

// readsPerMinute limits how often a User's own requests make a replica read or list Sessions, where no other limit does.
const readsPerMinute = 300

// Each purpose has its own limit, so that an app with the user's token cannot use up that of a logout.
const (
	toFindSession    = "find "
	toEndApps        = "end "
	toConfirmConsent = "consent "
)

var errTooManyReads = errors.New("one User's Sessions are being read too often")

// storedSession is a Session with the resource version at which it was read.
type storedSession struct {
	*session.Session
	version string
}

// appendReadable leaves out a Session that is nil, or in a later release's format.
func appendReadable(list []storedSession, stored *v1alpha1.Session) []storedSession {
	if stored == nil || stored.Unreadable.SpecError() != nil {
		return list
	}
	if s := session.From(stored.Name, &stored.Spec); s != nil {
		return append(list, storedSession{s, stored.ResourceVersion})
	}
	return list
}

func (i *Issuer) listSessions(ctx context.Context, user string) (list []storedSession, err error) {
	listed, err := i.config.Store.SessionsOf(ctx, user)
	if err != nil {
		return nil, err
	}
	for index := range listed {
		if listed[index].Spec.User == user {
			list = appendReadable(list, &listed[index])
		}
	}
	return list, nil
}

func (i *Issuer) spendRead(purpose, user string) error {
	if !i.readLimits.Of(purpose+user, readsPerMinute, time.Minute).AllowN(i.config.Now(), 1) {
		return errTooManyReads
	}
	return nil
}

// findSession is for a Session that has tokens. It asks the API server only if the view is behind.
func (i *Issuer) findSession(ctx context.Context, name string, budget authn.LookupBudget) (*session.Session, error) {
	if s := i.config.View.Session(name); s != nil && !s.IsPending() {
		return s, nil
	}
	return i.readSession(ctx, name, budget)
}

// readSession is nil for a Session that has ended.
func (i *Issuer) readSession(ctx context.Context, name string, budget authn.LookupBudget) (*session.Session, error) {
	if i.config.View.HasEnded(name) {
		return nil, nil
	}
	if i.config.View.Session(name) == nil {
		if err := i.config.Authenticator.AwaitLookup(ctx, budget); err != nil {
			return nil, err
		}
	}
	stored, err := i.config.Store.Session(ctx, name)
	if err != nil {
		return nil, err
	}
	if stored == nil {
		i.config.View.MarkEnded(name)
		return nil, nil
	}
	return session.From(name, &stored.Spec), nil
}

// OwnSession finds a Session of that User by a name that the user gave. It is nil if there is none.
func (i *Issuer) OwnSession(ctx context.Context, user, name string) (*session.Session, error) {
	s := i.config.View.Session(name)
	if s == nil && token.IsSessionName(name) {
		if err := i.spendRead(toFindSession, user); err != nil {
			return nil, err
		}
		stored, err := i.config.Store.Session(ctx, name)
		if stored == nil {
			return nil, err
		}
		s = session.From(name, &stored.Spec)
	}
	if s == nil || s.User != user {
		return nil, nil
	}
	return s, nil
}
