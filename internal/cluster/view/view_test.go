package view

import (
	"log/slog"
	"slices"
	"strings"
	"testing"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/cluster/watch"
	"keyturn.dev/keyturn/internal/rules/secrets"
)

var noon = time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC)

// fed is a View that a test feeds as its watches would.
type fed struct{ *View }

func newFed() fed {
	return fed{New(Config{Now: func() time.Time { return noon }, Log: slog.New(slog.DiscardHandler)})}
}

func (f fed) sink(resource string) watch.Sink {
	return f.loops[slices.IndexFunc(f.loops, func(loop *watch.Loop) bool { return loop.Resource == resource })].Sink
}

func (f fed) put(resource string, object client.Object) { f.sink(resource).Put(object) }
func (f fed) remove(resource, name string)              { f.sink(resource).Remove(watch.Key{Name: name}) }

func metaOf(name string, generation int64) metav1.ObjectMeta {
	return metav1.ObjectMeta{Name: name, UID: types.UID("uid-" + name), Generation: generation}
}

func secretOf(purpose secrets.Purpose, kind string, owner metav1.Object, data secrets.Data) client.Object {
	secret := purpose.NewFor(secrets.Owner{Kind: kind, Object: owner})
	secret.Data = data
	return secret
}

func credentialsOf(user *v1alpha1.User, epoch string) client.Object {
	return secretOf(
		secrets.Credentials, "User", user,
		secrets.Versioned(secrets.Data{"password-hash": []byte("hash"), "state": []byte(`{"version":` + epoch + `}`)}),
	)
}

func sessionOf(user *v1alpha1.User, name string) *v1alpha1.Session {
	return &v1alpha1.Session{ObjectMeta: metaOf(name, 1), Spec: v1alpha1.SessionSpec{
		Format:          v1alpha1.SessionFormat,
		User:            user.Name,
		UserUID:         string(user.UID),
		UserGeneration:  user.Generation,
		Subject:         user.Subject(),
		PasswordVersion: 1,
		SecretHash:      strings.Repeat("0", 64),
		LastUsedAt:      metav1.NewMicroTime(noon),
		ExpiresAt:       metav1.NewTime(noon.Add(time.Hour)),
	}}
}

func TestAViewIsNotUsableBeforeEveryKindIsListed(t *testing.T) {
	if v := newFed(); v.Loaded() || v.Usable() {
		t.Error("an empty view may decide")
	}
}
