package controllers

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"golang.org/x/time/rate"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/client-go/util/workqueue"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/log"
	"sigs.k8s.io/controller-runtime/pkg/metrics"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/cluster/outbound"
	"keyturn.dev/keyturn/internal/rules/keyring"
	"keyturn.dev/keyturn/internal/rules/secrets"
	"keyturn.dev/keyturn/internal/rules/token"
)

// A notice is tried again after 1, 2, 4, 8, 16 and 32 seconds.
const (
	firstNoticeRetry = time.Second
	maxNoticeRetries = 6
)

var errNoticeRejected = errors.New("the app answered 400, which means that it did not accept the token")

var logoutNotices = promauto.With(metrics.Registry).NewCounterVec(prometheus.CounterOpts{
	Name: "keyturn_logout_notices_total",
	Help: "Back-channel logout tokens that were delivered, that failed for good, and that were dropped from a full queue.",
}, []string{"result"})

// backChannel delivers the notices of one app.
type backChannel struct {
	notifier *logoutNotifier
	queue    workqueue.TypedRateLimitingInterface[token.Logout]
	// waiting counts the notices that are queued, under way or due for another try.
	waiting atomic.Int64
	target  atomic.Pointer[logoutTarget]
	reports rate.Sometimes
	stop    context.CancelFunc
}

type logoutTarget struct {
	app    *v1alpha1.OAuthClient
	client *http.Client
}

func (n *logoutNotifier) startBackChannel() *backChannel {
	ctx, stop := context.WithCancel(n.working)
	backoff := workqueue.NewTypedItemExponentialFailureRateLimiter[token.Logout](firstNoticeRetry, time.Minute)
	c := &backChannel{
		notifier: n,
		queue:    workqueue.NewTypedRateLimitingQueue(backoff),
		reports:  rate.Sometimes{Interval: time.Minute},
		stop:     stop,
	}
	context.AfterFunc(ctx, c.queue.ShutDown)
	for range workersPerApp {
		go c.work(ctx)
	}
	return c
}

// pointAt takes a client that has passed CheckBackChannel.
func (c *backChannel) pointAt(app *v1alpha1.OAuthClient) {
	if httpClient, err := outbound.NewClient(app.Spec.BackChannelLogoutURI, app.Spec.CABundle); err == nil {
		c.target.Store(&logoutTarget{app, httpClient})
	}
}

func (c *backChannel) enqueue(notice token.Logout) {
	waiting := c.waiting.Add(1)
	if waiting > maxWaitingPerApp {
		c.finish("dropped", fmt.Errorf("%d notices are waiting already", maxWaitingPerApp))
		return
	}
	c.queue.Add(notice)
}

func (c *backChannel) work(ctx context.Context) {
	for {
		notice, isShutDown := c.queue.Get()
		if isShutDown || ctx.Err() != nil {
			return
		}
		switch err := c.send(ctx, notice); {
		case err == nil:
			c.queue.Forget(notice)
			c.finish("delivered", nil)
		case errors.Is(err, errNoticeRejected) || c.queue.NumRequeues(notice) >= maxNoticeRetries:
			c.queue.Forget(notice)
			c.finish("failed", err)
		default:
			c.queue.AddRateLimited(notice)
		}
		c.queue.Done(notice)
	}
}

func (c *backChannel) finish(result string, err error) {
	c.waiting.Add(-1)
	logoutNotices.WithLabelValues(result).Inc()
	if err != nil {
		c.reports.Do(func() {
			app := c.target.Load().app
			log.Log.Error(err, "an app was not told of a logout", "oauthclient", app.Name)
			message := "The app was not told of a logout at spec.backChannelLogoutURI: " + err.Error() + "."
			c.notifier.event(app, corev1.EventTypeWarning, "LogoutNotDelivered", message)
		})
	}
}

// send signs anew for each try, since a logout token is short-lived.
func (c *backChannel) send(ctx context.Context, notice token.Logout) error {
	key, err := c.notifier.signerFor(ctx, notice.App)
	if err != nil {
		return err
	}
	signed, err := notice.Sign(key, c.notifier.now())
	if err != nil {
		return err
	}
	target := c.target.Load()
	form := url.Values{"logout_token": {signed}}.Encode()
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, target.app.Spec.BackChannelLogoutURI, strings.NewReader(form))
	if err != nil {
		return err
	}
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	response, err := target.client.Do(request)
	if err != nil {
		return errors.Unwrap(err) // without the address, whose query may hold a secret
	}
	defer response.Body.Close()
	switch status := response.StatusCode; {
	case status == http.StatusBadRequest:
		return errNoticeRejected
	case status < http.StatusOK || status >= http.StatusMultipleChoices:
		return fmt.Errorf("the app answered %d", status)
	}
	return nil
}

// signerFor finds the key that signs an app's ID tokens, as a server would.
func (n *logoutNotifier) signerFor(ctx context.Context, app string) (*keyring.Key, error) {
	var list v1alpha1.SigningKeyList
	if err := n.client.List(ctx, &list, client.InNamespace(n.namespace)); err != nil {
		return nil, err
	}
	slices.SortFunc(list.Items, func(a, b v1alpha1.SigningKey) int { return keyring.OldestFirst(&a, &b) })
	var members []keyring.Member
	for _, stored := range list.Items {
		var secret corev1.Secret
		err := n.client.Get(ctx, client.ObjectKey{Namespace: n.namespace, Name: secrets.SigningKey.Name(stored.Name)}, &secret)
		if err != nil || secrets.OwnerUID(&secret) != stored.UID || stored.Unreadable.SpecError() != nil {
			continue
		}
		if ring, err := keyring.Decode(secret.Data); err == nil {
			members = append(members, keyring.Member{Name: stored.Name, Spec: keyring.SpecOf(&stored), Ring: ring})
		}
	}
	key, _ := keyring.NewSet(members).AsymmetricSigner(app)
	if key == nil {
		return nil, errors.New("no SigningKey is ready to sign for the app")
	}
	return key, nil
}
