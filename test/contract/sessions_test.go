package contract

import (
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/cluster/store"
)

func countRefresh(spec *v1alpha1.SessionSpec) error {
	spec.Refreshes++
	return nil
}

func (s *scene) session(name string) *v1alpha1.Session {
	s.Helper()
	session, err := s.store.Session(s.ctx, name)
	s.must(err)
	return session
}

func (s *scene) refresh(name string) {
	s.Helper()
	s.must(s.store.UpdateSession(s.ctx, name, countRefresh))
}

func (s *scene) sessionNamesOf(user string) (names []string) {
	s.Helper()
	listed, err := s.store.SessionsOf(s.ctx, user)
	s.must(err)
	for _, session := range listed {
		names = append(names, session.Name)
	}
	return names
}

// wantGone asks each method that reads a Session.
func (s *scene) wantGone(session *v1alpha1.Session) {
	s.Helper()
	want(s, "Session", s.session(session.Name), nil)
	want(s, "listing", s.sessionNamesOf(session.Spec.User), nil)
	s.wantError(s.store.UpdateSession(s.ctx, session.Name, countRefresh), store.ErrGone)
	s.must(s.storeThatMustNotUpdate().MarkSessionEnded(s.ctx, session.Name, store.AnyVersion, "again"))
}

var sessionPromises = []promise{
	{"CreateSession refuses a name that is taken", func(s *scene) {
		s.addSession("one", "alice")
		s.wantReason(s.store.CreateSession(s.ctx, newSession("one", "bob")), metav1.StatusReasonAlreadyExists)
	}},
	{"a Session keeps microseconds of its start and seconds of its expiry", func(s *scene) {
		precise := noon.Add(123456789 * time.Nanosecond)
		session := newSession("one", "alice")
		session.Spec.StartedAt = metav1.NewMicroTime(precise)
		session.Spec.ExpiresAt = metav1.NewTime(precise)
		s.must(s.store.CreateSession(s.ctx, session))
		for _, spec := range []v1alpha1.SessionSpec{session.Spec, s.session("one").Spec} {
			want(s, "start", spec.StartedAt.Sub(noon), 123456*time.Microsecond)
			want(s, "expiry", spec.ExpiresAt.Sub(noon), 0)
		}
	}},
	{"SessionsOf lists one User's Sessions in the home namespace", func(s *scene) {
		s.addSession("two", "alice")
		s.addSession("one", "alice")
		s.addSession("three", "bob")
		s.must(store.New(s.admin, s.elsewhere).CreateSession(s.ctx, newSession("four", "alice")))
		want(s, "listing", s.sessionNamesOf("alice"), []string{"one", "two"})
	}},
	{"UpdateSession applies its change again after a racing writer", func(s *scene) {
		s.addSession("one", "alice")
		s.must(s.storeWithRival(func() { s.refresh("one") }).UpdateSession(s.ctx, "one", countRefresh))
		want(s, "refreshes", s.session("one").Spec.Refreshes, 2)
	}},
	{"UpdateSession loses no parallel increment", func(s *scene) {
		s.addSession("one", "alice")
		s.inParallel(func() error { return s.store.UpdateSession(s.ctx, "one", countRefresh) })
		want(s, "refreshes", s.session("one").Spec.Refreshes, writers)
	}},
	{"UpdateSession writes nothing if nothing changes", func(s *scene) {
		s.addSession("one", "alice")
		s.must(s.storeThatMustNotUpdate().UpdateSession(s.ctx, "one", func(*v1alpha1.SessionSpec) error { return nil }))
	}},
	{"UpdateSession does not revive a Session that is marked before the write", func(s *scene) {
		session := s.addSession("one", "alice")
		raced := s.storeWithRival(func() { s.must(s.store.MarkSessionEnded(s.ctx, "one", store.AnyVersion, "logout")) })
		s.wantError(raced.UpdateSession(s.ctx, "one", countRefresh), store.ErrGone)
		s.wantGone(session)
	}},
	{"DeleteSession deletes the version that was read, and may be repeated", func(s *scene) {
		session := s.addSession("one", "alice")
		s.must(s.store.DeleteSession(s.ctx, "one", session.ResourceVersion))
		want(s, "exists", s.exists(session), false)
		s.wantGone(session)
		s.must(s.store.DeleteSession(s.ctx, "one", session.ResourceVersion))
	}},
	{"DeleteSession says ErrChanged for an earlier version", func(s *scene) {
		session := s.addSession("one", "alice")
		s.refresh("one")
		s.wantError(s.store.DeleteSession(s.ctx, "one", session.ResourceVersion), store.ErrChanged)
		want(s, "exists", s.exists(session), true)
	}},
	{"DeleteSession with AnyVersion deletes a Session that has changed", func(s *scene) {
		session := s.addSession("one", "alice")
		s.refresh("one")
		s.must(s.store.DeleteSession(s.ctx, "one", store.AnyVersion))
		want(s, "exists", s.exists(session), false)
	}},
	{"a Session that only a finalizer keeps is gone", func(s *scene) {
		session := s.addSession("one", "alice")
		s.removeBehindFinalizer(session)
		s.wantGone(session)
	}},
	{"MarkSessionEnded leaves a Session stored, and ended for earlier releases too", func(s *scene) {
		session := s.addSession("one", "alice")
		s.must(s.store.MarkSessionEnded(s.ctx, "one", session.ResourceVersion, "logout"))
		s.wantGone(session)
		s.reload(session)
		want(s, "reason", session.Spec.EndReason, "logout")
		want(s, "the User's UID", session.Spec.UserUID, "")
		want(s, "expired before its start", session.Spec.ExpiresAt.Time.Before(noon), true)
	}},
	{"MarkSessionEnded says ErrChanged if the Session changes before the write", func(s *scene) {
		session := s.addSession("one", "alice")
		raced := s.storeWithRival(func() { s.refresh("one") })
		s.wantError(raced.MarkSessionEnded(s.ctx, "one", session.ResourceVersion, "logout"), store.ErrChanged)
		want(s, "listing", s.sessionNamesOf("alice"), []string{"one"})
	}},
	{"MarkSessionEnded with AnyVersion outlasts a racing writer", func(s *scene) {
		session := s.addSession("one", "alice")
		s.must(s.storeWithRival(func() { s.refresh("one") }).MarkSessionEnded(s.ctx, "one", store.AnyVersion, "logout"))
		s.wantGone(session)
	}},
}
