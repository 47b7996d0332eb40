package view

import (
	"testing"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/secrets"
)

func TestASecretCountsInEitherOrderAndOnlyForItsOwner(t *testing.T) {
	v, alice := newFed(), &v1alpha1.User{ObjectMeta: metaOf("alice", 1)}
	want := func(when string, has bool) {
		t.Helper()
		if (v.Account("alice").Credentials != nil) != has {
			t.Errorf("%s: want credentials to be %t", when, has)
		}
	}
	v.put("secrets", credentialsOf(alice, "1"))
	v.put("users", alice)
	want("with the Secret first", true)
	v.put("secrets", credentialsOf(alice, "damaged"))
	want("with a damaged Secret", false)
	v.put("secrets", credentialsOf(alice, "1"))
	want("with the User first", true)

	successor := alice.DeepCopy()
	successor.UID = "another"
	v.put("users", successor)
	want("for a new User of that name", false)
	v.put("secrets", credentialsOf(successor, "1"))
	v.remove("secrets", "alice-credentials")
	want("after the Secret's deletion", false)
}

func TestALoginNamePassesToTheNextUserWhenItsHolderGoes(t *testing.T) {
	v := newFed()
	claimant := func(name string, age time.Duration) *v1alpha1.User {
		user := &v1alpha1.User{ObjectMeta: metaOf(name, 1), Spec: v1alpha1.UserSpec{Username: "Sam"}}
		user.CreationTimestamp = metav1.NewTime(noon.Add(-age))
		return user
	}
	registered := claimant("registered", 3*time.Hour)
	registered.Labels = map[string]string{v1alpha1.LabelRegistered: "true"}
	for _, user := range []*v1alpha1.User{registered, claimant("younger", time.Hour), claimant("older", 2*time.Hour)} {
		v.put("users", user)
	}
	for _, holder := range []string{"older", "younger", "registered"} {
		for name, account := range v.accounts {
			if account.CanLogIn(noon) != (name == holder) || v.AccountByLoginName("sam").User.Name != holder || v.RegisteredUsers() != 1 {
				t.Errorf("while %s should hold the name, %s can log in: %t", holder, name, account.CanLogIn(noon))
			}
		}
		v.remove("users", holder)
	}
	if v.AccountByLoginName("sam") != nil || v.RegisteredUsers() != 0 || len(v.usersByKey) != 0 {
		t.Error("something is left of the deleted Users")
	}
}

func TestAnIdentityFollowsTheRolesAndTheLoginsMethods(t *testing.T) {
	v := newFed()
	v.put("users", &v1alpha1.User{ObjectMeta: metaOf("alice", 1), Spec: v1alpha1.UserSpec{Roles: []string{"admin"}}})
	account := v.Account("alice")
	want := func(byPassword, withCode string) {
		t.Helper()
		for methods, groups := range map[identity.Methods]string{
			identity.Password: byPassword, identity.Password | identity.OneTimeCode: withCode,
		} {
			if got := v.Identity(account, methods).Groups; got != groups {
				t.Errorf("by %v: got %q, want %q", methods.Names(), got, groups)
			}
		}
	}
	v.put("authroles", &v1alpha1.AuthRole{ObjectMeta: metaOf("admin", 1)})
	want("admin", "admin")
	v.put("authroles", &v1alpha1.AuthRole{ObjectMeta: metaOf("admin", 2), Spec: v1alpha1.AuthRoleSpec{RequireMFA: true}})
	want("", "admin")
	v.remove("authroles", "admin")
	want("", "")
}

func TestAnAPIKeysOldValueStopsWhenItsSecretChanges(t *testing.T) {
	v, key := newFed(), &v1alpha1.APIKey{ObjectMeta: metaOf("ci", 1)}
	finds := func(data secrets.Data) bool {
		return v.APIKeyByHash(credential.HashAPIKey(string(data["api-key"]))) != nil
	}
	first, second := credential.NewAPIKey("ci"), credential.NewAPIKey("ci")
	v.put("apikeys", key)
	for _, data := range []secrets.Data{first, second} {
		v.put("secrets", secretOf(secrets.APIKey, "APIKey", key, data))
	}
	if finds(first) || !finds(second) {
		t.Errorf("the old value is found: %t, and the new one: %t", finds(first), finds(second))
	}
	v.remove("apikeys", "ci")
	if finds(second) {
		t.Error("a deleted key is found")
	}
}
