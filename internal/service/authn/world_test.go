package authn_test

import (
	"context"
	"errors"
	"maps"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/app"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/keyring"
	"keyturn.dev/keyturn/internal/rules/secrets"
	"keyturn.dev/keyturn/internal/service/authn"
	"keyturn.dev/keyturn/internal/service/login"
	"keyturn.dev/keyturn/test/inprocess"
	"keyturn.dev/keyturn/test/memory"
)

const (
	issuer   = inprocess.Issuer
	importer = "system:serviceaccount:jobs:importer"
)

var (
	errRefused = identity.ErrRefused
	errDown    = errors.New("the API server is down")
)

// world is an install with the User alice. She and the ServiceAccount importer hold the role staff.
type world struct {
	*inprocess.Install
	*testing.T
	ctx   context.Context
	auth  *authn.Authenticator
	alice *v1alpha1.User
	staff *v1alpha1.AuthRole
	// proof checks alice's password at its first call only.
	proof func() login.Proof
}

// newWorld also makes the test parallel.
func newWorld(t *testing.T, options ...func(*app.Settings)) *world {
	t.Parallel()
	in := inprocess.New(t, options...)
	return &world{
		Install: in,
		T:       t,
		ctx:     t.Context(),
		auth:    in.Authenticator,
		alice:   in.AddUser("alice", v1alpha1.UserSpec{Roles: []string{"staff"}}),
		staff: in.AddRole("staff", v1alpha1.AuthRoleSpec{
			Audiences:       []string{"billing", "legacy", "kubernetes"},
			ServiceAccounts: []v1alpha1.ServiceAccountRef{{Namespace: "jobs", Name: "importer"}},
		}),
		proof: sync.OnceValue(func() login.Proof { return in.Prove("alice", "") }),
	}
}

func withSkew(skew time.Duration) func(*app.Settings) {
	return func(settings *app.Settings) { settings.ClockSkew = skew }
}

// after is a moment that long after the start.
func after(span time.Duration) *metav1.Time { return new(metav1.NewTime(inprocess.Start.Add(span))) }

// errOf keeps only the error of an authentication.
func errOf[Result any](_ Result, err error) error { return err }

func (w *world) want(got, want error) {
	w.Helper()
	inprocess.Want(w.T, got, want)
}

func (w *world) passed(caller identity.Caller, err error) identity.Caller {
	w.Helper()
	w.want(err, nil)
	return caller
}

// accessToken starts a Session of alice.
func (w *world) accessToken(audience string) string { return w.Tokens(w.proof(), audience).Access }

func (w *world) bearer(raw string, audiences ...string) error {
	return errOf(w.auth.Token(w.ctx, raw, audiences))
}

func (w *world) editAlice(change func(*v1alpha1.UserSpec)) {
	w.Edit(w.alice, func() { change(&w.alice.Spec) })
}

func (w *world) disableAlice() { w.Edit(w.alice, func() { w.alice.Spec.Disabled = true }) }

func (w *world) takeAlicesRoles() { w.Edit(w.alice, func() { w.alice.Spec.Roles = nil }) }

func (w *world) deleteSessions() {
	for _, stored := range w.StoredSessions("alice") {
		w.Delete(&stored)
	}
}

func (w *world) deleteSecret(purpose secrets.Purpose, owner string) {
	w.Delete(purpose.New(inprocess.Namespace, purpose.Name(owner)))
}

// lagging adds a replica that hears of no later change to those kinds, or to any.
func (w *world) lagging(kinds ...string) *inprocess.Replica {
	replica := w.NewReplica()
	replica.Lag(kinds...)
	return replica
}

func (w *world) claimsOf(raw string) jwt.MapClaims {
	claims := jwt.MapClaims{}
	_, _, err := jwt.NewParser().ParseUnverified(raw, claims)
	w.Must(err)
	return claims
}

func (w *world) sessionOf(raw string) string { return w.claimsOf(raw)["sid"].(string) }

// keyFor is the install's key for an audience.
func (w *world) keyFor(audience string) *keyring.Key {
	key, _ := w.View.Keys().Signer(audience)
	return key
}

// newKey is a key that the install does not have.
func (w *world) newKey() *keyring.Key {
	key, err := keyring.Generate(v1alpha1.EdDSA)
	w.Must(err)
	return &key
}

// sign makes a JWT of the claims with the changes, in which nil removes a claim.
func (w *world) sign(key *keyring.Key, claims, changes jwt.MapClaims) string {
	maps.Copy(claims, changes)
	for name, value := range claims {
		if value == nil {
			delete(claims, name)
		}
	}
	unsigned := jwt.NewWithClaims(jwt.GetSigningMethod(string(key.Algorithm)), claims)
	unsigned.Header["kid"] = key.ID
	if key.Algorithm.IsHMAC() {
		raw, err := unsigned.SignedString(key.Material)
		w.Must(err)
		return raw
	}
	raw, err := unsigned.SignedString(key.Private())
	w.Must(err)
	return raw
}

// altered is one of our tokens with other claims, signed by the key of its first audience.
func (w *world) altered(raw string, changes jwt.MapClaims) string {
	claims := w.claimsOf(raw)
	return w.sign(w.keyFor(claims["aud"].(string)), claims, changes)
}

// countRequests counts what a replica asks the API server about one kind.
func countRequests(replica *inprocess.Replica, kind string) *atomic.Int32 {
	var count atomic.Int32
	replica.Link.Intercept(func(call memory.Call) error {
		if call.Kind == kind {
			count.Add(1)
		}
		return nil
	})
	return &count
}

func (w *world) wantRequests(count *atomic.Int32, want int32) {
	w.Helper()
	if got := count.Load(); got != want {
		w.Fatalf("the API server was asked %d times, want %d", got, want)
	}
}

func failRequests(replica *inprocess.Replica, kind string) {
	replica.Link.Intercept(func(call memory.Call) error {
		if call.Kind == kind {
			return errDown
		}
		return nil
	})
}
