package federation_test

import (
	"context"
	"strconv"
	"testing"
	"time"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/service/audit"
	"keyturn.dev/keyturn/internal/service/authn"
	"keyturn.dev/keyturn/internal/service/connector"
	"keyturn.dev/keyturn/internal/service/federation"
)

// due is a fifth short of the default recheckEvery.
const due = 12 * time.Minute

func (w *world) isLoggedIn(cookies authn.Cookies) bool {
	w.t.Helper()
	browser, err := w.Authenticator.Browser(w.t.Context(), cookies)
	w.Must(err)
	return browser != nil
}

// recheck lets that time pass, and runs one round. It returns how many people corp was asked about.
func (w *world) recheck(after time.Duration) int {
	w.Clock.Step(after)
	before := len(w.corp.Calls())
	federation.RecheckDue(w.Federation, w.t.Context(), w.provider())
	w.Sync()
	return len(w.corp.Calls()) - before
}

// wantEnded takes an empty reason for a login that goes on.
func (w *world) wantEnded(cookies authn.Cookies, reason string) {
	w.t.Helper()
	equal(w, "the audited reason", w.Audit.Last(audit.UpstreamAccessLost).Reason, reason)
	equal(w, "logged in", w.isLoggedIn(cookies), reason == "")
}

func (w *world) danasEntry() *credential.Upstream {
	return w.View.Account(w.provider().UserName("1")).Upstream("corp")
}

// loggedIn is promise for a world in which dana has logged in with a browser.
func loggedIn(t *testing.T, name string, check func(*world, authn.Cookies)) {
	t.Helper()
	promise(t, name, func(w *world) { check(w, w.Cookies(w.logIn())) })
}

func TestWhatARechecksAnswerDoes(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		name         string
		change       func(*connector.Answer)
		fault        error
		roles, ended string
	}{
		{name: "the same answer changes nothing", roles: "admin"},
		{name: "a lost group takes its role", change: func(a *connector.Answer) { a.Person.Groups = []string{"staff"} }},
		{name: "leaving allow ends the login", change: func(a *connector.Answer) { a.Person.Groups = nil }, ended: "not_allowed"},
		{name: "a cut list ends it", change: func(a *connector.Answer) { a.Person.GroupsIncomplete = true }, ended: "groups_incomplete"},
		{name: "a new password ends it", change: func(a *connector.Answer) { a.Person.PasswordStamp = "new" }, ended: "password_changed"},
		{name: "the largest tokens are kept", change: func(a *connector.Answer) { a.Tokens = make([]byte, 24<<10) }, roles: "admin"},
		{name: "larger ones end it", change: func(a *connector.Answer) { a.Tokens = make([]byte, 24<<10+1) }, ended: "answer_too_large"},
		{name: "a refusal ends it", fault: connector.ErrRefused, ended: "upstream_refused"},
		{name: "an outage changes nothing", fault: errDown, roles: "admin"},
		{name: "a withheld answer changes nothing", fault: connector.ErrWithheld, roles: "admin"},
	} {
		loggedIn(t, c.name, func(w *world, cookies authn.Cookies) {
			if c.change != nil {
				c.change(&w.dana)
			}
			w.corp.Put(w.dana)
			w.corp.Fail(c.fault)
			equal(w, "re-checks", w.recheck(due), 1)
			w.wantEnded(cookies, c.ended)
			equal(w, "tokens are kept", w.danasEntry().Tokens != "", c.ended == "")
			if c.ended == "" {
				equal(w, "the roles", w.Browser(cookies).Caller.Groups, c.roles)
				equal(w, "the name", w.Browser(cookies).Caller.Username, "dana")
			}
		})
	}
	loggedIn(t, "new names reach a User that was created", func(w *world, cookies authn.Cookies) {
		w.corp.Put(person("1", "lovelace"))
		w.recheck(due)
		equal(w, "the name", w.Browser(cookies).Caller.Username, "lovelace")
	})
	promise(t, "no names reach a declared User", func(w *world) {
		w.declare("countess", "1", "corp")
		cookies := w.Cookies(w.logIn())
		equal(w, "re-checks", w.recheck(due), 1)
		equal(w, "the name", w.Browser(cookies).Caller.Username, "countess")
	})
	loggedIn(t, "coming back revives no login", func(w *world, cookies authn.Cookies) {
		w.corp.Remove("1")
		w.recheck(due)
		equal(w, "the new login holds", w.isLoggedIn(w.Cookies(w.logIn())), true)
		w.wantEnded(cookies, "upstream_refused")
	})
	loggedIn(t, "more than an hour of withheld answers ends the login", func(w *world, cookies authn.Cookies) {
		w.corp.Fail(connector.ErrWithheld)
		w.recheck(due)
		w.recheck(time.Hour)
		w.wantEnded(cookies, "")
		w.recheck(time.Minute)
		w.wantEnded(cookies, "answer_withheld")
	})
	loggedIn(t, "an answer forgives those that were withheld", func(w *world, cookies authn.Cookies) {
		for _, fault := range []error{connector.ErrWithheld, connector.ErrWithheld, nil, connector.ErrWithheld, connector.ErrWithheld} {
			w.corp.Fail(fault)
			equal(w, "re-checks", w.recheck(time.Hour), 1)
		}
		w.wantEnded(cookies, "")
	})
}

func TestWithNoWayToAsk(t *testing.T) {
	t.Parallel()
	const week = 7 * 24 * time.Hour
	for _, c := range []struct {
		name string
		// other changes the entry of somebody who has got a refresh token.
		other func(*credential.Upstream)
		ended string
	}{
		{"a login goes on if nobody gets a refresh token", func(e *credential.Upstream) { e.Renewable = false }, ""},
		{"it ends if others get one", func(*credential.Upstream) {}, "no_refresh_token"},
		{"it ends if one did within a week", func(e *credential.Upstream) {
			e.CheckedAt = e.CheckedAt.Add(due - week + time.Second)
		}, "no_refresh_token"},
		{"it goes on if that was a week ago", func(e *credential.Upstream) { e.CheckedAt = e.CheckedAt.Add(due - week) }, ""},
		{"it goes on if that was at another issuer", func(e *credential.Upstream) { e.Issuer = "https://other.example.test" }, ""},
	} {
		promise(t, c.name, func(w *world) {
			erin := w.through(w.corp, person("2", "erin")).Account().User
			w.EditCredentials(erin, func(record *credential.Record) { c.other(record.Upstreams["corp"]) })
			w.dana.Renewable = false
			cookies := w.Cookies(w.logIn())
			w.corp.Fail(connector.ErrCannotAsk)
			equal(w, "re-checks", w.recheck(due), 1)
			w.wantEnded(cookies, c.ended)
			equal(w, "the useless tokens", w.danasEntry().Tokens, "")
		})
	}
	promise(t, "a login outlasts any change of the spec but one of allow", func(w *world) {
		w.dana.Renewable = false
		cookies := w.Cookies(w.logIn())
		w.corp.Fail(connector.ErrCannotAsk)
		w.editSpec(func(spec *v1alpha1.IdentityProviderSpec) { spec.DisplayName = "Corp" })
		equal(w, "re-checks", w.recheck(0), 1)
		equal(w, "further re-checks", w.recheck(due), 0)
		w.wantEnded(cookies, "")
		w.editSpec(func(spec *v1alpha1.IdentityProviderSpec) { spec.Allow.Groups = []string{"platform"} })
		w.recheck(0)
		w.wantEnded(cookies, "allow_changed")
	})
}

func TestWhoIsAskedAbout(t *testing.T) {
	t.Parallel()
	loggedIn(t, "somebody who is logged in, each time that it is due", func(w *world, _ authn.Cookies) {
		for range 2 {
			equal(w, "early re-checks", w.recheck(due-time.Second), 0)
			equal(w, "re-checks", w.recheck(time.Second), 1)
		}
	})
	loggedIn(t, "everybody, as soon as the spec changes", func(w *world, cookies authn.Cookies) {
		w.editSpec(func(spec *v1alpha1.IdentityProviderSpec) { spec.Allow.Groups = []string{"platform"} })
		equal(w, "re-checks", w.recheck(0), 1)
		equal(w, "further re-checks", w.recheck(time.Minute), 0)
		w.wantEnded(cookies, "")
		w.editSpec(func(spec *v1alpha1.IdentityProviderSpec) { spec.Allow.Groups = []string{"board"} })
		w.recheck(0)
		w.wantEnded(cookies, "not_allowed")
	})
	loggedIn(t, "nobody who has logged out", func(w *world, cookies authn.Cookies) {
		w.LogOutEverywhere(w.Browser(cookies).Account.User)
		equal(w, "re-checks", w.recheck(due), 0)
	})
	promise(t, "nobody whose only Session is through another provider", func(w *world) {
		w.declare("countess", "1", "corp", "other")
		w.logIn()
		w.Cookies(w.through(w.AddProvider("other", pageSpec()), w.dana))
		equal(w, "re-checks", w.recheck(due), 0)
	})
	loggedIn(t, "nobody until a minute after an outage", func(w *world, _ authn.Cookies) {
		w.corp.Fail(errDown)
		w.recheck(due)
		equal(w, "early re-checks", w.recheck(time.Minute-time.Second), 0)
		equal(w, "re-checks", w.recheck(time.Second), 1)
	})
	promise(t, "only a few in a round that meets outages", func(w *world) {
		for i := range 17 {
			w.Cookies(w.through(w.corp, person(strconv.Itoa(i), "")))
		}
		equal(w, "re-checks while all is well", w.recheck(due), 17)
		w.corp.Fail(errDown)
		if asked := w.recheck(due); asked < 8 || asked > 16 {
			w.t.Errorf("%d re-checks, want eight and at most eight more that were under way", asked)
		}
	})
	loggedIn(t, "nobody without the server secret", func(w *world, _ authn.Cookies) {
		w.deleteServerSecret()
		equal(w, "re-checks", w.recheck(due), 0)
	})
	loggedIn(t, "everybody, by Run", func(w *world, cookies authn.Cookies) {
		w.corp.Remove("1")
		w.run()
		w.Clock.Step(due)
		w.Eventually("the loss is audited", func() bool { return len(w.Audit.Of(audit.UpstreamAccessLost)) > 0 })
		w.Sync()
		w.wantEnded(cookies, "upstream_refused")
	})
}

// run starts the work in the background, and returns once both the re-checks and the erasing wait for the clock.
func (w *world) run() {
	go w.Federation.Run(w.t.Context())
	w.Eventually("both loops wait", func() bool { return w.Clock.Waiters() == 2 })
}

func TestWhichTokensARecheckUses(t *testing.T) {
	t.Parallel()
	wantTokens := func(w *world, want string) {
		w.t.Helper()
		seen := w.addSpy()
		equal(w, "re-checks", w.recheck(due), 1)
		equal(w, "the tokens", seen.tokens, want)
		equal(w, "the call has a deadline", seen.hasDeadline, true)
	}
	loggedIn(t, "those of the login, and then those of the last re-check", func(w *world, _ authn.Cookies) {
		w.dana.Tokens = []byte("the next token")
		w.corp.Put(w.dana)
		wantTokens(w, "the first token")
		wantTokens(w, "the next token")
	})
	loggedIn(t, "an earlier login's refresh token, with a later login's claims", func(w *world, _ authn.Cookies) {
		w.dana.Tokens = []byte("a later one")
		w.dana.Renewable = false
		w.logIn()
		wantTokens(w, "the first token with the claims of a later one")
	})
	loggedIn(t, "none that were copied from another User", func(w *world, cookies authn.Cookies) {
		copied := w.through(w.corp, person("2", "erin")).Account().Upstream("corp").Tokens
		w.EditCredentials(w.Browser(cookies).Account.User, func(record *credential.Record) { record.Upstreams["corp"].Tokens = copied })
		wantTokens(w, "")
	})
	promise(t, "none that were copied from another provider", func(w *world) {
		user := w.declare("countess", "1", "corp", "other")
		w.Cookies(w.logIn())
		copied := w.through(w.AddProvider("other", pageSpec()), w.dana).Account().Upstream("other").Tokens
		w.EditCredentials(user, func(record *credential.Record) { record.Upstreams["corp"].Tokens = copied })
		wantTokens(w, "")
	})
	loggedIn(t, "the successor of one that was spent during a login that brought none", func(w *world, _ authn.Cookies) {
		w.corp.BeforeNextAnswer(func() {
			w.dana.Tokens = nil
			w.logIn()
			w.dana.Tokens = []byte("the next token")
			w.corp.Put(w.dana)
		})
		w.recheck(due)
		wantTokens(w, "the next token")
	})
	loggedIn(t, "those of a login that came during the last re-check", func(w *world, _ authn.Cookies) {
		w.corp.BeforeNextAnswer(func() {
			w.dana.Tokens = []byte("the new login's")
			w.logIn()
			w.corp.Put(person("1", "dana"))
		})
		w.recheck(due)
		wantTokens(w, "the new login's")
	})
}

func TestARecheckThatIsDisturbed(t *testing.T) {
	t.Parallel()
	loggedIn(t, "is left to one replica, although another lags", func(w *world, _ authn.Cookies) {
		other := w.NewReplica()
		other.Lag()
		w.corp.BeforeNextAnswer(func() {
			w.Clock.Step(44 * time.Second)
			federation.RecheckDue(other.Federation, w.t.Context(), other.View.Provider("corp"))
		})
		equal(w, "re-checks", w.recheck(due), 1)
	})
	loggedIn(t, "does not end a login that came meanwhile", func(w *world, cookies authn.Cookies) {
		w.corp.BeforeNextAnswer(func() {
			w.dana.Tokens = nil
			w.logIn()
			w.corp.Remove("1")
		})
		equal(w, "calls", w.recheck(due), 2)
		w.wantEnded(cookies, "")
	})
	loggedIn(t, "revives no login that was ended meanwhile", func(w *world, cookies authn.Cookies) {
		user := w.Browser(cookies).Account.User
		w.corp.BeforeNextAnswer(func() {
			w.EditCredentials(user, func(record *credential.Record) { record.Upstreams["corp"].EndSessions() })
		})
		w.recheck(due)
		equal(w, "logged in", w.isLoggedIn(cookies), false)
		equal(w, "the tokens", w.danasEntry().Tokens, "")
	})
	loggedIn(t, "saves its answer although its round is stopped", func(w *world, cookies authn.Cookies) {
		ctx, stop := context.WithCancel(w.t.Context())
		defer stop()
		w.corp.Remove("1")
		w.corp.BeforeNextAnswer(stop)
		w.Clock.Step(due)
		federation.RecheckDue(w.Federation, ctx, w.provider())
		w.Sync()
		w.wantEnded(cookies, "upstream_refused")
	})
	loggedIn(t, "spends no token without the lease", func(w *world, _ authn.Cookies) {
		w.failRequests("update", "Secret", errDown)
		equal(w, "re-checks", w.recheck(due), 0)
	})
	loggedIn(t, "tries again to save a refusal", func(w *world, cookies authn.Cookies) {
		w.corp.Remove("1")
		w.corp.BeforeNextAnswer(func() { w.beforeFirst("update", "Secret", func() error { return errDown }) })
		w.recheck(due)
		w.wantEnded(cookies, "upstream_refused")
	})
	loggedIn(t, "is made again after its lease if it cannot save", func(w *world, cookies authn.Cookies) {
		w.corp.Remove("1")
		w.corp.BeforeNextAnswer(func() { w.failRequests("update", "Secret", errDown) })
		w.recheck(due)
		w.wantEnded(cookies, "")
		w.Link.Intercept(nil)
		w.recheck(45 * time.Second)
		w.wantEnded(cookies, "upstream_refused")
	})
}

func TestOldTokensAreErased(t *testing.T) {
	t.Parallel()
	const sessionTTL = 8 * time.Hour
	areKeptAfter := func(w *world, user *v1alpha1.User, wait time.Duration) bool {
		w.Clock.Step(wait)
		federation.EraseOldTokens(w.Federation, w.t.Context())
		return w.Credentials(user).Upstreams["corp"].Tokens != ""
	}
	promise(t, "once no Session can need them", func(w *world) {
		user := w.logIn().Account().User
		equal(w, "kept to the end", areKeptAfter(w, user, sessionTTL), true)
		equal(w, "kept longer", areKeptAfter(w, user, time.Second), false)
	})
	promise(t, "but not those of a new login, by a replica that lags", func(w *world) {
		user := w.logIn().Account().User
		w.Lag()
		w.Clock.Step(sessionTTL)
		w.logIn()
		equal(w, "kept", areKeptAfter(w, user, time.Second), true)
	})
	promise(t, "by Run, although the provider has been deleted", func(w *world) {
		user := w.logIn().Account().User
		w.Delete(w.corp.Object)
		go w.Federation.Run(w.t.Context())
		w.Eventually("the loop waits", w.Clock.HasWaiters)
		w.Clock.Step(sessionTTL + time.Second)
		w.Eventually("they are erased", func() bool { return w.Credentials(user).Upstreams["corp"].Tokens == "" })
	})
}
