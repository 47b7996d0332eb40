package openid

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	apierrors "k8s.io/apimachinery/pkg/api/errors"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/cluster/store"
	"keyturn.dev/keyturn/internal/cluster/view"
	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/devicecode"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/oauthclient"
	"keyturn.dev/keyturn/internal/rules/session"
	"keyturn.dev/keyturn/internal/rules/token"
	"keyturn.dev/keyturn/internal/service/audit"
	"keyturn.dev/keyturn/internal/service/authn"
	"keyturn.dev/keyturn/internal/service/sessions"
	"keyturn.dev/keyturn/internal/service/tokens"
)

const (
	// Each User may type this many wrong codes within a code's lifetime.
	maxWrongUserCodes = 10
	// pollLeeway spares a device whose last request was slow on its way.
	pollLeeway = time.Second
	// Go's OAuth library repeats a request that fails, with the client's credentials in the other place.
	requestsPerPoll = 2
	// Anybody can poll, so look-ups for devices have a budget of their own.
	deviceLookups authn.LookupBudget = "device flow"
)

// What the device flow can end in, beside the refusals of a code.
var (
	ErrNoDeviceFlow   = errors.New("the device flow needs an OAuthClient of this name with spec.deviceFlow: true")
	ErrPending        = errors.New("the user has not answered yet")
	ErrSlowDown       = errors.New("poll no more often than the interval says")
	ErrCodeExpired    = errors.New("the code has expired; start again")
	ErrWrongUserCode  = errors.New("that code is wrong or has expired; check it, or start again on your device")
	ErrUsedUserCode   = errors.New("that code has been used; start again on your device")
	ErrTooManyGuesses = errors.New("too many wrong codes; wait a few minutes")
)

// DeviceCodes is what a device gets at the start.
type DeviceCodes struct{ Device, User string }

// StartDeviceFlow stores nothing.
func (s *Service) StartDeviceFlow(ask sessions.Ask) (DeviceCodes, error) {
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
	request := devicecode.New(devicecode.Target{Client: ask.App.ID, ClientUID: ask.App.UID, Audience: audience}, ask.Scopes, s.config.Now())
	return DeviceCodes{Device: request.DeviceCode(secret), User: request.UserCode(secret)}, nil
}

// DeviceSignIn is a SignIn that a device waits for.
type DeviceSignIn struct {
	SignIn
	// UserCode is spelt as the device shows it.
	UserCode string

	code      token.Opaque
	expiresAt time.Time
}

// FindDevice finds the request behind a code that a user has typed.
func (s *Service) FindDevice(ctx context.Context, browser authn.Browser, typed string, from identity.Peer) (DeviceSignIn, error) {
	secret, now := s.config.View.ServerSecret(), s.config.Now()
	if secret == nil {
		return DeviceSignIn{}, token.ErrNoServerSecret
	}
	// The guess is counted first, so that parallel ones cannot outrun the limit.
	guess := s.wrongUserCodes.Of(browser.Caller.User, maxWrongUserCodes, devicecode.Lifetime).ReserveN(now, 1)
	if guess.DelayFrom(now) > 0 {
		guess.CancelAt(now)
		return DeviceSignIn{}, ErrTooManyGuesses
	}
	request, found := devicecode.FindUserCode(secret, typed, s.deviceTargets(), now)
	app, _ := s.config.View.Client(request.Client)
	if !found || !app.Is(request.Client, request.ClientUID) {
		s.config.Audit.Write(ctx, audit.Record{Event: audit.AppRefused, User: browser.Caller.User, Client: from.Address, Reason: "wrong_user_code"})
		return DeviceSignIn{}, ErrWrongUserCode
	}
	guess.CancelAt(now)
	code := token.Opaque{Raw: request.DeviceCode(secret), Session: request.SessionName(secret)}
	if s.config.View.Session(code.Session) != nil || s.config.View.HasEnded(code.Session) || len(s.answeredBy(code.Session)) > 0 {
		return DeviceSignIn{}, ErrUsedUserCode
	}
	return DeviceSignIn{
		SignIn:   SignIn{Browser: browser, App: app, Scopes: request.Scopes, Audience: request.Audience, From: from},
		UserCode: request.UserCode(secret), code: code, expiresAt: request.ExpiresAt(),
	}, nil
}

// answeredBy lists the accounts whose credentials say that they have answered a device's code.
func (s *Service) answeredBy(sessionName string) []*view.Account {
	return s.config.View.AccountsWhere(func(account *view.Account) bool { return account.Credentials.HasUsedDeviceCode(sessionName) })
}

// deviceTargets lists every app and audience that a device can have asked for and some user could grant.
func (s *Service) deviceTargets() (targets []devicecode.Target) {
	for _, app := range slices.DeleteFunc(s.config.View.Clients(), func(app *oauthclient.Client) bool { return !app.DeviceFlow }) {
		audiences := app.Audiences
		if app.TakesAnyAudience() {
			audiences = append(s.config.View.Roles().Audiences(), s.config.Audiences.Default, v1alpha1.AudienceKubernetes)
		}
		targets = append(targets, devicecode.Target{Client: app.ID, ClientUID: app.UID, Audience: app.ID})
		for _, audience := range audiences {
			targets = append(targets, devicecode.Target{Client: app.ID, ClientUID: app.UID, Audience: s.config.Audiences.Canonical(audience)})
		}
	}
	return targets
}

// AnswerDevice stores the user's answer, which the device gets at its next poll. Only the first answer counts.
// If Admit refuses the user, the device is turned down and that error is returned. A login that has ended gives ErrRefused.
func (s *Service) AnswerDevice(ctx context.Context, in DeviceSignIn, approved bool) (refusal error) {
	account, err := s.confirmSignIn(ctx, in.SignIn)
	if err != nil {
		return err
	}
	if account.Credentials.HasUsedDeviceCode(in.code.Session) {
		return ErrUsedUserCode
	}
	in.Consented = approved
	if approved {
		refusal = s.admitByStoredRoles(ctx, in.SignIn)
	} else {
		s.Decline(ctx, in.SignIn)
	}
	if refusal != nil && !errors.Is(refusal, ErrNotAdmitted) && !errors.Is(refusal, identity.ErrAudience) {
		return refusal // no answer could be found, so none is stored
	}
	stored, err := s.createPending(ctx, in.SignIn, in.code, v1alpha1.PendingCode{Denied: !approved || refusal != nil}, in.expiresAt)
	if apierrors.IsAlreadyExists(err) {
		return ErrUsedUserCode
	}
	if err != nil {
		return err
	}
	// With no room for the note the answer still stands, and the device waits until there is room.
	err = s.noteAnswer(context.WithoutCancel(ctx), account.User, stored.Name, &stored.Spec)
	switch {
	case errors.Is(err, credential.ErrDeviceCodeUsed):
		return ErrUsedUserCode
	case err != nil && !errors.Is(err, credential.ErrTooManyDevices):
		return err
	}
	return refusal
}

// admitByStoredRoles is Admit with the API server's roles and client, since a refusal of a device lasts.
func (s *Service) admitByStoredRoles(ctx context.Context, in SignIn) error {
	browser, err := s.config.Sessions.Read(ctx, in.Browser.Caller.Session, authn.OwnBudget)
	if err != nil {
		return err
	}
	caller, graph, err := s.config.Authenticator.ConfirmRoles(ctx, browser)
	if err != nil {
		return err
	}
	app, err := s.config.Store.Client(ctx, in.App.ID)
	if err != nil {
		return err
	}
	if app.Is(in.App.ID, in.App.UID) {
		in.App = app
	}
	in.Browser.Caller = caller
	return s.admitUnder(ctx, in, graph)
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
func (s *Service) RedeemDeviceCode(ctx context.Context, raw string, ask sessions.Ask) (tokens.Issued, error) {
	secret, now := s.config.View.ServerSecret(), s.config.Now()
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
	return s.redeem(ctx, code, session.RedemptionOf(raw, "", ""), ask, func(spec *v1alpha1.SessionSpec) error {
		if spec.App.Pending.Denied {
			return ErrDenied
		}
		return s.useDeviceCode(ctx, code.Session, spec)
	})
}

// useDeviceCode makes sure that this is the code's first answer, and that it is noted before there are tokens.
func (s *Service) useDeviceCode(ctx context.Context, name string, pending *v1alpha1.SessionSpec) error {
	// A lagging replica may have let a second User answer.
	if slices.ContainsFunc(s.answeredBy(name), func(account *view.Account) bool { return account.User.Name != pending.User }) {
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
