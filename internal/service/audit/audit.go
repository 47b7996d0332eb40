// Package audit writes the security log: one JSON object a line, from a fixed vocabulary.
package audit

import (
	"context"
	"log/slog"

	"keyturn.dev/keyturn/internal/rules/clip"
)

// Event names what happened.
type Event string

// The whole vocabulary.
const (
	LoginSucceeded         Event = "login.succeeded"
	LoginFailed            Event = "login.failed"
	AccountLocked          Event = "account.locked"
	AccountRegistered      Event = "account.registered"
	AccountCreated         Event = "account.created"
	AccountLinked          Event = "account.linked"
	UpstreamAccessLost     Event = "upstream.access_lost"
	ProfileChanged         Event = "profile.changed"
	EmailVerified          Event = "email.verified"
	PasswordChanged        Event = "password.changed"
	PasswordUpgraded       Event = "password.upgraded"
	PasswordResetRequested Event = "password.reset_requested"
	PasswordReset          Event = "password.reset"
	SecondFactorEnrolled   Event = "mfa.enrolled"
	SecondFactorRemoved    Event = "mfa.removed"
	RecoveryCodeUsed       Event = "mfa.recovery_code_used"
	RecoveryCodesReplaced  Event = "mfa.recovery_codes_replaced"
	PasskeyAdded           Event = "passkey.added"
	PasskeyRenamed         Event = "passkey.renamed"
	PasskeyRemoved         Event = "passkey.removed"
	PasskeyCloneSuspected  Event = "passkey.clone_suspected"
	InvitationUsed         Event = "invitation.used"
	SessionStarted         Event = "session.started"
	SessionRefreshed       Event = "session.refreshed"
	SessionRenewed         Event = "session.renewed"
	SessionEnded           Event = "session.ended"
	RefreshTokenReused     Event = "session.token_reused"
	CodeReused             Event = "session.code_reused"
	AppAuthorized          Event = "app.authorized"
	AppRefused             Event = "app.refused"
	ClientRefused          Event = "client.refused"
	MachineTokenIssued     Event = "token.issued"
	MachineTokenRefused    Event = "token.refused"
	AccessDenied           Event = "access.denied"
)

// Record is one event. It has no field for a credential, a query string or a name that matched no User,
// since people type passwords there.
type Record struct {
	Event    Event
	User     string
	Subject  string
	Session  string
	App      string
	Provider string
	Audience string
	Client   string
	Policy   string
	Method   string
	Path     string
	Reason   string
}

const maxFieldBytes = 512

// Log writes Records.
type Log struct{ logger *slog.Logger }

// New returns a Log that writes to the logger.
func New(logger *slog.Logger) *Log { return &Log{logger: logger} }

// Write logs the record, leaving out its empty fields.
func (l *Log) Write(ctx context.Context, r Record) {
	attrs := make([]slog.Attr, 0, 12)
	for _, field := range [...]struct{ key, value string }{
		{"event", string(r.Event)},
		{"user", r.User},
		{"subject", r.Subject},
		{"session", r.Session},
		{"app", r.App},
		{"provider", r.Provider},
		{"audience", r.Audience},
		{"client", r.Client},
		{"policy", r.Policy},
		{"method", r.Method},
		{"path", r.Path},
		{"reason", r.Reason},
	} {
		if field.value != "" {
			attrs = append(attrs, slog.String(field.key, clip.To(field.value, maxFieldBytes)))
		}
	}
	l.logger.LogAttrs(ctx, slog.LevelInfo, "audit", attrs...)
}
