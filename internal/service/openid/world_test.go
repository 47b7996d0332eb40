package openid_test

import (
	"errors"
	"maps"
	"net/url"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/golang-jwt/jwt/v5"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/secrets"
	"keyturn.dev/keyturn/internal/rules/token"
	"keyturn.dev/keyturn/internal/service/audit"
	"keyturn.dev/keyturn/internal/service/authn"
	"keyturn.dev/keyturn/internal/service/openid"
	"keyturn.dev/keyturn/internal/service/sessions"
	"keyturn.dev/keyturn/internal/service/tokens"
	"keyturn.dev/keyturn/test/inprocess"
	"keyturn.dev/keyturn/test/memory"
)

const (
	loggedOut = "https://app.example.test/logged-out"
	loopback  = "http://localhost/callback"
	ownScheme = "com.example.app:/callback"
	offline   = "openid offline_access"
)

var errDown = errors.New("the API server is down")

type appSpec = v1alpha1.OAuthClientSpec

// world has alice, who is staff and logged in, and bob, who has no role. The app wiki is for staff, and blog for everybody.
type world struct {
	*inprocess.Install
	t       *testing.T
	alice   *v1alpha1.User
	staff   *v1alpha1.AuthRole
	wiki    *v1alpha1.OAuthClient
	cookies authn.Cookies
}

func newWorld(t *testing.T) *world {
	w := &world{Install: inprocess.New(t), t: t}
	w.staff = w.AddRole("staff", v1alpha1.AuthRoleSpec{Audiences: []string{"billing", "kubernetes"}})
	w.alice = w.AddUser("alice", v1alpha1.UserSpec{Roles: []string{"staff"}})
	w.AddUser("bob", v1alpha1.UserSpec{})
	w.AddClient("blog", appSpec{})
	w.addWiki()
	w.cookies = w.logIn("alice")
	return w
}

func (w *world) addWiki() {
	w.wiki, _ = w.AddClient("wiki", appSpec{
		DisplayName:            "The Wiki",
		AnyRoles:               []string{"staff"},
		Audiences:              []string{"billing", "payroll"},
		RedirectURIs:           []string{loopback, ownScheme},
		PostLogoutRedirectURIs: []string{loggedOut},
		DeviceFlow:             true,
	})
}

// each runs every case in parallel, in a world of its own.
func each[Case any](t *testing.T, cases map[string]Case, run func(*world, Case)) {
	t.Parallel()
	for name, c := range cases {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			run(newWorld(t), c)
		})
	}
}

// stories are cases that share no steps.
type stories map[string]func(*world)

func (s stories) run(t *testing.T) { each(t, s, func(w *world, story func(*world)) { story(w) }) }

// steps prepare a case.
type steps []func(*world)

func (w *world) apply(given steps) {
	for _, step := range given {
		step(w)
	}
}

// logIn stores the Session that a login with a password would, which spares every case a password hash.
func (w *world) logIn(user string) authn.Cookies {
	secret := w.View.ServerSecret()
	cookie := secret.Issue(token.Cookie, token.NewSessionName())
	login := identity.Login{Methods: identity.Password, At: w.Clock.Now()}
	stored := w.Sessions.Draft(sessions.Origin{Account: w.View.Account(user), Login: login}, cookie)
	stored.Spec.Type = v1alpha1.SessionCookie
	w.Must(w.Direct.CreateSession(w.t.Context(), stored))
	w.Sync()
	return authn.Cookies{Login: []string{cookie.Raw}, Host: []string{secret.HostCookie(cookie.Raw)}}
}

func (w *world) deleteSession(name string) {
	w.Delete(&v1alpha1.Session{ObjectMeta: inprocess.Named(name)})
}

func (w *world) editWiki(change func(*appSpec)) { w.Edit(w.wiki, func() { change(&w.wiki.Spec) }) }

func (w *world) lag()            { w.Lag() }
func (w *world) becomeBob()      { w.cookies = w.logIn("bob") }
func (w *world) dropCookies()    { w.cookies = authn.Cookies{} }
func (w *world) disable()        { w.Edit(w.alice, func() { w.alice.Spec.Disabled = true }) }
func (w *world) loseRole()       { w.Edit(w.alice, func() { w.alice.Spec.Roles = nil }) }
func (w *world) gainRole()       { w.Edit(w.alice, func() { w.alice.Spec.Roles = []string{"staff"} }) }
func (w *world) loseAudiences()  { w.Edit(w.staff, func() { w.staff.Spec.Audiences = nil }) }
func (w *world) makePublic()     { w.editWiki(func(spec *appSpec) { spec.Public = true }) }
func (w *world) requireConsent() { w.editWiki(func(spec *appSpec) { spec.RequireConsent = true }) }
func (w *world) requireAdmin()   { w.editWiki(func(spec *appSpec) { spec.AnyRoles = []string{"admin"} }) }
func (w *world) admitEverybody() { w.editWiki(func(spec *appSpec) { spec.AnyRoles = nil }) }
func (w *world) endDeviceFlow()  { w.editWiki(func(spec *appSpec) { spec.DeviceFlow = false }) }
func (w *world) breakWiki()      { w.editWiki(func(spec *appSpec) { spec.DisplayName = "two\nlines" }) }

func (w *world) logOut() {
	name, _ := token.Cookie.SessionOf(w.cookies.Login[0])
	w.deleteSession(name)
}

func (w *world) replaceWiki() {
	w.Delete(w.wiki)
	w.addWiki()
}

func (w *world) loseServerSecret() {
	w.Delete(secrets.ServerSecret.New(inprocess.Namespace, secrets.ServerSecret.Name(secrets.Install)))
}

// endsOfLogin are the ways in which alice's login can end.
var endsOfLogin = stories{
	"a logout":            (*world).logOut,
	"a logout everywhere": func(w *world) { w.LogOutEverywhere(w.alice) },
	"a disable":           (*world).disable,
	"a deleted User":      func(w *world) { w.Delete(w.alice) },
}

// endsOfAccess are those, and the ways in which she can lose the wiki alone.
var endsOfAccess = func() stories {
	ends := stories{
		"a lost role":            (*world).loseRole,
		"a deleted role":         func(w *world) { w.Delete(w.staff) },
		"another role in demand": (*world).requireAdmin,
		"a deleted app":          func(w *world) { w.Delete(w.wiki) },
	}
	maps.Copy(ends, endsOfLogin)
	return ends
}()

// nameOf is such as "read User" or "write Session".
func nameOf(call memory.Call) string {
	if call.Verb == "get" || call.Verb == "list" {
		return "read " + call.Kind
	}
	return "write " + call.Kind
}

// fail makes the first replica's requests of that name fail, until repair.
func (w *world) fail(request string) {
	w.Link.Intercept(func(call memory.Call) error {
		if nameOf(call) == request {
			return errDown
		}
		return nil
	})
}

// failAll makes every request fail. A refusal that still comes has cost the API server nothing.
func (w *world) failAll() { w.Link.Intercept(func(memory.Call) error { return errDown }) }

func (w *world) repair() { w.Link.Intercept(nil) }

// failing names a case for each request.
func failing(requests ...string) map[string]string {
	cases := map[string]string{}
	for _, request := range requests {
		cases["when it cannot "+request] = request
	}
	return cases
}

// before runs a rival once, just ahead of the first replica's next request of that name.
func (w *world) before(request string, rival func(*world)) {
	var hasRun atomic.Bool
	w.Link.Intercept(func(call memory.Call) error {
		if nameOf(call) == request && !hasRun.Swap(true) {
			rival(w)
		}
		return nil
	})
	w.t.Cleanup(func() { equal(w.t, "the race took place", hasRun.Load(), true) })
}

func equal[Value comparable](t *testing.T, what string, got, want Value) {
	t.Helper()
	if got != want {
		t.Fatalf("%s: got %+v, want %+v", what, got, want)
	}
}

func (w *world) appSessions(user string) []v1alpha1.Session {
	return slices.DeleteFunc(w.StoredSessions(user), func(stored v1alpha1.Session) bool { return stored.Spec.App == nil })
}

func (w *world) claims(raw string) jwt.MapClaims {
	w.t.Helper()
	claims := jwt.MapClaims{}
	_, _, err := jwt.NewParser().ParseUnverified(raw, claims)
	w.Must(err)
	return claims
}

func (w *world) claim(raw, name string) string {
	w.t.Helper()
	text, _ := w.claims(raw)[name].(string)
	return text
}

func (w *world) signIn(pairs ...string) tokens.Issued {
	w.t.Helper()
	return w.SignIn(w.cookies, "wiki", pairs...)
}

// wantTokens checks that there are working tokens if no error is wanted, and none otherwise.
func (w *world) wantTokens(issued tokens.Issued, got, want error) {
	w.t.Helper()
	inprocess.Want(w.t, got, want)
	w.Sync()
	if want == nil {
		equal(w.t, "the access token passes", w.Passes(issued.Access), true)
	} else {
		equal(w.t, "the tokens", issued, tokens.Issued{})
	}
}

func (w *world) wantRefusalAudited(reason string) {
	w.t.Helper()
	equal(w.t, "the audited refusal", w.Audit.Last(audit.AppRefused).Reason, reason)
}

// What a request at /authorize can come to, beside the code of an error for the app.
const (
	getsCode  = "a code"
	mustLogIn = "the login page"
	isAsked   = "the consent page"
	isFaulty  = "a fault"
)

func resultOf(outcome openid.Outcome) string {
	if outcome.Params.Has("code") {
		return getsCode
	}
	return map[openid.Step]string{
		openid.ShowFault:  isFaulty,
		openid.LogIn:      mustLogIn,
		openid.AskConsent: isAsked,
		openid.AnswerApp:  outcome.Params.Get("error"),
	}[outcome.Step]
}

func wikiQuery(pairs ...string) url.Values { return inprocess.AuthorizeQuery("wiki", pairs...) }

func (w *world) authorize(query url.Values, answer openid.Answer) (openid.Outcome, error) {
	return w.OpenID.Authorize(w.t.Context(), openid.Request{Query: query, Cookies: w.cookies, Answer: answer, From: inprocess.Peer})
}

// wantAnswered also checks that a Session is stored with a code, and only then.
func (w *world) wantAnswered(want string, query url.Values, answer openid.Answer) openid.Outcome {
	w.t.Helper()
	count := func() int { return len(w.appSessions("alice")) + len(w.appSessions("bob")) }
	earlier := count()
	outcome, err := w.authorize(query, answer)
	w.Must(err)
	w.Sync()
	equal(w.t, "the result", resultOf(outcome), want)
	equal(w.t, "a Session was stored", count() > earlier, want == getsCode)
	return outcome
}

func (w *world) want(want string, pairs ...string) openid.Outcome {
	w.t.Helper()
	return w.wantAnswered(want, wikiQuery(pairs...), openid.Answer{})
}

var (
	allow     = openid.Answer{Decision: openid.Allow, User: "alice"}
	deny      = openid.Answer{Decision: openid.Deny, User: "alice"}
	bobAllows = openid.Answer{Decision: openid.Allow, User: "bob"}
)
