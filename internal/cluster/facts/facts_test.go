package facts

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"testing"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	cluster "sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/client/fake"
	"sigs.k8s.io/controller-runtime/pkg/client/interceptor"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/cluster/kube"
	"keyturn.dev/keyturn/internal/cluster/store"
	"keyturn.dev/keyturn/internal/cluster/view"
	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/secrets"
	"keyturn.dev/keyturn/internal/rules/session"
)

var noon = time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC)

func named(name string) metav1.ObjectMeta {
	return metav1.ObjectMeta{Namespace: "home", Name: name, UID: "uid", Generation: 1}
}

// newReader reads alice, who has the role staff, and the client wiki. Its view knows no role.
// Each read is first shown to onRead, which may fail it.
func newReader(t *testing.T, anyRoles []string, onRead func(kind string) error) *Reader {
	alice := &v1alpha1.User{ObjectMeta: named("alice"), Spec: v1alpha1.UserSpec{Roles: []string{"staff"}}}
	data, err := (&credential.Record{Hash: "hash", SessionEpoch: 1}).Encode()
	if err != nil {
		t.Fatal(err)
	}
	secret := secrets.Credentials.NewFor(secrets.Owner{Kind: "User", Object: alice})
	secret.Data = data
	wiki := &v1alpha1.OAuthClient{ObjectMeta: named("wiki"), Spec: v1alpha1.OAuthClientSpec{DeviceFlow: true, AnyRoles: anyRoles}}
	kindOf := func(typeName string) string { return typeName[strings.Index(typeName, ".")+1:] }
	browser := v1alpha1.SessionSpec{Format: v1alpha1.SessionFormat, User: "alice", SecretHash: strings.Repeat("0", 64)}
	stored := fake.NewClientBuilder().WithScheme(kube.Scheme()).
		WithObjects(&v1alpha1.Session{ObjectMeta: named("browser"), Spec: browser}).
		WithObjects(alice, secret, wiki, &v1alpha1.AuthRole{ObjectMeta: named("staff")}).
		WithInterceptorFuncs(interceptor.Funcs{
			Get: func(ctx context.Context, c cluster.WithWatch, key cluster.ObjectKey, into cluster.Object, _ ...cluster.GetOption) error {
				return errors.Join(onRead(kindOf(fmt.Sprintf("%T", into))), c.Get(ctx, key, into))
			},
			List: func(ctx context.Context, c cluster.WithWatch, into cluster.ObjectList, _ ...cluster.ListOption) error {
				return errors.Join(onRead(kindOf(fmt.Sprintf("%T", into))), c.List(ctx, into))
			},
		}).Build()
	now := func() time.Time { return noon }
	return &Reader{Store: store.New(stored, "home"), View: view.New(view.Config{Now: now, Log: slog.New(slog.DiscardHandler)}), Now: now}
}

func offlineSignIn() *session.Session {
	return &session.Session{
		User: "alice", UserUID: "uid", UserGeneration: 1, Subject: "alice", Epoch: 1, ExpiresAt: noon.Add(time.Hour),
		App: &session.App{Client: "wiki", ClientUID: "uid", Scopes: identity.ScopeOffline},
	}
}

func TestEachFactIsReadOnceAndTheRolesOnlyIfTheyMatter(t *testing.T) {
	for name, test := range map[string]struct {
		anyRoles []string
		want     session.State
		reads    string
	}{
		"open to all":                {nil, session.Live, "User Secret OAuthClient"},
		"a role that the view lacks": {[]string{"staff"}, session.Live, "User Secret OAuthClient AuthRoleList"},
		"a role that alice lacks":    {[]string{"admin"}, session.Ended, "User Secret OAuthClient AuthRoleList"},
	} {
		t.Run(name, func(t *testing.T) {
			var reads []string
			reader := newReader(t, test.anyRoles, func(kind string) error {
				reads = append(reads, kind)
				return nil
			})
			for range 2 {
				if verdict, _, err := reader.Judge(t.Context(), offlineSignIn()); err != nil || verdict.State != test.want {
					t.Errorf("got %v, %v", verdict, err)
				}
			}
			if got := strings.Join(reads, " "); got != test.reads {
				t.Errorf("read %q, want %q", got, test.reads)
			}
		})
	}
}

func TestAFactThatCannotBeReadNeitherPassesNorEndsALogin(t *testing.T) {
	outage := errors.New("outage")
	for _, failing := range []string{"User", "Secret", "OAuthClient", "AuthRoleList"} {
		reader := newReader(t, []string{"staff"}, func(kind string) error {
			if kind == failing {
				return outage
			}
			return nil
		})
		if verdict, _, err := reader.Judge(t.Context(), offlineSignIn()); !errors.Is(err, outage) || verdict.State != session.Stale {
			t.Errorf("without the %s: got %v, %v", failing, verdict, err)
		}
	}
}

func TestTheAccountIsReadAgainAfterABrowsersSession(t *testing.T) {
	var reads []string
	reader := newReader(t, nil, func(kind string) error {
		reads = append(reads, kind)
		return nil
	})
	hanging := offlineSignIn()
	hanging.App.Scopes, hanging.App.Browser = identity.ScopeOpenID, "browser"
	for _, s := range []*session.Session{offlineSignIn(), hanging, hanging} {
		if _, _, err := reader.Judge(t.Context(), s); err != nil {
			t.Fatal(err)
		}
	}
	if got, want := strings.Join(reads, " "), "User Secret OAuthClient Session User Secret"; got != want {
		t.Errorf("read %q, want %q", got, want)
	}
}
