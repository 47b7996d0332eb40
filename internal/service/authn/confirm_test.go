package authn_test

import (
	"slices"
	"testing"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/session"
	"keyturn.dev/keyturn/internal/service/authn"
	"keyturn.dev/keyturn/test/inprocess"
)

func TestAConfirmationThatCannotReadIsAnOutage(t *testing.T) {
	w := newWorld(t)
	held := w.logInEveryWay()
	for _, kind := range []string{"Session", "User", "Secret"} {
		t.Run("the "+kind, func(t *testing.T) {
			failRequests(w.Replica, kind)
			inprocess.Want(t, errOf(w.auth.ConfirmLogin(w.ctx, held.browser.Caller)), errDown)
			if w.View.HasEnded(held.browser.Caller.Session) {
				t.Error("the outage has ended the Session")
			}
		})
	}
	t.Run("the AuthRoles", func(t *testing.T) {
		failRequests(w.Replica, "AuthRole")
		_, _, err := w.auth.ConfirmBrowser(w.ctx, held.browser)
		inprocess.Want(t, err, errDown)
	})
}

func TestConfirmLoginOnAReplicaThatLags(t *testing.T) {
	for name, check := range map[string]func(*world, authn.Cookies, identity.Caller){
		"returns the account as it is stored": func(w *world, _ authn.Cookies, caller identity.Caller) {
			w.takeAlicesRoles()
			if account, err := w.auth.ConfirmLogin(w.ctx, caller); err != nil || len(account.User.Spec.Roles) != 0 {
				w.Errorf("got %+v, %v", account, err)
			}
		},
		"refuses a cookie that has been replaced": func(w *world, cookies authn.Cookies, caller identity.Caller) {
			renewed := w.Browser(w.logInAgain(cookies))
			w.want(errOf(w.auth.ConfirmLogin(w.ctx, caller)), errRefused)
			w.want(errOf(w.auth.ConfirmLogin(w.ctx, renewed.Caller)), nil)
		},
		"refuses the cookie of a browser that has changed the credentials": func(w *world, _ authn.Cookies, caller identity.Caller) {
			w.EditCredentials(w.alice, func(record *credential.Record) {
				record.SessionEpoch++
				record.KeptSession = caller.Session
			})
			w.want(errOf(w.auth.ConfirmLogin(w.ctx, caller)), errRefused)
		},
		"tells the view of a logout": func(w *world, cookies authn.Cookies, caller identity.Caller) {
			w.deleteSessions()
			w.want(w.cookie(cookies.Login[0]), nil)
			w.want(errOf(w.auth.ConfirmLogin(w.ctx, caller)), errRefused)
			w.want(w.cookie(cookies.Login[0]), errRefused)
		},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			cookies := w.Cookies(w.proof())
			w.Lag()
			check(w, cookies, w.Browser(cookies).Caller)
		})
	}
}

func TestConfirmBrowserReturnsTheStoredRoles(t *testing.T) {
	w := newWorld(t)
	browser := w.Browser(w.Cookies(w.proof()))
	w.Lag()
	w.Edit(w.staff, func() { w.staff.Spec.Audiences = []string{"payroll"} })
	confirmed, graph, err := w.auth.ConfirmBrowser(w.ctx, *browser)
	w.want(err, nil)
	if !slices.Equal(confirmed.Caller.Audiences, []string{"payroll"}) || !graph.ListsAudience("payroll") {
		t.Errorf("the audiences are %v", confirmed.Caller.Audiences)
	}
}

func TestSessionCallerConfirmsARefusal(t *testing.T) {
	w := newWorld(t)
	unaware := w.lagging()
	w.AddUser("bob", v1alpha1.UserSpec{Roles: []string{"clerk"}})
	withoutRole := w.lagging()
	w.AddRole("clerk", v1alpha1.AuthRoleSpec{Audiences: []string{"payroll"}})
	stored := w.View.Session(w.sessionOf(w.Tokens(w.Prove("bob", ""), "payroll").Access))

	for kind, replica := range map[string]*inprocess.Replica{"User": unaware, "AuthRole": withoutRole} {
		t.Run("for want of the "+kind, func(t *testing.T) {
			if caller, err := replica.Authenticator.SessionCaller(w.ctx, stored); err != nil || !caller.HasAudience("payroll") {
				t.Errorf("got %+v, %v", caller, err)
			}
			failRequests(replica, kind)
			inprocess.Want(t, errOf(replica.Authenticator.SessionCaller(w.ctx, stored)), errDown)
		})
	}
	t.Run("unless there is no Session", func(t *testing.T) {
		inprocess.Want(t, errOf(w.auth.SessionCaller(w.ctx, nil)), errRefused)
	})
}

func TestAFirstCaller(t *testing.T) {
	w := newWorld(t)
	stored := w.View.Session(w.Browser(w.Cookies(w.proof())).Caller.Session)
	for name, c := range map[string]struct {
		change func(*session.Session)
		want   error
	}{
		"passes if the Session would be live": {func(*session.Session) {}, nil},
		"is refused for an earlier epoch":     {func(s *session.Session) { s.Epoch-- }, errRefused},
		"is refused for a later epoch":        {func(s *session.Session) { s.Epoch++ }, errRefused},
		"is refused for another User":         {func(s *session.Session) { s.UserUID = "another" }, errRefused},
		"is refused at the Session's end":     {func(s *session.Session) { s.ExpiresAt = inprocess.Start }, errRefused},
	} {
		t.Run(name, func(t *testing.T) {
			draft := *stored
			c.change(&draft)
			inprocess.Want(t, errOf(w.auth.FirstCaller(&draft, w.View.Account("alice"))), c.want)
		})
	}
}
