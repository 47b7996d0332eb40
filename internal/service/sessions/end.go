package sessions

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
func (s *Service) End(ctx context.Context, target *session.Session, reason session.Reason) error {
	return s.end(ctx, storedSession{target, store.AnyVersion}, reason)
}

// end ends that very version of a Session. If an app may have to hear of it, the controller deletes it.
func (s *Service) end(ctx context.Context, target storedSession, reason session.Reason) error {
	isMarked := false
	if s.mayNeedLogoutToken(target.Session, reason) {
		// After a failure the Session is deleted after all: that it ends matters more than that the app is told.
		isMarked = s.config.Store.MarkSessionEnded(ctx, target.Name, target.version, string(reason)) == nil
	}
	if !isMarked {
		if err := s.config.Store.DeleteSession(ctx, target.Name, target.version); err != nil {
			return err
		}
	}
	s.config.View.MarkEnded(target.Name)
	s.config.Audit.Write(ctx, audit.Record{Event: audit.SessionEnded, User: target.User, Session: target.Name, Reason: string(reason)})
	return nil
}

// mayNeedLogoutToken is also true of a browser's logout, of which its apps with offline access are told.
func (s *Service) mayNeedLogoutToken(target *session.Session, reason session.Reason) bool {
	if target.App != nil {
		return s.config.View.HasBackChannel(target.App.Client)
	}
	return target.Cookie && reason == session.ReasonLogout && s.config.View.HasAnyBackChannel()
}

// EndApps ends those of a User's sign-ins to apps that match. It lists them anew, since the view may lack one.
func (s *Service) EndApps(ctx context.Context, user string, matches func(*session.Session) bool) error {
	if err := s.spendRead(toEndApps, user); err != nil {
		return err
	}
	listed, err := s.listSessions(ctx, user)
	for _, stored := range listed {
		if stored.App != nil && matches(stored.Session) {
			err = errors.Join(err, s.End(ctx, stored.Session, session.ReasonLogout))
		}
	}
	return err
}

// Revoke ends the Session of a refresh token or an access token, even an expired one.
// A token that is not ours is no error, as RFC 7009 requires. An app's token must come from that app; app may be nil.
func (s *Service) Revoke(ctx context.Context, raw string, app *oauthclient.Client) error {
	var name string
	access, err := token.Verify(raw, s.config.Issuer, s.config.View.Keys())
	isAccessToken := err == nil
	if isAccessToken {
		name = access.Session
		if name == "" {
			return ErrNoSession
		}
	} else if refresh, err := s.config.Authenticator.VerifyOpaque(token.Refresh, raw); err == nil {
		name = refresh.Session
	} else if !errors.Is(err, identity.ErrRefused) {
		return err
	}
	if !token.IsSessionName(name) {
		return nil
	}
	target, err := s.findSession(ctx, name, authn.BudgetOf(&access))
	switch {
	case target == nil || (isAccessToken && !target.HasIssued(&access)):
		return err
	case isOtherApps(target, app):
		return ErrOtherApp
	}
	return s.End(ctx, target, session.ReasonRevoked)
}

// OfHint is the Session that an ID token came from, or nil if that has ended.
func (s *Service) OfHint(ctx context.Context, hint token.ID) (*session.Session, error) {
	target, err := s.findSession(ctx, hint.Session, authn.OwnBudget)
	if target == nil || target.App == nil || target.App.Client != hint.Audience || !target.HasIssued(&hint.Access) {
		return nil, err
	}
	return target, nil
}
