package contract

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/equality"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"
	"k8s.io/apimachinery/pkg/types"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/client/interceptor"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/cluster/store"
	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/secrets"
	"keyturn.dev/keyturn/test/harness"
)

// writers is how many goroutines change one object at once.
const writers = 8

var (
	noon       = time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC)
	errRefused = errors.New("the change has refused")
)

// scene is what a case works with.
type scene struct {
	*testing.T
	backend
	ctx   context.Context
	store *store.Store
}

func newScene(t *testing.T, b backend) *scene {
	return &scene{T: t, backend: b, ctx: t.Context(), store: store.New(b.server, b.home)}
}

// storeWithRival returns a store whose first update is overtaken by rival.
func (s *scene) storeWithRival(rival func()) *store.Store {
	var once sync.Once
	return store.New(interceptor.NewClient(s.server, interceptor.Funcs{
		Update: func(ctx context.Context, next client.WithWatch, object client.Object, options ...client.UpdateOption) error {
			once.Do(rival)
			return next.Update(ctx, object, options...)
		},
	}), s.home)
}

// storeThatMustNotUpdate returns a store that fails the test if it sends an update, even one that changes nothing.
func (s *scene) storeThatMustNotUpdate() *store.Store {
	return s.storeWithRival(func() { s.Error("the store has sent an update") })
}

// inParallel runs write in several goroutines, each of which must succeed.
func (s *scene) inParallel(write func() error) {
	s.Helper()
	errs := make([]error, writers)
	var running sync.WaitGroup
	for i := range errs {
		running.Go(func() { errs[i] = write() })
	}
	running.Wait()
	s.must(errors.Join(errs...))
}

func (s *scene) must(err error) {
	s.Helper()
	harness.Must(s, err)
}

func (s *scene) wantError(err, want error) {
	s.Helper()
	if !errors.Is(err, want) {
		s.Fatalf("got the error %v, want %v", err, want)
	}
}

func (s *scene) wantReason(err error, want metav1.StatusReason) {
	s.Helper()
	if got := apierrors.ReasonForError(err); got != want {
		s.Fatalf("got the error %v with the reason %q, want %q", err, got, want)
	}
}

func differs[Value any](what string, got, want Value) error {
	if equality.Semantic.DeepEqual(got, want) {
		return nil
	}
	return fmt.Errorf("%s: got %+v, want %+v", what, got, want)
}

func want[Value any](s *scene, what string, got, wanted Value) {
	s.Helper()
	s.must(differs(what, got, wanted))
}

func (s *scene) meta(name string) metav1.ObjectMeta {
	return metav1.ObjectMeta{Namespace: s.home, Name: name}
}

func untyped(kind, namespace, name string) *unstructured.Unstructured {
	object := &unstructured.Unstructured{}
	object.SetGroupVersionKind(v1alpha1.GroupVersion.WithKind(kind))
	object.SetNamespace(namespace)
	object.SetName(name)
	return object
}

func (s *scene) create(object client.Object) {
	s.Helper()
	s.must(s.admin.Create(s.ctx, object))
}

func (s *scene) reload(object client.Object) {
	s.Helper()
	s.must(s.admin.Get(s.ctx, client.ObjectKeyFromObject(object), object))
}

func mergePatch(text string) client.Patch { return client.RawPatch(types.MergePatchType, []byte(text)) }

func (s *scene) patch(object client.Object, text string) {
	s.Helper()
	s.must(s.admin.Patch(s.ctx, object, mergePatch(text)))
}

func (s *scene) remove(object client.Object) {
	s.Helper()
	s.must(s.admin.Delete(s.ctx, object))
}

// removeBehindFinalizer deletes an object, which a finalizer then keeps.
func (s *scene) removeBehindFinalizer(object client.Object) {
	s.Helper()
	s.patch(object, `{"metadata": {"finalizers": ["example.test/keep"]}}`)
	s.remove(object)
	s.reload(object)
}

func (s *scene) exists(object client.Object) bool {
	s.Helper()
	err := s.admin.Get(s.ctx, client.ObjectKeyFromObject(object), object.DeepCopyObject().(client.Object))
	s.must(client.IgnoreNotFound(err))
	return err == nil
}

func (s *scene) addUser(name string) *v1alpha1.User {
	s.Helper()
	user := &v1alpha1.User{ObjectMeta: s.meta(name)}
	s.create(user)
	return user
}

// replaceUser deletes a User, and returns a new one of the same name.
func (s *scene) replaceUser(user *v1alpha1.User) *v1alpha1.User {
	s.Helper()
	s.remove(user)
	return s.addUser(user.Name)
}

func recordWithHash(hash string) credential.Record {
	return credential.Record{Hash: hash, SessionEpoch: 1, PasswordVersion: 1}
}

// addCredentials gives a User the password hash "first".
func (s *scene) addCredentials(user *v1alpha1.User) *corev1.Secret {
	s.Helper()
	s.must(s.store.CreateCredentials(s.ctx, user, recordWithHash("first")))
	secret := &corev1.Secret{ObjectMeta: s.meta(secrets.Credentials.Name(user.Name))}
	s.reload(secret)
	return secret
}

func newSession(name, user string) *v1alpha1.Session {
	return &v1alpha1.Session{
		ObjectMeta: metav1.ObjectMeta{Name: name, Labels: map[string]string{v1alpha1.LabelUser: user}},
		Spec: v1alpha1.SessionSpec{
			Format:     v1alpha1.SessionFormat,
			Type:       v1alpha1.SessionToken,
			User:       user,
			UserUID:    "uid-of-" + user,
			Subject:    user,
			SecretHash: strings.Repeat("ab", 32),
			StartedAt:  metav1.NewMicroTime(noon),
			LastUsedAt: metav1.NewMicroTime(noon),
			ExpiresAt:  metav1.NewTime(noon.Add(time.Hour)),
		},
	}
}

func (s *scene) addSession(name, user string) *v1alpha1.Session {
	s.Helper()
	session := newSession(name, user)
	s.must(s.store.CreateSession(s.ctx, session))
	return session
}

func (s *scene) addProvider(name string) *v1alpha1.IdentityProvider {
	s.Helper()
	provider := &v1alpha1.IdentityProvider{ObjectMeta: s.meta(name)}
	provider.Spec.OIDC = &v1alpha1.OIDCUpstream{Issuer: "https://login.example.test", ClientID: "keyturn"}
	s.create(provider)
	return provider
}
