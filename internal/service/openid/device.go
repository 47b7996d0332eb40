package openid

// This file is the device's half of the device flow. The user's half is in usercode.go.

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/cluster/store"
	"keyturn.dev/keyturn/internal/cluster/view"
	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/devicecode"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/session"
	"keyturn.dev/keyturn/internal/rules/token"
	"keyturn.dev/keyturn/internal/service/authn"
	"keyturn.dev/keyturn/internal/service/sessions"
	"keyturn.dev/keyturn/internal/service/tokens"
)

const (
	// pollLeeway spares a device whose last request was slow on its way.
	pollLeeway = time.Second
	// Go's OAuth library repeats a request that fails, with the client's credentials in the other place.
	requestsPerPoll = 2
	// Anybody can poll, so look-ups for devices have a budget of their own.
	deviceLookups authn.LookupBudget = "device flow"
)

// What the device flow can end in, beside the refusals of a code.
var (
	ErrNoDeviceFlow = errors.New("the device flow needs an OAuthClient of this name with spec.deviceFlow: true")
	ErrPending      = errors.New("the user has not answered yet")
	ErrSlowDown     = errors.New("poll no more often than the interval says")
	ErrCodeExpired  = errors.New("the code has expired; start again")
)

// DeviceCodes is what a device gets at the start.
type DeviceCodes struct{ Device, User string }

// StartDeviceFlow stores nothing.
func (s *Service) StartDeviceFlow(ask sessions.TokenRequest) (DeviceCodes, error) {
	secret := s.config.View.ServerSecret()
	audience, err := s.config.Audiences.ForApp(ask.App, cmp.Or(ask.Audience, ask.Resource))
	switch {
	case secret == nil:
		return DeviceCodes{}, token.ErrNoServerSecret
	case !ask.App.DeviceFlow:
		return DeviceCodes{}, ErrNoDeviceFlow
	case err != nil:
		return DeviceCodes{}, err
	}
	request := devicecode.New(targetOf(ask.App, audience), ask.Scopes, s.config.Now())
	return DeviceCodes{Device: request.DeviceCode(secret), User: request.UserCode(secret)}, nil
}

// answeredBy lists the accounts whose credentials say that they have answered a device's code.
func (s *Service) answeredBy(sessionName string) []*view.Account {
	return s.config.View.AccountsWhere(func(account *view.Account) bool { return account.Credentials.HasUsedDeviceCode(sessionName) })
}

// noteAnswer keeps a code from being answered again once its Session has gone.
func (s *Service) noteAnswer(ctx context.Context, user *v1alpha1.User, name string, pending *v1alpha1.SessionSpec) error {
	answer := credential.UsedDeviceCode{ApprovedAt: pending.StartedAt.UTC(), ExpiresAt: pending.ExpiresAt.UTC()}
	_, err := s.config.Store.UpdateCredentials(ctx, user, func(record *credential.Record) error {
		return record.UseDeviceCode(name, answer, s.config.Now())
	})
	return err
}

// RedeemDeviceCode answers a device's poll.
func (s *Service) RedeemDeviceCode(ctx context.Context, raw string, ask sessions.TokenRequest) (tokens.Issued, error) {
	secret := s.config.View.ServerSecret()
	now := s.config.Now()
	if secret == nil {
		return tokens.Issued{}, token.ErrNoServerSecret
	}
	request, ours := devicecode.OpenDeviceCode(secret, raw, ask.App.ID, ask.App.UID)
	switch {
	case !ask.App.DeviceFlow:
		return tokens.Issued{}, ErrNoDeviceFlow
	case !ours:
		return tokens.Issued{}, identity.ErrRefused
	case !now.Before(request.ExpiresAt()):
		return tokens.Issued{}, ErrCodeExpired
	}
	code := token.Opaque{Raw: raw, Session: request.SessionName(secret)}
	if err := s.checkAnswered(ctx, code.Session, now); err != nil {
		return tokens.Issued{}, err
	}
	check := func(spec *v1alpha1.SessionSpec) error {
		if spec.App.Pending.Denied {
			return ErrDenied
		}
		return s.useDeviceCode(ctx, code.Session, spec)
	}
	return s.redeem(ctx, redemption{TokenRequest: ask, code: code, digest: session.RedemptionOf(raw, "", ""), check: check})
}

// useDeviceCode makes sure that this is the code's first answer, and that it is noted before there are tokens.
func (s *Service) useDeviceCode(ctx context.Context, name string, pending *v1alpha1.SessionSpec) error {
	// A lagging replica may have let a second User answer.
	isOtherUser := func(account *view.Account) bool { return account.User.Name != pending.User }
	if slices.ContainsFunc(s.answeredBy(name), isOtherUser) {
		return identity.ErrRefused
	}
	user, err := s.config.Store.User(ctx, pending.User)
	if user == nil {
		return cmp.Or(err, identity.ErrRefused)
	}
	err = s.noteAnswer(ctx, user, name, pending)
	switch {
	case errors.Is(err, credential.ErrTooManyDevices):
		return ErrSlowDown
	case errors.Is(err, credential.ErrDeviceCodeUsed), errors.Is(err, store.ErrNoCredentials):
		return identity.ErrRefused
	}
	return err
}

// checkAnswered asks the API server only while the budget lasts. Past it, the device waits until the view has the answer.
func (s *Service) checkAnswered(ctx context.Context, name string, now time.Time) error {
	switch {
	case s.config.View.Session(name) != nil || s.config.View.HasEnded(name):
		return nil
	case !s.pollLimits.Of(name, requestsPerPoll, devicecode.PollInterval-pollLeeway).AllowN(now, 1):
		return ErrSlowDown
	case !s.config.Authenticator.LookupLimit(deviceLookups).AllowN(now, 1):
		return ErrPending
	}
	stored, err := s.config.Store.Session(ctx, name)
	if stored == nil {
		return cmp.Or(err, ErrPending)
	}
	return nil
}
