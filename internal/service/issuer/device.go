package issuer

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
func (i *Issuer) StartDeviceFlow(ask Ask) (DeviceCodes, error) {
	secret := i.config.View.ServerSecret()
	audience, err := i.config.Authenticator.Audiences().ForApp(ask.App, cmp.Or(ask.Audience, ask.Resource))
	switch {
	case secret == nil:
		return DeviceCodes{}, authn.ErrNoServerSecret
	case !ask.App.DeviceFlow:
		return DeviceCodes{}, ErrNoDeviceFlow
	case err != nil:
		return DeviceCodes{}, err
	}
	request := devicecode.New(devicecode.Target{Client: ask.App.ID, ClientUID: ask.App.UID, Audience: audience}, ask.Scopes, i.config.Now())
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
func (i *Issuer) FindDevice(ctx context.Context, browser authn.Browser, typed string, from Client) (DeviceSignIn, error) {
	secret, now := i.config.View.ServerSecret(), i.config.Now()
	if secret == nil {
		return DeviceSignIn{}, authn.ErrNoServerSecret
	}
	// The guess is counted first, so that parallel ones cannot outrun the limit.
	guess := i.wrongUserCodes.Of(browser.Caller.User, maxWrongUserCodes, devicecode.Lifetime).ReserveN(now, 1)
	if guess.DelayFrom(now) > 0 {
		guess.CancelAt(now)
		return DeviceSignIn{}, ErrTooManyGuesses
	}
	request, found := devicecode.FindUserCode(secret, typed, i.deviceTargets(), now)
	app, _ := i.config.View.Client(request.Client)
	if !found || !app.Is(request.Client, request.ClientUID) {
		i.config.Audit.Write(ctx, audit.Record{Event: audit.AppRefused, User: browser.Caller.User, Client: from.Address, Reason: "wrong_user_code"})
		return DeviceSignIn{}, ErrWrongUserCode
	}
	guess.CancelAt(now)
	code := token.Opaque{Raw: request.DeviceCode(secret), Session: request.SessionName(secret)}
	if i.config.View.Session(code.Session) != nil || i.config.View.HasEnded(code.Session) || len(i.answeredBy(code.Session)) > 0 {
		return DeviceSignIn{}, ErrUsedUserCode
	}
	return DeviceSignIn{
		SignIn:   SignIn{Browser: browser, App: app, Scopes: request.Scopes, Audience: request.Audience, From: from},
		UserCode: request.UserCode(secret), code: code, expiresAt: request.ExpiresAt(),
	}, nil
}

// answeredBy lists the accounts whose credentials say that they have answered a device's code.
func (i *Issuer) answeredBy(sessionName string) []*view.Account {
	return i.config.View.AccountsWhere(func(account *view.Account) bool { return account.Credentials.HasUsedDeviceCode(sessionName) })
}

// deviceTargets lists every app and audience that a device can have asked for and some user could grant.
func (i *Issuer) deviceTargets() (targets []devicecode.Target) {
	for _, app := range slices.DeleteFunc(i.config.View.Clients(), func(app *oauthclient.Client) bool { return !app.DeviceFlow }) {
		audiences := app.Audiences
		if app.TakesAnyAudience() {
			audiences = append(i.config.View.Roles().Audiences(), i.audiences.Default, v1alpha1.AudienceKubernetes)
		}
		targets = append(targets, devicecode.Target{Client: app.ID, ClientUID: app.UID, Audience: app.ID})
		for _, audience := range audiences {
			targets = append(targets, devicecode.Target{Client: app.ID, ClientUID: app.UID, Audience: i.audiences.Canonical(audience)})
		}
	}
	return targets
}

// AnswerDevice stores the user's answer, which the device gets at its next poll. Only the first answer counts.
// If Admit refuses the user, the device is turned down and that error is returned. A login that has ended gives ErrRefused.
func (i *Issuer) AnswerDevice(ctx context.Context, in DeviceSignIn, approved bool) (refusal error) {
	account, err := i.confirmSignIn(ctx, in.SignIn)
	if err != nil {
		return err
	}
	if account.Credentials.HasUsedDeviceCode(in.code.Session) {
		return ErrUsedUserCode
	}
	in.Consented = approved
	if approved {
		refusal = i.admitByStoredRoles(ctx, in.SignIn)
	} else {
		i.Decline(ctx, in.SignIn)
	}
	if refusal != nil && !errors.Is(refusal, ErrNotAdmitted) && !errors.Is(refusal, identity.ErrAudience) {
		return refusal // no answer could be found, so none is stored
	}
	stored, err := i.createPending(ctx, in.SignIn, in.code, v1alpha1.PendingCode{Denied: !approved || refusal != nil}, in.expiresAt)
	if apierrors.IsAlreadyExists(err) {
		return ErrUsedUserCode
	}
	if err != nil {
		return err
	}
	// With no room for the note the answer still stands, and the device waits until there is room.
	err = i.noteAnswer(context.WithoutCancel(ctx), account.User, stored.Name, &stored.Spec)
	switch {
	case errors.Is(err, credential.ErrDeviceCodeUsed):
		return ErrUsedUserCode
	case err != nil && !errors.Is(err, credential.ErrTooManyDevices):
		return err
	}
	return refusal
}

// admitByStoredRoles is Admit with the API server's roles and client, since a refusal of a device lasts.
func (i *Issuer) admitByStoredRoles(ctx context.Context, in SignIn) error {
	browser, err := i.readSession(ctx, in.Browser.Caller.Session, authn.OwnBudget)
	if err != nil {
		return err
	}
	caller, graph, err := i.config.Authenticator.ConfirmRoles(ctx, browser)
	if err != nil {
		return err
	}
	app, err := i.config.Store.Client(ctx, in.App.ID)
	if err != nil {
		return err
	}
	if app.Is(in.App.ID, in.App.UID) {
		in.App = app
	}
	in.Browser.Caller = caller
	return i.admitUnder(ctx, in, graph)
}

// noteAnswer keeps a code from being answered again once its Session has gone.
func (i *Issuer) noteAnswer(ctx context.Context, user *v1alpha1.User, name string, pending *v1alpha1.SessionSpec) error {
	answer := credential.UsedDeviceCode{ApprovedAt: pending.StartedAt.UTC(), ExpiresAt: pending.ExpiresAt.UTC()}
	_, err := i.config.Store.UpdateCredentials(ctx, user, func(record *credential.Record) error {
		return record.UseDeviceCode(name, answer, i.config.Now())
	})
	return err
}

// RedeemDeviceCode answers a device's poll.
func (i *Issuer) RedeemDeviceCode(ctx context.Context, raw string, ask Ask) (Tokens, error) {
	secret, now := i.config.View.ServerSecret(), i.config.Now()
	if secret == nil {
		return Tokens{}, authn.ErrNoServerSecret
	}
	request, ours := devicecode.OpenDeviceCode(secret, raw, ask.App.ID, ask.App.UID)
	switch {
	case !ask.App.DeviceFlow:
		return Tokens{}, ErrNoDeviceFlow
	case !ours:
		return Tokens{}, identity.ErrRefused
	case !now.Before(request.ExpiresAt()):
		return Tokens{}, ErrCodeExpired
	}
	code := token.Opaque{Raw: raw, Session: request.SessionName(secret)}
	if err := i.checkAnswered(ctx, code.Session, now); err != nil {
		return Tokens{}, err
	}
	return i.redeem(ctx, code, session.RedemptionOf(raw, "", ""), ask, func(spec *v1alpha1.SessionSpec) error {
		if spec.App.Pending.Denied {
			return ErrDenied
		}
		return i.useDeviceCode(ctx, code.Session, spec)
	})
}

// useDeviceCode makes sure that this is the code's first answer, and that it is noted before there are tokens.
func (i *Issuer) useDeviceCode(ctx context.Context, name string, pending *v1alpha1.SessionSpec) error {
	// A lagging replica may have let a second User answer.
	if slices.ContainsFunc(i.answeredBy(name), func(account *view.Account) bool { return account.User.Name != pending.User }) {
		return identity.ErrRefused
	}
	user, err := i.config.Store.User(ctx, pending.User)
	if user == nil {
		return cmp.Or(err, identity.ErrRefused)
	}
	err = i.noteAnswer(ctx, user, name, pending)
	switch {
	case errors.Is(err, credential.ErrTooManyDevices):
		return ErrSlowDown
	case errors.Is(err, credential.ErrDeviceCodeUsed), errors.Is(err, store.ErrNoCredentials):
		return identity.ErrRefused
	}
	return err
}

// checkAnswered asks the API server only while the budget lasts. Past it, the device waits until the view has the answer.
func (i *Issuer) checkAnswered(ctx context.Context, name string, now time.Time) error {
	switch {
	case i.config.View.Session(name) != nil || i.config.View.HasEnded(name):
		return nil
	case !i.pollLimits.Of(name, requestsPerPoll, devicecode.PollInterval-pollLeeway).AllowN(now, 1):
		return ErrSlowDown
	case !i.config.Authenticator.LookupLimit(deviceLookups).AllowN(now, 1):
		return ErrPending
	}
	stored, err := i.config.Store.Session(ctx, name)
	if stored == nil {
		return cmp.Or(err, ErrPending)
	}
	return nil
}
