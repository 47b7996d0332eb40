package account_test

import (
	"context"
	"encoding/json"
	"errors"
	"log/slog"
	"strings"
	"sync"
	"testing"
	"time"

	corev1 "k8s.io/api/core/v1"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/app"
	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/identityprovider"
	"keyturn.dev/keyturn/internal/rules/passkey"
	"keyturn.dev/keyturn/internal/rules/password"
	"keyturn.dev/keyturn/internal/rules/session"
	"keyturn.dev/keyturn/internal/rules/token"
	"keyturn.dev/keyturn/internal/service/account"
	"keyturn.dev/keyturn/internal/service/audit"
	"keyturn.dev/keyturn/internal/service/authn"
	"keyturn.dev/keyturn/internal/service/connector"
	"keyturn.dev/keyturn/internal/service/login"
	"keyturn.dev/keyturn/internal/service/mail"
	"keyturn.dev/keyturn/internal/service/sessions"
	"keyturn.dev/keyturn/test/authenticator"
	"keyturn.dev/keyturn/test/inprocess"
	"keyturn.dev/keyturn/test/memory"
)

const (
	address      = "alice@example.test"
	otherAddress = "other@example.test"
	newPassword  = "quite another pass phrase"
	client       = "192.0.2.1"
)

// problem describes a wanted refusal by a part of its message.
func problem(kind account.Kind, field, words string) error {
	return &account.Problem{Kind: kind, Field: field, Message: words}
}

var (
	errOutage     = errors.New("an outage")
	errAnyProblem = errors.New("any refusal")

	errNeedsPassword = problem(account.Invalid, "currentPassword", "give your current password")
	errWrongProof    = problem(account.Refused, "currentPassword", "wrong")
	errNeedsCode     = problem(account.Refused, "otp", "give a code")
	errWrongCode     = problem(account.Refused, "otp", "wrong")
	errNotFresh      = problem(account.Refused, "", "log in again")
	errChanged       = problem(account.Conflict, "", "changed meanwhile")
	errDeclared      = problem(account.Conflict, "", "manifests")
	errBadLink       = problem(account.Invalid, "token", "wrong, used or expired")
	errPasswordless  = problem(account.Refused, "newPassword", "may not have a password")
	errWeakPassword  = problem(account.Invalid, "newPassword", "password")
	errAddressTaken  = problem(account.Conflict, "email", "another account")
	errNoMail        = problem(account.Refused, "", "sends no mail")
	errStaleAnswer   = problem(account.Invalid, "", "took too long")
	errBadPasskey    = problem(account.Invalid, "", "cannot be used")
	errNoRoom        = problem(account.Conflict, "", "remove one first")
)

// fixture is an install with one User, alice. She has registered, and has a password and a verified address.
type fixture struct {
	*inprocess.Install
	t    *testing.T
	ctx  context.Context
	user *v1alpha1.User
	// caller and browser are her latest login.
	caller   identity.Caller
	browser  *authn.Browser
	recovery []string
}

// promise runs a parallel subtest on a fixture of its own, in which alice has logged in with her password.
func promise(t *testing.T, name string, test func(*fixture), options ...func(*app.Settings)) {
	t.Run(name, func(t *testing.T) {
		t.Parallel()
		f := &fixture{Install: inprocess.New(t, options...), t: t, ctx: t.Context()}
		f.user = f.addRegistered("alice", v1alpha1.UserSpec{Email: address})
		f.logIn(identity.Password)
		test(f)
	})
}

// event is something that happens to a fixture, with the error that the call under test must then give.
type event struct {
	name   string
	happen func(*fixture)
	want   error
}

func nothing(*fixture) {}

func after(wait time.Duration) func(*fixture) { return func(f *fixture) { f.Clock.Step(wait) } }

func (f *fixture) want(got, want error) {
	f.t.Helper()
	gotProblem, isProblem := errors.AsType[*account.Problem](got)
	wanted, wantsProblem := errors.AsType[*account.Problem](want)
	switch {
	case errors.Is(want, errOutage):
		inprocess.WantOutage(f.t, got)
	case !isProblem || want == nil:
		inprocess.Want(f.t, got, want)
	case !wantsProblem:
		inprocess.Want(f.t, want, errAnyProblem)
	case gotProblem.Kind != wanted.Kind || gotProblem.Field != wanted.Field || !strings.Contains(gotProblem.Message, wanted.Message):
		f.t.Fatalf("got %#v, want %#v", gotProblem, wanted)
	}
}

func equal[T comparable](f *fixture, what string, got, want T) {
	f.t.Helper()
	if got != want {
		f.t.Fatalf("%s: got %v, want %v", what, got, want)
	}
}

func (f *fixture) addRegistered(name string, spec v1alpha1.UserSpec) *v1alpha1.User {
	user := f.AddUser(name, spec)
	f.Edit(user, func() { user.Labels = map[string]string{v1alpha1.LabelRegistered: "true"} })
	return user
}

func (f *fixture) edit(change func(*v1alpha1.UserSpec)) {
	f.Edit(f.user, func() { change(&f.user.Spec) })
}

func (f *fixture) disable()          { f.Edit(f.user, func() { f.user.Spec.Disabled = true }) }
func (f *fixture) makePasswordless() { f.Edit(f.user, func() { f.user.Spec.Passwordless = true }) }
func (f *fixture) unverify()         { f.Edit(f.user, func() { f.user.Spec.EmailUnverified = true }) }
func (f *fixture) moveAddress()      { f.Edit(f.user, func() { f.user.Spec.Email = otherAddress }) }
func (f *fixture) passToSuccessor()  { f.Edit(f.user, func() { f.user.Spec.Subject = "successor" }) }
func (f *fixture) declare()          { f.Edit(f.user, func() { f.user.Labels = nil }) }
func (f *fixture) deleteUser()       { f.Delete(f.user) }
func (f *fixture) logOutEverywhere() { f.LogOutEverywhere(f.user) }
func (f *fixture) logOut() {
	f.Delete(&v1alpha1.Session{ObjectMeta: inprocess.Named(f.caller.Session)})
}
func (f *fixture) enrol() { _, f.recovery = f.Enrol(f.user) }

func (f *fixture) deleteCredentials() {
	f.Delete(&corev1.Secret{ObjectMeta: inprocess.Named("alice-credentials")})
}

func (f *fixture) handToProvider() {
	f.Edit(f.user, func() { f.user.Labels = map[string]string{v1alpha1.LabelProvider: "corp"} })
}

func (f *fixture) lock() {
	f.EditCredentials(f.user, func(record *credential.Record) { record.LockedUntil = f.Clock.Now().Add(time.Hour) })
}

func (f *fixture) setPasswordHash(hash string) {
	f.EditCredentials(f.user, func(record *credential.Record) { record.SetPassword(hash, "", f.Clock.Now()) })
}

func (f *fixture) stored() *credential.Record { return f.Credentials(f.user) }

func (f *fixture) storedSpec() v1alpha1.UserSpec {
	user, err := f.Direct.User(f.ctx, f.user.Name)
	f.Must(err)
	return user.Spec
}

// code is an unspent recovery code, or empty if there is none.
func (f *fixture) code() string {
	if len(f.recovery) == 0 {
		return ""
	}
	code := f.recovery[0]
	f.recovery = f.recovery[1:]
	return code
}

// startSession stores the Session of a login that has just passed, and so spares a slow hash.
// It has tokens, so that it outlasts its own change of credentials. A browser would need a new cookie for that.
func (f *fixture) startSession(user string, methods identity.Methods) *authn.Browser {
	f.t.Helper()
	f.Sync()
	passed := identity.Login{Methods: methods, At: f.Clock.Now()}
	origin := sessions.Origin{Account: f.View.Account(user), Login: passed, From: inprocess.Peer}
	stored := f.Sessions.Draft(origin, f.View.ServerSecret().Issue(token.Refresh, token.NewSessionName()))
	stored.Spec.Type = v1alpha1.SessionToken
	stored.Spec.Audience = inprocess.Issuer
	f.Must(f.Direct.CreateSession(f.ctx, stored))
	f.Sync()
	caller, err := f.Authenticator.ConfirmSession(f.ctx, session.From(stored.Name, &stored.Spec))
	f.Must(err)
	return &authn.Browser{Caller: caller, Account: origin.Account}
}

// logIn returns the login that it replaces as the latest.
func (f *fixture) logIn(methods identity.Methods) (earlier identity.Caller) {
	f.t.Helper()
	earlier = f.caller
	f.browser = f.startSession(f.user.Name, methods)
	f.caller = f.browser.Caller
	return earlier
}

func (f *fixture) isLive(caller identity.Caller) bool {
	_, err := f.Authenticator.ConfirmLogin(f.ctx, caller)
	if !errors.Is(err, identity.ErrRefused) {
		f.Must(err)
	}
	return err == nil
}

func everyoneAtPage() v1alpha1.IdentityProviderSpec {
	return v1alpha1.IdentityProviderSpec{
		OIDC:  &v1alpha1.OIDCUpstream{Issuer: "https://provider.example.test", ClientID: "keyturn"},
		Allow: &v1alpha1.Allow{Everyone: true},
	}
}

func everyoneInDirectory() v1alpha1.IdentityProviderSpec {
	return v1alpha1.IdentityProviderSpec{
		LDAP:  &v1alpha1.LDAPUpstream{URL: "ldaps://directory.example.test", UserBase: "dc=example,dc=test"},
		Allow: &v1alpha1.Allow{Everyone: true},
	}
}

// tieTo gives alice an account at a provider called corp, which says that she has logged in at that time, unless it is zero.
func (f *fixture) tieTo(spec v1alpha1.IdentityProviderSpec, at time.Time) *inprocess.Provider {
	provider := f.AddProvider("corp", spec)
	provider.Put(connector.Answer{Person: identityprovider.Person{Subject: "a1", Username: "alice.at.corp", AuthenticatedAt: at}})
	f.edit(func(spec *v1alpha1.UserSpec) {
		spec.Identities = []v1alpha1.UpstreamIdentity{{Provider: "corp", Subject: "a1"}}
	})
	return provider
}

// logInThrough takes the way of a provider's page even for a directory, which gives the same login without a slow hash.
func (f *fixture) logInThrough(spec v1alpha1.IdentityProviderSpec, at time.Time) *inprocess.Provider {
	f.t.Helper()
	provider := f.tieTo(spec, at)
	proof, err := f.ThroughPage("corp", "a1")
	if step, needsCode := errors.AsType[*login.SecondStep](err); needsCode {
		proof, err = f.Logins.Continue(f.ctx, step.Continuation, login.Attempt{Code: f.code(), Channel: login.ChannelPage})
	}
	f.Must(err)
	f.Sync()
	f.browser = f.Browser(f.Cookies(proof))
	f.caller = f.browser.Caller
	return provider
}

func (f *fixture) byLogin() account.Confirmation {
	return account.Confirmation{Browser: f.browser, Client: client}
}

func (f *fixture) byPassword() account.Confirmation {
	return account.Confirmation{Password: inprocess.Password, Code: f.code(), Client: client}
}

func (f *fixture) byFreshPasskey() account.Confirmation {
	f.logIn(identity.Passkey)
	return f.byLogin()
}

func (f *fixture) newKey() *authenticator.Passkey { return authenticator.New(f.t, inprocess.Issuer) }

func (f *fixture) answer(key *authenticator.Passkey, options passkey.CreationOptions) account.NewPasskey {
	text, err := json.Marshal(options)
	f.Must(err)
	return account.NewPasskey{Answer: key.Create(f.t, string(text)), Name: "laptop", Client: client}
}

// beginPasskey moves the clock on first, since a challenge is known by its time.
func (f *fixture) beginPasskey() passkey.CreationOptions {
	f.t.Helper()
	f.Clock.Step(time.Second)
	given := f.byFreshPasskey()
	options, err := f.Accounts.BeginPasskey(f.ctx, f.caller, "laptop", given)
	f.Must(err)
	return options
}

func (f *fixture) addPasskey() *authenticator.Passkey {
	f.t.Helper()
	key := f.newKey()
	given := f.answer(key, f.beginPasskey())
	recovery, err := f.Accounts.AddPasskey(f.ctx, f.caller, given)
	f.Must(err)
	if recovery != nil {
		f.recovery = recovery
	}
	f.Sync()
	return key
}

func (f *fixture) addPasskeys(count int) {
	for range count {
		f.addPasskey()
	}
}

func (f *fixture) firstPasskeyID() string {
	return f.View.Account(f.user.Name).Passkeys().List()[0].ID()
}

// fail makes the replica's requests of that verb, or of any, fail for that kind, or for any.
func (f *fixture) fail(verb, kind string) {
	f.Link.Intercept(func(call memory.Call) error {
		if (verb == "" || call.Verb == verb) && (kind == "" || call.Kind == kind) {
			return errOutage
		}
		return nil
	})
}

func (f *fixture) failRequests() { f.fail("", "") }
func (f *fixture) failWrites()   { f.fail("update", "") }

// beforeWrite lets something happen just before the replica's first write.
func (f *fixture) beforeWrite(happen func(*fixture)) {
	var once sync.Once
	f.Link.Intercept(func(call memory.Call) error {
		if call.Verb != "get" && call.Verb != "list" {
			once.Do(func() { happen(f) })
		}
		return nil
	})
}

// deliver returns the new mail that has a link, or the new notices.
func (f *fixture) deliver(withLink bool) (messages []*mail.Message) {
	f.t.Helper()
	f.Sync()
	for _, message := range f.Mail.Deliver() {
		if strings.Contains(message.Body, "https://") == withLink {
			messages = append(messages, message)
		}
	}
	f.Sync()
	return messages
}

func (f *fixture) links() []*mail.Message   { return f.deliver(true) }
func (f *fixture) notices() []*mail.Message { return f.deliver(false) }

// mailedToken wants one new link, to that address and for that page.
func (f *fixture) mailedToken(to, path string) string {
	f.t.Helper()
	messages := f.links()
	equal(f, "mails", len(messages), 1)
	equal(f, "recipient", messages[0].To, to)
	_, rest, found := strings.Cut(messages[0].Body, inprocess.Issuer+path+"?token=")
	equal(f, "the link leads to "+path, found, true)
	return strings.Fields(rest)[0]
}

// withoutMail is the replica's service as it would be with no mail server.
func (f *fixture) withoutMail() *account.Service {
	return account.New(account.Config{
		Registration:  f.Settings.Registration,
		View:          f.View,
		Store:         f.Store,
		Authenticator: f.Authenticator,
		Directories:   f.Federation,
		Hashing:       password.NewBudget(1, 0, 1),
		Audit:         audit.New(slog.New(slog.DiscardHandler)),
		Now:           f.Clock.Now,
	})
}

// wantAudit wants one record of alice's event after a call that passed, and none after one that did not.
func (f *fixture) wantAudit(event audit.Event, err error) {
	f.t.Helper()
	want := audit.Record{}
	if err == nil {
		want = audit.Record{Event: event, User: f.user.Name, Client: client}
	}
	equal(f, "audit record", f.Audit.Last(event), want)
}
