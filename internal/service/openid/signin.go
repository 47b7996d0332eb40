package openid

import (
	"context"
	"errors"
	"slices"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/cluster/view"
	"keyturn.dev/keyturn/internal/rules/authrequest"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/oauthclient"
	"keyturn.dev/keyturn/internal/rules/roles"
	"keyturn.dev/keyturn/internal/rules/session"
	"keyturn.dev/keyturn/internal/rules/token"
	"keyturn.dev/keyturn/internal/service/audit"
	"keyturn.dev/keyturn/internal/service/authn"
	"keyturn.dev/keyturn/internal/service/sessions"
)

const (
	codeLifetime = time.Minute
	// signInsPerMinute limits each User, since a sign-in writes to etcd and needs no slow hash.
	signInsPerMinute = 300
)

// Refusals of a sign-in, beside identity.ErrAudience.
var (
	ErrNotAdmitted    = errors.New("the user has none of the roles that the app requires")
	ErrTooManySignIns = errors.New("this account has signed in to apps too often; wait a minute")
)

// SignIn is what a user who is logged in is about to give an app.
type SignIn struct {
	Browser authn.Browser
	App     *oauthclient.Client
	Scopes  identity.Scopes
	// Audience comes from Authenticator.AppAudience.
	Audience string
	// Consented is true if the user has been asked, and has agreed.
	Consented bool
	From      identity.Peer
}

func (in SignIn) record(event audit.Event, reason string) audit.Record {
	return audit.Record{Event: event, User: in.Browser.Caller.User, App: in.App.ID, Audience: in.Audience, Client: in.From.Address, Reason: reason}
}

// Admit checks that the user may sign in to the app, with that audience.
func (s *Service) Admit(ctx context.Context, in SignIn) error {
	return s.admitUnder(ctx, in, s.config.View.Roles())
}

func (s *Service) admitUnder(ctx context.Context, in SignIn, graph *roles.Graph) error {
	caller := in.Browser.Caller
	caller.App = in.App.ID
	switch {
	case !in.App.Admits(caller.Identity, graph):
		s.reportRefusal(ctx, in, "missing_role")
		return ErrNotAdmitted
	case !s.config.Authenticator.MayHold(caller, in.Audience):
		s.reportRefusal(ctx, in, "audience_not_permitted")
		return identity.ErrAudience
	}
	return nil
}

// Decline records that the user has turned an app down.
func (s *Service) Decline(ctx context.Context, in SignIn) { s.reportRefusal(ctx, in, "declined") }

func (s *Service) reportRefusal(ctx context.Context, in SignIn, reason string) {
	s.signIns.WithLabelValues(signInRefused).Inc()
	s.config.Audit.Write(ctx, in.record(audit.AppRefused, reason))
}

// HasConsented reports whether the app has a live Session with all that the sign-in would give it.
// So consent needs no record of its own, and ends with the app's Sessions.
func (s *Service) HasConsented(ctx context.Context, in SignIn) (bool, error) {
	user, now := in.Browser.Caller.User, s.config.Now()
	for _, one := range slices.Backward(s.config.View.SessionsOf(user)) {
		covers := one.BelongsTo(in.App) && !one.IsPending() && one.App.Scopes.HasAll(in.Scopes) && one.Audience == in.Audience
		if !covers || s.config.View.Judge(one, now).State == session.Ended {
			continue
		}
		if s.config.Sessions.SpendRead(sessions.ToConfirmConsent, user) != nil {
			return false, ErrTooManySignIns
		}
		// The view may not have heard that the user has withdrawn consent, and a new Session would restore it.
		stored, err := s.config.Sessions.Read(ctx, one.Name, authn.OwnBudget)
		if err == nil {
			_, err = s.config.Authenticator.ConfirmSession(ctx, stored)
		}
		if !errors.Is(err, identity.ErrRefused) {
			return err == nil, err
		}
	}
	return false, nil
}

// IssueCode stores the Session of a sign-in that Admit has passed, and returns the code with which the app can take it.
// A login that has ended gives ErrRefused.
func (s *Service) IssueCode(ctx context.Context, in SignIn, request authrequest.Request) (string, error) {
	secret := s.config.View.ServerSecret()
	if secret == nil {
		return "", token.ErrNoServerSecret
	}
	if _, err := s.confirmSignIn(ctx, in); err != nil {
		return "", err
	}
	code := secret.Issue(token.Code, token.NewSessionName())
	pending := v1alpha1.PendingCode{RedirectURI: request.RedirectURI, Challenge: request.Challenge, Nonce: request.Nonce}
	_, err := s.createPending(ctx, in, code, pending, s.config.Now().Add(codeLifetime))
	return code.Raw, err
}

// confirmSignIn spends one of the User's sign-ins, and asks the API server whether the browser is still logged in.
func (s *Service) confirmSignIn(ctx context.Context, in SignIn) (*view.Account, error) {
	if !s.signInLimits.Of(in.Browser.Caller.User, signInsPerMinute, time.Minute).AllowN(s.config.Now(), 1) {
		return nil, ErrTooManySignIns
	}
	return s.config.Authenticator.ConfirmLogin(ctx, in.Browser.Caller)
}

// createPending stores an app's Session, which ends at codeExpiry unless the app redeems the code.
func (s *Service) createPending(
	ctx context.Context, in SignIn, code token.Opaque, pending v1alpha1.PendingCode, codeExpiry time.Time,
) (*v1alpha1.Session, error) {
	// Offline or not, an app gets no longer than the login that it came from has left.
	pending.SessionExpiresAt = metav1.NewTime(in.Browser.ExpiresAt)
	stored := s.config.Sessions.NewSession(in.Browser.Proof, code, in.From)
	spec := &stored.Spec
	spec.Format, spec.Type, spec.Audience = v1alpha1.SessionFormat2, v1alpha1.SessionToken, in.Audience
	spec.ExpiresAt = metav1.NewTime(codeExpiry.Truncate(time.Second))
	spec.App = &v1alpha1.SessionApp{
		Client: in.App.ID, ClientUID: in.App.UID, ClientGeneration: in.App.Generation, Issuer: s.config.Issuer,
		Browser: in.Browser.Caller.Session, Scopes: in.Scopes.Names(), Consented: in.Consented, Pending: &pending,
	}
	if err := s.config.Store.CreateSession(ctx, stored); err != nil || pending.Denied {
		return stored, err
	}
	record := in.record(audit.AppAuthorized, "")
	record.Session = stored.Name
	s.config.Audit.Write(ctx, record)
	s.signIns.WithLabelValues(signInAuthorized).Inc()
	return stored, nil
}
