package watch

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	apiwatch "k8s.io/apimachinery/pkg/watch"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"keyturn.dev/keyturn/api/v1alpha1"
)

const period = 10 * time.Second

// scene is a Loop, its sink, and the API server that it follows, all on synctest's clock.
type scene struct {
	client.WithWatch
	t    *testing.T
	loop *Loop

	mu       sync.Mutex
	version  int
	stored   []string // the names that a listing returns, one on each page
	down     bool
	silent   bool // a watch does not end on time
	stream   *apiwatch.RaceFreeFakeWatcher
	from     string // the version from which the latest watch began
	listings int
	held     map[Key]bool
}

func user(name string, version int) *v1alpha1.User {
	return &v1alpha1.User{ObjectMeta: metav1.ObjectMeta{Name: name, ResourceVersion: strconv.Itoa(version)}}
}

func (s *scene) List(_ context.Context, into client.ObjectList, options ...client.ListOption) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.down {
		return errors.New("connection refused")
	}
	asked, list := new(client.ListOptions).ApplyOptions(options), into.(*v1alpha1.UserList)
	page, _ := strconv.Atoi(asked.Continue)
	list.ResourceVersion = strconv.Itoa(s.version)
	list.Items = []v1alpha1.User{*user(s.stored[page], s.version)}
	if page+1 < len(s.stored) {
		list.Continue = strconv.Itoa(page + 1)
	}
	if page == 0 && asked.Limit == pageSize {
		s.listings++
	}
	return nil
}

func (s *scene) Watch(ctx context.Context, _ client.ObjectList, options ...client.ListOption) (apiwatch.Interface, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.down {
		return nil, errors.New("connection refused")
	}
	asked := new(client.ListOptions).ApplyOptions(options).Raw
	s.stream, s.from = apiwatch.NewRaceFreeFake(), asked.ResourceVersion
	context.AfterFunc(ctx, s.stream.Stop)
	if !s.silent {
		time.AfterFunc(time.Duration(*asked.TimeoutSeconds)*time.Second, s.stream.Stop)
	}
	return s.stream, nil
}

// do changes the scene, lets that much time pass, and waits for the Loop.
func (s *scene) do(wait time.Duration, change func()) {
	s.mu.Lock()
	change()
	s.mu.Unlock()
	time.Sleep(wait)
	synctest.Wait()
}

func (s *scene) want(state string) {
	s.t.Helper()
	s.mu.Lock()
	defer s.mu.Unlock()
	var names []string
	for key := range s.held {
		names = append(names, key.Name)
	}
	slices.Sort(names)
	if got := fmt.Sprintf("%s; listed %d; from %s; up %t", strings.Join(names, " "), s.listings, s.from, s.loop.Up()); got != state {
		s.t.Errorf("got %q, want %q", got, state)
	}
}

// play runs a test against a Loop that has listed alice and bob at version 10.
func play(t *testing.T, test func(*testing.T, *scene)) {
	synctest.Test(t, func(t *testing.T) {
		s := &scene{t: t, version: 10, stored: []string{"alice", "bob"}, held: map[Key]bool{}}
		locked := func(change func()) {
			s.mu.Lock()
			defer s.mu.Unlock()
			change()
		}
		s.loop = &Loop{NewList: func() client.ObjectList { return &v1alpha1.UserList{} }, Sink: Sink{
			Put:    func(object client.Object) { locked(func() { s.held[client.ObjectKeyFromObject(object)] = true }) },
			Remove: func(key Key) { locked(func() { delete(s.held, key) }) },
			Keys: func() (keys []Key) {
				locked(func() { keys = slices.Collect(maps.Keys(s.held)) })
				return keys
			},
		}}
		go s.loop.Run(t.Context(), s, period, slog.New(slog.DiscardHandler))
		synctest.Wait()
		s.want("alice bob; listed 1; from 10; up true")
		test(t, s)
	})
}

func TestEventsFollowTheListingAndTheNextWatchGoesOnFromTheLast(t *testing.T) {
	play(t, func(t *testing.T, s *scene) {
		s.do(0, func() {
			s.stream.Add(user("carol", 11))
			s.stream.Delete(user("alice", 12))
			s.stream.Action(apiwatch.Bookmark, user("", 20))
		})
		s.want("bob carol; listed 1; from 10; up true")
		s.do(period, func() {})
		s.want("bob carol; listed 1; from 20; up true")
		if age := time.Since(s.loop.CurrentAt()); age != 0 {
			t.Errorf("a watch has ended on time, yet the sink is %v old", age)
		}
	})
}

func TestAnObjectThatIsBeingDeletedOrIsUnreadableCountsAsGone(t *testing.T) {
	play(t, func(_ *testing.T, s *scene) {
		finalizing, unreadable, oddStatus := user("alice", 11), user("bob", 12), user("carol", 13)
		finalizing.DeletionTimestamp = new(metav1.Now())
		unreadable.Unreadable, oddStatus.Unreadable = &v1alpha1.Unreadable{Spec: []byte("[]")}, &v1alpha1.Unreadable{Status: true}
		s.do(0, func() {
			for _, changed := range []*v1alpha1.User{finalizing, unreadable, oddStatus} {
				s.stream.Modify(changed)
			}
		})
		s.want("carol; listed 1; from 10; up true")
	})
}

func TestAnOutageKeepsTheSinkAndNeedsNoNewListing(t *testing.T) {
	play(t, func(t *testing.T, s *scene) {
		s.do(time.Minute, func() {
			s.down = true
			s.stream.Stop()
		})
		s.want("alice bob; listed 1; from 10; up false")
		if age := time.Since(s.loop.CurrentAt()); age != time.Minute {
			t.Errorf("the sink counts as %v old", age)
		}
		s.do(2*retryDelay, func() { s.down = false })
		s.want("alice bob; listed 1; from 10; up true")
	})
}

func TestAWatchThatOutlastsItsPeriodConfirmsNothing(t *testing.T) {
	play(t, func(t *testing.T, s *scene) {
		s.do(period, func() { s.silent = true })
		s.do(period+lateness, func() {})
		s.want("alice bob; listed 1; from 10; up false")
		if age := time.Since(s.loop.CurrentAt()); age != period+lateness {
			t.Errorf("the sink counts as %v old", age)
		}
	})
}

func TestACompactionLeadsToAListingThatRemovesWhatHasGone(t *testing.T) {
	play(t, func(_ *testing.T, s *scene) {
		s.do(time.Second, func() {
			s.version, s.stored = 50, []string{"bob", "dave"}
			s.stream.Error(&apierrors.NewResourceExpired("too old").ErrStatus)
		})
		s.want("bob dave; listed 2; from 50; up true")
	})
}

func TestAnAPIServerThatHasGoneBackInTimeLeadsToAListing(t *testing.T) {
	play(t, func(_ *testing.T, s *scene) {
		s.do(time.Second, func() {
			s.version, s.stored = 9, []string{"alice"}
			s.stream.Stop()
		})
		s.want("alice; listed 2; from 9; up true")
	})
}
