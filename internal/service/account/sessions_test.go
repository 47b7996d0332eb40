package account_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/service/account"
	"keyturn.dev/keyturn/internal/service/authn"
)

func (f *fixture) isStored(session string) bool {
	stored, err := f.Direct.Session(f.ctx, session)
	f.Must(err)
	return stored != nil
}

func (f *fixture) addApps(names ...string) {
	for _, name := range names {
		f.AddClient(name, v1alpha1.OAuthClientSpec{DisplayName: "The " + name})
	}
}

func (f *fixture) cookiesOf(user *v1alpha1.User) authn.Cookies {
	return f.Cookies(f.Prove(user.Name, ""))
}

// signIn returns the name of the app's new Session.
func (f *fixture) signIn(cookies authn.Cookies, app string) string {
	caller, _, err := f.Authenticator.Inspect(f.ctx, f.SignIn(cookies, app).Access)
	f.Must(err)
	return caller.Session
}

func TestTheListOfSessions(t *testing.T) {
	t.Parallel()
	promise(t, "has only the user's own, oldest first, and marks the one that asks", func(f *fixture) {
		f.startSession(f.AddUser("bob", v1alpha1.UserSpec{}).Name, identity.Password)
		f.Clock.Step(time.Second)
		first := f.logIn(identity.Password | identity.RecoveryCode)
		var got []string
		for _, one := range f.Accounts.Sessions(f.caller) {
			got = append(got, fmt.Sprintln(one.ID, one.Current, one.Browser, one.ClientAddress, one.Methods))
		}
		equal(f, "list", fmt.Sprint(got), fmt.Sprint([]string{
			first.Session + " false false 192.0.2.1 [Password]\n",
			f.caller.Session + " true false 192.0.2.1 [Password RecoveryCode]\n",
		}))
	})
	promise(t, "leaves out those that have ended", func(f *fixture) {
		f.logOutEverywhere()
		f.logIn(identity.Password)
		equal(f, "Sessions", len(f.Accounts.Sessions(f.caller)), 1)
	})
	promise(t, "names an app, its scopes and the provider", func(f *fixture) {
		f.addApps("wiki")
		f.tieTo(everyoneAtPage(), time.Time{})
		proof, err := f.ThroughPage("corp", "a1")
		f.Must(err)
		f.Sync()
		name := f.signIn(f.Cookies(proof), "wiki")
		list := f.Accounts.Sessions(f.caller)
		equal(f, "a browser is listed", slices.ContainsFunc(list, func(one account.Session) bool { return one.Browser }), true)
		one := list[slices.IndexFunc(list, func(one account.Session) bool { return one.ID == name })]
		equal(f, "shown", fmt.Sprintln(one.App, one.AppName, one.Scopes, one.Provider, one.Browser), "wiki The wiki [openid] corp false\n")
	})
}

func TestEndingASession(t *testing.T) {
	t.Parallel()
	errNoSuchLogin := problem(account.NotFound, "id", "no such login")
	promise(t, "ends that one alone", func(f *fixture) {
		other := f.logIn(identity.Password)
		f.want(f.Accounts.EndSession(f.ctx, f.caller, other.Session), nil)
		equal(f, "the other is live", f.isLive(other), false)
		equal(f, "the caller's is live", f.isLive(f.caller), true)
	})
	promise(t, "does not find another user's", func(f *fixture) {
		bob := f.startSession(f.AddUser("bob", v1alpha1.UserSpec{}).Name, identity.Password).Caller
		f.want(f.Accounts.EndSession(f.ctx, f.caller, bob.Session), errNoSuchLogin)
		equal(f, "bob's is live", f.isLive(bob), true)
	})
	promise(t, "does not find a former subject's", func(f *fixture) {
		f.passToSuccessor()
		former := f.logIn(identity.Password)
		f.want(f.Accounts.EndSession(f.ctx, f.caller, former.Session), errNoSuchLogin)
	})
	promise(t, "is an outage if it cannot be looked up", func(f *fixture) {
		gone := f.caller
		f.logOut()
		f.logIn(identity.Password)
		f.failRequests()
		f.want(f.Accounts.EndSession(f.ctx, f.caller, gone.Session), errOutage)
	})
}

func TestEndingAnApp(t *testing.T) {
	t.Parallel()
	promise(t, "ends all of the caller's Sessions of that app, and no others", func(f *fixture) {
		f.addApps("wiki", "shop")
		formerSubjects := f.signIn(f.cookiesOf(f.user), "wiki")
		f.passToSuccessor()
		f.logIn(identity.Password)
		cookies := f.cookiesOf(f.user)
		ended := []string{f.signIn(cookies, "wiki"), f.signIn(cookies, "wiki")}
		bobs := f.signIn(f.cookiesOf(f.AddUser("bob", v1alpha1.UserSpec{})), "wiki")
		kept := []string{f.signIn(cookies, "shop"), f.caller.Session, bobs, formerSubjects}
		f.want(f.Accounts.EndApp(f.ctx, f.caller, "wiki"), nil)
		for _, name := range slices.Concat(ended, kept) {
			equal(f, "stored", f.isStored(name), slices.Contains(kept, name))
		}
	})
}
