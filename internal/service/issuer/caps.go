package issuer

import (
	"context"
	"slices"

	"keyturn.dev/keyturn/internal/rules/session"
)

// maxPendingPerUser bounds the codes that no app has redeemed yet.
const maxPendingPerUser = 100

func (i *Issuer) pastCaps(sessions []*session.Session) []*session.Session {
	return session.PastCaps(sessions, session.Caps{Logins: i.config.MaxSessionsPerUser, Apps: i.config.MaxAppSessionsPerUser, Codes: maxPendingPerUser})
}

// enforceCaps ends a User's Sessions past the caps. The view only says whether to look, counting the Session that
// has just started, if there is one. Which ones go is decided by what the API server has.
func (i *Issuer) enforceCaps(ctx context.Context, user string, started *session.Session) error {
	now := i.config.Now()
	known := slices.DeleteFunc(i.config.View.SessionsOf(user), func(s *session.Session) bool {
		return i.config.View.Judge(s, now).State == session.Ended || (started != nil && s.Name == started.Name)
	})
	if started != nil {
		known = append(known, started)
	}
	if len(i.pastCaps(known)) == 0 {
		return nil
	}
	listed, err := i.listSessions(ctx, user)
	if err != nil {
		return err
	}
	byName := map[string]storedSession{}
	for _, stored := range listed {
		byName[stored.Name] = stored
	}
	reader := i.config.Authenticator.FactsReader()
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
	for _, s := range i.pastCaps(counted) {
		if err := i.end(ctx, byName[s.Name], session.ReasonEvicted); err != nil {
			return err
		}
	}
	return nil
}
