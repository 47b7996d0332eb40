package memory

import (
	"context"
	"errors"
	"strconv"
	"time"

	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/watch"
	"sigs.k8s.io/controller-runtime/pkg/client"
)

var errWatchTimedOut = errors.New("the watch has lasted as long as its client asked")

// stream is one open watch.
type stream struct {
	connection *Connection
	query      query
	// after is the version from which the watch resumes.
	after        int
	bookmarks    bool
	unstructured bool
	// results has no buffer, so a send ends only when the consumer is done with the event before.
	results chan watch.Event
	stop    context.CancelFunc

	// queue keeps an event until the consumer has processed it.
	queue []event
	// work fires when there may be something to deliver.
	work signal
}

type event struct {
	eventType watch.EventType
	version   int
	object    *unstructured.Unstructured
}

// Watch implements client.WithWatch. Without a resourceVersion it begins with the objects that exist.
func (c *Connection) Watch(ctx context.Context, list client.ObjectList, options ...client.ListOption) (watch.Interface, error) {
	asked := new(client.ListOptions).ApplyOptions(options)
	q, err := newQuery(list, asked)
	if err != nil {
		return nil, err
	}
	sent := asked.AsListOptions()
	s := &stream{connection: c, query: q, bookmarks: sent.AllowWatchBookmarks, results: make(chan watch.Event)}
	_, s.unstructured = list.(runtime.Unstructured)
	if sent.ResourceVersion != "" {
		s.after, err = strconv.Atoi(sent.ResourceVersion)
		if err != nil {
			return nil, apierrors.NewBadRequest("invalid resource version")
		}
	}
	ctx, s.stop = watchContext(ctx, sent)
	s.open()
	go s.run(ctx)
	return s, nil
}

// watchContext ends a watch on time, which the view takes for a heartbeat. That is real time, as it is in the view.
func watchContext(ctx context.Context, sent *metav1.ListOptions) (context.Context, context.CancelFunc) {
	if sent.TimeoutSeconds == nil || *sent.TimeoutSeconds == 0 {
		return context.WithCancel(ctx)
	}
	return context.WithTimeoutCause(ctx, time.Duration(*sent.TimeoutSeconds)*time.Second, errWatchTimedOut)
}

// Stop implements watch.Interface.
func (s *stream) Stop() { s.stop() }

// ResultChan implements watch.Interface.
func (s *stream) ResultChan() <-chan watch.Event { return s.results }

func (s *stream) open() {
	cluster := s.connection.cluster
	cluster.mu.Lock()
	defer cluster.mu.Unlock()
	for _, past := range cluster.history {
		if s.after != 0 {
			s.enqueue(past)
		} else if past.after != nil && cluster.objects[keyOf(past.kind, past.after)] == past.after {
			s.enqueue(change{kind: past.kind, version: past.version, after: past.after})
		}
	}
	cluster.streams[s] = true
	delete(s.connection.awaited, s.query.id())
	s.connection.progress.fire()
}

// enqueue queues what a change looks like through the stream's selectors. It needs the lock.
func (s *stream) enqueue(done change) {
	if done.kind != s.query.kind || done.version <= s.after {
		return
	}
	next := event{version: done.version, object: done.after}
	matched := s.query.matches(done.before)
	switch matches := s.query.matches(done.after); {
	case matched && matches:
		next.eventType = watch.Modified
	case matches:
		next.eventType = watch.Added
	case matched:
		next.eventType = watch.Deleted
		next.object = done.before.DeepCopy()
		next.object.SetResourceVersion(strconv.Itoa(done.version))
	default:
		return
	}
	s.queue = append(s.queue, next)
	s.work.fire()
}

// canDeliver needs the lock.
func (s *stream) canDeliver() bool { return len(s.queue) > 0 && !s.connection.held[s.query.kind] }

func (s *stream) run(ctx context.Context) {
	defer s.close(ctx)
	for ctx.Err() == nil {
		next, work := s.peek()
		if next == nil {
			select {
			case <-work:
			case <-ctx.Done():
			}
		} else if s.deliver(ctx, next) {
			s.pop()
		}
	}
}

// peek returns the event to deliver, or else when to ask again.
func (s *stream) peek() (*event, <-chan struct{}) {
	s.connection.cluster.mu.Lock()
	defer s.connection.cluster.mu.Unlock()
	if !s.canDeliver() {
		return nil, s.work.next()
	}
	return new(s.queue[0]), nil
}

func (s *stream) pop() {
	s.connection.cluster.mu.Lock()
	defer s.connection.cluster.mu.Unlock()
	s.queue = s.queue[1:]
	s.connection.progress.fire()
}

// deliver sends an event and its bookmark. It reports false if the watch has ended first.
func (s *stream) deliver(ctx context.Context, next *event) bool {
	if !s.send(ctx, next.eventType, next.object) {
		return false
	}
	if !s.bookmarks {
		return true
	}
	bookmark := &unstructured.Unstructured{}
	bookmark.SetGroupVersionKind(s.query.kind.GroupVersionKind)
	bookmark.SetResourceVersion(strconv.Itoa(next.version))
	return s.send(ctx, watch.Bookmark, bookmark)
}

func (s *stream) send(ctx context.Context, eventType watch.EventType, stored *unstructured.Unstructured) bool {
	object, err := s.copyOf(stored)
	if err != nil {
		eventType = watch.Error
		object = &apierrors.NewInternalError(err).ErrStatus
	}
	select {
	case s.results <- watch.Event{Type: eventType, Object: object}:
		return true
	case <-ctx.Done():
		return false
	}
}

// copyOf returns an object in the form that the consumer has asked for.
func (s *stream) copyOf(stored *unstructured.Unstructured) (runtime.Object, error) {
	if s.unstructured {
		return stored.DeepCopy(), nil
	}
	object, err := scheme.New(s.query.kind.GroupVersionKind)
	if err != nil {
		return nil, err
	}
	return object, answer(stored, object)
}

// close has Sync await the successor of a watch that ran out of time, since its consumer resumes it.
func (s *stream) close(ctx context.Context) {
	cluster := s.connection.cluster
	cluster.mu.Lock()
	defer cluster.mu.Unlock()
	delete(cluster.streams, s)
	if errors.Is(context.Cause(ctx), errWatchTimedOut) {
		s.connection.awaited[s.query.id()] = true
	}
	s.connection.progress.fire()
	close(s.results)
}
