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

// redemption is an app's request for the first tokens of a Session.
type redemption struct {
	sessions.TokenRequest
	code token.Opaque
	// digest is session.RedemptionOf the request.
	digest string
	// check is what the grant demands of the pending Session, beside the code.
	check func(*v1alpha1.SessionSpec) error
}

// RedeemCode trades a code from /authorize for the first tokens of its Session.
func (s *Service) RedeemCode(ctx context.Context, raw, redirectURI, verifier string, ask sessions.TokenRequest) (tokens.Issued, error) {
	code, err := s.config.Authenticator.VerifyOpaque(token.Code, raw)
	if err != nil {
		return tokens.Issued{}, err
	}
	check := func(spec *v1alpha1.SessionSpec) error {
		switch pending := spec.App.Pending; {
		case pending.RedirectURI != redirectURI || !ask.App.AllowsRedirect(redirectURI):
			return ErrWrongRedirect
		case !authrequest.VerifierFits(pending.Challenge, verifier) || (ask.App.Public && pending.Challenge == ""):
			return ErrWrongVerifier
		}
		return nil
	}
	return s.redeem(ctx, redemption{TokenRequest: ask, code: code, digest: session.RedemptionOf(raw, redirectURI, verifier), check: check})
}

// redeem starts a pending Session, by a compare-and-swap that only one request on any replica can win.
// The code is known to be ours. If an equal request has redeemed it before, two parties have had all that it takes,
// and the Session ends.
func (s *Service) redeem(ctx context.Context, r redemption) (tokens.Issued, error) {
	secret := s.config.View.ServerSecret()
	if secret == nil {
		return tokens.Issued{}, token.ErrNoServerSecret
	}
	if err := s.admitRedemption(r); err != nil {
		return tokens.Issued{}, err
	}
	name := r.code.Session
	refresh := secret.Issue(token.Refresh, name)
	record := audit.Record{Event: audit.SessionStarted, Session: name, App: r.App.ID, Client: r.From.Address}

	var issued tokens.Issued
	err := s.config.Store.UpdateSession(ctx, name, func(spec *v1alpha1.SessionSpec) (err error) {
		record.User = spec.User
		issued, err = s.start(ctx, r, spec, refresh)
		if err == nil {
			record.Audience = spec.Audience
		}
		return err
	})
	if err := s.config.Sessions.FinishUpdate(ctx, err, record, audit.CodeReused); err != nil {
		return tokens.Issued{}, err
	}
	s.signIns.WithLabelValues(signInCompleted).Inc()
	issued.Refresh = refresh.Raw
	return issued, nil
}

// admitRedemption refuses what the view alone can refuse. A wrong try spends only the code's own limit, and never the User's.
func (s *Service) admitRedemption(r redemption) error {
	known := s.config.View.Session(r.code.Session)
	switch {
	case s.config.View.HasEnded(r.code.Session):
		return identity.ErrRefused
	case known != nil && !known.BelongsTo(r.App):
		return sessions.ErrOtherApp
	case known != nil && known.IsReplayedBy(r.App, r.digest):
		return nil // a replayed code skips the rate limit, so that its Session is revoked at once
	case known != nil && !known.IsPending():
		return identity.ErrRefused
	}
	limit := s.codeLimits.Of(strings.Clone(r.code.Session), triesPerCode, time.Minute)
	if !limit.AllowN(s.config.Now(), 1) {
		return identity.ErrRefused
	}
	return nil
}

// start puts a refresh token in place of the code, inside the compare-and-swap. It signs before the write, so that a
// failure does not use the code up.
func (s *Service) start(ctx context.Context, r redemption, spec *v1alpha1.SessionSpec, refresh token.Opaque) (tokens.Issued, error) {
	stored := session.From(r.code.Session, spec)
	now := s.config.Now()
	switch {
	case stored == nil || !stored.BelongsTo(r.App):
		return tokens.Issued{}, sessions.ErrOtherApp
	case stored.IsReplayedBy(r.App, r.digest):
		return tokens.Issued{}, sessions.ReplayError{Session: stored}
	case !stored.IsPending() || !stored.SecretHash.Equal(token.HashOf(r.code.Raw)) || !now.Before(stored.ExpiresAt):
		return tokens.Issued{}, identity.ErrRefused
	}
	if err := r.check(spec); err != nil {
		return tokens.Issued{}, err
	}
	audience, err := s.config.Sessions.AudienceFor(stored, r.TokenRequest)
	if err != nil {
		return tokens.Issued{}, err
	}
	// The Session is judged while it is pending, and so while it hangs on the browser's.
	pending := spec.App.Pending
	stored.ExpiresAt = pending.SessionExpiresAt.Time
	caller, err := s.config.Authenticator.ConfirmSession(ctx, stored)
	if err != nil {
		return tokens.Issued{}, err
	}
	spec.App.Pending = nil
	spec.App.Redemption = r.digest
	spec.Audience = audience
	spec.ExpiresAt = pending.SessionExpiresAt
	spec.SecretHash = sessions.StoredHash(refresh)
	spec.LastUsedAt = metav1.NewMicroTime(now)
	return s.config.Signer.ForApp(caller, audience, pending.Nonce, stored.App.Scopes)
}
