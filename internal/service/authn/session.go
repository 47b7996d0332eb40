package authn

import (
	"context"
	"time"

	"keyturn.dev/keyturn/internal/cluster/view"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/session"
	"keyturn.dev/keyturn/internal/rules/token"
)

// liveSession is a Session that session.Judge has found live, with who its User is in it.
type liveSession struct {
	session  *session.Session
	account  *view.Account
	identity *identity.Identity
	methods  identity.Methods
}

func (l liveSession) caller() identity.Caller {
	s := l.session
	caller := identity.Caller{Identity: l.identity, User: s.User, Session: s.Name, Login: s.Login, NotAfter: s.ExpiresAt}
	caller.Login.Methods = l.methods
	if expiry := l.account.User.Spec.ExpiresAt; expiry != nil && expiry.Time.Before(s.ExpiresAt) {
		caller.NotAfter = expiry.Time
	}
	if s.Cookie {
		caller.CookieNumber = s.Refreshes
	}
	if s.App != nil {
		caller.App = s.App.Client
		caller.Scopes = s.App.Scopes
	}
	return caller
}

// judgeByView makes no network call. The liveSession is empty unless the state is Live.
func (a *Authenticator) judgeByView(s *session.Session, account *view.Account, now time.Time) (liveSession, session.State) {
	facts := a.view.Facts(s, account, now)
	if verdict := session.Judge(&facts); verdict.State != session.Live {
		return liveSession{}, verdict.State
	}
	id, methods := a.view.LoginIdentity(account, s.Login)
	if id == nil {
		return liveSession{}, session.Stale // its provider has changed in this very moment
	}
	return liveSession{s, account, id, methods}, session.Live
}

// findSession judges a Session by the view, and asks the API server only if the view is behind.
// So the name must come from a credential whose signature or tag has been verified.
func (a *Authenticator) findSession(
	ctx context.Context, name string, known *session.Session, budget LookupBudget, now time.Time,
) (liveSession, error) {
	switch {
	case known == nil:
		if a.view.HasEnded(name) || !token.IsSessionName(name) {
			return liveSession{}, identity.ErrRefused
		}
	case known.IsPending():
		// The Session has tokens, so its code has been redeemed since.
	default:
		found, state := a.judgeByView(known, a.view.Account(known.User), now)
		if state == session.Live {
			return found, nil
		}
		if state != session.Stale {
			return liveSession{}, identity.ErrRefused
		}
	}
	return a.lookUpSession(ctx, name, budget, now)
}

// SessionCaller returns the caller of a Session that was just read from the API server, or ErrRefused if that is nil
// or not live. The view may let it pass, but a refusal is confirmed, since a client drops a token that was refused.
func (a *Authenticator) SessionCaller(ctx context.Context, s *session.Session) (identity.Caller, error) {
	found, _, err := a.checkSession(ctx, s)
	if err != nil {
		return identity.Caller{}, err
	}
	if caller := found.caller(); a.MayHold(caller, s.Audience) {
		return caller, nil
	}
	return a.confirmedCaller(ctx, a.rolesReader(), s)
}

func (a *Authenticator) checkSession(ctx context.Context, s *session.Session) (liveSession, session.Verdict, error) {
	if s != nil {
		if found, state := a.judgeByView(s, a.view.Account(s.User), a.now()); state == session.Live {
			return found, session.Verdict{State: state}, nil
		}
	}
	return a.confirm(ctx, a.FactsReader(), s)
}
