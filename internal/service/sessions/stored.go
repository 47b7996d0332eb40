package sessions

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
	ToConfirmConsent = "consent "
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
	if one := session.From(stored.Name, &stored.Spec); one != nil {
		return append(list, storedSession{one, stored.ResourceVersion})
	}
	return list
}

func (s *Service) listSessions(ctx context.Context, user string) (list []storedSession, err error) {
	listed, err := s.config.Store.SessionsOf(ctx, user)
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

func (s *Service) SpendRead(purpose, user string) error {
	if !s.readLimits.Of(purpose+user, readsPerMinute, time.Minute).AllowN(s.config.Now(), 1) {
		return errTooManyReads
	}
	return nil
}

// findSession is for a Session that has tokens. It asks the API server only if the view is behind.
func (s *Service) findSession(ctx context.Context, name string, budget authn.LookupBudget) (*session.Session, error) {
	if one := s.config.View.Session(name); one != nil && !one.IsPending() {
		return one, nil
	}
	return s.Read(ctx, name, budget)
}

// Read is nil for a Session that has ended.
func (s *Service) Read(ctx context.Context, name string, budget authn.LookupBudget) (*session.Session, error) {
	if s.config.View.HasEnded(name) {
		return nil, nil
	}
	if s.config.View.Session(name) == nil {
		if err := s.config.Authenticator.AwaitLookup(ctx, budget); err != nil {
			return nil, err
		}
	}
	stored, err := s.config.Store.Session(ctx, name)
	if err != nil {
		return nil, err
	}
	if stored == nil {
		s.config.View.MarkEnded(name)
		return nil, nil
	}
	return session.From(name, &stored.Spec), nil
}

// OwnSession finds a Session of that User by a name that the user gave. It is nil if there is none.
func (s *Service) OwnSession(ctx context.Context, user, name string) (*session.Session, error) {
	one := s.config.View.Session(name)
	if one == nil && token.IsSessionName(name) {
		if err := s.SpendRead(toFindSession, user); err != nil {
			return nil, err
		}
		stored, err := s.config.Store.Session(ctx, name)
		if stored == nil {
			return nil, err
		}
		one = session.From(name, &stored.Spec)
	}
	if one == nil || one.User != user {
		return nil, nil
	}
	return one, nil
}
