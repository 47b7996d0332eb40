package sessions_test

import (
	"context"
	"errors"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	apiextensionsv1 "k8s.io/apiextensions-apiserver/pkg/apis/apiextensions/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/app"
	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/secrets"
	"keyturn.dev/keyturn/internal/rules/session"
	"keyturn.dev/keyturn/internal/rules/token"
	"keyturn.dev/keyturn/internal/service/audit"
	"keyturn.dev/keyturn/internal/service/authn"
	"keyturn.dev/keyturn/internal/service/login"
	"keyturn.dev/keyturn/internal/service/sessions"
	"keyturn.dev/keyturn/internal/service/tokens"
	"keyturn.dev/keyturn/test/inprocess"
	"keyturn.dev/keyturn/test/memory"
)

var errDown = errors.New("the API server is down")

// scene is an install with the Users alice and bob, and the apps wiki and blog. alice has the role staff, which wiki needs.
type scene struct {
	*inprocess.Install
	t     *testing.T
	ctx   context.Context
	alice *v1alpha1.User
	staff *v1alpha1.AuthRole
	wiki  *v1alpha1.OAuthClient
}

// Every scene gives its Users the same UIDs and epochs, so one password hash for each serves all of them.
var (
	proveOnce      sync.Once
	asAlice, asBob login.Proof
)

func newScene(t *testing.T, options ...func(*app.Settings)) *scene {
	s := &scene{Install: inprocess.New(t, options...), t: t, ctx: t.Context()}
	s.alice = s.AddUser("alice", v1alpha1.UserSpec{Roles: []string{"staff"}})
	s.AddUser("bob", v1alpha1.UserSpec{})
	s.staff = s.AddRole("staff", v1alpha1.AuthRoleSpec{Audiences: []string{"billing", "kubernetes", "legacy"}})
	s.wiki, _ = s.AddClient("wiki", v1alpha1.OAuthClientSpec{
		DisplayName: "The Wiki",
		AnyRoles:    []string{"staff"},
		Audiences:   []string{"billing", "payroll"},
	})
	s.AddClient("blog", v1alpha1.OAuthClientSpec{DisplayName: "A Blog"})
	proveOnce.Do(func() {
		asAlice = s.Prove("alice", "")
		asBob = s.Prove("bob", "")
	})
	return s
}

// each runs every case of a table in a scene of its own.
func each[Case any](t *testing.T, table map[string]Case, try func(*scene, Case), options ...func(*app.Settings)) {
	t.Parallel()
	for name, one := range table {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			try(newScene(t, options...), one)
		})
	}
}

// steps is a table whose cases are functions.
type steps = map[string]func(*scene)

func run(t *testing.T, table steps, options ...func(*app.Settings)) {
	each(t, table, func(s *scene, step func(*scene)) { step(s) }, options...)
}

// lockOuts are the edits after which no login of alice's passes.
var lockOuts = steps{
	"disabled": (*scene).disable,
	"expired": func(s *scene) {
		s.Edit(s.alice, func() { s.alice.Spec.ExpiresAt = new(metav1.NewTime(s.Clock.Now())) })
	},
	"deleted":               func(s *scene) { s.Delete(s.alice) },
	"made again":            (*scene).recreateAlice,
	"given another subject": func(s *scene) { s.Edit(s.alice, func() { s.alice.Spec.Subject = "other" }) },
	"invalid":               (*scene).suspend,
}

func (s *scene) disable()  { s.Edit(s.alice, func() { s.alice.Spec.Disabled = true }) }
func (s *scene) enable()   { s.Edit(s.alice, func() { s.alice.Spec.Disabled = false }) }
func (s *scene) dropRole() { s.Edit(s.alice, func() { s.alice.Spec.Roles = nil }) }
func (s *scene) repair()   { s.Edit(s.alice, func() { s.alice.Spec.Claims = nil }) }

// suspend makes alice invalid, until repair.
func (s *scene) suspend() {
	s.Edit(s.alice, func() { s.alice.Spec.Claims = map[string]apiextensionsv1.JSON{"sub": {Raw: []byte(`"x"`)}} })
}

func (s *scene) recreateAlice() {
	s.Delete(s.alice)
	s.alice = s.AddUser("alice", v1alpha1.UserSpec{Roles: []string{"staff"}})
}

// changeCredentials ends all of alice's Sessions but one, as a change of password does. The password stays the same.
func (s *scene) changeCredentials(kept string) {
	s.EditCredentials(s.alice, func(record *credential.Record) { record.SetPassword(record.Hash, kept, s.Clock.Now()) })
}

func (s *scene) deleteServerSecret() {
	s.Delete(secrets.ServerSecret.New(inprocess.Namespace, secrets.ServerSecret.Name(secrets.Install)))
}

func (s *scene) addBackChannel() {
	s.Edit(s.wiki, func() { s.wiki.Spec.BackChannelLogoutURI = "https://app.example.test/logout" })
}

// nameOf is the Session of a refresh token, a cookie or a code.
func nameOf(opaque string) string { return strings.Split(opaque, ".")[1] }

func named(name string) *v1alpha1.Session {
	return &v1alpha1.Session{ObjectMeta: inprocess.Named(name)}
}

func (s *scene) editSession(opaque string, change func(*v1alpha1.Session)) {
	stored := named(nameOf(opaque))
	s.Edit(stored, func() { change(stored) })
}

func (s *scene) deleteSession(opaque string) { s.Delete(named(nameOf(opaque))) }

// stored is nil if the Session has ended on the API server.
func (s *scene) stored(opaque string) *v1alpha1.Session {
	s.t.Helper()
	stored, err := s.Direct.Session(s.ctx, nameOf(opaque))
	s.Must(err)
	return stored
}

// lookalike has a good tag and names the same Session, but was never that Session's.
func (s *scene) lookalike(kind token.Kind, opaque string) string {
	return s.View.ServerSecret().Issue(kind, nameOf(opaque)).Raw
}

// withWrongTag keeps all of an opaque token but some of its tag.
func withWrongTag(opaque string) string { return opaque[:len(opaque)-12] + strings.Repeat("A", 12) }

func (s *scene) signInOffline(browser authn.Cookies, app string) tokens.Issued {
	s.t.Helper()
	return s.SignIn(browser, app, "scope", "openid offline_access")
}

func (s *scene) tryRefresh(issued tokens.Issued, ask sessions.TokenRequest) error {
	_, err := s.Sessions.Refresh(s.ctx, issued.Refresh, ask)
	return err
}

func (s *scene) refresh(issued tokens.Issued, ask sessions.TokenRequest) tokens.Issued {
	s.t.Helper()
	next, err := s.Sessions.Refresh(s.ctx, issued.Refresh, ask)
	s.Must(err)
	s.Sync()
	return next
}

// noApp is a request for tokens from a client that has not authenticated.
var noApp = sessions.TokenRequest{From: inprocess.Peer}

// logIn is a login in a browser that has cookies.
func (s *scene) logIn(at *inprocess.Replica, had authn.Cookies, proof login.Proof) authn.Cookies {
	s.t.Helper()
	given, err := at.Sessions.LogIn(s.ctx, had, proof, inprocess.Peer)
	s.Must(err)
	s.Sync()
	return inprocess.Sent(given)
}

func (s *scene) isLoggedIn(cookies authn.Cookies) bool {
	s.t.Helper()
	browser, err := s.Authenticator.Browser(s.ctx, cookies)
	s.Must(err)
	return browser != nil
}

// lagBehind makes the scene's replica hear of nothing more, and returns one that does.
func (s *scene) lagBehind() *inprocess.Replica {
	current := s.NewReplica()
	s.Lag()
	return current
}

// fail makes every such request of the scene's replica fail.
func (s *scene) fail(verb, kind string) {
	s.Link.Intercept(func(call memory.Call) error {
		if call.Verb == verb && call.Kind == kind {
			return errDown
		}
		return nil
	})
}

// before calls race just ahead of the next such request, and fails the test if none comes.
func (s *scene) before(verb, kind string, race func()) {
	var hasRun atomic.Bool
	s.Link.Intercept(func(call memory.Call) error {
		if call.Verb == verb && call.Kind == kind && hasRun.CompareAndSwap(false, true) {
			race()
		}
		return nil
	})
	s.t.Cleanup(func() { equal(s, "the race has run", hasRun.Load(), true) })
}

// forbidRequests fails the test if the scene's replica asks the API server anything more.
func (s *scene) forbidRequests() {
	s.Link.Intercept(func(call memory.Call) error {
		s.t.Errorf("the API server was asked to %+v", call)
		return nil
	})
}

// useUpLookups spends a budget for minutes to come. It runs on the real clock.
func (s *scene) useUpLookups(budget authn.LookupBudget) {
	limit := s.Authenticator.LookupLimit(budget)
	for range 600 {
		limit.ReserveN(time.Now(), limit.Burst())
	}
}

func equal[Value comparable](s *scene, what string, got, want Value) {
	s.t.Helper()
	if got != want {
		s.t.Errorf("%s: got %+v, want %+v", what, got, want)
	}
}

func (s *scene) want(got, want error) {
	s.t.Helper()
	inprocess.Want(s.t, got, want)
}

func (s *scene) wantRefused(got error) {
	s.t.Helper()
	s.want(got, identity.ErrRefused)
}

func (s *scene) wantOutage(got error) {
	s.t.Helper()
	inprocess.WantOutage(s.t, got)
}

func (s *scene) wantKept(opaques ...string) {
	s.t.Helper()
	for _, opaque := range opaques {
		equal(s, "the Session is stored", s.stored(opaque) != nil, true)
	}
}

// wantEnded checks that a Session has ended on the API server, and that this was audited once.
func (s *scene) wantEnded(opaque string, reason session.Reason) {
	s.t.Helper()
	equal(s, "the Session is stored", s.stored(opaque) != nil, false)
	var reasons []string
	for _, record := range s.Audit.Of(audit.SessionEnded) {
		if record.Session == nameOf(opaque) {
			reasons = append(reasons, record.Reason)
		}
	}
	equal(s, "the audited reasons", strings.Join(reasons, " "), string(reason))
}
