package harness

import (
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"k8s.io/client-go/rest"

	"keyturn.dev/keyturn/hack/stack"
)

// Tap sits between one process and the API server. It records requests, and can delay, lose or refuse them.
type Tap struct {
	// Flag points a process at the tap.
	Flag string

	mu       sync.Mutex
	requests []string
	lose     func(*http.Request) bool
	refuse   func(*http.Request) bool
	spoil    func(*http.Request) bool
	delay    func(*http.Request) bool
	held     []heldRequest
	testEnd  <-chan struct{}
}

// heldRequest waits for released to close, and closes passed when the next in line may follow.
type heldRequest struct {
	request          *http.Request
	released, passed chan struct{}
}

// NewTap starts a tap that acts as the cluster's administrator.
func NewTap(t testing.TB, plane *stack.ControlPlane) *Tap {
	t.Helper()
	target, err := url.Parse(plane.Config.Host)
	Must(t, err)
	proxy := httputil.NewSingleHostReverseProxy(target)
	proxy.FlushInterval = -1
	proxy.ErrorLog = log.New(io.Discard, "", 0)
	proxy.Transport, err = rest.TransportFor(plane.Config)
	Must(t, err)

	tap := &Tap{testEnd: t.Context().Done()}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		tap.mu.Lock()
		tap.requests = append(tap.requests, r.Method+" "+r.URL.RequestURI())
		refused := tap.refuse != nil && tap.refuse(r)
		spoiled := tap.spoil != nil && tap.spoil(r)
		tap.mu.Unlock()
		letNextPass := tap.hold(r)
		defer letNextPass()
		if IsWatch(r) {
			letNextPass()
		}
		if spoiled {
			proxy.ServeHTTP(httptest.NewRecorder(), r)
		}
		if refused || spoiled {
			http.Error(w, "refused by the tap", http.StatusInternalServerError)
			return
		}
		lossy := lossyWriter{w, tap, r}
		lossy.pass()
		proxy.ServeHTTP(lossy, r)
		lossy.pass()
	}))
	t.Cleanup(func() {
		server.CloseClientConnections()
		server.Close()
	})
	path := filepath.Join(t.TempDir(), "kubeconfig")
	const kubeconfig = "{current-context: tap, contexts: [{name: tap, context: {cluster: tap}}], " +
		"clusters: [{name: tap, cluster: {server: %q}}]}"
	Must(t, os.WriteFile(path, fmt.Appendf(nil, kubeconfig, server.URL), 0o600))
	tap.Flag = "--kubeconfig=" + path
	return tap
}

// Lose makes matching requests, open ones too, go silent for good, as a broken network does. Nil heals.
func (tap *Tap) Lose(match func(*http.Request) bool) {
	tap.mu.Lock()
	defer tap.mu.Unlock()
	tap.lose = match
}

// Refuse answers matching requests with an error. Nil heals.
func (tap *Tap) Refuse(match func(*http.Request) bool) {
	tap.mu.Lock()
	defer tap.mu.Unlock()
	tap.refuse = match
}

// SpoilReplies lets matching requests take effect, and then answers them with an error. Nil heals.
func (tap *Tap) SpoilReplies(match func(*http.Request) bool) {
	tap.mu.Lock()
	defer tap.mu.Unlock()
	tap.spoil = match
}

// Delay holds matching requests, and the events of matching watches that are open. Nil lets them go on, in the order
// in which they came. When that call returns, the process may not have read the events yet.
func (tap *Tap) Delay(match func(*http.Request) bool) {
	tap.mu.Lock()
	tap.delay = match
	var kept, freed []heldRequest
	for _, held := range tap.held {
		if match != nil && match(held.request) {
			kept = append(kept, held)
		} else {
			freed = append(freed, held)
		}
	}
	tap.held = kept
	tap.mu.Unlock()
	for _, held := range freed {
		close(held.released)
		<-held.passed
	}
}

// hold returns at once unless Delay matches the request. The requests behind it wait until letNextPass is called.
func (tap *Tap) hold(r *http.Request) (letNextPass func()) {
	held := heldRequest{request: r, released: make(chan struct{}), passed: make(chan struct{})}
	letNextPass = sync.OnceFunc(func() { close(held.passed) })
	tap.mu.Lock()
	delayed := tap.delay != nil && tap.delay(r)
	if delayed {
		tap.held = append(tap.held, held)
	}
	tap.mu.Unlock()
	if !delayed {
		return letNextPass
	}
	select {
	case <-held.released:
		return letNextPass
	case <-r.Context().Done():
	case <-tap.testEnd:
	}
	letNextPass()
	panic(http.ErrAbortHandler)
}

// IsWatch and IsWrite are for Delay, Lose and Refuse.
func IsWatch(r *http.Request) bool { return r.URL.Query().Get("watch") == "true" }

// IsWatchOf matches the watches of one resource, such as "sessions".
func IsWatchOf(resource string) func(*http.Request) bool {
	return func(r *http.Request) bool { return IsWatch(r) && strings.HasSuffix(r.URL.Path, "/"+resource) }
}

// IsWrite matches all but reads.
func IsWrite(r *http.Request) bool { return r.Method != http.MethodGet }

// Requests lists, as "METHOD URI", those so far that contain the text.
func (tap *Tap) Requests(text string) (found []string) {
	tap.mu.Lock()
	defer tap.mu.Unlock()
	for _, request := range tap.requests {
		if strings.Contains(request, text) {
			found = append(found, request)
		}
	}
	return found
}

// Writes lists the requests so far that are not reads.
func (tap *Tap) Writes() (found []string) {
	for _, request := range tap.Requests("") {
		if !strings.HasPrefix(request, "GET ") {
			found = append(found, request)
		}
	}
	return found
}

type lossyWriter struct {
	http.ResponseWriter
	tap     *Tap
	request *http.Request
}

func (w lossyWriter) pass() {
	w.tap.mu.Lock()
	lost := w.tap.lose != nil && w.tap.lose(w.request)
	w.tap.mu.Unlock()
	if lost {
		<-w.request.Context().Done()
		panic(http.ErrAbortHandler)
	}
}

func (w lossyWriter) Write(data []byte) (int, error) {
	w.pass()
	letNextPass := w.tap.hold(w.request)
	letNextPass()
	return w.ResponseWriter.Write(data)
}

func (w lossyWriter) Unwrap() http.ResponseWriter { return w.ResponseWriter }
