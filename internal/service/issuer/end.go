package issuer

import (
	"context"
	"errors"

	"keyturn.dev/keyturn/internal/cluster/store"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/oauthclient"
	"keyturn.dev/keyturn/internal/rules/session"
	"keyturn.dev/keyturn/internal/rules/token"
	"keyturn.dev/keyturn/internal/service/audit"
	"keyturn.dev/keyturn/internal/service/authn"
)

// ErrNoSession reports a machine's token, which has no Session that could be ended.
var ErrNoSession = errors.New("a machine's token has no Session: disable its APIKey, or take its ServiceAccount out of the AuthRoles")

// End ends a Session at somebody's wish, whatever has happened to it since it was read.
// This server refuses it at once, and the others when their watch reports it.
func (i *Issuer) End(ctx context.Context, s *session.Session, reason session.Reason) error {
	return i.end(ctx, storedSession{s, store.AnyVersion}, reason)
}

// end ends that very version of a Session. If an app may have to hear of it, the controller deletes it.
func (i *Issuer) end(ctx context.Context, s storedSession, reason session.Reason) error {
	isMarked := false
	if i.mayNeedLogoutToken(s.Session, reason) {
		// After a failure the Session is deleted after all: that it ends matters more than that the app is told.
		isMarked = i.config.Store.MarkSessionEnded(ctx, s.Name, s.version, string(reason)) == nil
	}
	if !isMarked {
		if err := i.config.Store.DeleteSession(ctx, s.Name, s.version); err != nil {
			return err
		}
	}
	i.config.View.MarkEnded(s.Name)
	i.config.Audit.Write(ctx, audit.Record{Event: audit.SessionEnded, User: s.User, Session: s.Name, Reason: string(reason)})
	return nil
}

// mayNeedLogoutToken is also true of a browser's logout, of which its apps with offline access are told.
func (i *Issuer) mayNeedLogoutToken(s *session.Session, reason session.Reason) bool {
	if s.App != nil {
		return i.config.View.HasBackChannel(s.App.Client)
	}
	return s.Cookie && reason == session.ReasonLogout && i.config.View.HasAnyBackChannel()
}

// EndApps ends those of a User's sign-ins to apps that match. It lists them anew, since the view may lack one.
func (i *Issuer) EndApps(ctx context.Context, user string, matches func(*session.Session) bool) error {
	if err := i.spendRead(toEndApps, user); err != nil {
		return err
	}
	listed, err := i.listSessions(ctx, user)
	for _, stored := range listed {
		if stored.App != nil && matches(stored.Session) {
			err = errors.Join(err, i.End(ctx, stored.Session, session.ReasonLogout))
		}
	}
	return err
}

// Revoke ends the Session of a refresh token or an access token, even an expired one.
// A token that is not ours is no error, as RFC 7009 requires. An app's token must come from that app; app may be nil.
func (i *Issuer) Revoke(ctx context.Context, raw string, app *oauthclient.Client) error {
	var name string
	access, err := token.Verify(raw, i.config.URL, i.config.View.Keys())
	isAccessToken := err == nil
	if isAccessToken {
		if name = access.Session; name == "" {
			return ErrNoSession
		}
	} else if refresh, err := i.config.Authenticator.VerifyOpaque(token.Refresh, raw); err == nil {
		name = refresh.Session
	} else if !errors.Is(err, identity.ErrRefused) {
		return err
	}
	if !token.IsSessionName(name) {
		return nil
	}
	s, err := i.findSession(ctx, name, authn.BudgetOf(&access))
	switch {
	case s == nil || (isAccessToken && !s.Issued(&access)):
		return err
	case isOtherApps(s, app):
		return ErrOtherApp
	}
	return i.End(ctx, s, session.ReasonRevoked)
}

// SessionOfHint is the Session that an ID token came from, or nil if that has ended.
func (i *Issuer) SessionOfHint(ctx context.Context, hint token.ID) (*session.Session, error) {
	s, err := i.findSession(ctx, hint.Session, authn.OwnBudget)
	if s == nil || s.App == nil || s.App.Client != hint.Audience || !s.Issued(&hint.Access) {
		return nil, err
	}
	return s, nil
}
