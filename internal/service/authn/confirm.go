package authn

// This file asks the API server about a login, which must come before each lasting change that the login causes.

import (
	"context"

	"keyturn.dev/keyturn/internal/cluster/facts"
	"keyturn.dev/keyturn/internal/cluster/view"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/roles"
	"keyturn.dev/keyturn/internal/rules/session"
)

// FactsReader returns a new reader of the API server's facts about logins.
func (a *Authenticator) FactsReader() *facts.Reader {
	return &facts.Reader{Store: a.config.Store, View: a.view, Now: a.now}
}

// confirm returns ErrRefused, and the verdict, for a Session that is nil or not live.
func (a *Authenticator) confirm(ctx context.Context, reader *facts.Reader, s *session.Session) (liveSession, session.Verdict, error) {
	if s == nil {
		return liveSession{}, session.Verdict{State: session.Ended}, identity.ErrRefused
	}
	verdict, found, err := reader.Judge(ctx, s)
	if err != nil {
		return liveSession{}, verdict, err
	}
	if verdict.State != session.Live {
		return liveSession{}, verdict, identity.ErrRefused
	}
	id, methods := found.Resolve()
	return liveSession{s, a.view.AccountFrom(found.User, found.Credentials), id, methods}, verdict, nil
}

// rolesReader lists every AuthRole. It is for a caller who may be refused for want of one.
func (a *Authenticator) rolesReader() *facts.Reader {
	reader := a.FactsReader()
	reader.ListsRoles = true
	return reader
}

// ConfirmSession is SessionCaller with no trust in the view.
func (a *Authenticator) ConfirmSession(ctx context.Context, s *session.Session) (identity.Caller, error) {
	return a.confirmedCaller(ctx, a.FactsReader(), s)
}

func (a *Authenticator) confirmedCaller(ctx context.Context, reader *facts.Reader, s *session.Session) (identity.Caller, error) {
	found, _, err := a.confirm(ctx, reader, s)
	if err != nil {
		return identity.Caller{}, err
	}
	return found.caller(), nil
}

// ConfirmLogin returns the caller's account as it is stored, or ErrRefused if the login is not live or its cookie
// has been replaced. Call it inside the compare-and-swap of the change, where there is one.
func (a *Authenticator) ConfirmLogin(ctx context.Context, caller identity.Caller) (*view.Account, error) {
	found, err := a.confirmLogin(ctx, a.FactsReader(), caller)
	return found.account, err
}

// ConfirmBrowser is ConfirmLogin that also reads every AuthRole. It returns the login as those roles make it.
func (a *Authenticator) ConfirmBrowser(ctx context.Context, browser Browser) (Browser, *roles.Graph, error) {
	reader := a.rolesReader()
	found, err := a.confirmLogin(ctx, reader, browser.Caller)
	if err != nil {
		return Browser{}, nil, err
	}
	return found.browser(), reader.ListedRoles(), nil
}

func (a *Authenticator) confirmLogin(ctx context.Context, reader *facts.Reader, caller identity.Caller) (liveSession, error) {
	stored, err := facts.ReadSession(ctx, a.config.Store, caller.Session)
	if err != nil {
		return liveSession{}, err
	}
	if stored == nil {
		a.view.MarkEnded(caller.Session)
	}
	found, _, err := a.confirm(ctx, reader, stored)
	if err != nil {
		return liveSession{}, err
	}
	if found.caller().CookieNumber != caller.CookieNumber {
		return liveSession{}, identity.ErrRefused
	}
	return found, nil
}

// FirstCaller returns the caller of a Session that is about to begin, or ErrRefused if it would not be live.
// The account must be fresh from the API server.
func (a *Authenticator) FirstCaller(s *session.Session, account *view.Account) (identity.Caller, error) {
	found, state := a.judgeByView(s, account, a.now())
	if state != session.Live {
		return identity.Caller{}, identity.ErrRefused
	}
	return found.caller(), nil
}
