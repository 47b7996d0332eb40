package issuer

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/cluster/store"
	"keyturn.dev/keyturn/internal/rules/identity"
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

var errReused = errors.New("a replaced refresh token was used")

// Refresh trades a refresh token for its successor and a new access token. An audience, if given, must be the Session's.
func (i *Issuer) Refresh(ctx context.Context, raw, audience string, client Client) (Tokens, error) {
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
	if err := i.waitForRefreshLimit(ctx, presented); err != nil {
		return Tokens{}, err
	}
	successor := secret.Successor(presented)
	record := audit.Record{Event: audit.SessionRefreshed, Session: presented.Session, Client: client.Address}

	var tokens Tokens
	err = i.config.Store.UpdateSession(ctx, presented.Session, func(spec *v1alpha1.SessionSpec) error {
		record.User = spec.User
		s := session.From(presented.Session, spec)
		caller, err := i.config.Authenticator.SessionCaller(ctx, s)
		if err != nil {
			return err
		}
		now := i.config.Now()
		switch {
		case s.SecretHash.Equal(token.HashOf(raw)):
			spec.SecretHash, spec.Refreshes, spec.LastUsedAt = storedHash(successor), successor.Refreshes, metav1.NewMicroTime(now)
		case s.SecretHash.Equal(token.HashOf(successor.Raw)) && max(0, now.Sub(s.LastUsedAt)) < i.config.RefreshGrace:
			// The token was replaced a moment ago, by a second tab or a request whose reply was lost. Return the same successor.
		case presented.Refreshes < spec.Refreshes:
			return errReused
		default:
			return identity.ErrRefused
		}
		if audience != "" && i.audiences.Canonical(audience) != s.Audience {
			return identity.ErrAudience
		}
		// Signing comes before the write, so that a failure does not use the token up.
		if tokens, err = i.sign(caller, s.Audience); errors.Is(err, identity.ErrAudience) {
			return identity.ErrRefused
		}
		return err
	})

	switch {
	case errors.Is(err, errReused):
		// End the Session. The tag proves that this token was once real, so two parties have had it.
		record.Event = audit.RefreshTokenReused
		i.config.Audit.Write(ctx, record)
		if err := i.End(context.WithoutCancel(ctx), record.User, presented.Session, ReasonReused); err != nil {
			return Tokens{}, err
		}
		return Tokens{}, identity.ErrRefused
	case errors.Is(err, store.ErrGone):
		i.config.View.MarkEnded(presented.Session)
		return Tokens{}, identity.ErrRefused
	case err != nil:
		return Tokens{}, err
	}
	i.config.Audit.Write(ctx, record)
	tokens.Refresh = successor.Raw
	return tokens, nil
}

// waitForRefreshLimit waits until the User's limit allows one more refresh. It fails if that would take too long.
func (i *Issuer) waitForRefreshLimit(ctx context.Context, presented token.Opaque) error {
	limitKey := presented.Session
	if known := i.config.View.Session(presented.Session); known != nil {
		// A replaced token skips the limit. It ends its Session, and a thief must not delay that by using the limit up.
		if behind := known.Refreshes - presented.Refreshes; behind > 1 || (behind == 1 && i.config.Now().Sub(known.LastUsedAt) >= i.config.RefreshGrace) {
			return nil
		}
		limitKey = known.User
	}
	ctx, cancel := context.WithTimeout(ctx, refreshWait)
	defer cancel()
	if i.refreshes.Of(strings.Clone(limitKey), refreshesPerMinute, time.Minute).Wait(ctx) != nil {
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
	if !s.SecretHash.Equal(token.HashOf(raw)) || !i.audiences.Permits(caller.Identity, s.Audience) {
		return identity.Caller{}, token.Access{}, identity.ErrRefused
	}
	return caller, token.NewAccess(s.Audience, s.Name, s.LastUsedAt, caller.NotAfter), nil
}

// readSession is nil for a Session that has ended.
func (i *Issuer) readSession(ctx context.Context, name string, budget authn.LookupBudget) (*session.Session, error) {
	if i.config.View.HasEnded(name) {
		return nil, nil
	}
	if i.config.View.Session(name) == nil {
		if err := i.config.Authenticator.AwaitLookup(ctx, budget); err != nil {
			return nil, err
		}
	}
	stored, err := i.config.Store.Session(ctx, name)
	if err != nil {
		return nil, err
	}
	if stored == nil {
		i.config.View.MarkEnded(name)
		return nil, nil
	}
	return session.From(name, &stored.Spec), nil
}
