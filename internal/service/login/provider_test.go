package login_test

import (
	"errors"
	"io"
	"slices"
	"testing"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/app"
	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/identityprovider"
	"keyturn.dev/keyturn/internal/rules/token"
	"keyturn.dev/keyturn/internal/service/audit"
	"keyturn.dev/keyturn/internal/service/authn"
	"keyturn.dev/keyturn/internal/service/connector"
	"keyturn.dev/keyturn/internal/service/login"
	"keyturn.dev/keyturn/test/inprocess"
	"keyturn.dev/keyturn/test/memory"
)

// providerOutage is how a provider or the API server fails here.
var providerOutage = io.ErrUnexpectedEOF

// providerWorld is an Install with the provider corp, at which dana has the ID 1. Two wrong guesses lock an account.
type providerWorld struct {
	*inprocess.Install
	t    *testing.T
	corp *inprocess.Provider
}

func providerPerson(subject string) connector.Answer {
	return connector.Answer{Person: identityprovider.Person{
		Subject:       subject,
		Username:      "dana",
		Email:         "dana@example.test",
		EmailVerified: true,
		Groups:        []string{"staff"},
	}}
}

func providerSpec() v1alpha1.IdentityProviderSpec {
	return v1alpha1.IdentityProviderSpec{
		OIDC:  &v1alpha1.OIDCUpstream{Issuer: "https://corp.example.test", ClientID: "keyturn"},
		Allow: &v1alpha1.Allow{Groups: []string{"staff"}},
	}
}

// providerCase runs one case, in a world of its own.
func providerCase(t *testing.T, name string, check func(*providerWorld), options ...func(*app.Settings)) {
	t.Helper()
	t.Run(name, func(t *testing.T) {
		t.Parallel()
		lockEarly := func(settings *app.Settings) { settings.Lockout.Threshold = 2 }
		w := &providerWorld{Install: inprocess.New(t, slices.Insert(options, 0, lockEarly)...), t: t}
		w.corp = w.AddProvider("corp", providerSpec())
		w.corp.Put(providerPerson("1"))
		check(w)
	})
}

func providerEqual[T comparable](w *providerWorld, what string, got, want T) {
	w.t.Helper()
	if got != want {
		w.t.Fatalf("%s: got %v, want %v", what, got, want)
	}
}

func (w *providerWorld) editSpec(change func(*v1alpha1.IdentityProviderSpec)) {
	w.Edit(w.corp.Object, func() { change(&w.corp.Object.Spec) })
}

// declare makes the User countess, as whom dana logs in.
func (w *providerWorld) declare() *v1alpha1.User {
	identities := []v1alpha1.UpstreamIdentity{{Provider: "corp", Subject: "1"}}
	return w.AddUser("countess", v1alpha1.UserSpec{Passwordless: true, Identities: identities})
}

// offerLink makes the User countess, whom dana can claim by her address.
func (w *providerWorld) offerLink() *v1alpha1.User {
	w.editSpec(func(spec *v1alpha1.IdentityProviderSpec) { spec.LinkByVerifiedEmail = true })
	return w.AddUser("countess", v1alpha1.UserSpec{Passwordless: true, Email: "dana@example.test"})
}

func (w *providerWorld) lock(user *v1alpha1.User) {
	w.EditCredentials(user, func(record *credential.Record) { record.LockedUntil = w.Clock.Now().Add(time.Hour) })
}

// comeBack is a return from corp's page as dana, which must end in that error.
func (w *providerWorld) comeBack(want error) login.Proof {
	w.t.Helper()
	proof, err := w.ThroughPage("corp", "1")
	inprocess.Want(w.t, err, want)
	w.Sync()
	return proof
}

// begin returns the continuation of a login that must stop at the second factor.
func (w *providerWorld) begin(subject string) string {
	w.t.Helper()
	w.corp.Put(providerPerson(subject))
	_, err := w.ThroughPage("corp", subject)
	step, isWaiting := errors.AsType[*login.SecondStep](err)
	if !isWaiting {
		w.t.Fatalf("got the error %v, want a second step", err)
	}
	return step.Continuation
}

func (w *providerWorld) finish(continuation, code string, want error) login.Proof {
	w.t.Helper()
	proof, err := w.Logins.Continue(w.t.Context(), continuation, login.Attempt{Code: code, Channel: login.ChannelPage})
	inprocess.Want(w.t, err, want)
	w.Sync()
	return proof
}

// beforeWrites calls race ahead of each write of credentials, which then ends in race's error.
func (w *providerWorld) beforeWrites(race func() error) {
	w.Link.Intercept(func(call memory.Call) error {
		if call.Verb == "update" && call.Kind == "Secret" {
			return race()
		}
		return nil
	})
}

func (w *providerWorld) logOutDuringTheWrite(user *v1alpha1.User) {
	w.beforeWrites(func() error {
		w.Link.Intercept(nil)
		w.LogOutEverywhere(user)
		return nil
	})
}

func (w *providerWorld) isLoggedIn(cookies authn.Cookies) bool {
	w.t.Helper()
	browser, err := w.Authenticator.Browser(w.t.Context(), cookies)
	w.Must(err)
	return browser != nil
}

func TestAProvidersWordLogsIn(t *testing.T) {
	t.Parallel()
	refused := login.ErrAccountRefused
	for _, c := range []struct {
		name   string
		change func(*providerWorld, *v1alpha1.User)
		want   error
		reason string
	}{
		{"a User that is active", func(*providerWorld, *v1alpha1.User) {}, nil, ""},
		{"nobody it refuses", func(w *providerWorld, _ *v1alpha1.User) { w.corp.Remove("1") }, identity.ErrRefused, "upstream_refused"},
		{"nobody while it is down", func(w *providerWorld, _ *v1alpha1.User) { w.corp.Fail(providerOutage) }, providerOutage, ""},
		{"nobody outside allow", func(w *providerWorld, _ *v1alpha1.User) {
			w.editSpec(func(spec *v1alpha1.IdentityProviderSpec) { spec.Allow.Groups = []string{"board"} })
		}, identity.ErrRefused, "not_allowed"},
		{"no disabled User, on a replica that lags", func(w *providerWorld, user *v1alpha1.User) {
			w.Lag()
			w.Edit(user, func() { user.Spec.Disabled = true })
		}, refused, "disabled"},
		{"no User that has expired", func(w *providerWorld, user *v1alpha1.User) {
			w.Edit(user, func() { user.Spec.ExpiresAt = &metav1.Time{Time: w.Clock.Now()} })
		}, refused, "disabled"},
		{"no User whose logins are ended meanwhile", (*providerWorld).logOutDuringTheWrite, refused, "account_changed"},
		{"nobody while it cannot be stored", func(w *providerWorld, _ *v1alpha1.User) {
			w.beforeWrites(func() error { return providerOutage })
		}, providerOutage, ""},
		{"a locked User with nothing to guess", (*providerWorld).lock, nil, ""},
		{"no locked User with a code to guess", func(w *providerWorld, user *v1alpha1.User) {
			w.Enrol(user)
			w.lock(user)
		}, refused, "locked"},
		{"no User without their own second factor, even with trustMFA", func(w *providerWorld, user *v1alpha1.User) {
			w.editSpec(func(spec *v1alpha1.IdentityProviderSpec) { spec.TrustMFA = true })
			w.Enrol(user)
		}, login.ErrCodeRequired, "mfa_required"},
	} {
		providerCase(t, c.name, func(w *providerWorld) {
			user := w.declare()
			c.change(w, user)
			proof := w.comeBack(c.want)
			providerEqual(w, "there is a proof", proof.Account() != nil, c.want == nil)
			providerEqual(w, "the login is stored", w.Credentials(user).Upstreams["corp"] != nil, c.want == nil)
			providerEqual(w, "the audited reason", w.Audit.Last(audit.LoginFailed).Reason, c.reason)
		})
	}
}

func TestAProvidersLogin(t *testing.T) {
	t.Parallel()
	providerCase(t, "counts as a second factor only with trustMFA", func(w *providerWorld) {
		providerEqual(w, "the methods", w.comeBack(nil).Login().Methods, identity.Upstream)
		w.editSpec(func(spec *v1alpha1.IdentityProviderSpec) { spec.TrustMFA = true })
		providerEqual(w, "the methods", w.comeBack(nil).Login().Methods, identity.Upstream|identity.UpstreamSecondFactor)
	})
	providerCase(t, "lifts no lock", func(w *providerWorld) {
		user := w.declare()
		w.lock(user)
		w.comeBack(nil)
		providerEqual(w, "locked", w.Credentials(user).LockedAt(w.Clock.Now()), true)
	})
	providerCase(t, "keeps the tokens for as long as an earlier one may last", func(w *providerWorld) {
		w.comeBack(nil)
		w.editSpec(func(spec *v1alpha1.IdentityProviderSpec) { spec.SessionTTL = &metav1.Duration{Duration: time.Hour} })
		proof := w.comeBack(nil)
		providerEqual(w, "it lasts", proof.Login().Through.ExpiresAt.Sub(inprocess.Start), time.Hour)
		providerEqual(w, "tokens are kept for", proof.Account().Upstream("corp").KeepUntil.Sub(inprocess.Start), 8*time.Hour)
	})
	for _, c := range []struct {
		name     string
		attested time.Time
		age      time.Duration
	}{
		{"is of unknown age if the provider names no time", time.Time{}, 0},
		{"is as old as the provider says", inprocess.Start.Add(-time.Hour), time.Hour},
		{"never lies in the future", inprocess.Start.Add(time.Hour), 0},
	} {
		providerCase(t, c.name, func(w *providerWorld) {
			dana := providerPerson("1")
			dana.Person.AuthenticatedAt = c.attested
			w.corp.Put(dana)
			got := w.comeBack(nil).Login()
			providerEqual(w, "the age", w.Clock.Since(got.At), c.age)
			providerEqual(w, "attested", got.Through.TimeAttested, !c.attested.IsZero())
		})
	}
}

func TestAProvidersLoginEnds(t *testing.T) {
	t.Parallel()
	for name, end := range map[string]func(*providerWorld, *v1alpha1.User){
		"with a logout":               func(w *providerWorld, user *v1alpha1.User) { w.LogOutEverywhere(user) },
		"when the User is disabled":   func(w *providerWorld, user *v1alpha1.User) { w.Edit(user, func() { user.Spec.Disabled = true }) },
		"when the manifest unties it": func(w *providerWorld, user *v1alpha1.User) { w.Edit(user, func() { user.Spec.Identities = nil }) },
		"after sessionTTL":            func(w *providerWorld, _ *v1alpha1.User) { w.Clock.Step(time.Second) },
		"with the provider":           func(w *providerWorld, _ *v1alpha1.User) { w.Delete(w.corp.Object) },
		"for good if the provider is made again": func(w *providerWorld, _ *v1alpha1.User) {
			w.Delete(w.corp.Object)
			w.AddProvider("corp", providerSpec())
		},
		"at a new issuer": func(w *providerWorld, _ *v1alpha1.User) {
			w.editSpec(func(spec *v1alpha1.IdentityProviderSpec) { spec.OIDC.Issuer = "https://other.example.test" })
		},
	} {
		providerCase(t, name, func(w *providerWorld) {
			user := w.declare()
			cookies := w.Cookies(w.comeBack(nil))
			w.Clock.Step(8*time.Hour - time.Second)
			providerEqual(w, "logged in before", w.isLoggedIn(cookies), true)
			end(w, user)
			providerEqual(w, "logged in after", w.isLoggedIn(cookies), false)
		})
	}
}

func TestAProvidersContinuationHolds(t *testing.T) {
	t.Parallel()
	stale := login.ErrStaleToken
	editSpec := func(change func(*v1alpha1.IdentityProviderSpec)) func(*providerWorld, *v1alpha1.User) {
		return func(w *providerWorld, _ *v1alpha1.User) { w.editSpec(change) }
	}
	for _, c := range []struct {
		name   string
		change func(*providerWorld, *v1alpha1.User)
		want   error
	}{
		{"on another replica", func(w *providerWorld, _ *v1alpha1.User) { w.Replica = w.NewReplica() }, nil},
		{"in its last second", func(w *providerWorld, _ *v1alpha1.User) { w.Clock.Step(5*time.Minute - time.Second) }, nil},
		{"not after five minutes", func(w *providerWorld, _ *v1alpha1.User) { w.Clock.Step(5 * time.Minute) }, stale},
		{"after a harmless change of the spec", editSpec(func(s *v1alpha1.IdentityProviderSpec) { s.DisplayName = "Corp" }), nil},
		{"not after a change of allow", editSpec(func(s *v1alpha1.IdentityProviderSpec) { s.Allow.Groups = []string{"board"} }), stale},
		{"not at a new issuer", editSpec(func(s *v1alpha1.IdentityProviderSpec) { s.OIDC.Issuer = "https://other.example.test" }), stale},
		{"not without the provider", func(w *providerWorld, _ *v1alpha1.User) { w.Delete(w.corp.Object) }, stale},
		{"not for a later provider of that name", func(w *providerWorld, _ *v1alpha1.User) {
			w.Delete(w.corp.Object)
			w.AddProvider("corp", providerSpec())
		}, stale},
		{"not after a logout, on a replica that lags", func(w *providerWorld, user *v1alpha1.User) {
			w.Lag()
			w.LogOutEverywhere(user)
		}, stale},
		{"not through a logout that races with it", (*providerWorld).logOutDuringTheWrite, stale},
		{"not for a disabled User, on a replica that lags", func(w *providerWorld, user *v1alpha1.User) {
			w.Lag()
			w.Edit(user, func() { user.Spec.Disabled = true })
		}, identity.ErrRefused},
		{"not for a locked User", (*providerWorld).lock, identity.ErrRefused},
		{"not for a new subject", func(w *providerWorld, user *v1alpha1.User) {
			w.Edit(user, func() { user.Spec.Subject = "new" })
		}, stale},
		{"not for a deleted User", func(w *providerWorld, user *v1alpha1.User) { w.Delete(user) }, stale},
		{"not for a later User of that name, with the same credentials", func(w *providerWorld, user *v1alpha1.User) {
			old := w.Credentials(user)
			w.Delete(user)
			w.EditCredentials(w.declare(), func(record *credential.Record) { *record = *old })
		}, stale},
		{"not while the API server fails", func(w *providerWorld, _ *v1alpha1.User) {
			w.Link.Intercept(func(memory.Call) error { return providerOutage })
		}, providerOutage},
	} {
		providerCase(t, c.name, func(w *providerWorld) {
			user := w.declare()
			secret, _ := w.Enrol(user)
			continuation := w.begin("1")
			c.change(w, user)
			proof := w.finish(continuation, w.Code(secret), c.want)
			if c.want == nil {
				providerEqual(w, "the methods", proof.Login().Methods, identity.Upstream|identity.OneTimeCode)
				providerEqual(w, "the provider", proof.Login().Through.Provider, "corp")
			}
		})
	}
}

func TestAProvidersContinuation(t *testing.T) {
	t.Parallel()
	waiting := func(name string, check func(w *providerWorld, continuation, code string)) {
		providerCase(t, name, func(w *providerWorld) {
			_, recovery := w.Enrol(w.declare())
			check(w, w.begin("1"), recovery[0])
		})
	}
	waiting("is sealed against changes", func(w *providerWorld, continuation, code string) {
		providerEqual(w, "sealed", token.IsSealed(continuation), true)
		w.finish(continuation[:len(continuation)-4], code, login.ErrStaleToken)
		w.finish(continuation, code, nil)
	})
	waiting("names the factors only while it holds", func(w *providerWorld, continuation, _ string) {
		providerEqual(w, "the factors", w.Logins.Waiting(continuation).Factors, login.Factors{AuthenticatorApp: true})
		w.Clock.Step(5 * time.Minute)
		providerEqual(w, "the factors", w.Logins.Waiting(continuation).Factors, login.Factors{})
	})
	waiting("gains no time by asking again", func(w *providerWorld, continuation, _ string) {
		w.Clock.Step(time.Minute)
		_, err := w.Logins.Continue(w.t.Context(), continuation, login.Attempt{Channel: login.ChannelPage})
		step, isWaiting := errors.AsType[*login.SecondStep](err)
		providerEqual(w, "it is given back", isWaiting && step.Continuation == continuation, true)
	})
	waiting("outlasts a wrong code", func(w *providerWorld, continuation, code string) {
		w.finish(continuation, "a guess", identity.ErrRefused)
		w.finish(continuation, code, nil)
	})
	waiting("counts wrong codes, which a new login does not forgive", func(w *providerWorld, continuation, code string) {
		w.finish(continuation, "a guess", identity.ErrRefused)
		w.finish(w.begin("1"), "a guess", identity.ErrRefused)
		w.finish(continuation, code, identity.ErrRefused)
		w.comeBack(login.ErrAccountRefused)
	})
}

func TestAProvidersLink(t *testing.T) {
	t.Parallel()
	providerCase(t, "is made only by the login that passes the second factor, and audited once", func(w *providerWorld) {
		user := w.offerLink()
		_, recovery := w.Enrol(user)
		w.finish(w.begin("2"), "a guess", identity.ErrRefused)
		providerEqual(w, "the entry", w.Credentials(user).Upstreams["corp"], nil)
		providerEqual(w, "audit records", len(w.Audit.Of(audit.AccountLinked)), 0)
		w.finish(w.begin("1"), recovery[0], nil)
		w.finish(w.begin("1"), recovery[1], nil)
		providerEqual(w, "the linked ID", w.Credentials(user).Upstreams["corp"].Subject, "1")
		providerEqual(w, "audit records", len(w.Audit.Of(audit.AccountLinked)), 1)
	})
	providerCase(t, "goes to the first of two accounts that wait for the second factor", func(w *providerWorld) {
		_, recovery := w.Enrol(w.offerLink())
		slower := w.begin("2")
		w.finish(w.begin("1"), recovery[0], nil)
		w.finish(slower, recovery[1], login.ErrAccountRefused)
	})
	providerCase(t, "is not replaced by a replica that has not heard of it", func(w *providerWorld) {
		w.offerLink()
		w.Lag()
		w.corp.Put(providerPerson("2"))
		_, err := w.ThroughPage("corp", "2")
		w.Must(err)
		w.comeBack(login.ErrAccountRefused)
	})
	stopLinking := func(spec *v1alpha1.IdentityProviderSpec) { spec.LinkByVerifiedEmail = false }
	providerCase(t, "is not made once the spec has stopped linking", func(w *providerWorld) {
		_, recovery := w.Enrol(w.offerLink())
		continuation := w.begin("1")
		w.editSpec(stopLinking)
		w.finish(continuation, recovery[0], login.ErrAccountRefused)
	})
	providerCase(t, "that was made before then still serves", func(w *providerWorld) {
		w.offerLink()
		w.comeBack(nil)
		w.editSpec(stopLinking)
		providerEqual(w, "the User", w.comeBack(nil).Account().User.Name, "countess")
	})
}
