package sessions

// This file reads Sessions from the API server.

import (
	"context"
	"errors"
	"time"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/cluster/facts"
	"keyturn.dev/keyturn/internal/rules/session"
	"keyturn.dev/keyturn/internal/service/authn"
)

// readsPerMinute limits how often a User's own requests make a replica read or list Sessions, where no other limit does.
const readsPerMinute = 300

// Each purpose has its own limit, so that an app with the user's token cannot use up that of a logout.
const (
	toFindSession = "find "
	toEndApps     = "end "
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

func (s *Service) spendRead(purpose, user string) error {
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

// Read asks the API server for a Session, and is nil for one that has ended. One that the view lacks costs the budget a look-up.
func (s *Service) Read(ctx context.Context, name string, budget authn.LookupBudget) (*session.Session, error) {
	if s.config.View.HasEnded(name) {
		return nil, nil
	}
	if s.config.View.Session(name) == nil {
		if err := s.config.Authenticator.AwaitLookup(ctx, budget); err != nil {
			return nil, err
		}
	}
	stored, err := facts.ReadSession(ctx, s.config.Store, name)
	if stored == nil && err == nil {
		s.config.View.MarkEnded(name)
	}
	return stored, err
}
