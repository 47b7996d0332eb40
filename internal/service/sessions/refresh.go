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

// Refresh trades a refresh token for its successor and a new access token. An app's token works only for that app.
// Any other works whoever asks, and only for its Session's audience.
func (s *Service) Refresh(ctx context.Context, raw string, ask TokenRequest) (tokens.Issued, error) {
	presented, err := s.config.Authenticator.VerifyOpaque(token.Refresh, raw)
	if err != nil {
		return tokens.Issued{}, err
	}
	secret := s.config.View.ServerSecret()
	if secret == nil {
		return tokens.Issued{}, token.ErrNoServerSecret
	}
	if err := s.admitRefresh(ctx, presented, ask.App); err != nil {
		return tokens.Issued{}, err
	}
	successor := secret.Successor(presented)
	record := audit.Record{Event: audit.SessionRefreshed, Session: presented.Session, Client: ask.From.Address}

	var issued tokens.Issued
	err = s.config.Store.UpdateSession(ctx, presented.Session, func(spec *v1alpha1.SessionSpec) (err error) {
		record.User = spec.User
		stored := session.From(presented.Session, spec)
		if err := s.checkHolder(ctx, stored, ask.App); err != nil {
			return err
		}
		if stored.App != nil {
			record.App = stored.App.Client
		}
		// A replay ends even a suspended Session, so this comes before the question whether it is live.
		if err := s.rotate(spec, stored, presented, successor); err != nil {
			return err
		}
		// Signing comes before the write, so that a failure does not use the token up.
		issued, err = s.signIfLive(ctx, stored, ask)
		return err
	})
	if err := s.FinishUpdate(ctx, err, record, audit.RefreshTokenReused); err != nil {
		return tokens.Issued{}, err
	}
	issued.Refresh = successor.Raw
	return issued, nil
}

// admitRefresh refuses what the view alone can refuse, and applies the rate limit.
func (s *Service) admitRefresh(ctx context.Context, presented token.Opaque, app *oauthclient.Client) error {
	known := s.config.View.Session(presented.Session)
	switch {
	case s.config.View.HasEnded(presented.Session):
		return identity.ErrRefused
	case isOtherApps(known, app) && !hasIDOf(known, app):
		return ErrOtherApp
	case known != nil && s.isReplaced(presented, known):
		return nil // it ends its Session, and a thief must not delay that by using the limit up
	}
	return s.waitForRefreshLimit(ctx, presented.Session)
}

// checkHolder refuses a Session that is nil, or belongs to another app.
func (s *Service) checkHolder(ctx context.Context, stored *session.Session, app *oauthclient.Client) error {
	switch {
	case stored == nil:
		return identity.ErrRefused
	case isOtherApps(stored, app) && hasIDOf(stored, app):
		return cmp.Or(s.checkClientIsCurrent(ctx, app), ErrOtherApp)
	case isOtherApps(stored, app):
		return ErrOtherApp
	}
	return nil
}

// rotate puts the successor into a Session whose current token was presented.
func (s *Service) rotate(spec *v1alpha1.SessionSpec, stored *session.Session, presented, successor token.Opaque) error {
	now := s.config.Now()
	isWithinGrace := max(0, now.Sub(stored.LastUsedAt)) < s.config.RefreshGrace
	switch {
	case stored.SecretHash.Equal(token.HashOf(presented.Raw)):
		spec.SecretHash = StoredHash(successor)
		spec.Refreshes = successor.Refreshes
		spec.LastUsedAt = metav1.NewMicroTime(now)
		return nil
	case stored.SecretHash.Equal(token.HashOf(successor.Raw)) && isWithinGrace:
		return nil // it was replaced a moment ago, by a second tab or a request whose reply was lost
	case presented.Refreshes < stored.Refreshes:
		return ReplayError{stored}
	}
	return identity.ErrRefused
}

func (s *Service) signIfLive(ctx context.Context, stored *session.Session, ask TokenRequest) (tokens.Issued, error) {
	caller, err := s.config.Authenticator.SessionCaller(ctx, stored)
	if err != nil {
		return tokens.Issued{}, err
	}
	s.config.Authenticator.MarkUsed(s.config.View.Session(stored.HangsOn()), s.config.Now())
	issued, err := s.signAgain(caller, stored, ask)
	if errors.Is(err, identity.ErrRefused) && stored.App != nil {
		return tokens.Issued{}, cmp.Or(s.checkClientIsCurrent(ctx, ask.App), err)
	}
	return issued, err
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
func hasIDOf(stored *session.Session, app *oauthclient.Client) bool {
	return app != nil && app.ID == stored.App.Client
}

// isOtherApps reports whether a Session belongs to an app, and not to this one. Both may be nil.
func isOtherApps(stored *session.Session, app *oauthclient.Client) bool {
	return stored != nil && stored.App != nil && !stored.BelongsTo(app)
}

func (s *Service) isReplaced(presented token.Opaque, known *session.Session) bool {
	behind := known.Refreshes - presented.Refreshes
	return behind > 1 || (behind == 1 && s.config.Now().Sub(known.LastUsedAt) >= s.config.RefreshGrace)
}

// signAgain makes the tokens of a refresh. If the user has lost the Session's own audience, the client must log in again.
func (s *Service) signAgain(caller identity.Caller, stored *session.Session, ask TokenRequest) (issued tokens.Issued, err error) {
	audience := stored.Audience
	switch {
	case stored.App != nil:
		audience, err = s.AudienceFor(stored, ask)
		if err == nil {
			issued, err = s.config.Signer.ForApp(caller, audience, "", cmp.Or(ask.Scopes, caller.Scopes))
		}
	case ask.Audience != "" && s.config.Audiences.Canonical(ask.Audience) != audience:
		return tokens.Issued{}, identity.ErrAudience
	default:
		issued, err = s.config.Signer.Access(caller, audience)
	}
	if errors.Is(err, identity.ErrAudience) && audience == stored.Audience {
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
	stored, err := s.Read(ctx, presented.Session, authn.OwnBudget)
	if err != nil {
		return identity.Caller{}, token.Access{}, err
	}
	caller, err := s.config.Authenticator.SessionCaller(ctx, stored)
	if err != nil {
		return identity.Caller{}, token.Access{}, err
	}
	if !stored.SecretHash.Equal(token.HashOf(raw)) || !s.config.Authenticator.MayHold(caller, stored.Audience) {
		return identity.Caller{}, token.Access{}, identity.ErrRefused
	}
	return caller, token.NewAccess(stored.Audience, stored.Name, stored.LastUsedAt, caller.NotAfter), nil
}
