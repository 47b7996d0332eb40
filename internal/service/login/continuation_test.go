package login_test

import (
	"encoding/base64"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/service/login"
)

// continuation is what alice's password would be answered with. It spells the format out, which earlier releases share,
// and costs no slow hash.
func (f *fixture) continuation() string {
	head := fmt.Sprintf("%s:%d:", f.alice.Name, f.Clock.Now().Add(5*time.Minute).Unix())
	tag := f.View.ServerSecret().Sum("continuation", fmt.Sprintf("%s%s:%d", head, f.alice.UID, f.stored().SessionEpoch))
	return head + base64.RawURLEncoding.EncodeToString(tag)
}

// finish is the second step after alice's password.
func (f *fixture) finish(attempt login.Attempt) error { return f.resume(f.continuation(), attempt) }

func (f *fixture) resume(text string, attempt login.Attempt) error {
	return errorOf(f.Logins.Continue(f.t.Context(), text, attempt))
}

func (f *fixture) wantStep(err error, want login.SecondStep) {
	f.t.Helper()
	step, isStep := errors.AsType[*login.SecondStep](err)
	if !isStep {
		f.t.Fatalf("got the error %v, want a second step", err)
	}
	wantEqual(f, "the continuation", step.Continuation, want.Continuation)
	wantEqual(f, "the factors", step.Factors, want.Factors)
}

func TestAPasswordIsContinued(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		setUp   func(*fixture)
		factors login.Factors
	}{
		"with an app":    {(*fixture).enrol, login.Factors{AuthenticatorApp: true}},
		"with a passkey": {(*fixture).addPasskey, login.Factors{Passkey: true}},
	} {
		promise(t, name+", on any replica", func(f *fixture) {
			c.setUp(f)
			step := login.SecondStep{Continuation: f.continuation(), Factors: c.factors}
			f.wantStep(f.logIn(rightPassword, ""), step)
			f.Replica = f.NewReplica()
			f.wantStep(f.Logins.Waiting(step.Continuation), step)
			f.want(f.resume(step.Continuation, login.Attempt{Code: f.recovery[0]}), nil)
		})
	}
	promise(t, "no longer by asking again", func(f *fixture) {
		f.enrol()
		step := login.SecondStep{Continuation: f.continuation(), Factors: login.Factors{AuthenticatorApp: true}}
		f.Clock.Step(time.Minute)
		f.wantStep(f.resume(step.Continuation, login.Attempt{}), step)
	})
	promise(t, "for five minutes", func(f *fixture) {
		f.enrol()
		text := f.continuation()
		f.Clock.Step(5*time.Minute - time.Nanosecond)
		f.want(f.resume(text, login.Attempt{Code: f.recovery[0]}), nil)
		f.Clock.Step(time.Nanosecond)
		f.want(f.resume(text, login.Attempt{Code: f.recovery[1]}), login.ErrStaleToken)
	})
	promise(t, "not by somebody else's passkey", func(f *fixture) {
		f.addPasskey()
		bobs, _ := f.newPasskey(f.AddUser("bob", v1alpha1.UserSpec{}))
		f.want(f.finish(login.Attempt{Passkey: f.assertion(bobs)}), identity.ErrRefused)
		f.wantReason("unknown_passkey")
	})
	promise(t, "not while the API server is down", func(f *fixture) {
		f.enrol()
		f.failRequests()
		f.wantOutage(f.finish(login.Attempt{Code: f.appCode()}))
	})
	promise(t, "not without the server secret", func(f *fixture) {
		f.enrol()
		text := f.continuation()
		f.deleteServerSecret()
		f.want(f.resume(text, login.Attempt{Code: f.appCode()}), login.ErrStaleToken)
		f.wantStep(f.logIn(rightPassword, ""), login.SecondStep{Factors: login.Factors{AuthenticatorApp: true}})
	})
}

func TestAPasswordsContinuationLapses(t *testing.T) {
	t.Parallel()
	for name, change := range map[string]func(*fixture){
		"with a new password":       (*fixture).changePassword,
		"with a logout everywhere":  (*fixture).logOut,
		"with a disable":            (*fixture).disable,
		"with the User's expiry":    (*fixture).expire,
		"with an invalid spec":      (*fixture).breakSpec,
		"with passwordless":         (*fixture).makePasswordless,
		"with the User's deletion":  (*fixture).deleteUser,
		"with the Secret's":         (*fixture).deleteCredentials,
		"with a successor's coming": (*fixture).replaceUser,
	} {
		promise(t, name+", and the view is enough to tell", func(f *fixture) {
			f.enrol()
			text := f.continuation()
			change(f)
			f.forbidRequests()
			f.want(f.resume(text, login.Attempt{Code: f.appCode()}), login.ErrStaleToken)
			f.wantStep(f.Logins.Waiting(text), login.SecondStep{Continuation: text})
		})
		promise(t, name+", on a replica that lags", func(f *fixture) {
			f.enrol()
			text := f.continuation()
			f.Lag()
			change(f)
			f.want(f.resume(text, login.Attempt{Code: f.appCode()}), login.ErrStaleToken)
			f.wantReason("account_changed")
		})
	}
	promise(t, "with a new subject, on a replica that lags", func(f *fixture) {
		f.enrol()
		f.Lag()
		f.changeSubject()
		f.want(f.finish(login.Attempt{Code: f.appCode()}), login.ErrStaleToken)
	})
	promise(t, "with a logout just before its write", func(f *fixture) {
		f.enrol()
		f.beforeNext("update", f.logOut)
		f.want(f.finish(login.Attempt{Code: f.appCode()}), login.ErrStaleToken)
	})
}

func TestAnAlteredContinuationAsksTheAPIServerNothing(t *testing.T) {
	t.Parallel()
	for name, alter := range map[string]func(user, expiry, tag string) []string{
		"nothing at all":  func(_, _, _ string) []string { return nil },
		"another User":    func(_, expiry, tag string) []string { return []string{"bob", expiry, tag} },
		"an unknown User": func(_, expiry, tag string) []string { return []string{"nobody", expiry, tag} },
		"a later expiry":  func(user, expiry, tag string) []string { return []string{user, expiry + "0", tag} },
		"no expiry":       func(user, _, tag string) []string { return []string{user, "never", tag} },
		"no tag":          func(user, expiry, _ string) []string { return []string{user, expiry, ""} },
		"a shorter tag":   func(user, expiry, tag string) []string { return []string{user, expiry, tag[:len(tag)-1]} },
		"a further part":  func(user, expiry, tag string) []string { return []string{user, expiry, tag, ""} },
	} {
		promise(t, name, func(f *fixture) {
			f.AddUser("bob", v1alpha1.UserSpec{})
			f.enrol()
			parts := strings.Split(f.continuation(), ":")
			f.forbidRequests()
			altered := strings.Join(alter(parts[0], parts[1], parts[2]), ":")
			f.want(f.resume(altered, login.Attempt{Code: f.appCode()}), login.ErrStaleToken)
		})
	}
}
