package openid

import (
	"context"
	"errors"
	"time"

	apierrors "k8s.io/apimachinery/pkg/api/errors"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/devicecode"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/oauthclient"
	"keyturn.dev/keyturn/internal/rules/roles"
	"keyturn.dev/keyturn/internal/rules/token"
	"keyturn.dev/keyturn/internal/service/audit"
	"keyturn.dev/keyturn/internal/service/authn"
)

// This file is the user's half of the device flow.

// maxWrongUserCodes is how many wrong codes each User may type within a code's lifetime.
const maxWrongUserCodes = 10

// What the user is told about a code.
var (
	ErrWrongUserCode  = errors.New("that code is wrong or has expired; check it, or start again on your device")
	ErrUsedUserCode   = errors.New("that code has been used; start again on your device")
	ErrTooManyGuesses = errors.New("too many wrong codes; wait a few minutes")
)

// DeviceStep is how far a device's sign-in has come.
type DeviceStep int

// The steps.
const (
	// DeviceNeedsLogin means that the user's login has ended meanwhile.
	DeviceNeedsLogin DeviceStep = iota
	DeviceNeedsAnswer
	DeviceDeclined
	// DeviceNotAdmitted means that the user agreed, but lacks a role. The device is turned down.
	DeviceNotAdmitted
	DeviceApproved
)

// DeviceOutcome is what has come of a code that a user has typed.
type DeviceOutcome struct {
	Step    DeviceStep
	Consent Consent
	// UserCode is spelt as the device shows it.
	UserCode string
}

// deviceSignIn is a signIn that a device waits for.
type deviceSignIn struct {
	signIn
	userCode  string
	code      token.Opaque
	expiresAt time.Time
}

// AnswerDevice finds the device behind a code, and stores the user's answer for its next poll. Only the first answer
// counts. A code alone never approves: without an answer the user is asked.
func (s *Service) AnswerDevice(
	ctx context.Context, browser authn.Browser, typed string, answer Answer, from identity.Peer,
) (DeviceOutcome, error) {
	in, err := s.findDevice(ctx, browser, typed, from)
	if err != nil {
		return DeviceOutcome{}, err
	}
	outcome := DeviceOutcome{Step: DeviceNeedsAnswer, Consent: s.consentTo(in.signIn), UserCode: in.userCode}
	decision := answer.by(browser.Caller)
	if decision != Allow && decision != Deny {
		return outcome, nil
	}
	in.consented = decision == Allow
	outcome.Step, err = s.decideDevice(ctx, in)
	if errors.Is(err, identity.ErrRefused) {
		return DeviceOutcome{Step: DeviceNeedsLogin}, nil
	}
	return outcome, err
}

func (s *Service) findDevice(ctx context.Context, browser authn.Browser, typed string, from identity.Peer) (deviceSignIn, error) {
	secret := s.config.View.ServerSecret()
	if secret == nil {
		return deviceSignIn{}, token.ErrNoServerSecret
	}
	user := browser.Caller.User
	now := s.config.Now()
	// The guess is counted first, so that parallel ones cannot outrun the limit.
	guess := s.wrongUserCodes.Of(user, maxWrongUserCodes, devicecode.Lifetime).ReserveN(now, 1)
	if guess.DelayFrom(now) > 0 {
		guess.CancelAt(now)
		return deviceSignIn{}, ErrTooManyGuesses
	}
	request, found := devicecode.FindUserCode(secret, typed, s.deviceTargets(), now)
	app, _ := s.config.View.Client(request.Client)
	if !found || !app.Is(request.Client, request.ClientUID) {
		s.config.Audit.Write(ctx, audit.Record{Event: audit.AppRefused, User: user, Client: from.Address, Reason: "wrong_user_code"})
		return deviceSignIn{}, ErrWrongUserCode
	}
	guess.CancelAt(now)
	name := request.SessionName(secret)
	if s.config.View.Session(name) != nil || s.config.View.HasEnded(name) || len(s.answeredBy(name)) > 0 {
		return deviceSignIn{}, ErrUsedUserCode
	}
	return deviceSignIn{
		signIn:    signIn{browser: browser, app: app, scopes: request.Scopes, audience: request.Audience, from: from},
		userCode:  request.UserCode(secret),
		code:      token.Opaque{Raw: request.DeviceCode(secret), Session: name},
		expiresAt: request.ExpiresAt(),
	}, nil
}

// deviceTargets lists every app and audience that a device can have asked for and some user could grant.
func (s *Service) deviceTargets() (targets []devicecode.Target) {
	for _, app := range s.config.View.Clients() {
		if !app.DeviceFlow {
			continue
		}
		audiences := app.Audiences
		if app.TakesAnyAudience() {
			audiences = append(s.config.View.Roles().Audiences(), s.config.Audiences.Default, v1alpha1.AudienceKubernetes)
		}
		targets = append(targets, targetOf(app, app.ID))
		for _, audience := range audiences {
			targets = append(targets, targetOf(app, s.config.Audiences.Canonical(audience)))
		}
	}
	return targets
}

func targetOf(app *oauthclient.Client, audience string) devicecode.Target {
	return devicecode.Target{Client: app.ID, ClientUID: app.UID, Audience: audience}
}

// decideDevice goes by the API server's login, roles and client, since its refusal of a device lasts.
// A login that has ended gives ErrRefused.
func (s *Service) decideDevice(ctx context.Context, in deviceSignIn) (DeviceStep, error) {
	if err := s.spendSignIn(in.signIn); err != nil {
		return DeviceNeedsAnswer, err
	}
	confirmed := in.signIn
	var graph *roles.Graph
	var err error
	if in.consented {
		confirmed.browser, graph, err = s.config.Authenticator.ConfirmBrowser(ctx, in.browser)
	} else {
		confirmed.browser.Account, err = s.config.Authenticator.ConfirmLogin(ctx, in.browser.Caller) // declining needs no role
	}
	switch {
	case err != nil:
		return DeviceNeedsAnswer, err
	case confirmed.browser.Account.Credentials.HasUsedDeviceCode(in.code.Session):
		return DeviceNeedsAnswer, ErrUsedUserCode
	case !in.consented:
		s.reportRefusal(ctx, in.signIn, reasonDeclined)
		return s.storeAnswer(ctx, in, DeviceDeclined)
	}
	app, err := s.config.Store.Client(ctx, in.app.ID)
	if err != nil {
		return DeviceNeedsAnswer, err
	}
	if app.Is(in.app.ID, in.app.UID) {
		confirmed.app = app
	}
	if err := s.admit(ctx, confirmed, graph); err != nil {
		return s.storeAnswer(ctx, in, DeviceNotAdmitted)
	}
	return s.storeAnswer(ctx, in, DeviceApproved)
}

// storeAnswer returns the step once it is stored.
func (s *Service) storeAnswer(ctx context.Context, in deviceSignIn, step DeviceStep) (DeviceStep, error) {
	stored, err := s.createPending(ctx, in.signIn, in.code, v1alpha1.PendingCode{Denied: step != DeviceApproved}, in.expiresAt)
	if err == nil {
		err = s.noteAnswer(context.WithoutCancel(ctx), in.browser.Account.User, stored.Name, &stored.Spec)
	}
	switch {
	case err == nil:
		return step, nil
	case errors.Is(err, credential.ErrTooManyDevices):
		return step, nil // the answer still stands, and the device waits until there is room for the note
	case apierrors.IsAlreadyExists(err), errors.Is(err, credential.ErrDeviceCodeUsed):
		return DeviceNeedsAnswer, ErrUsedUserCode
	}
	return DeviceNeedsAnswer, err
}
