package sessions

import (
	"context"
	"slices"

	"keyturn.dev/keyturn/internal/rules/session"
)

// maxPendingPerUser bounds the codes that no app has redeemed yet.
const maxPendingPerUser = 100

func (s *Service) pastCaps(sessions []*session.Session) []*session.Session {
	caps := session.Caps{Logins: s.config.MaxSessionsPerUser, Apps: s.config.MaxAppSessionsPerUser, Codes: maxPendingPerUser}
	return session.PastCaps(sessions, caps)
}

// seemsPastCaps goes by the view. It judges the Sessions only if there are too many of them.
func (s *Service) seemsPastCaps(user string, started *session.Session) bool {
	known := s.config.View.SessionsOf(user)
	if started != nil {
		known = slices.DeleteFunc(known, func(one *session.Session) bool { return one.Name == started.Name })
		known = append(known, started)
	}
	if len(s.pastCaps(known)) == 0 {
		return false
	}
	now := s.config.Now()
	hasEnded := func(one *session.Session) bool {
		return one != started && s.config.View.Judge(one, now).State == session.Ended
	}
	return len(s.pastCaps(slices.DeleteFunc(known, hasEnded))) > 0
}

// enforceCaps ends a User's Sessions past the caps. The view only says whether to look, counting the Session that
// has just started, if there is one. Which ones go is decided by what the API server has.
func (s *Service) enforceCaps(ctx context.Context, user string, started *session.Session) error {
	if !s.seemsPastCaps(user, started) {
		return nil
	}
	listed, err := s.listSessions(ctx, user)
	if err != nil {
		return err
	}
	byName := map[string]storedSession{}
	for _, stored := range listed {
		byName[stored.Name] = stored
	}
	reader := s.config.Authenticator.FactsReader()
	reader.Sessions = func(name string) *session.Session { return byName[name].Session }
	var counted []*session.Session
	for _, stored := range listed {
		verdict, _, err := reader.Judge(ctx, stored.Session)
		if err != nil {
			return err
		}
		if verdict.State != session.Ended {
			counted = append(counted, stored.Session)
		}
	}
	for _, one := range s.pastCaps(counted) {
		if err := s.end(ctx, byName[one.Name], session.ReasonEvicted); err != nil {
			return err
		}
	}
	return nil
}
