package issuer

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
)

const (
	// refreshesPerMinute limits each User, since a refresh writes to etcd and needs no slow hash.
	refreshesPerMinute = 600
	refreshWait        = 2 * time.Second
)

// replayError means that a code or a replaced refresh token of that Session has come again, from a party that could have used it first.
type replayError struct{ *session.Session }

func (replayError) Error() string { return "a code or a replaced refresh token was used again" }

// Refresh trades a refresh token for its successor and a new access token. An app's token works only for that app.
// Any other works whoever asks, and only for its Session's audience.
func (i *Issuer) Refresh(ctx context.Context, raw string, ask Ask) (Tokens, error) {
	presented, err := i.config.Authenticator.VerifyOpaque(token.Refresh, raw)
	if err != nil {
		return Tokens{}, err
	}
	secret := i.config.View.ServerSecret()
	if secret == nil {
		return Tokens{}, authn.ErrNoServerSecret
	}
	if i.config.View.HasEnded(presented.Session) {
		return Tokens{}, identity.ErrRefused
	}
	known := i.config.View.Session(presented.Session)
	if isOtherApps(known, ask.App) && !hasIDOf(known, ask.App) {
		return Tokens{}, ErrOtherApp
	}
	// A replaced token skips the limit. It ends its Session, and a thief must not delay that by using the limit up.
	if known == nil || !i.isReplaced(presented, known) {
		if err := i.waitForRefreshLimit(ctx, presented.Session); err != nil {
			return Tokens{}, err
		}
	}
	successor := secret.Successor(presented)
	record := audit.Record{Event: audit.SessionRefreshed, Session: presented.Session, Client: ask.From.Address}

	var tokens Tokens
	err = i.config.Store.UpdateSession(ctx, presented.Session, func(spec *v1alpha1.SessionSpec) error {
		record.User = spec.User
		s := session.From(presented.Session, spec)
		switch {
		case s == nil:
			return identity.ErrRefused
		case isOtherApps(s, ask.App) && hasIDOf(s, ask.App):
			return cmp.Or(i.checkClientIsCurrent(ctx, ask.App), ErrOtherApp)
		case isOtherApps(s, ask.App):
			return ErrOtherApp
		case s.App != nil:
			record.App = s.App.Client
		}
		now := i.config.Now()
		// A replay ends even a suspended Session, so this comes before the question whether it is live.
		switch {
		case s.SecretHash.Equal(token.HashOf(raw)):
			spec.SecretHash, spec.Refreshes, spec.LastUsedAt = storedHash(successor), successor.Refreshes, metav1.NewMicroTime(now)
		case s.SecretHash.Equal(token.HashOf(successor.Raw)) && max(0, now.Sub(s.LastUsedAt)) < i.config.RefreshGrace:
			// The token was replaced a moment ago, by a second tab or a request whose reply was lost. Return the same successor.
		case presented.Refreshes < spec.Refreshes:
			return replayError{s}
		default:
			return identity.ErrRefused
		}
		caller, err := i.config.Authenticator.SessionCaller(ctx, s)
		if err != nil {
			return err
		}
		i.config.Authenticator.MarkUsed(i.config.View.Session(s.HangsOn()), now)
		// Signing comes before the write, so that a failure does not use the token up.
		tokens, err = i.signAgain(caller, s, ask)
		if errors.Is(err, identity.ErrRefused) && s.App != nil {
			return cmp.Or(i.checkClientIsCurrent(ctx, ask.App), err)
		}
		return err
	})
	if err := i.finishUpdate(ctx, err, record, audit.RefreshTokenReused); err != nil {
		return Tokens{}, err
	}
	tokens.Refresh = successor.Raw
	return tokens, nil
}

// checkClientIsCurrent comes before a refusal that rests on the view's client. Its error means "try again".
func (i *Issuer) checkClientIsCurrent(ctx context.Context, known *oauthclient.Client) error {
	stored, err := i.config.Store.Client(ctx, known.ID)
	if err == nil && stored != nil && (stored.UID != known.UID || stored.Generation > known.Generation) {
		return fmt.Errorf("this replica has yet to hear of a change to the OAuthClient %s", known.ID)
	}
	return err
}

// hasIDOf reports whether an app's Session is of a client with that app's ID, which may have been deleted and made again.
func hasIDOf(s *session.Session, app *oauthclient.Client) bool {
	return app != nil && app.ID == s.App.Client
}

// isOtherApps reports whether a Session belongs to an app, and not to this one. Both may be nil.
func isOtherApps(s *session.Session, app *oauthclient.Client) bool {
	return s != nil && s.App != nil && !s.BelongsTo(app)
}

func (i *Issuer) isReplaced(presented token.Opaque, known *session.Session) bool {
	behind := known.Refreshes - presented.Refreshes
	return behind > 1 || (behind == 1 && i.config.Now().Sub(known.LastUsedAt) >= i.config.RefreshGrace)
}

// signAgain makes the tokens of a refresh. If the user has lost the Session's own audience, the client must log in again.
func (i *Issuer) signAgain(caller identity.Caller, s *session.Session, ask Ask) (tokens Tokens, err error) {
	audience := s.Audience
	switch {
	case s.App != nil:
		if audience, err = i.audienceFor(s, ask); err == nil {
			tokens, err = i.signForApp(caller, audience, "", cmp.Or(ask.Scopes, caller.Scopes))
		}
	case ask.Audience != "" && i.audiences.Canonical(ask.Audience) != audience:
		return Tokens{}, identity.ErrAudience
	default:
		tokens, err = i.sign(caller, audience)
	}
	if errors.Is(err, identity.ErrAudience) && audience == s.Audience {
		return Tokens{}, identity.ErrRefused
	}
	return tokens, err
}

// waitForRefreshLimit waits until the limit of a Session's User allows one more refresh. It fails if that would take too long.
func (i *Issuer) waitForRefreshLimit(ctx context.Context, sessionName string) error {
	limitKey := sessionName
	if known := i.config.View.Session(sessionName); known != nil {
		limitKey = known.User
	}
	ctx, cancel := context.WithTimeout(ctx, refreshWait)
	defer cancel()
	if i.refreshLimits.Of(strings.Clone(limitKey), refreshesPerMinute, time.Minute).Wait(ctx) != nil {
		return fmt.Errorf("%s is past %d refreshes a minute", limitKey, refreshesPerMinute)
	}
	return nil
}

// InspectRefresh authenticates the current refresh token of a Session without using it up,
// and describes it in an access token's terms.
func (i *Issuer) InspectRefresh(ctx context.Context, raw string) (identity.Caller, token.Access, error) {
	presented, err := i.config.Authenticator.VerifyOpaque(token.Refresh, raw)
	if err != nil {
		return identity.Caller{}, token.Access{}, err
	}
	s, err := i.readSession(ctx, presented.Session, authn.OwnBudget)
	if err != nil {
		return identity.Caller{}, token.Access{}, err
	}
	caller, err := i.config.Authenticator.SessionCaller(ctx, s)
	if err != nil {
		return identity.Caller{}, token.Access{}, err
	}
	if !s.SecretHash.Equal(token.HashOf(raw)) || !i.config.Authenticator.MayHold(caller, s.Audience) {
		return identity.Caller{}, token.Access{}, identity.ErrRefused
	}
	return caller, token.NewAccess(s.Audience, s.Name, s.LastUsedAt, caller.NotAfter), nil
}
