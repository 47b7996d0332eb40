package federation_test

import (
	"testing"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/service/login"
	"keyturn.dev/keyturn/test/inprocess"
)

// offerLink turns on links by address, and declares countess, who has dana's.
func (w *world) offerLink() *v1alpha1.User {
	w.editSpec(func(spec *v1alpha1.IdentityProviderSpec) { spec.LinkByVerifiedEmail = true })
	return w.AddUser("countess", v1alpha1.UserSpec{Passwordless: true, Email: "dana@example.test"})
}

func TestWhichAddressesLink(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		name   string
		change func(*world, *v1alpha1.User)
		links  bool
	}{
		{"one that both sides have verified", func(*world, *v1alpha1.User) {}, true},
		{"one in another case", func(w *world, _ *v1alpha1.User) { w.dana.Person.Email = "Dana@Example.test" }, true},
		{"none that only folds to the same", func(w *world, _ *v1alpha1.User) { w.dana.Person.Email = "ｄana@example.test" }, false},
		{"none that the provider has not verified", func(w *world, _ *v1alpha1.User) { w.dana.Person.EmailVerified = false }, false},
		{"none that no User has", func(w *world, _ *v1alpha1.User) { w.dana.Person.Email = "other@example.test" }, false},
		{"none unless the spec says so", func(w *world, _ *v1alpha1.User) {
			w.editSpec(func(spec *v1alpha1.IdentityProviderSpec) { spec.LinkByVerifiedEmail = false })
		}, false},
		{"none that is the User's name and its unverified address", func(_ *world, user *v1alpha1.User) {
			user.Spec.Username = user.Spec.Email
			user.Spec.EmailUnverified = true
		}, false},
		{"none of a registered User", func(_ *world, user *v1alpha1.User) {
			user.Labels = map[string]string{v1alpha1.LabelRegistered: "true"}
		}, false},
		{"none of another provider's User", func(_ *world, user *v1alpha1.User) {
			user.Labels = map[string]string{v1alpha1.LabelProvider: "other"}
		}, false},
		{"none of a User that declares another account there", func(_ *world, user *v1alpha1.User) {
			user.Spec.Identities = []v1alpha1.UpstreamIdentity{{Provider: "corp", Subject: "2"}}
		}, false},
		{"that of a User that declares an account elsewhere", func(_ *world, user *v1alpha1.User) {
			user.Spec.Identities = []v1alpha1.UpstreamIdentity{{Provider: "other", Subject: "2"}}
		}, true},
		{"none of a User that is linked already", func(w *world, _ *v1alpha1.User) { w.through(w.corp, person("2", "dana")) }, false},
		{"that of a User whose link is to an earlier issuer", func(w *world, _ *v1alpha1.User) {
			w.through(w.corp, person("2", "dana"))
			w.editSpec(func(spec *v1alpha1.IdentityProviderSpec) { spec.OIDC.Issuer = "https://other.example.test" })
		}, true},
		{"none for an account that has a User", func(w *world, _ *v1alpha1.User) { w.through(w.corp, person("1", "erin")) }, false},
	} {
		promise(t, c.name, func(w *world) {
			user := w.offerLink()
			w.Edit(user, func() { c.change(w, user) })
			if c.links {
				w.wantUser("countess", credential.TieLinked)
			} else {
				w.wantUser("", credential.TieCreated)
			}
		})
	}
}

func TestALink(t *testing.T) {
	t.Parallel()
	unlink := func(record *credential.Record) { record.Unlink("corp") }
	linked := func(name string, check func(*world, *v1alpha1.User)) {
		promise(t, name, func(w *world) {
			user := w.offerLink()
			w.wantUser("countess", credential.TieLinked)
			w.dana = person("1", "lovelace")
			check(w, user)
		})
	}
	linked("goes by the ID once it is made, and renames nobody", func(w *world, _ *v1alpha1.User) {
		w.wantUser("countess", credential.TieLinked)
		equal(w, "the address", w.View.Account("countess").User.Spec.Email, "dana@example.test")
	})
	linked("does not serve another ID", func(w *world, _ *v1alpha1.User) {
		w.dana.Person.Subject = "2"
		w.wantUser("", credential.TieCreated)
	})
	linked("does not serve the same ID at a new issuer", func(w *world, _ *v1alpha1.User) {
		w.editSpec(func(spec *v1alpha1.IdentityProviderSpec) { spec.OIDC.Issuer = "https://other.example.test" })
		w.wantUser("", credential.TieCreated)
	})
	linked("ends with its logins when it is undone", func(w *world, user *v1alpha1.User) {
		cookies := w.Cookies(w.logIn())
		w.EditCredentials(user, unlink)
		equal(w, "logged in", w.isLoggedIn(cookies), false)
		w.wantUser("", credential.TieCreated)
	})
	linked("that is undone does not serve on a replica that lags", func(w *world, user *v1alpha1.User) {
		w.Lag()
		w.EditCredentials(user, unlink)
		_, _, err := w.admit(w.dana)
		inprocess.Want(w.t, err, login.ErrAccountRefused)
	})
}
