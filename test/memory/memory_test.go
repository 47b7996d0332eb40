package memory_test

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	authenticationv1 "k8s.io/api/authentication/v1"
	authorizationv1 "k8s.io/api/authorization/v1"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
	apiwatch "k8s.io/apimachinery/pkg/watch"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/cluster/store"
	"keyturn.dev/keyturn/internal/cluster/watch"
	"keyturn.dev/keyturn/test/memory"
)

const (
	home   = "keyturn"
	period = 10 * time.Second
)

var noon = time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC)

// scene is a cluster with two connections.
type scene struct {
	*testing.T
	cluster        *memory.Cluster
	admin, replica *memory.Connection
}

// run runs a subtest in a bubble, where synctest.Wait shows that something has not happened and will not.
func run(t *testing.T, promise string, test func(scene)) {
	t.Run(promise, func(t *testing.T) {
		synctest.Test(t, func(t *testing.T) {
			cluster := memory.NewCluster(func() time.Time { return noon })
			test(scene{T: t, cluster: cluster, admin: cluster.Connect(), replica: cluster.Connect()})
		})
	})
}

func (s scene) must(err error) {
	s.Helper()
	if err != nil {
		s.Fatal(err)
	}
}

func named(name string) metav1.ObjectMeta { return metav1.ObjectMeta{Namespace: home, Name: name} }

func (s scene) addUser(name string) *v1alpha1.User {
	s.Helper()
	user := &v1alpha1.User{ObjectMeta: named(name)}
	s.must(s.admin.Create(s.Context(), user))
	return user
}

// follow runs the servers' watch loop, and returns once it is idle.
func (s scene) follow(connection *memory.Connection, list client.ObjectList, put func(client.Object)) *watch.Loop {
	loop := &watch.Loop{
		NewList: func() client.ObjectList { return list.DeepCopyObject().(client.ObjectList) },
		Sink:    watch.Sink{Put: put, Remove: func(watch.Key) {}, Keys: func() []watch.Key { return nil }},
	}
	go loop.Run(s.Context(), connection, period, slog.New(slog.DiscardHandler))
	synctest.Wait()
	return loop
}

// record follows a kind, and notes the name in each event.
func (s scene) record(connection *memory.Connection, list client.ObjectList) *[]string {
	var names []string
	s.follow(connection, list, func(object client.Object) { names = append(names, object.GetName()) })
	return &names
}

func (s scene) wantSeen(seen *[]string, want ...string) {
	s.Helper()
	if !slices.Equal(*seen, want) {
		s.Fatalf("the watch has seen %v, want %v", *seen, want)
	}
}

// startBlockedSync starts a Sync of the replica, and fails the test unless it blocks.
func (s scene) startBlockedSync() <-chan error {
	s.Helper()
	result := make(chan error, 1)
	go func() { result <- s.replica.Sync(s.Context()) }()
	synctest.Wait()
	if len(result) > 0 {
		s.Fatal("Sync has returned too early")
	}
	return result
}

func TestHold(t *testing.T) {
	run(t, "keeps writes back until Release, and then delivers them in order", func(s scene) {
		seen := s.record(s.replica, &v1alpha1.UserList{})
		s.replica.Hold()
		s.addUser("bob")
		s.addUser("alice")
		synctest.Wait()
		s.wantSeen(seen)
		s.replica.Release()
		s.must(s.replica.Sync(s.Context()))
		s.wantSeen(seen, "bob", "alice")
	})
	run(t, "holds only the named kinds", func(s scene) {
		users := s.record(s.replica, &v1alpha1.UserList{})
		secrets := s.record(s.replica, &corev1.SecretList{})
		s.replica.Hold("Secret")
		s.must(s.admin.Create(s.Context(), &corev1.Secret{ObjectMeta: named("hidden")}))
		s.addUser("alice")
		s.must(s.replica.Sync(s.Context()))
		synctest.Wait()
		s.wantSeen(users, "alice")
		s.wantSeen(secrets)
	})
	run(t, "holds no other connection", func(s scene) {
		seen := s.record(s.admin, &v1alpha1.UserList{})
		s.replica.Hold()
		s.addUser("alice")
		s.must(s.admin.Sync(s.Context()))
		s.wantSeen(seen, "alice")
	})
	run(t, "leaves direct reads current", func(s scene) {
		s.replica.Hold()
		alice := s.addUser("alice")
		s.must(s.replica.Get(s.Context(), client.ObjectKeyFromObject(alice), &v1alpha1.User{}))
	})
	run(t, "outlasts a watch's period, and loses nothing", func(s scene) {
		seen := s.record(s.replica, &v1alpha1.UserList{})
		s.replica.Hold()
		s.addUser("alice")
		<-time.After(3 * period) // on the bubble's clock
		synctest.Wait()
		s.wantSeen(seen)
		s.replica.Release()
		s.must(s.replica.Sync(s.Context()))
		s.wantSeen(seen, "alice")
	})
	run(t, "panics for a misspelt kind", func(s scene) {
		defer func() {
			if recover() == nil {
				s.Error("Hold has accepted it")
			}
		}()
		s.replica.Hold("secrets")
	})
}

func TestSync(t *testing.T) {
	run(t, "waits until the consumer has processed the event", func(s scene) {
		proceed := make(chan struct{})
		s.follow(s.replica, &v1alpha1.UserList{}, func(client.Object) { <-proceed })
		s.addUser("alice")
		result := s.startBlockedSync()
		close(proceed)
		s.must(<-result)
	})
	run(t, "waits for a loop that has listed but not opened its watch", func(s scene) {
		s.addUser("alice")
		proceed := make(chan struct{})
		var seen []string
		s.follow(s.replica, &v1alpha1.UserList{}, func(object client.Object) {
			<-proceed
			seen = append(seen, object.GetName())
		})
		s.addUser("bob")
		result := s.startBlockedSync()
		close(proceed)
		s.must(<-result)
		s.wantSeen(&seen, "alice", "bob")
	})
	run(t, "waits for the successor of a watch that has run out of time", func(s scene) {
		forOneSecond := &client.ListOptions{Raw: &metav1.ListOptions{TimeoutSeconds: new(int64(1))}}
		stream, err := s.replica.Watch(s.Context(), &v1alpha1.UserList{}, forOneSecond)
		s.must(err)
		<-stream.ResultChan()
		result := s.startBlockedSync()
		_, err = s.replica.Watch(s.Context(), &v1alpha1.UserList{})
		s.must(err)
		s.must(<-result)
	})
	run(t, "expects no watch after a listing by the store", func(s scene) {
		_, err := store.New(s.replica, home).SessionsOf(s.Context(), "alice")
		s.must(err)
		s.must(s.replica.Sync(s.Context()))
	})
	run(t, "does not wait for a watch that was stopped", func(s scene) {
		stream, err := s.replica.Watch(s.Context(), &v1alpha1.UserList{})
		s.must(err)
		s.addUser("alice")
		result := s.startBlockedSync()
		stream.Stop()
		s.must(<-result)
	})
	run(t, "gives up when its context ends", func(s scene) {
		_, err := s.replica.Watch(s.Context(), &v1alpha1.UserList{})
		s.must(err)
		s.addUser("alice")
		ctx, cancel := context.WithCancel(s.Context())
		cancel()
		if err := s.replica.Sync(ctx); !errors.Is(err, context.Canceled) {
			s.Errorf("got %v", err)
		}
	})
}

func TestWatch(t *testing.T) {
	run(t, "without a version begins with what exists", func(s scene) {
		s.must(s.admin.Delete(s.Context(), s.addUser("gone")))
		alice := s.addUser("alice")
		alice.Spec.Disabled = true
		s.must(s.admin.Update(s.Context(), alice))
		stream, err := s.replica.Watch(s.Context(), &v1alpha1.UserList{})
		s.must(err)
		if first := <-stream.ResultChan(); first.Type != apiwatch.Added || !first.Object.(*v1alpha1.User).Spec.Disabled {
			s.Errorf("got %+v", first)
		}
	})
	run(t, "gives the loop its heartbeat", func(s scene) {
		loop := s.follow(s.replica, &v1alpha1.UserList{}, func(client.Object) {})
		listedAt := loop.CurrentAt()
		<-time.After(period) // on the bubble's clock
		synctest.Wait()
		if !loop.Up() || !loop.CurrentAt().After(listedAt) {
			s.Errorf("up: %t, current at %s", loop.Up(), loop.CurrentAt())
		}
	})
}

func TestIntercept(t *testing.T) {
	errDown := errors.New("down")
	run(t, "hears each request of its own connection", func(s scene) {
		var calls []memory.Call
		s.replica.Intercept(func(call memory.Call) error {
			calls = append(calls, call)
			return nil
		})
		s.addUser("bob")
		alice := &v1alpha1.User{ObjectMeta: named("alice")}
		s.must(s.replica.Create(s.Context(), alice))
		s.must(s.replica.Get(s.Context(), client.ObjectKeyFromObject(alice), alice))
		s.must(s.replica.Update(s.Context(), alice))
		s.must(s.replica.Status().Patch(s.Context(), alice, client.RawPatch(types.MergePatchType, []byte("{}"))))
		s.must(s.replica.Delete(s.Context(), alice))
		s.must(s.replica.List(s.Context(), &corev1.SecretList{}))
		s.must(s.replica.Create(s.Context(), &authenticationv1.TokenReview{}))
		want := []memory.Call{
			{Verb: "create", Kind: "User", Name: "alice"},
			{Verb: "get", Kind: "User", Name: "alice"},
			{Verb: "update", Kind: "User", Name: "alice"},
			{Verb: "patch", Kind: "User", Name: "alice"},
			{Verb: "delete", Kind: "User", Name: "alice"},
			{Verb: "list", Kind: "Secret"},
			{Verb: "create", Kind: "TokenReview"},
		}
		if !slices.Equal(calls, want) {
			s.Errorf("got %v", calls)
		}
	})
	run(t, "fails a request before it has any effect, until it is removed", func(s scene) {
		s.replica.Intercept(func(memory.Call) error { return errDown })
		if err := s.replica.Create(s.Context(), &v1alpha1.User{ObjectMeta: named("alice")}); !errors.Is(err, errDown) {
			s.Fatalf("got %v", err)
		}
		s.replica.Intercept(nil)
		s.must(s.replica.Create(s.Context(), &v1alpha1.User{ObjectMeta: named("alice")}))
	})
	run(t, "can edit between a read and its write", func(s scene) {
		alice := s.addUser("alice")
		s.replica.Intercept(func(call memory.Call) error {
			if call.Verb != "update" {
				return nil
			}
			s.replica.Intercept(nil)
			return s.admin.Delete(s.Context(), alice)
		})
		_, err := store.New(s.replica, home).UpdateUser(s.Context(), alice, func(latest *v1alpha1.User) error {
			latest.Spec.Disabled = true
			return nil
		})
		if !errors.Is(err, store.ErrGone) {
			s.Errorf("got %v", err)
		}
	})
}

func TestCluster(t *testing.T) {
	run(t, "takes timestamps from its clock", func(s scene) {
		alice := &v1alpha1.User{ObjectMeta: named("alice")}
		alice.Finalizers = []string{"example.test/keep"}
		s.must(s.admin.Create(s.Context(), alice))
		s.must(s.admin.Delete(s.Context(), alice))
		s.must(s.admin.Get(s.Context(), client.ObjectKeyFromObject(alice), alice))
		if at := new(metav1.NewTime(noon)); !at.Equal(&alice.CreationTimestamp) || !at.Equal(alice.DeletionTimestamp) {
			s.Errorf("created %v, deleted %v", alice.CreationTimestamp, alice.DeletionTimestamp)
		}
	})
	run(t, "authenticates only the tokens that the test vouches for", func(s scene) {
		direct := store.New(s.replica, home)
		if name, err := direct.ReviewToken(s.Context(), "robot", "shop"); name != "" || err != nil {
			s.Errorf("at first: %q, %v", name, err)
		}
		s.cluster.AnswerTokenReviews(func(asked authenticationv1.TokenReviewSpec) authenticationv1.TokenReviewStatus {
			user := authenticationv1.UserInfo{Username: asked.Token}
			return authenticationv1.TokenReviewStatus{Authenticated: true, Audiences: asked.Audiences, User: user}
		})
		if name, err := direct.ReviewToken(s.Context(), "robot", "shop"); name != "robot" || err != nil {
			s.Errorf("with a reviewer: %q, %v", name, err)
		}
	})
	run(t, "allows access until the test denies it", func(s scene) {
		direct := store.New(s.replica, home)
		if allowed, err := direct.MayCreateUsers(s.Context()); !allowed || err != nil {
			s.Errorf("at first: %t, %v", allowed, err)
		}
		s.cluster.AnswerAccessReviews(func(authorizationv1.SelfSubjectAccessReviewSpec) bool { return false })
		if allowed, err := direct.MayCreateUsers(s.Context()); allowed || err != nil {
			s.Errorf("with a reviewer: %t, %v", allowed, err)
		}
	})
	run(t, "refuses a dry run, which it does not model", func(s scene) {
		err := s.admin.Create(s.Context(), &v1alpha1.User{ObjectMeta: named("alice")}, client.DryRunAll)
		if !errors.Is(err, errors.ErrUnsupported) {
			s.Errorf("got %v", err)
		}
	})
}

func BenchmarkClusterWithOneUser(b *testing.B) {
	for b.Loop() {
		connection := memory.NewCluster(time.Now).Connect()
		if err := connection.Create(b.Context(), &v1alpha1.User{ObjectMeta: named("alice")}); err != nil {
			b.Fatal(err)
		}
	}
}
