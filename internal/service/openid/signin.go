package openid

import (
	"context"
	"errors"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/oauthclient"
	"keyturn.dev/keyturn/internal/rules/roles"
	"keyturn.dev/keyturn/internal/rules/token"
	"keyturn.dev/keyturn/internal/service/audit"
	"keyturn.dev/keyturn/internal/service/authn"
	"keyturn.dev/keyturn/internal/service/sessions"
)

// This file is what a sign-in at /authorize and one of a device share.

const (
	codeLifetime = time.Minute
	// signInsPerMinute limits each User, since a sign-in writes to etcd and needs no slow hash.
	signInsPerMinute = 300
	reasonDeclined   = "declined"
)

// ErrTooManySignIns means that one User is past a limit.
var ErrTooManySignIns = errors.New("this account has signed in to apps too often; wait a minute")

// signIn is what a user who is logged in is about to give an app.
type signIn struct {
	browser authn.Browser
	app     *oauthclient.Client
	scopes  identity.Scopes
	// audience is canonical, and one that the app may ask for.
	audience string
	// consented is true if the user has been asked, and has agreed.
	consented bool
	from      identity.Peer
}

func (in signIn) record(event audit.Event) audit.Record {
	return audit.Record{Event: event, User: in.browser.Caller.User, App: in.app.ID, Audience: in.audience, Client: in.from.Address}
}

// admit checks that the user may sign in to the app, with that audience. Its only errors are refusals.
func (s *Service) admit(ctx context.Context, in signIn, graph *roles.Graph) error {
	caller := in.browser.Caller
	caller.App = in.app.ID
	switch {
	case !in.app.Admits(caller.Identity, graph):
		s.reportRefusal(ctx, in, "missing_role")
		return errNoRole
	case !s.config.Authenticator.MayHold(caller, in.audience):
		s.reportRefusal(ctx, in, "audience_not_permitted")
		return errUngrantedAudience
	}
	return nil
}

func (s *Service) reportRefusal(ctx context.Context, in signIn, reason string) {
	record := in.record(audit.AppRefused)
	record.Reason = reason
	s.config.Audit.Write(ctx, record)
	s.signIns.WithLabelValues(signInRefused).Inc()
}

func (s *Service) spendSignIn(in signIn) error {
	if !s.signInLimits.Of(in.browser.Caller.User, signInsPerMinute, time.Minute).AllowN(s.config.Now(), 1) {
		return ErrTooManySignIns
	}
	return nil
}

// createPending stores an app's Session, which ends at codeExpiry unless the app redeems the code.
func (s *Service) createPending(
	ctx context.Context, in signIn, code token.Opaque, pending v1alpha1.PendingCode, codeExpiry time.Time,
) (*v1alpha1.Session, error) {
	// Offline or not, an app gets no longer than the login that it came from has left.
	pending.SessionExpiresAt = metav1.NewTime(in.browser.ExpiresAt)
	stored := s.config.Sessions.Draft(sessions.Origin{Account: in.browser.Account, Login: in.browser.Caller.Login, From: in.from}, code)
	stored.Spec.Format = v1alpha1.SessionFormat2
	stored.Spec.Type = v1alpha1.SessionToken
	stored.Spec.Audience = in.audience
	stored.Spec.ExpiresAt = metav1.NewTime(codeExpiry.Truncate(time.Second))
	stored.Spec.App = &v1alpha1.SessionApp{
		Client:           in.app.ID,
		ClientUID:        in.app.UID,
		ClientGeneration: in.app.Generation,
		Issuer:           s.config.Issuer,
		Browser:          in.browser.Caller.Session,
		Scopes:           in.scopes.Names(),
		Consented:        in.consented,
		Pending:          &pending,
	}
	if err := s.config.Store.CreateSession(ctx, stored); err != nil || pending.Denied {
		return stored, err
	}
	record := in.record(audit.AppAuthorized)
	record.Session = stored.Name
	s.config.Audit.Write(ctx, record)
	s.signIns.WithLabelValues(signInAuthorized).Inc()
	return stored, nil
}
