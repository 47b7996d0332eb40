package authn

// This file asks the API server about a login, which must come before each lasting change that the login causes.

import (
	"context"

	"keyturn.dev/keyturn/internal/cluster/facts"
	"keyturn.dev/keyturn/internal/cluster/view"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/roles"
	"keyturn.dev/keyturn/internal/rules/session"
	"keyturn.dev/keyturn/internal/service/login"
)

// FactsReader returns a new reader of the API server's facts about logins.
func (a *Authenticator) FactsReader() *facts.Reader {
	return &facts.Reader{Store: a.config.Store, View: a.view, Now: a.now}
}

// confirm returns ErrRefused, and the verdict, for a Session that is nil or not live.
func (a *Authenticator) confirm(ctx context.Context, s *session.Session) (liveSession, session.Verdict, error) {
	return a.confirmBy(ctx, a.FactsReader(), s)
}

func (a *Authenticator) confirmBy(ctx context.Context, reader *facts.Reader, s *session.Session) (liveSession, session.Verdict, error) {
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

// ConfirmSession is SessionCaller with no trust in the view.
func (a *Authenticator) ConfirmSession(ctx context.Context, s *session.Session) (identity.Caller, error) {
	found, _, err := a.confirm(ctx, s)
	if err != nil {
		return identity.Caller{}, err
	}
	return found.caller(), nil
}

// ConfirmRoles is ConfirmSession that lists every AuthRole, for a caller who is about to be refused for want of one.
func (a *Authenticator) ConfirmRoles(ctx context.Context, s *session.Session) (identity.Caller, *roles.Graph, error) {
	reader := a.FactsReader()
	reader.ListsRoles = true
	found, _, err := a.confirmBy(ctx, reader, s)
	if err != nil {
		return identity.Caller{}, nil, err
	}
	return found.caller(), reader.ListedRoles(), nil
}

// ConfirmRenewal returns ErrRefused unless a browser's Session is live or only waits for a new cookie.
// It returns ErrStaleToken if the credentials have changed since the Proof.
func (a *Authenticator) ConfirmRenewal(ctx context.Context, s *session.Session, proof login.Proof) error {
	verdict, found, err := a.FactsReader().Judge(ctx, s)
	switch {
	case err != nil:
		return err
	case verdict.State != session.Live && verdict.Reason != session.ReasonNeedsNewCookie:
		return identity.ErrRefused
	case found.Credentials.SessionEpoch != proof.Account.Credentials.SessionEpoch:
		return login.ErrStaleToken
	}
	return nil
}

// ConfirmLogin returns the caller's account as it is stored, or ErrRefused if the login is not live or its cookie has been replaced.
// Call it inside the compare-and-swap of the change, where there is one.
func (a *Authenticator) ConfirmLogin(ctx context.Context, caller identity.Caller) (*view.Account, error) {
	stored, err := a.config.Store.Session(ctx, caller.Session)
	if err != nil {
		return nil, err
	}
	if stored == nil {
		a.view.MarkEnded(caller.Session)
		return nil, identity.ErrRefused
	}
	found, _, err := a.confirm(ctx, session.From(stored.Name, &stored.Spec))
	if err != nil {
		return nil, err
	}
	if found.caller().CookieNumber != caller.CookieNumber {
		return nil, identity.ErrRefused
	}
	return found.account, nil
}

// ConfirmProof gives a Proof the User as it is stored. A Session that began with a lagging view's User could pass
// for one from before a disable, and be deleted.
func (a *Authenticator) ConfirmProof(ctx context.Context, proof login.Proof) (login.Proof, error) {
	proved := proof.Account.User
	user, err := a.config.Store.User(ctx, proved.Name)
	if err != nil {
		return login.Proof{}, err
	}
	if user == nil || user.UID != proved.UID || user.Subject() != proved.Subject() {
		return login.Proof{}, identity.ErrRefused
	}
	proof.Account = a.view.AccountFrom(user, proof.Account.Credentials)
	return proof, nil
}

// FirstCaller returns the caller of a Session that is about to begin with a confirmed Proof, or ErrRefused if it would not be live.
func (a *Authenticator) FirstCaller(s *session.Session, proof login.Proof) (identity.Caller, error) {
	found, state := a.judgeByView(s, proof.Account, a.now())
	if state != session.Live {
		return identity.Caller{}, identity.ErrRefused
	}
	return found.caller(), nil
}
