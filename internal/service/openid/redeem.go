package openid

import (
	"context"
	"errors"
	"strings"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/authrequest"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/session"
	"keyturn.dev/keyturn/internal/rules/token"
	"keyturn.dev/keyturn/internal/service/audit"
	"keyturn.dev/keyturn/internal/service/sessions"
	"keyturn.dev/keyturn/internal/service/tokens"
)

// triesPerCode is how often in a minute a replica asks the API server about one code.
const triesPerCode = 20

// Refusals of a request for an app's tokens, beside identity.ErrRefused and identity.ErrAudience.
var (
	ErrWrongRedirect = errors.New("redirect_uri must be the one that was sent to /authorize")
	ErrWrongVerifier = errors.New("code_verifier does not fit the code_challenge that was sent to /authorize; send both or neither")
	ErrDenied        = errors.New("the user turned the request down, or may not use the app")
)

// RedeemCode trades a code from /authorize for the first tokens of its Session.
func (s *Service) RedeemCode(ctx context.Context, raw, redirectURI, verifier string, ask sessions.Ask) (tokens.Issued, error) {
	code, err := s.config.Authenticator.VerifyOpaque(token.Code, raw)
	if err != nil {
		return tokens.Issued{}, err
	}
	return s.redeem(ctx, code, session.RedemptionOf(raw, redirectURI, verifier), ask, func(spec *v1alpha1.SessionSpec) error {
		switch pending := spec.App.Pending; {
		case pending.RedirectURI != redirectURI || !ask.App.AllowsRedirect(redirectURI):
			return ErrWrongRedirect
		case !authrequest.VerifierFits(pending.Challenge, verifier) || (ask.App.Public && pending.Challenge == ""):
			return ErrWrongVerifier
		}
		return nil
	})
}

// redeem starts a pending Session, by a compare-and-swap that only one request on any replica can win.
// The code is known to be ours. If an equal request has redeemed it before, two parties have had all that it takes,
// and the Session ends.
func (s *Service) redeem(ctx context.Context, code token.Opaque, redemption string, ask sessions.Ask, check func(*v1alpha1.SessionSpec) error) (tokens.Issued, error) {
	secret := s.config.View.ServerSecret()
	if secret == nil {
		return tokens.Issued{}, token.ErrNoServerSecret
	}
	if s.config.View.HasEnded(code.Session) {
		return tokens.Issued{}, identity.ErrRefused
	}
	// A wrong try spends only the code's own allowance, and never the User's.
	switch known := s.config.View.Session(code.Session); {
	case known != nil && !known.BelongsTo(ask.App):
		return tokens.Issued{}, sessions.ErrOtherApp
	case known != nil && known.IsReplayedBy(ask.App, redemption):
		// A replay skips the limit, so that its Session ends at once.
	case known != nil && !known.IsPending():
		return tokens.Issued{}, identity.ErrRefused
	case !s.codeLimits.Of(strings.Clone(code.Session), triesPerCode, time.Minute).AllowN(s.config.Now(), 1):
		return tokens.Issued{}, identity.ErrRefused
	}
	refresh := secret.Issue(token.Refresh, code.Session)
	record := audit.Record{Event: audit.SessionStarted, Session: code.Session, App: ask.App.ID, Client: ask.From.Address}

	var issued tokens.Issued
	err := s.config.Store.UpdateSession(ctx, code.Session, func(spec *v1alpha1.SessionSpec) (err error) {
		record.User = spec.User
		one, now := session.From(code.Session, spec), s.config.Now()
		switch {
		case one == nil || !one.BelongsTo(ask.App):
			return sessions.ErrOtherApp
		case one.IsReplayedBy(ask.App, redemption):
			return sessions.ReplayError{Session: one}
		case !one.IsPending() || !one.SecretHash.Equal(token.HashOf(code.Raw)) || !now.Before(one.ExpiresAt):
			return identity.ErrRefused
		}
		pending := spec.App.Pending
		if err := check(spec); err != nil {
			return err
		}
		if spec.Audience, err = s.config.Sessions.AudienceFor(one, ask); err != nil {
			return err
		}
		// The Session is judged while it is pending, and so while it hangs on the browser's.
		one.ExpiresAt = pending.SessionExpiresAt.Time
		caller, err := s.config.Authenticator.ConfirmSession(ctx, one)
		if err != nil {
			return err
		}
		spec.App.Pending = nil
		spec.App.Redemption = redemption
		spec.ExpiresAt = pending.SessionExpiresAt
		spec.SecretHash = sessions.StoredHash(refresh)
		spec.LastUsedAt = metav1.NewMicroTime(now)
		record.Audience = spec.Audience
		// Signing comes before the write, so that a failure does not use the code up.
		issued, err = s.config.Signer.ForApp(caller, spec.Audience, pending.Nonce, one.App.Scopes)
		return err
	})
	if err := s.config.Sessions.FinishUpdate(ctx, err, record, audit.CodeReused); err != nil {
		return tokens.Issued{}, err
	}
	s.signIns.WithLabelValues(signInCompleted).Inc()
	issued.Refresh = refresh.Raw
	return issued, nil
}
