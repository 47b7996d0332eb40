package inprocess

import (
	"context"
	"sync"
	"time"

	"github.com/pquerna/otp/totp"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/keyring"
	"keyturn.dev/keyturn/internal/rules/oauthclient"
	"keyturn.dev/keyturn/internal/rules/password"
	"keyturn.dev/keyturn/internal/rules/secrets"
)

// Password is that of every User that AddUser makes, and RedirectURI the address of every client that AddClient makes.
const (
	Password    = "a few unrelated words"
	RedirectURI = "https://app.example.test/callback"
)

var passwordHash = sync.OnceValues(func() (string, error) {
	return password.NewBudget(1, 1<<30, 1).Hash(context.Background(), Password)
})

// Named is the metadata of an object in the home namespace.
func Named(name string) metav1.ObjectMeta { return metav1.ObjectMeta{Namespace: Namespace, Name: name} }

// Create stores an object, and fills in its UID.
func (in *Install) Create(object client.Object) {
	in.t.Helper()
	in.Must(in.Admin.Create(in.t.Context(), object))
	in.Sync()
}

// Edit reads the latest version of an object into it, calls change, and stores the result.
func (in *Install) Edit(object client.Object, change func()) {
	in.t.Helper()
	in.Must(in.Admin.Get(in.t.Context(), client.ObjectKeyFromObject(object), object))
	change()
	in.Must(in.Admin.Update(in.t.Context(), object))
	in.Sync()
}

// Delete removes an object, and leaves what it owns.
func (in *Install) Delete(object client.Object) {
	in.t.Helper()
	in.Must(in.Admin.Delete(in.t.Context(), object))
	in.Sync()
}

// createOwner stores a resource with its Secret, in place of any that a predecessor has left.
func (in *Install) createOwner(kind string, owner client.Object, purpose secrets.Purpose, data secrets.Data) {
	in.t.Helper()
	in.Create(owner)
	secret := purpose.NewFor(secrets.Owner{Kind: kind, Object: owner})
	secret.Data = data
	in.Must(client.IgnoreNotFound(in.Admin.Delete(in.t.Context(), secret)))
	in.Create(secret)
}

// AddUser makes a User. Unless the spec is passwordless, it has Password.
func (in *Install) AddUser(name string, spec v1alpha1.UserSpec) *v1alpha1.User {
	in.t.Helper()
	hash, err := passwordHash()
	in.Must(err)
	if spec.Passwordless {
		hash = ""
	}
	var record credential.Record
	record.SetPassword(hash, "", in.Clock.Now())
	data, err := record.Encode()
	in.Must(err)
	user := &v1alpha1.User{ObjectMeta: Named(name), Spec: spec}
	in.createOwner("User", user, secrets.Credentials, data)
	return user
}

// Credentials reads what is stored for a User.
func (in *Install) Credentials(user *v1alpha1.User) *credential.Record {
	in.t.Helper()
	record, err := in.Direct.Credentials(in.t.Context(), user)
	in.Must(err)
	return &record
}

// EditCredentials changes what is stored for a User.
func (in *Install) EditCredentials(user *v1alpha1.User, change func(*credential.Record)) {
	in.t.Helper()
	_, err := in.Direct.UpdateCredentials(in.t.Context(), user, func(record *credential.Record) error {
		change(record)
		return nil
	})
	in.Must(err)
	in.Sync()
}

// LogOutEverywhere does what keyturn user logout does first, and leaves the Sessions stored.
func (in *Install) LogOutEverywhere(user *v1alpha1.User) {
	in.t.Helper()
	in.EditCredentials(user, func(record *credential.Record) { record.LogOutEverywhere(in.Clock.Now()) })
}

// Enrol gives a User an authenticator app, which ends their logins. It moves the clock on, so that the next code is unspent.
func (in *Install) Enrol(user *v1alpha1.User) (secret string, recovery []string) {
	in.t.Helper()
	in.EditCredentials(user, func(record *credential.Record) {
		secret = record.StartEnrolment("", in.Clock.Now())
		recovery, _ = record.FinishEnrolment("", in.Code(secret), in.Clock.Now())
	})
	if recovery == nil {
		in.t.Fatal("the enrolment did not finish")
	}
	in.Clock.Step(time.Minute)
	return secret, recovery
}

// Code is what an authenticator app shows now.
func (in *Install) Code(secret string) string {
	in.t.Helper()
	code, err := totp.GenerateCode(secret, in.Clock.Now())
	in.Must(err)
	return code
}

// AddRole makes an AuthRole.
func (in *Install) AddRole(name string, spec v1alpha1.AuthRoleSpec) *v1alpha1.AuthRole {
	in.t.Helper()
	role := &v1alpha1.AuthRole{ObjectMeta: Named(name), Spec: spec}
	in.Create(role)
	return role
}

// AddSigningKey makes a SigningKey that signs at once.
func (in *Install) AddSigningKey(name string, algorithm v1alpha1.Algorithm, audiences ...string) *v1alpha1.SigningKey {
	in.t.Helper()
	key := &v1alpha1.SigningKey{ObjectMeta: Named(name), Spec: v1alpha1.SigningKeySpec{Algorithm: algorithm, Audiences: audiences}}
	ring, _, err := keyring.Plan(keyring.Ring{}, keyring.SpecOf(key), in.Clock.Now(), keyring.Generate)
	in.Must(err)
	data, err := ring.Encode()
	in.Must(err)
	in.createOwner("SigningKey", key, secrets.SigningKey, data)
	return key
}

// AddAPIKey makes an APIKey, and returns its value too.
func (in *Install) AddAPIKey(name string, spec v1alpha1.APIKeySpec) (*v1alpha1.APIKey, string) {
	in.t.Helper()
	key := &v1alpha1.APIKey{ObjectMeta: Named(name), Spec: spec}
	data := credential.NewAPIKey(name)
	in.createOwner("APIKey", key, secrets.APIKey, data)
	return key, string(data["api-key"])
}

// AddClient makes an OAuthClient, which also has RedirectURI, and returns its secret too. A public one has no use for that.
func (in *Install) AddClient(name string, spec v1alpha1.OAuthClientSpec) (*v1alpha1.OAuthClient, string) {
	in.t.Helper()
	spec.RedirectURIs = append(spec.RedirectURIs, RedirectURI)
	stored := &v1alpha1.OAuthClient{ObjectMeta: Named(name), Spec: spec}
	data := oauthclient.NewSecret(name)
	in.createOwner("OAuthClient", stored, secrets.ClientSecret, data)
	return stored, string(data["client-secret"])
}

// StoredSessions lists a User's Sessions on the API server, without those that are marked as ended.
func (in *Install) StoredSessions(user string) []v1alpha1.Session {
	in.t.Helper()
	list, err := in.Direct.SessionsOf(in.t.Context(), user)
	in.Must(err)
	return list
}
