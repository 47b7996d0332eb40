package sessions

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/cluster/store"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/oauthclient"
	"keyturn.dev/keyturn/internal/rules/session"
	"keyturn.dev/keyturn/internal/rules/token"
	"keyturn.dev/keyturn/internal/service/audit"
	"keyturn.dev/keyturn/internal/service/authn"
	"keyturn.dev/keyturn/internal/service/tokens"
)

const (
	// refreshesPerMinute limits each User, since a refresh writes to etcd and needs no slow hash.
	refreshesPerMinute = 600
	refreshWait        = 2 * time.Second
)

// ReplayError means that a code or a replaced refresh token of that Session has come again, from a party that could have used it first.
type ReplayError struct{ *session.Session }

func (ReplayError) Error() string { return "a code or a replaced refresh token was used again" }

// Refresh trades a refresh token for its successor and a new access token. An app's token works only for that app.
// Any other works whoever asks, and only for its Session's audience.
func (s *Service) Refresh(ctx context.Context, raw string, ask Ask) (tokens.Issued, error) {
	presented, err := s.config.Authenticator.VerifyOpaque(token.Refresh, raw)
	if err != nil {
		return tokens.Issued{}, err
	}
	secret := s.config.View.ServerSecret()
	if secret == nil {
		return tokens.Issued{}, token.ErrNoServerSecret
	}
	if s.config.View.HasEnded(presented.Session) {
		return tokens.Issued{}, identity.ErrRefused
	}
	known := s.config.View.Session(presented.Session)
	if isOtherApps(known, ask.App) && !hasIDOf(known, ask.App) {
		return tokens.Issued{}, ErrOtherApp
	}
	// A replaced token skips the limit. It ends its Session, and a thief must not delay that by using the limit up.
	if known == nil || !s.isReplaced(presented, known) {
		if err := s.waitForRefreshLimit(ctx, presented.Session); err != nil {
			return tokens.Issued{}, err
		}
	}
	successor := secret.Successor(presented)
	record := audit.Record{Event: audit.SessionRefreshed, Session: presented.Session, Client: ask.From.Address}

	var issued tokens.Issued
	err = s.config.Store.UpdateSession(ctx, presented.Session, func(spec *v1alpha1.SessionSpec) error {
		record.User = spec.User
		one := session.From(presented.Session, spec)
		switch {
		case one == nil:
			return identity.ErrRefused
		case isOtherApps(one, ask.App) && hasIDOf(one, ask.App):
			return cmp.Or(s.checkClientIsCurrent(ctx, ask.App), ErrOtherApp)
		case isOtherApps(one, ask.App):
			return ErrOtherApp
		case one.App != nil:
			record.App = one.App.Client
		}
		now := s.config.Now()
		// A replay ends even a suspended Session, so this comes before the question whether it is live.
		switch {
		case one.SecretHash.Equal(token.HashOf(raw)):
			spec.SecretHash, spec.Refreshes, spec.LastUsedAt = StoredHash(successor), successor.Refreshes, metav1.NewMicroTime(now)
		case one.SecretHash.Equal(token.HashOf(successor.Raw)) && max(0, now.Sub(one.LastUsedAt)) < s.config.RefreshGrace:
			// The token was replaced a moment ago, by a second tab or a request whose reply was lost. Return the same successor.
		case presented.Refreshes < spec.Refreshes:
			return ReplayError{one}
		default:
			return identity.ErrRefused
		}
		caller, err := s.config.Authenticator.SessionCaller(ctx, one)
		if err != nil {
			return err
		}
		s.config.Authenticator.MarkUsed(s.config.View.Session(one.HangsOn()), now)
		// Signing comes before the write, so that a failure does not use the token up.
		issued, err = s.signAgain(caller, one, ask)
		if errors.Is(err, identity.ErrRefused) && one.App != nil {
			return cmp.Or(s.checkClientIsCurrent(ctx, ask.App), err)
		}
		return err
	})
	if err := s.FinishUpdate(ctx, err, record, audit.RefreshTokenReused); err != nil {
		return tokens.Issued{}, err
	}
	issued.Refresh = successor.Raw
	return issued, nil
}

// checkClientIsCurrent comes before a refusal that rests on the view's client. Its error means "try again".
func (s *Service) checkClientIsCurrent(ctx context.Context, known *oauthclient.Client) error {
	stored, err := s.config.Store.Client(ctx, known.ID)
	if err == nil && stored != nil && (stored.UID != known.UID || stored.Generation > known.Generation) {
		return fmt.Errorf("this replica has yet to hear of a change to the OAuthClient %s", known.ID)
	}
	return err
}

// hasIDOf reports whether an app's Session is of a client with that app's ID, which may have been deleted and made again.
func hasIDOf(one *session.Session, app *oauthclient.Client) bool {
	return app != nil && app.ID == one.App.Client
}

// isOtherApps reports whether a Session belongs to an app, and not to this one. Both may be nil.
func isOtherApps(one *session.Session, app *oauthclient.Client) bool {
	return one != nil && one.App != nil && !one.BelongsTo(app)
}

func (s *Service) isReplaced(presented token.Opaque, known *session.Session) bool {
	behind := known.Refreshes - presented.Refreshes
	return behind > 1 || (behind == 1 && s.config.Now().Sub(known.LastUsedAt) >= s.config.RefreshGrace)
}

// signAgain makes the tokens of a refresh. If the user has lost the Session's own audience, the client must log in again.
func (s *Service) signAgain(caller identity.Caller, one *session.Session, ask Ask) (issued tokens.Issued, err error) {
	audience := one.Audience
	switch {
	case one.App != nil:
		if audience, err = s.AudienceFor(one, ask); err == nil {
			issued, err = s.config.Signer.ForApp(caller, audience, "", cmp.Or(ask.Scopes, caller.Scopes))
		}
	case ask.Audience != "" && s.config.Audiences.Canonical(ask.Audience) != audience:
		return tokens.Issued{}, identity.ErrAudience
	default:
		issued, err = s.config.Signer.Access(caller, audience)
	}
	if errors.Is(err, identity.ErrAudience) && audience == one.Audience {
		return tokens.Issued{}, identity.ErrRefused
	}
	return issued, err
}

// waitForRefreshLimit waits until the limit of a Session's User allows one more refresh. It fails if that would take too long.
func (s *Service) waitForRefreshLimit(ctx context.Context, sessionName string) error {
	limitKey := sessionName
	if known := s.config.View.Session(sessionName); known != nil {
		limitKey = known.User
	}
	ctx, cancel := context.WithTimeout(ctx, refreshWait)
	defer cancel()
	if s.refreshLimits.Of(strings.Clone(limitKey), refreshesPerMinute, time.Minute).Wait(ctx) != nil {
		return fmt.Errorf("%s is past %d refreshes a minute", limitKey, refreshesPerMinute)
	}
	return nil
}

// InspectRefresh authenticates the current refresh token of a Session without using it up,
// and describes it in an access token's terms.
func (s *Service) InspectRefresh(ctx context.Context, raw string) (identity.Caller, token.Access, error) {
	presented, err := s.config.Authenticator.VerifyOpaque(token.Refresh, raw)
	if err != nil {
		return identity.Caller{}, token.Access{}, err
	}
	one, err := s.Read(ctx, presented.Session, authn.OwnBudget)
	if err != nil {
		return identity.Caller{}, token.Access{}, err
	}
	caller, err := s.config.Authenticator.SessionCaller(ctx, one)
	if err != nil {
		return identity.Caller{}, token.Access{}, err
	}
	if !one.SecretHash.Equal(token.HashOf(raw)) || !s.config.Authenticator.MayHold(caller, one.Audience) {
		return identity.Caller{}, token.Access{}, identity.ErrRefused
	}
	return caller, token.NewAccess(one.Audience, one.Name, one.LastUsedAt, caller.NotAfter), nil
}

// Ask is who asks for tokens, and for what.
type Ask struct {
	// App is the client that has authenticated, or nil.
	App *oauthclient.Client
	// Audience is as the request wrote it, and Scopes are none if it named none. Both default to the Session's.
	Audience string
	// Resource is an app's other way to name the audience. If both are set, they are the same.
	Resource string
	Scopes   identity.Scopes
	From     identity.Peer
}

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
func (s *Service) AudienceFor(one *session.Session, ask Ask) (string, error) {
	asked := cmp.Or(ask.Audience, ask.Resource)
	if asked == "" {
		return one.Audience, nil
	}
	audience, err := s.config.Audiences.ForApp(ask.App, asked)
	if err == nil && (ask.App.RequireConsent || one.App.Consented) && audience != one.Audience && audience != ask.App.ID {
		return "", identity.ErrAudience
	}
	return audience, err
}

// ErrOtherApp refuses a code or a token that another client sends.
var ErrOtherApp = errors.New("the code or token was issued to another client")
