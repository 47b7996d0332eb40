package account_test

import (
	"context"
	"fmt"
	"strings"
	"testing"

	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/apimachinery/pkg/runtime/schema"
	"k8s.io/apimachinery/pkg/util/validation/field"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/app"
	"keyturn.dev/keyturn/internal/rules/identityprovider"
	"keyturn.dev/keyturn/internal/rules/loginname"
	"keyturn.dev/keyturn/internal/rules/site"
	"keyturn.dev/keyturn/internal/service/account"
	"keyturn.dev/keyturn/internal/service/audit"
	"keyturn.dev/keyturn/internal/service/connector"
	"keyturn.dev/keyturn/test/inprocess"
	"keyturn.dev/keyturn/test/memory"
)

type request = account.RegistrationRequest

var (
	errNameTaken = problem(account.Conflict, "username", "taken")
	carol        = request{Username: "carol", Password: inprocess.Password, Client: client}
	carolsObject = loginname.RegisteredObjectName("carol")
)

func (f *fixture) storedCarol() *v1alpha1.User {
	user, err := f.Direct.User(f.ctx, carolsObject)
	f.Must(err)
	return user
}

// wantRegistration wants carol's User to be there afterwards only if it passes.
func (f *fixture) wantRegistration(want error) {
	f.t.Helper()
	_, err := f.Accounts.Register(f.ctx, carol)
	f.want(err, want)
	equal(f, "the User is stored", f.storedCarol() != nil, want == nil)
	equal(f, "audited", f.Audit.Last(audit.AccountRegistered).User == carolsObject, want == nil)
}

func TestWhatARegistrationMayHold(t *testing.T) {
	t.Parallel()
	errBadName := problem(account.Invalid, "username", "")
	errBadAddress := problem(account.Invalid, "email", "")
	errBadPassword := problem(account.Invalid, "password", "")
	for _, c := range []struct {
		name   string
		change func(*request)
		want   error
	}{
		{"a name of 256 characters", func(r *request) { r.Username = strings.Repeat("a", 256) }, nil},
		{"no longer name", func(r *request) { r.Username = strings.Repeat("a", 257) }, errBadName},
		{"no empty name", func(r *request) { r.Username = " " }, errBadName},
		{"no name of two lines", func(r *request) { r.Username = "a\r\nb" }, errBadName},
		{"no machine's name", func(r *request) { r.Username = "apikey:ci" }, errBadName},
		{"no name that folds to a machine's", func(r *request) { r.Username = "apikey：ci" }, errBadName},
		{"not another user's name in any spelling", func(r *request) { r.Username = "ＡLICE" }, errNameTaken},
		{"not another user's address as a name", func(r *request) { r.Username = address }, errNameTaken},
		{"not the name of a provider's User", func(r *request) { r.Username = loginname.UpstreamObjectName("a", "b", "c") }, errNameTaken},
		{"no display name of two lines", func(r *request) { r.DisplayName = "a\nb" }, problem(account.Invalid, "displayName", "")},
		{"no address with a header", func(r *request) { r.Email = "a@example.test\r\nBcc: b@example.test" }, errBadAddress},
		{"not another user's address", func(r *request) { r.Email = "Alice@example.test" }, errAddressTaken},
		{"no short password", func(r *request) { r.Password = "short" }, errBadPassword},
		{"no common password", func(r *request) { r.Password = "Password1" }, errBadPassword},
		{"no overlong password", func(r *request) { r.Password = strings.Repeat("xy", 513) }, errBadPassword},
		{"not the name as the password", func(r *request) { r.Username = strings.ToUpper(r.Password) }, errBadPassword},
		{"not the address as the password", func(r *request) {
			r.Email = otherAddress
			r.Password = otherAddress
		}, errBadPassword},
		{"no weak password with which to ask about an address", func(r *request) {
			r.Email = address
			r.Password = "short"
		}, errBadPassword},
	} {
		promise(t, c.name, func(f *fixture) {
			given := carol
			c.change(&given)
			_, err := f.Accounts.Register(f.ctx, given)
			f.want(err, c.want)
			f.Sync()
			equal(f, "a User is added", f.View.RegisteredUsers() == 2, c.want == nil)
		})
	}
}

func TestWhenRegistrationIsOpen(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		name         string
		registration account.Registration
		want         error
	}{
		{"it takes the last place", account.Registration{Open: true, MaxUsers: 2}, nil},
		{"it is refused at the cap", account.Registration{Open: true, MaxUsers: 1}, problem(account.Refused, "", "no room")},
		{"it is refused while it is off", account.Registration{MaxUsers: 2}, problem(account.Refused, "", "off")},
	} {
		promise(t, c.name, func(f *fixture) {
			f.wantRegistration(c.want)
			equal(f, "offered", f.Accounts.TakesRegistrations(), c.registration.Open)
		}, func(settings *app.Settings) { settings.Registration = c.registration })
	}
}

func TestARegistrationAmongOtherSystems(t *testing.T) {
	t.Parallel()
	inDirectory := func(name string) func(*fixture) {
		return func(f *fixture) {
			person := identityprovider.Person{Subject: "1", Username: name}
			f.AddProvider("corp", everyoneInDirectory()).Put(connector.Answer{Person: person})
		}
	}
	for _, c := range []event{
		{"takes a name that the directory lacks", inDirectory("dave"), nil},
		{"leaves a directory's name alone", inDirectory("Carol"), errNameTaken},
		{"waits for a directory that is down", func(f *fixture) {
			f.AddProvider("corp", everyoneInDirectory()).Fail(errOutage)
		}, errOutage},
		{"is an outage if the User cannot be stored", func(f *fixture) { f.fail("create", "User") }, errOutage},
		{"frees the name if the password cannot be stored", func(f *fixture) { f.fail("create", "Secret") }, errOutage},
		{"takes admission's word that the name is taken", func(f *fixture) {
			duplicate := field.ErrorList{field.Duplicate(field.NewPath("spec", "username"), "carol")}
			f.Link.Intercept(func(memory.Call) error {
				return apierrors.NewInvalid(schema.GroupKind{Kind: "User"}, "carol", duplicate)
			})
		}, errNameTaken},
		{"is finished though the client hangs up", func(f *fixture) {
			ctx, hangUp := context.WithCancel(f.ctx)
			f.beforeWrite(func(*fixture) { hangUp() })
			f.ctx = ctx
		}, nil},
	} {
		promise(t, c.name, func(f *fixture) {
			c.happen(f)
			_, err := f.Accounts.Register(f.ctx, carol)
			f.want(err, c.want)
			f.Sync()
			equal(f, "the User is stored", f.View.Account(carolsObject) != nil, c.want == nil)
		})
	}
}

func TestARegistrationLeavesTheWinnerOfARaceAlone(t *testing.T) {
	t.Parallel()
	for _, c := range []event{
		{"when the API server says that the name is taken", nothing, errNameTaken},
		{"when its own request fails", func(f *fixture) { f.fail("create", "User") }, errOutage},
	} {
		promise(t, c.name, func(f *fixture) {
			f.Lag()
			winner := f.addRegistered(carolsObject, v1alpha1.UserSpec{Username: "carol", Subject: "first"})
			hash := f.Credentials(winner).Hash
			c.happen(f)
			_, err := f.Accounts.Register(f.ctx, carol)
			f.want(err, c.want)
			equal(f, "the winner's User", f.storedCarol().UID, winner.UID)
			equal(f, "the winner's password stands", f.Credentials(winner).Hash == hash, true)
		})
	}
}

func TestARegisteredUser(t *testing.T) {
	t.Parallel()
	given := request{Username: " Carol ", Email: " " + otherAddress + " ", Password: inprocess.Password}
	promise(t, "can log in, with only the configured roles", func(f *fixture) {
		f.AddRole("member", v1alpha1.AuthRoleSpec{})
		f.AddRole("admin", v1alpha1.AuthRoleSpec{RequireMFA: true})
		profile, err := f.Accounts.Register(f.ctx, given)
		f.Must(err)
		equal(f, "roles without a second factor", fmt.Sprint(profile.Roles), "[member]")
		user := f.Prove("carol", "").Account().User
		equal(f, "stored", fmt.Sprintln(user.Username(), user.Spec.Roles, user.Registered()), "Carol [admin member] true\n")
		equal(f, "the password counts as chosen", f.Credentials(user).PasswordChosen, true)
	}, func(settings *app.Settings) { settings.Registration.Roles = []string{"admin", "member"} })
	promise(t, "has an unverified address, which is sent a link", func(f *fixture) {
		_, err := f.Accounts.Register(f.ctx, given)
		f.Must(err)
		equal(f, "verified address", f.storedCarol().VerifiedEmail(), "")
		f.mailedToken(otherAddress, site.VerifyPath)
	})
	promise(t, "has an unverified address where no mail is sent", func(f *fixture) {
		_, err := f.withoutMail().Register(f.ctx, given)
		f.Must(err)
		equal(f, "verified address", f.storedCarol().VerifiedEmail(), "")
	})
	promise(t, "has another subject than the name's last holder", func(f *fixture) {
		f.wantRegistration(nil)
		first := f.storedCarol()
		f.Delete(first)
		f.wantRegistration(nil)
		equal(f, "the subject is the same", f.storedCarol().Subject() == first.Subject(), false)
	})
}
