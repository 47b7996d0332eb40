package login_test

import (
	"crypto/rand"
	"crypto/sha1" //nolint:gosec // An imported hash is what the tests need.
	"encoding/base64"
	"encoding/json"
	"errors"
	"slices"
	"sync"
	"testing"
	"time"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/app"
	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/loginname"
	"keyturn.dev/keyturn/internal/rules/passkey"
	"keyturn.dev/keyturn/internal/rules/secrets"
	"keyturn.dev/keyturn/internal/service/audit"
	"keyturn.dev/keyturn/internal/service/login"
	"keyturn.dev/keyturn/test/authenticator"
	"keyturn.dev/keyturn/test/inprocess"
	"keyturn.dev/keyturn/test/memory"
)

const (
	rightPassword = inprocess.Password
	wrongPassword = "a wrong guess"
	otherPassword = "another password"
	wrongCode     = "no code at all"
	aliceEmail    = "alice@example.test"
	clientAddress = "192.0.2.7"
	browserKey    = "a browser's cookie"

	lockThreshold = 3
	lockDuration  = 15 * time.Minute
)

var errAPIServerDown = errors.New("the API server is down")

// fixture is an install with the User alice, whom three failures lock.
type fixture struct {
	*inprocess.Install
	t     *testing.T
	alice *v1alpha1.User

	// These are set once alice has the second factor.
	appSecret string
	recovery  []string
	key       *authenticator.Passkey
}

// promise runs one case in parallel, on an install of its own.
func promise(t *testing.T, name string, body func(*fixture), options ...func(*app.Settings)) {
	t.Helper()
	t.Run(name, func(t *testing.T) {
		t.Parallel()
		lockEarly := func(s *app.Settings) {
			s.Lockout = credential.Lockout{Threshold: lockThreshold, Duration: lockDuration}
		}
		f := &fixture{Install: inprocess.New(t, append([]func(*app.Settings){lockEarly}, options...)...), t: t}
		f.addAlice()
		body(f)
	})
}

func withoutLockout(s *app.Settings) { s.Lockout.Threshold = 0 }

// importedHash is in a format that a login upgrades.
func importedHash(plain string) string {
	sum := sha1.Sum([]byte(plain)) //nolint:gosec // As above.
	return "{SHA}" + base64.StdEncoding.EncodeToString(sum[:])
}

// What can happen to alice. Each of these fits a table.

func (f *fixture) addAlice() { f.alice = f.AddUser("alice", v1alpha1.UserSpec{Email: aliceEmail}) }

func (f *fixture) leaveAlone()       {}
func (f *fixture) disable()          { f.Edit(f.alice, func() { f.alice.Spec.Disabled = true }) }
func (f *fixture) enable()           { f.Edit(f.alice, func() { f.alice.Spec.Disabled = false }) }
func (f *fixture) expire()           { f.expireIn(0) }
func (f *fixture) expireSoon()       { f.expireIn(time.Second) }
func (f *fixture) makePasswordless() { f.Edit(f.alice, func() { f.alice.Spec.Passwordless = true }) }
func (f *fixture) breakSpec()        { f.Edit(f.alice, func() { f.alice.Spec.Username = "al\x00ice" }) }
func (f *fixture) changeSubject()    { f.Edit(f.alice, func() { f.alice.Spec.Subject = "somebody-else" }) }
func (f *fixture) changeEmail()      { f.Edit(f.alice, func() { f.alice.Spec.Email = "new@example.test" }) }
func (f *fixture) unverifyEmail()    { f.Edit(f.alice, func() { f.alice.Spec.EmailUnverified = true }) }
func (f *fixture) deleteUser()       { f.Delete(f.alice) }
func (f *fixture) logOut()           { f.LogOutEverywhere(f.alice) }
func (f *fixture) changePassword()   { f.setHash(importedHash(otherPassword)) }
func (f *fixture) removePassword()   { f.setHash("") }
func (f *fixture) lock()             { f.storeFailures(lockThreshold) }
func (f *fixture) enrol()            { f.appSecret, f.recovery = f.Enrol(f.alice) }
func (f *fixture) addPasskey()       { f.key, f.recovery = f.newPasskey(f.alice) }

func (f *fixture) expireIn(wait time.Duration) {
	f.Edit(f.alice, func() { f.alice.Spec.ExpiresAt = new(metav1.NewTime(f.Clock.Now().Add(wait))) })
}

// replaceUser gives the name to another User, whose credentials are the same but for their owner.
func (f *fixture) replaceUser() {
	old := f.Credentials(f.alice)
	f.deleteUser()
	f.addAlice()
	f.edit(func(record *credential.Record) { *record = *old })
}

// becomeProviders puts a User that a provider created in the place of alice, with her names and her password.
func (f *fixture) becomeProviders() {
	f.deleteUser()
	name := loginname.UpstreamObjectName("sso", "https://sso.example.test", "1")
	f.alice = f.AddUser(name, v1alpha1.UserSpec{Username: "alice", Email: aliceEmail})
	f.Edit(f.alice, func() { f.alice.Labels = map[string]string{v1alpha1.LabelProvider: "sso"} })
}

func (f *fixture) deleteCredentials() {
	f.Delete(&corev1.Secret{ObjectMeta: inprocess.Named(secrets.Credentials.Name(f.alice.Name))})
}

func (f *fixture) deleteServerSecret() {
	f.Delete(&corev1.Secret{ObjectMeta: inprocess.Named(secrets.ServerSecret.Name(secrets.Install))})
}

func (f *fixture) edit(change func(*credential.Record)) { f.EditCredentials(f.alice, change) }

func (f *fixture) stored() *credential.Record { return f.Credentials(f.alice) }

func (f *fixture) setHash(hash string) {
	f.edit(func(record *credential.Record) { record.SetPassword(hash, "", f.Clock.Now()) })
}

func (f *fixture) storeFailures(count int) {
	f.edit(func(record *credential.Record) {
		for range count {
			record.Fail(f.Settings.Lockout, f.Clock.Now())
		}
	})
}

func (f *fixture) register(user *v1alpha1.User) (*authenticator.Passkey, *passkey.Registration) {
	party := f.Logins.RelyingParty()
	person := passkey.Person{Handle: []byte(rand.Text()), Name: user.Name}
	ceremony, err := f.Logins.Ceremony("registration")
	f.Must(err)
	options, err := party.Creation(ceremony, person, nil)
	f.Must(err)
	optionsJSON, err := json.Marshal(options)
	f.Must(err)
	key := authenticator.New(f.t, inprocess.Issuer)
	made, err := party.ReadRegistration(ceremony, person, key.Create(f.t, string(optionsJSON)))
	f.Must(err)
	return key, made
}

func (f *fixture) newPasskey(user *v1alpha1.User) (key *authenticator.Passkey, recovery []string) {
	key, made := f.register(user)
	var err error
	f.EditCredentials(user, func(record *credential.Record) {
		recovery, err = made.AddTo(record, "a key", "", f.Clock.Now())
	})
	f.Must(err)
	return key, recovery
}

// What the API server does to the first replica.

func (f *fixture) failRequests() {
	f.Link.Intercept(func(memory.Call) error { return errAPIServerDown })
}

func (f *fixture) failWrites() {
	f.Link.Intercept(func(call memory.Call) error {
		if call.Verb == "update" {
			return errAPIServerDown
		}
		return nil
	})
}

func (f *fixture) endOutage() { f.Link.Intercept(nil) }

// beforeNext runs race once, just before the next request for a Secret with that verb.
func (f *fixture) beforeNext(verb string, race func()) {
	var once sync.Once
	f.Link.Intercept(func(call memory.Call) error {
		if call.Verb == verb && call.Kind == "Secret" {
			once.Do(race)
		}
		return nil
	})
}

// forbid fails the test at any further request with one of those verbs.
func (f *fixture) forbid(verbs ...string) {
	f.Link.Intercept(func(call memory.Call) error {
		if slices.Contains(verbs, call.Verb) {
			f.t.Errorf("the API server was asked to %+v", call)
		}
		return nil
	})
}

func (f *fixture) forbidWrites()   { f.forbid("update") }
func (f *fixture) forbidRequests() { f.forbid("get", "list", "update") }

// Attempts.

// try gives the attempt a client and a channel, and alice's name if it has none.
func (f *fixture) try(attempt login.Attempt) (login.Proof, error) {
	if attempt.LoginName == "" {
		attempt.LoginName = "alice"
	}
	attempt.Client = clientAddress
	attempt.Channel = login.ChannelPage
	return f.Logins.Password(f.t.Context(), attempt)
}

func (f *fixture) logIn(plain, code string) error {
	return errorOf(f.try(login.Attempt{Password: plain, Code: code}))
}

func (f *fixture) appCode() string { return f.Code(f.appSecret) }

// sign is a key's answer to a new challenge. It moves the clock, since a challenge is known by its time.
func (f *fixture) sign(key *authenticator.Passkey) string {
	f.Clock.Step(time.Microsecond)
	options, err := f.Logins.RequestPasskey(browserKey, "")
	f.Must(err)
	optionsJSON, err := json.Marshal(options)
	f.Must(err)
	return key.Get(f.t, string(optionsJSON))
}

func (f *fixture) assertion(key *authenticator.Passkey) *passkey.Assertion {
	assertion, err := f.Logins.ReadPasskey(f.t.Context(), browserKey, f.sign(key), clientAddress)
	f.Must(err)
	return assertion
}

func errorOf[Result any](_ Result, err error) error { return err }

// Checks.

func (f *fixture) want(got, want error) {
	f.t.Helper()
	inprocess.Want(f.t, got, want)
}

func (f *fixture) wantOutage(got error) {
	f.t.Helper()
	inprocess.WantOutage(f.t, got)
	if errors.Is(got, login.ErrCodeRequired) || errors.Is(got, login.ErrStaleToken) || errors.Is(got, login.ErrChanged) {
		f.t.Fatalf("got the error %v, want an outage", got)
	}
}

func wantEqual[Value comparable](f *fixture, what string, got, want Value) {
	f.t.Helper()
	if got != want {
		f.t.Errorf("%s: got %+v, want %+v", what, got, want)
	}
}

// wantProof takes the results of an attempt that must have passed as alice.
func (f *fixture) wantProof(proof login.Proof, err error, methods identity.Methods) {
	f.t.Helper()
	f.want(err, nil)
	wantEqual(f, "the User", proof.Account().User.UID, f.alice.UID)
	wantEqual(f, "the methods", proof.Login().Methods, methods)
	wantEqual(f, "the time", proof.Login().At, f.Clock.Now())
	wantEqual(f, "the epoch", proof.Account().Credentials.SessionEpoch, f.stored().SessionEpoch)
}

func (f *fixture) wantFailures(count int) {
	f.t.Helper()
	wantEqual(f, "stored failures", f.stored().Failures, count)
}

func (f *fixture) wantReason(reason string) {
	f.t.Helper()
	wantEqual(f, "the audited reason", f.Audit.Last(audit.LoginFailed).Reason, reason)
}

func (f *fixture) wantAudited(event audit.Event, times int) {
	f.t.Helper()
	wantEqual(f, "records of "+string(event), len(f.Audit.Of(event)), times)
}
