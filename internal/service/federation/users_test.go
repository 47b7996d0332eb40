package federation_test

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"testing"

	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/apimachinery/pkg/runtime/schema"
	"k8s.io/apimachinery/pkg/util/validation/field"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/app"
	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/service/audit"
	"keyturn.dev/keyturn/internal/service/login"
	"keyturn.dev/keyturn/test/inprocess"
)

// wantUser fails unless dana's login becomes that User. An empty name stands for one that is created for her.
func (w *world) wantUser(name string, tie credential.Tie) {
	w.t.Helper()
	account := w.logIn().Account()
	equal(w, "the User", account.User.Name, cmp.Or(name, w.provider().UserName(w.dana.Person.Subject)))
	equal(w, "the tie", account.Upstream("corp").Tie, tie)
}

func TestWhichUserAnAccountBecomes(t *testing.T) {
	t.Parallel()
	promise(t, "a new one, with no password and no roles of its own", func(w *world) {
		user := w.logIn().Account().User
		equal(w, "the provider", user.Provider(), "corp")
		equal(w, "passwordless", user.Spec.Passwordless, true)
		equal(w, "roles", len(user.Spec.Roles), 0)
		equal(w, "the audited User", w.Audit.Last(audit.AccountCreated).User, user.Name)
	})
	promise(t, "the same one under new names", func(w *world) {
		before := w.logIn().Account().User
		after := w.through(w.corp, person("1", "lovelace")).Account().User
		equal(w, "the subject", after.Subject(), before.Subject())
		equal(w, "the names", after.Username()+" "+after.VerifiedEmail(), "lovelace lovelace@example.test")
	})
	promise(t, "the same one under its old names, if the new ones cannot be stored", func(w *world) {
		w.logIn()
		w.failRequests("update", "User", errDown)
		equal(w, "the name", w.through(w.corp, person("1", "lovelace")).Account().User.Username(), "dana")
	})
	promise(t, "the same one under its old names, if an administrator takes it over meanwhile", func(w *world) {
		user := w.logIn().Account().Stored().DeepCopy()
		w.beforeFirst("update", "User", func() error {
			w.Edit(user, func() { user.Labels = nil })
			return nil
		})
		equal(w, "the name", w.through(w.corp, person("1", "lovelace")).Account().User.Username(), "dana")
	})
	promise(t, "the same one at a provider that is made again", func(w *world) {
		before := w.logIn().Account().User
		w.Delete(w.corp.Object)
		equal(w, "the subject", w.through(w.AddProvider("corp", pageSpec()), w.dana).Account().User.Subject(), before.Subject())
	})
	promise(t, "another one for the next holder of a name", func(w *world) {
		first := w.logIn().Account().User
		next := w.through(w.corp, person("2", "dana")).Account().User
		equal(w, "the same subject", next.Subject() == first.Subject(), false)
		equal(w, "the name", next.Username(), next.Name)
	})
	promise(t, "another one for the same ID at another provider", func(w *world) {
		other := w.through(w.AddProvider("other", pageSpec()), w.dana).Account().User
		equal(w, "the same subject", w.logIn().Account().User.Subject() == other.Subject(), false)
	})
	promise(t, "another one for the same ID at a new issuer", func(w *world) {
		before := w.logIn().Account().User
		w.editSpec(func(spec *v1alpha1.IdentityProviderSpec) { spec.OIDC.Issuer = "https://other.example.test" })
		equal(w, "the same subject", w.logIn().Account().User.Subject() == before.Subject(), false)
	})
	promise(t, "the one that declares it, whose names stay", func(w *world) {
		w.declare("countess", "1", "corp")
		w.wantUser("countess", credential.TieDeclared)
		equal(w, "the name", w.View.Account("countess").User.Username(), "countess")
	})
	promise(t, "the one that declares it, ahead of the one that was created", func(w *world) {
		w.logIn()
		w.declare("countess", "1", "corp")
		w.wantUser("countess", credential.TieDeclared)
	})
	promise(t, "none that declares another ID or another provider", func(w *world) {
		w.declare("countess", "2", "corp")
		w.declare("duchess", "1", "other")
		w.wantUser("", credential.TieCreated)
	})
	promise(t, "none that has stopped declaring it, on a replica that lags", func(w *world) {
		user := w.declare("countess", "1", "corp")
		w.Lag()
		w.Edit(user, func() { user.Spec.Identities = nil })
		_, _, err := w.admit(w.dana)
		inprocess.Want(w.t, err, login.ErrAccountRefused)
	})
	promise(t, "none that only has the name of its object", func(w *world) {
		w.declare(w.provider().UserName("1"), "")
		_, _, err := w.admit(w.dana)
		inprocess.Want(w.t, err, login.ErrAccountRefused)
	})
	promise(t, "none while Users cannot be read", func(w *world) {
		w.failRequests("get", "User", errDown)
		_, _, err := w.admit(w.dana)
		inprocess.WantOutage(w.t, err)
		equal(w, "Users", w.View.UsersFrom("corp"), 0)
	})
}

func TestNobodyTakesAnotherUsersNames(t *testing.T) {
	t.Parallel()
	objectName := "upstream-" + strings.Repeat("0", 32)
	for _, name := range []string{"boss", "BOSS", "ｂｏｓｓ", " boss", "boss@example.test", "apikey:deploy", objectName} {
		for _, isFirst := range []bool{true, false} {
			promise(t, fmt.Sprintf("as %q, at a first login: %t", name, isFirst), func(w *world) {
				w.AddUser("boss", v1alpha1.UserSpec{Passwordless: true, Email: "boss@example.test"})
				if !isFirst {
					w.logIn()
				}
				w.dana.Person.Username = name
				w.dana.Person.Email = "Boss@Example.test"
				stored := w.logIn().Account().Stored()
				equal(w, "the name", stored.Username(), w.provider().UserName("1"))
				equal(w, "the verified address", stored.VerifiedEmail(), "")
			})
		}
	}
}

func TestCreatingAUser(t *testing.T) {
	t.Parallel()
	promise(t, "stops at the cap, which holds for each provider and spares those who have one", func(w *world) {
		w.logIn()
		w.through(w.corp, person("2", "erin"))
		_, _, err := w.admit(person("3", "fay"))
		w.wantRefusal(err, "too_many_users")
		w.logIn()
		w.through(w.AddProvider("other", pageSpec()), person("3", "fay"))
	}, func(settings *app.Settings) { settings.MaxUsersPerProvider = 2 })
	promise(t, "is refused without the right to", func(w *world) {
		w.failRequests("create", "User", apierrors.NewForbidden(schema.GroupResource{Resource: "users"}, "", errors.New("no rule")))
		_, _, err := w.admit(w.dana)
		w.wantRefusal(err, "cannot_create_users")
	})
	promise(t, "is no refusal if the API server fails", func(w *world) {
		w.failRequests("create", "User", errDown)
		_, _, err := w.admit(w.dana)
		inprocess.Want(w.t, err, errDown)
		equal(w, "audit records", len(w.Audit.Of(audit.AccountCreated)), 0)
	})
	promise(t, "on two replicas at once makes one", func(w *world) {
		other := w.NewReplica()
		var winner login.Proof
		w.beforeFirst("create", "User", func() (err error) {
			winner, err = other.ThroughPage("corp", "1")
			return err
		})
		loser := w.logIn()
		equal(w, "the subject", loser.Account().User.Subject(), winner.Account().User.Subject())
		equal(w, "audit records", len(w.Audit.Of(audit.AccountCreated)), 1)
	})
	promise(t, "goes on without the names if admission knows them to be taken", func(w *world) {
		taken := field.ErrorList{field.Duplicate(field.NewPath("spec", "username"), "dana")}
		w.beforeFirst("create", "User", func() error { return apierrors.NewInvalid(schema.GroupKind{Kind: "User"}, "", taken) })
		spec := w.logIn().Account().Stored().Spec
		equal(w, "the name", spec.Username, "")
		equal(w, "the address is unverified", spec.EmailUnverified, true)
	})
}
