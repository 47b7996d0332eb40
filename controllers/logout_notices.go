package controllers

import (
	"context"
	"sync"
	"time"

	"k8s.io/apimachinery/pkg/types"
	"k8s.io/client-go/util/workqueue"
	"sigs.k8s.io/controller-runtime/pkg/event"
	"sigs.k8s.io/controller-runtime/pkg/handler"
	"sigs.k8s.io/controller-runtime/pkg/reconcile"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/oauthclient"
)

const (
	// Each app has a queue and workers of its own, so that one that hangs delays no other.
	maxWaitingPerApp = 10_000
	workersPerApp    = 4
	// keepDeletedFor is how long a deleted client is remembered, so that it can be told of the Sessions that end with it.
	keepDeletedFor = 15 * time.Minute
)

type requestQueue = workqueue.TypedRateLimitingInterface[reconcile.Request]

// logoutNotifier tells apps of their Sessions that have been deleted, whoever deleted them (OpenID Connect Back-Channel
// Logout). It is the controller's job because there is one leader, so an app is told once. Notices are kept in memory alone,
// so servers only mark such a Session as ended, and leave its deletion to a controller that is running.
type logoutNotifier struct {
	base
	namespace string
	// working ends when the manager stops.
	working context.Context
	stop    context.CancelFunc

	mu   sync.Mutex
	apps map[types.UID]*backChannel
}

func newLogoutNotifier(shared base, namespace string) *logoutNotifier {
	n := &logoutNotifier{base: shared, namespace: namespace, apps: map[types.UID]*backChannel{}}
	n.working, n.stop = context.WithCancel(context.Background())
	return n
}

// Start implements manager.Runnable.
func (n *logoutNotifier) Start(ctx context.Context) error {
	<-ctx.Done()
	n.stop()
	return nil
}

func (n *logoutNotifier) clientHandler() handler.EventHandler {
	return handler.Funcs{
		CreateFunc: func(_ context.Context, e event.CreateEvent, _ requestQueue) {
			n.putClient(e.Object.(*v1alpha1.OAuthClient))
		},
		UpdateFunc: func(_ context.Context, e event.UpdateEvent, _ requestQueue) {
			n.putClient(e.ObjectNew.(*v1alpha1.OAuthClient))
		},
		DeleteFunc: func(_ context.Context, e event.DeleteEvent, _ requestQueue) {
			uid := e.Object.GetUID()
			time.AfterFunc(keepDeletedFor, func() { n.forgetClient(uid) })
		},
	}
}

// putClient keeps the last good address through an edit that makes it invalid.
func (n *logoutNotifier) putClient(stored *v1alpha1.OAuthClient) {
	if stored.Spec.BackChannelLogoutURI == "" {
		n.forgetClient(stored.UID)
		return
	}
	if oauthclient.From(stored).CheckBackChannel() != nil {
		return
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.apps[stored.UID] == nil {
		n.apps[stored.UID] = n.startBackChannel()
	}
	n.apps[stored.UID].pointAt(stored)
}

func (n *logoutNotifier) forgetClient(uid types.UID) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if channel := n.apps[uid]; channel != nil {
		channel.stop()
		delete(n.apps, uid)
	}
}
