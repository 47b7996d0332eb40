package sessions

import (
	"cmp"
	"context"
	"errors"

	"keyturn.dev/keyturn/internal/cluster/store"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/oauthclient"
	"keyturn.dev/keyturn/internal/rules/session"
	"keyturn.dev/keyturn/internal/service/audit"
)

// This file is what the refresh of a token and the redemption of a code share.

// TokenRequest is who asks for tokens, and for what.
type TokenRequest struct {
	// App is the client that has authenticated, or nil.
	App *oauthclient.Client
	// Audience is as the request wrote it, and Scopes are none if it named none. Both default to the Session's.
	Audience string
	// Resource is an app's other way to name the audience. If both are set, they are the same.
	Resource string
	Scopes   identity.Scopes
	From     identity.Peer
}

// ErrOtherApp refuses a code or a token that another client sends.
var ErrOtherApp = errors.New("the code or token was issued to another client")

// ReplayError means that a code or a replaced refresh token of that Session has come again,
// from a party that could have used it first.
type ReplayError struct{ *session.Session }

func (ReplayError) Error() string { return "a code or a replaced refresh token was used again" }

// FinishUpdate audits a redemption or a refresh that ended in err, and ends the Session if its code or token was reused.
func (s *Service) FinishUpdate(ctx context.Context, err error, record audit.Record, reuse audit.Event) error {
	switch replay, isReplay := errors.AsType[ReplayError](err); {
	case isReplay:
		record.Event = reuse
		s.config.Audit.Write(ctx, record)
		if err := s.End(context.WithoutCancel(ctx), replay.Session, session.ReasonReused); err != nil {
			return err
		}
		return identity.ErrRefused
	case errors.Is(err, store.ErrGone):
		s.config.View.MarkEnded(record.Session)
		return identity.ErrRefused
	case err == nil:
		s.config.Audit.Write(ctx, record)
	}
	return err
}

// AudienceFor lets an app ask for any of its audiences, unless the user was asked about one in particular.
func (s *Service) AudienceFor(stored *session.Session, ask TokenRequest) (string, error) {
	asked := cmp.Or(ask.Audience, ask.Resource)
	if asked == "" {
		return stored.Audience, nil
	}
	audience, err := s.config.Audiences.ForApp(ask.App, asked)
	if err == nil && (ask.App.RequireConsent || stored.App.Consented) && audience != stored.Audience && audience != ask.App.ID {
		return "", identity.ErrAudience
	}
	return audience, err
}
