package sessions

import (
	"context"

	"keyturn.dev/keyturn/internal/cluster/facts"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/session"
	"keyturn.dev/keyturn/internal/rules/token"
)

// Listed is a Session in its User's own list.
type Listed struct {
	*session.Session
	// AppName is the display name of its OAuthClient, if it has one.
	AppName string
}

// List has the caller's Sessions that have not ended, oldest first. A suspended one is listed, so that it can be ended.
func (s *Service) List(caller identity.Caller) (list []Listed) {
	account := s.config.View.Account(caller.User)
	for _, one := range s.config.View.SessionsOf(caller.User) {
		known := s.config.View.Facts(one, account, s.config.Now())
		if one.Subject != caller.Subject || one.IsPending() || session.Judge(&known).State == session.Ended {
			continue
		}
		listed := Listed{Session: one}
		if known.Client != nil {
			listed.AppName = known.Client.DisplayName
		} else if one.App != nil {
			listed.AppName = one.App.Client
		}
		list = append(list, listed)
	}
	return list
}

// FindOwn finds one of the caller's Sessions by a name that the caller gave. It is nil if there is none.
func (s *Service) FindOwn(ctx context.Context, caller identity.Caller, name string) (found *session.Session, err error) {
	found = s.config.View.Session(name)
	if found == nil && token.IsSessionName(name) {
		if err := s.spendRead(toFindSession, caller.User); err != nil {
			return nil, err
		}
		found, err = facts.ReadSession(ctx, s.config.Store, name)
	}
	if found == nil || found.User != caller.User || found.Subject != caller.Subject {
		return nil, err
	}
	return found, nil
}
