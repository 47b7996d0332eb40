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
	"keyturn.dev/keyturn/internal/cluster/store"
	"keyturn.dev/keyturn/internal/rules/authrequest"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/oauthclient"
	"keyturn.dev/keyturn/internal/rules/session"
	"keyturn.dev/keyturn/internal/rules/token"
	"keyturn.dev/keyturn/internal/service/audit"
	"keyturn.dev/keyturn/internal/service/authn"
)

// triesPerCode is how often in a minute a replica asks the API server about one code.
const triesPerCode = 20

// Refusals of a request for an app's tokens, beside identity.ErrRefused and identity.ErrAudience.
var (
	ErrOtherApp      = errors.New("the code or token was issued to another client")
	ErrScope         = errors.New("scope asks for more than the user granted")
	ErrWrongRedirect = errors.New("redirect_uri must be the one that was sent to /authorize")
	ErrWrongVerifier = errors.New("code_verifier does not fit the code_challenge that was sent to /authorize; send both or neither")
	ErrDenied        = errors.New("the user turned the request down, or may not use the app")
)

// Ask is who asks for tokens, and for what.
type Ask struct {
	// App is the client that has authenticated, or nil.
	App *oauthclient.Client
	// Audience is as the request wrote it, and Scopes are none if it named none. Both default to the Session's.
	Audience string
	// Resource is an app's other way to name the audience. If both are set, they are the same.
	Resource string
	Scopes   identity.Scopes
	From     Client
}

// RedeemCode trades a code from /authorize for the first tokens of its Session.
func (i *Issuer) RedeemCode(ctx context.Context, raw, redirectURI, verifier string, ask Ask) (Tokens, error) {
	code, err := i.config.Authenticator.VerifyOpaque(token.Code, raw)
	if err != nil {
		return Tokens{}, err
	}
	return i.redeem(ctx, code, session.RedemptionOf(raw, redirectURI, verifier), ask, func(spec *v1alpha1.SessionSpec) error {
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
func (i *Issuer) redeem(ctx context.Context, code token.Opaque, redemption string, ask Ask, check func(*v1alpha1.SessionSpec) error) (Tokens, error) {
	secret := i.config.View.ServerSecret()
	if secret == nil {
		return Tokens{}, authn.ErrNoServerSecret
	}
	if i.config.View.HasEnded(code.Session) {
		return Tokens{}, identity.ErrRefused
	}
	// A wrong try spends only the code's own allowance, and never the User's.
	switch known := i.config.View.Session(code.Session); {
	case known != nil && !known.BelongsTo(ask.App):
		return Tokens{}, ErrOtherApp
	case known != nil && known.IsReplayedBy(ask.App, redemption):
		// A replay skips the limit, so that its Session ends at once.
	case known != nil && !known.IsPending():
		return Tokens{}, identity.ErrRefused
	case !i.codeLimits.Of(strings.Clone(code.Session), triesPerCode, time.Minute).AllowN(i.config.Now(), 1):
		return Tokens{}, identity.ErrRefused
	}
	refresh := secret.Issue(token.Refresh, code.Session)
	record := audit.Record{Event: audit.SessionStarted, Session: code.Session, App: ask.App.ID, Client: ask.From.Address}

	var tokens Tokens
	err := i.config.Store.UpdateSession(ctx, code.Session, func(spec *v1alpha1.SessionSpec) (err error) {
		record.User = spec.User
		s, now := session.From(code.Session, spec), i.config.Now()
		switch {
		case s == nil || !s.BelongsTo(ask.App):
			return ErrOtherApp
		case s.IsReplayedBy(ask.App, redemption):
			return replayError{s}
		case !s.IsPending() || !s.SecretHash.Equal(token.HashOf(code.Raw)) || !now.Before(s.ExpiresAt):
			return identity.ErrRefused
		}
		pending := spec.App.Pending
		if err := check(spec); err != nil {
			return err
		}
		if spec.Audience, err = i.audienceFor(s, ask); err != nil {
			return err
		}
		// The Session is judged while it is pending, and so while it hangs on the browser's.
		s.ExpiresAt = pending.SessionExpiresAt.Time
		caller, err := i.config.Authenticator.ConfirmSession(ctx, s)
		if err != nil {
			return err
		}
		spec.App.Pending = nil
		spec.App.Redemption = redemption
		spec.ExpiresAt = pending.SessionExpiresAt
		spec.SecretHash = storedHash(refresh)
		spec.LastUsedAt = metav1.NewMicroTime(now)
		record.Audience = spec.Audience
		// Signing comes before the write, so that a failure does not use the code up.
		tokens, err = i.signForApp(caller, spec.Audience, pending.Nonce, s.App.Scopes)
		return err
	})
	if err := i.finishUpdate(ctx, err, record, audit.CodeReused); err != nil {
		return Tokens{}, err
	}
	i.signIns.WithLabelValues(signInCompleted).Inc()
	tokens.Refresh = refresh.Raw
	return tokens, nil
}

// finishUpdate audits a redemption or a refresh that ended in err, and ends the Session if its code or token was reused.
func (i *Issuer) finishUpdate(ctx context.Context, err error, record audit.Record, reuse audit.Event) error {
	switch replay, isReplay := errors.AsType[replayError](err); {
	case isReplay:
		record.Event = reuse
		i.config.Audit.Write(ctx, record)
		if err := i.End(context.WithoutCancel(ctx), replay.Session, session.ReasonReused); err != nil {
			return err
		}
		return identity.ErrRefused
	case errors.Is(err, store.ErrGone):
		i.config.View.MarkEnded(record.Session)
		return identity.ErrRefused
	case err == nil:
		i.config.Audit.Write(ctx, record)
	}
	return err
}

// audienceFor lets an app ask for any of its audiences, unless the user was asked about one in particular.
func (i *Issuer) audienceFor(s *session.Session, ask Ask) (string, error) {
	asked := cmp.Or(ask.Audience, ask.Resource)
	if asked == "" {
		return s.Audience, nil
	}
	audience, err := i.config.Authenticator.Audiences().ForApp(ask.App, asked)
	if err == nil && (ask.App.RequireConsent || s.App.Consented) && audience != s.Audience && audience != ask.App.ID {
		return "", identity.ErrAudience
	}
	return audience, err
}

// signForApp makes an access token for some of the caller's scopes, and an ID token if the caller has openid.
func (i *Issuer) signForApp(caller identity.Caller, audience, nonce string, scopes identity.Scopes) (Tokens, error) {
	if !caller.Scopes.HasAll(scopes) {
		return Tokens{}, ErrScope
	}
	wantsID := caller.Scopes.HasAll(identity.ScopeOpenID)
	caller.Scopes = scopes
	tokens, err := i.sign(caller, audience)
	if tokens.Scope = new(scopes.String()); err != nil || !wantsID {
		return tokens, err
	}
	key, maxLife := i.config.View.Keys().AsymmetricSigner(caller.App)
	if key == nil {
		return Tokens{}, ErrNoSigningKey
	}
	now := i.config.Now()
	if tokens.ID, err = token.SignID(key, i.config.URL, nonce, caller, now, i.expiry(caller, now, maxLife)); err != nil {
		return Tokens{}, fmt.Errorf("signing for %s: %w", caller.Subject, err)
	}
	return tokens, nil
}
