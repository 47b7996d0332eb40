package login

import (
	"context"
	"errors"

	"github.com/prometheus/client_golang/prometheus"

	"keyturn.dev/keyturn/internal/cluster/view"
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
		Name: "keyturn_logins_total", Help: "Password checks, and logins by passkeys, by invitations and through providers, by the way they came and their result.",
	}, []string{"method", "result"})
	// A series that starts at zero lets rate() see its first event.
	for _, channel := range []Channel{ChannelToken, ChannelPage, ChannelBasic, ChannelVerify, ChannelAccount, ChannelUpstream, ChannelPasskey} {
		for _, result := range []string{resultSucceeded, resultRefused, resultMFARequired, resultUnavailable} {
			logins.WithLabelValues(string(channel), result)
		}
	}
	logins.WithLabelValues(string(ChannelInvitation), resultSucceeded)
	registry.MustRegister(logins)
	return logins
}

func (s *Service) reportAttempt(ctx context.Context, account *view.Account, attempt Attempt, err error) {
	record := audit.Record{Event: audit.LoginFailed, Client: attempt.Client, Method: string(attempt.Channel)}
	if account != nil {
		record.User = account.User.Name
	}
	if attempt.vouch != nil {
		record.Provider = attempt.vouch.Provider
	}
	result := resultUnavailable
	switch {
	case err == nil:
		record.Event, result = audit.LoginSucceeded, resultSucceeded
	case errors.Is(err, ErrCodeRequired):
		record.Reason, result = resultMFARequired, resultMFARequired
	case errors.Is(err, identity.ErrAudience):
		record.Reason, result = "audience_not_permitted", resultRefused
	case errors.Is(err, identity.ErrRefused):
		record.Reason, result = s.refusalReason(account, attempt, err), resultRefused
	}
	s.logins.WithLabelValues(string(attempt.Channel), result).Inc()
	if result != resultUnavailable {
		s.config.Audit.Write(ctx, record)
	}
	if errors.Is(err, passkey.ErrCounter) {
		s.config.Audit.Write(ctx, audit.Record{Event: audit.PasskeyCloneSuspected, User: record.User, Client: attempt.Client})
	}
}

// ReportInvitedLogin counts and audits the login of somebody who has just accepted an invitation.
func (s *Service) ReportInvitedLogin(ctx context.Context, account *view.Account, client string) {
	s.reportAttempt(ctx, account, Attempt{Client: client, Channel: ChannelInvitation}, nil)
}

// ReportRefusal counts and audits an attempt through a provider that was refused before it came to a User. The provider may be empty.
func (s *Service) ReportRefusal(ctx context.Context, attempt Attempt, provider, reason string) {
	s.logins.WithLabelValues(string(attempt.Channel), resultRefused).Inc()
	s.config.Audit.Write(ctx, audit.Record{Event: audit.LoginFailed, Client: attempt.Client, Method: string(attempt.Channel), Provider: provider, Reason: reason})
}

// refusalReason says why an attempt was refused. It goes into the audit log, and never to the client.
func (s *Service) refusalReason(account *view.Account, attempt Attempt, refusal error) string {
	for cause, reason := range passkeyReasons {
		if errors.Is(refusal, cause) {
			return reason
		}
	}
	switch now := s.now(); {
	case account == nil:
		return "unknown_user"
	case !account.User.ActiveAt(now):
		return "disabled"
	case attempt.firstFactor() == identity.Password && !attempt.byToken && !account.User.HasLocalPassword():
		return "passwordless"
	case !account.CanLogIn(now) || account.Credentials == nil:
		return "not_ready"
	case account.Credentials.LockedAt(now):
		return "locked"
	}
	return "wrong_credentials"
}
