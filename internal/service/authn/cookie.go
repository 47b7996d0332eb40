package authn

import (
	"context"
	"time"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/session"
	"keyturn.dev/keyturn/internal/rules/token"
)

// A cookie's use is stored at most this many times in one idle period.
const savesPerIdlePeriod = 10

// Cookie authenticates a browser's login cookie.
func (a *Authenticator) Cookie(ctx context.Context, raw string, audiences []string) (identity.Caller, error) {
	found, err := a.cookieSession(ctx, raw, a.now())
	if err != nil {
		return identity.Caller{}, err
	}
	caller := found.caller()
	caller.Scheme = v1alpha1.SchemeCookie
	return a.config.Audiences.Require(caller, audiences)
}

func (a *Authenticator) cookieSession(ctx context.Context, raw string, now time.Time) (found liveSession, err error) {
	name, wellFormed := token.Cookie.SessionOf(raw)
	if !wellFormed {
		return liveSession{}, identity.ErrRefused
	}
	hash := token.HashOf(raw)
	// A cookie that matches the hash in a known Session is ours. Any other must have a valid tag before it may cause a look-up.
	known := a.view.Session(name)
	presented := token.Opaque{Session: name}
	if known != nil && known.SecretHash.Equal(hash) {
		presented.Refreshes = known.Refreshes
	} else {
		presented, err = a.VerifyOpaque(token.Cookie, raw)
	}
	if err != nil {
		return liveSession{}, err
	}
	isRenewed := known != nil && known.Refreshes < presented.Refreshes
	if !isRenewed {
		found, err = a.findSession(ctx, name, known, OwnBudget, now)
		isRenewed = err == nil && found.session.Refreshes < presented.Refreshes // an earlier look-up's answer
	}
	if isRenewed {
		found, err = a.lookUpRenewed(ctx, presented, now)
	}
	if err != nil {
		return liveSession{}, err
	}
	if !found.session.Cookie || !found.session.SecretHash.Equal(hash) {
		return liveSession{}, identity.ErrRefused
	}
	a.MarkUsed(found.session, now)
	return found, nil
}

// lookUpRenewed is for a cookie from a new login in the same browser, of which the view has not heard yet.
func (a *Authenticator) lookUpRenewed(ctx context.Context, cookie token.Opaque, now time.Time) (liveSession, error) {
	answer, _ := a.lookups.answers.GetIfPresent(cookie.Session)
	if answer.session != nil && answer.session.Refreshes < cookie.Refreshes {
		a.lookups.answers.Invalidate(cookie.Session)
	}
	return a.lookUpSession(ctx, cookie.Session, OwnBudget, now)
}

// MarkUsed restarts the idle time of a browser's Session, which may be nil.
func (a *Authenticator) MarkUsed(s *session.Session, now time.Time) {
	if s != nil && s.Idle > 0 && now.Sub(s.LastUsedAt) > s.Idle/savesPerIdlePeriod {
		a.view.MarkUsed(s.Name, now.Truncate(time.Microsecond))
	}
}

// VerifyOpaque checks that a refresh token, code or cookie was issued by this install.
func (a *Authenticator) VerifyOpaque(kind token.Kind, raw string) (token.Opaque, error) {
	if _, wellFormed := kind.SessionOf(raw); !wellFormed {
		return token.Opaque{}, identity.ErrRefused
	}
	secret := a.view.ServerSecret()
	if secret == nil {
		return token.Opaque{}, token.ErrNoServerSecret
	}
	opaque, ours := secret.Open(kind, raw)
	if !ours {
		return token.Opaque{}, identity.ErrRefused
	}
	return opaque, nil
}
