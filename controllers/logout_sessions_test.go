package controllers

import (
	"slices"
	"testing"
	"time"

	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/watch"
	"k8s.io/client-go/rest"
	toolscache "k8s.io/client-go/tools/cache"
	cachetesting "k8s.io/client-go/tools/cache/testing"
	"k8s.io/client-go/util/workqueue"
	"sigs.k8s.io/controller-runtime/pkg/cache"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/reconcile"
	"sigs.k8s.io/controller-runtime/pkg/source"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/cluster/kube"
	"keyturn.dev/keyturn/internal/rules/session"
	"keyturn.dev/keyturn/internal/rules/token"
)

const wikiUID = "wiki-uid"

func wikiSession(name, browser string, scopes ...string) *v1alpha1.Session {
	return storedSession(name, &v1alpha1.SessionApp{Client: "wiki", ClientUID: wikiUID, Browser: browser, Scopes: scopes})
}

func withEndReason(stored *v1alpha1.Session, reason session.Reason) *v1alpha1.Session {
	stored.Spec.EndReason = string(reason)
	return stored
}

func withPendingCode(stored *v1alpha1.Session) *v1alpha1.Session {
	stored.Spec.App.Pending = &v1alpha1.PendingCode{}
	return stored
}

func heldByFinalizer(stored *v1alpha1.Session) *v1alpha1.Session {
	stored.DeletionTimestamp = new(metav1.Unix(1, 0))
	return stored
}

// fakeSessions stands in for the API server. It cannot stream a listing.
type fakeSessions struct {
	*cachetesting.FakeControllerSource
	// watches gets a value for each watch that opens.
	watches chan struct{}
}

func newFakeSessions(stored ...*v1alpha1.Session) fakeSessions {
	sessions := fakeSessions{cachetesting.NewFakeControllerSource(), make(chan struct{}, 10)}
	for _, one := range stored {
		sessions.Add(one)
	}
	return sessions
}

func (f fakeSessions) Watch(options metav1.ListOptions) (watch.Interface, error) {
	stream, err := f.FakeControllerSource.Watch(options)
	if err == nil {
		f.watches <- struct{}{}
	}
	return stream, err
}

// forceRelist ends the watch and forgets the history. It returns once the informer has listed, and watches again.
func (f fakeSessions) forceRelist(t *testing.T) {
	f.ResetWatch()
	receive(t, f.watches)
}

func (fakeSessions) IsWatchListSemanticsUnSupported() bool { return true }

// recordingQueue passes on the name of each Session whose notice is added.
type recordingQueue struct {
	workqueue.TypedRateLimitingInterface[token.Logout]
	names chan string
}

func (q recordingQueue) Add(notice token.Logout) { q.names <- notice.Session }

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// followSessions runs the controller's cache and a notifier on the fake. It returns the Sessions that the app wiki is told of.
func followSessions(t *testing.T, sessions fakeSessions) <-chan string {
	mapper := meta.NewDefaultRESTMapper(nil)
	for _, kind := range []string{"Session", "SessionList", "AccessPolicy"} {
		mapper.Add(v1alpha1.GroupVersion.WithKind(kind), meta.RESTScopeNamespace)
	}
	options := cacheOptions(Options{Namespace: "home"})
	options.Scheme = kube.Scheme()
	options.Mapper = mapper
	options.NewInformer = func(
		_ toolscache.ListerWatcher, kind runtime.Object, resync time.Duration, indexers toolscache.Indexers,
	) toolscache.SharedIndexInformer {
		return toolscache.NewSharedIndexInformer(sessions, kind, resync, indexers)
	}
	config := &rest.Config{Host: "127.0.0.1:0"} // never called
	informers, err := cache.New(config, options)
	must(t, err)
	must(t, informers.IndexField(t.Context(), &v1alpha1.Session{}, dependencies, func(object client.Object) []string {
		return sessionDependencies(object.(*v1alpha1.Session))
	}))
	fromCache := &client.CacheOptions{Reader: informers}
	cached, err := client.New(config, client.Options{Scheme: options.Scheme, Mapper: mapper, Cache: fromCache})
	must(t, err)
	go func() {
		if err := informers.Start(t.Context()); err != nil {
			t.Error(err)
		}
	}()

	told := make(chan string, 10)
	notifier := newLogoutNotifier(base{client: cached}, "home")
	notifier.apps[wikiUID] = &backChannel{queue: recordingQueue{names: told}}
	queue := workqueue.NewTypedRateLimitingQueue(workqueue.DefaultTypedControllerRateLimiter[reconcile.Request]())
	t.Cleanup(queue.ShutDown)
	events := source.Kind[client.Object](informers, &v1alpha1.Session{}, notifier.sessionHandler())
	must(t, events.Start(t.Context(), queue))
	must(t, events.WaitForSync(t.Context()))
	receive(t, sessions.watches)
	return told
}

// toldSoFar deletes one more Session, and returns what the app is told before it hears of that one.
func toldSoFar(t *testing.T, sessions fakeSessions, told <-chan string) (names []string) {
	sessions.Add(wikiSession("last", ""))
	sessions.Delete(wikiSession("last", ""))
	for name := receive(t, told); name != "last"; name = receive(t, told) {
		names = append(names, name)
	}
	return names
}

func receive[Value any](t *testing.T, from <-chan Value) (value Value) {
	t.Helper()
	select {
	case value = <-from:
	case <-time.After(time.Minute):
		t.Fatal("nothing came")
	}
	return value
}

func TestWhichDeletionsAnAppIsToldOf(t *testing.T) {
	loggedOut := withEndReason(storedSession("browser", nil), session.ReasonLogout)
	laterFormat := wikiSession("deleted", "")
	laterFormat.Spec.Format = 99
	unreadable := storedSession("deleted", nil)
	unreadable.Spec = v1alpha1.SessionSpec{}
	unreadable.Unreadable = &v1alpha1.Unreadable{Spec: []byte("{}"), Problem: "a bad time"}

	for promise, test := range map[string]struct {
		deleted *v1alpha1.Session
		want    []string
	}{
		"its Session":                              {wikiSession("deleted", ""), []string{"deleted"}},
		"its Session that a server has ended":      {withEndReason(wikiSession("deleted", ""), session.ReasonLogout), []string{"deleted"}},
		"its Session in a later format":            {laterFormat, []string{"deleted"}},
		"a browser's logout, if it stays offline":  {loggedOut, []string{"offline"}},
		"not another end of the browser's Session": {storedSession("browser", nil), nil},
		"not a code that it never redeemed":        {withPendingCode(wikiSession("deleted", "")), nil},
		"not another app's Session":                {storedSession("deleted", &v1alpha1.SessionApp{ClientUID: "chat-uid"}), nil},
		"not an unreadable Session":                {unreadable, nil},
	} {
		t.Run(promise, func(t *testing.T) {
			sessions := newFakeSessions(
				test.deleted.DeepCopy(),
				wikiSession("offline", "browser", "offline_access"),
				wikiSession("of-another-browser", "phone", "offline_access"),
				wikiSession("ends-with-the-browser", "browser"),
				withPendingCode(wikiSession("code", "browser", "offline_access")),
				withEndReason(wikiSession("told-when-deleted", "browser", "offline_access"), session.ReasonLogout),
			)
			told := followSessions(t, sessions)
			sessions.Delete(test.deleted)
			if got := toldSoFar(t, sessions, told); !slices.Equal(got, test.want) {
				t.Errorf("got %q, want %q", got, test.want)
			}
		})
	}
}

func TestAnAppIsToldOnceOfADeletion(t *testing.T) {
	for promise, test := range map[string]struct{ hasFinalizer, isMissed bool }{
		"while a finalizer holds the Session":                                {hasFinalizer: true},
		"that only a new listing shows":                                      {isMissed: true},
		"that only a new listing shows, while a finalizer holds the Session": {hasFinalizer: true, isMissed: true},
	} {
		t.Run(promise, func(t *testing.T) {
			sessions := newFakeSessions(wikiSession("deleted", ""))
			told := followSessions(t, sessions)
			held := heldByFinalizer(wikiSession("deleted", ""))
			switch {
			case !test.isMissed:
				sessions.Modify(held.DeepCopy())
			case test.hasFinalizer:
				sessions.ModifyDropWatch(held.DeepCopy())
				sessions.forceRelist(t)
			default:
				sessions.DeleteDropWatch(wikiSession("deleted", ""))
				sessions.forceRelist(t)
			}
			if got := toldSoFar(t, sessions, told); !slices.Equal(got, []string{"deleted"}) {
				t.Fatalf("got %q", got)
			}
			if test.hasFinalizer {
				sessions.Modify(held.DeepCopy())
				sessions.Delete(held.DeepCopy())
			}
			if got := toldSoFar(t, sessions, told); got != nil {
				t.Errorf("it was also told of %q", got)
			}
		})
	}
}
