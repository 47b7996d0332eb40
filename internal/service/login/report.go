package login

import (
	"context"
	"errors"

	"github.com/prometheus/client_golang/prometheus"

	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/passkey"
	"keyturn.dev/keyturn/internal/service/audit"
)

// Channel is the way by which an attempt came. Metrics and the audit log call it "method".
type Channel string

// The channels.
const (
	ChannelToken   Channel = "token"
	ChannelPage    Channel = "page"
	ChannelBasic   Channel = "basic"
	ChannelVerify  Channel = "verify"
	ChannelAccount Channel = "account"
	// ChannelUpstream is a login at an IdentityProvider's own page.
	ChannelUpstream Channel = "upstream"
	// ChannelPasskey is a login by a passkey alone.
	ChannelPasskey Channel = "passkey"
	// ChannelInvitation is the login that ends an invitation. Only its successes are counted.
	ChannelInvitation Channel = "invitation"
)

const (
	resultSucceeded   = "succeeded"
	resultRefused     = "refused"
	resultMFARequired = "mfa_required"
	resultUnavailable = "unavailable"
)

func newLoginCounter(registry prometheus.Registerer) *prometheus.CounterVec {
	logins := prometheus.NewCounterVec(prometheus.CounterOpts{
		Name: "keyturn_logins_total",
		Help: "Password checks, and logins by passkeys, by invitations and through providers, by the way they came and their result.",
	}, []string{"method", "result"})
	// A series that starts at zero lets rate() see its first event.
	channels := []Channel{ChannelToken, ChannelPage, ChannelBasic, ChannelVerify, ChannelAccount, ChannelUpstream, ChannelPasskey}
	for _, channel := range channels {
		for _, result := range []string{resultSucceeded, resultRefused, resultMFARequired, resultUnavailable} {
			logins.WithLabelValues(string(channel), result)
		}
	}
	logins.WithLabelValues(string(ChannelInvitation), resultSucceeded)
	registry.MustRegister(logins)
	return logins
}

// report counts and audits how a trial has ended.
func (s *Service) report(ctx context.Context, t *trial, err error) {
	record := t.failureRecord()
	if t.account != nil {
		record.User = t.account.User.Name
	}
	result := resultUnavailable
	switch {
	case err == nil:
		result = resultSucceeded
		record.Event = audit.LoginSucceeded
	case errors.Is(err, ErrCodeRequired):
		result = resultMFARequired
		record.Reason = resultMFARequired
	case errors.Is(err, identity.ErrAudience):
		result = resultRefused
		record.Reason = "audience_not_permitted"
	case errors.Is(err, identity.ErrRefused), errors.Is(err, ErrStaleToken), errors.Is(err, ErrChanged):
		result = resultRefused
		record.Reason = s.refusalReason(t, err)
	}
	s.logins.WithLabelValues(string(t.Channel), result).Inc()
	if result != resultUnavailable {
		s.config.Audit.Write(ctx, record)
	}
	if errors.Is(err, passkey.ErrCounter) {
		s.config.Audit.Write(ctx, audit.Record{Event: audit.PasskeyCloneSuspected, User: record.User, Client: t.Client})
	}
}

func (t *trial) failureRecord() audit.Record {
	record := audit.Record{Event: audit.LoginFailed, Client: t.Client, Method: string(t.Channel)}
	if t.provider != nil {
		record.Provider = t.provider.Name
	}
	return record
}

// reportStranger counts and audits a *Refusal that no User has a part in, and returns what the person may be told.
// It leaves any other error as it is.
func (s *Service) reportStranger(ctx context.Context, t *trial, err error) error {
	var refusal *Refusal
	if !errors.As(err, &refusal) {
		return err
	}
	record := t.failureRecord()
	record.Reason = refusal.Reason
	s.logins.WithLabelValues(string(t.Channel), resultRefused).Inc()
	s.config.Audit.Write(ctx, record)
	if refusal.Text == "" {
		return identity.ErrRefused
	}
	return refusal
}

// refusalReason says why an attempt was refused. It goes into the audit log, and never to the client.
func (s *Service) refusalReason(t *trial, refusal error) string {
	for cause, reason := range passkeyReasons {
		if errors.Is(refusal, cause) {
			return reason
		}
	}
	account := t.account
	now := s.now()
	switch {
	case errors.Is(refusal, ErrStaleToken), errors.Is(refusal, ErrChanged):
		return "account_changed"
	case account == nil:
		return "unknown_user"
	case !account.User.ActiveAt(now):
		return "disabled"
	case t.first == byPassword && !account.User.HasLocalPassword():
		return "passwordless"
	case !account.CanLogIn(now) || account.Credentials == nil:
		return "not_ready"
	case account.Credentials.LockedAt(now):
		return "locked"
	}
	return "wrong_credentials"
}
