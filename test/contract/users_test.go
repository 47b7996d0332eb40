package contract

import (
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/cluster/store"
)

func disable(user *v1alpha1.User) error {
	user.Spec.Disabled = true
	return nil
}

var userPromises = []promise{
	{"CreateUser fills in what the API server decides", func(s *scene) {
		alice := &v1alpha1.User{ObjectMeta: metav1.ObjectMeta{Name: "alice", UID: "chosen", Generation: 7}}
		s.must(s.store.CreateUser(s.ctx, alice))
		if alice.UID == "" || alice.UID == "chosen" || alice.Generation != 1 || alice.CreationTimestamp.IsZero() {
			s.Fatalf("got %+v", alice.ObjectMeta)
		}
		read, err := s.store.User(s.ctx, "alice")
		s.must(err)
		want(s, "User", read, alice)
	}},
	{"CreateUser refuses a name that is taken", func(s *scene) {
		s.addUser("alice")
		s.wantReason(s.store.CreateUser(s.ctx, &v1alpha1.User{ObjectMeta: s.meta("alice")}), metav1.StatusReasonAlreadyExists)
	}},
	{"User finds none outside the home namespace", func(s *scene) {
		s.create(untyped("User", s.elsewhere, "alice"))
		read, err := s.store.User(s.ctx, "alice")
		s.must(err)
		want(s, "User", read, nil)
	}},
	{"DeleteUser deletes, and may be repeated", func(s *scene) {
		alice := s.addUser("alice")
		s.must(s.store.DeleteUser(s.ctx, alice))
		want(s, "exists", s.exists(alice), false)
		s.must(s.store.DeleteUser(s.ctx, alice))
	}},
	{"DeleteUser spares a later User of the name", func(s *scene) {
		first := s.addUser("alice")
		second := s.replaceUser(first)
		s.wantReason(s.store.DeleteUser(s.ctx, first), metav1.StatusReasonConflict)
		want(s, "exists", s.exists(second), true)
	}},
	{"UpdateUser keeps what a racing writer has written", func(s *scene) {
		alice := s.addUser("alice")
		raced := s.storeWithRival(func() { s.patch(alice.DeepCopy(), `{"spec": {"displayName": "Alice"}}`) })
		returned, err := raced.UpdateUser(s.ctx, alice, disable)
		s.must(err)
		s.reload(alice)
		want(s, "stored spec", alice.Spec, v1alpha1.UserSpec{DisplayName: "Alice", Disabled: true})
		want(s, "returned spec", returned.Spec, alice.Spec)
		want(s, "generation", alice.Generation, 3)
	}},
	{"UpdateUser keeps a field of a later release", func(s *scene) {
		stored := userOfALaterRelease(s.home, "alice")
		s.create(stored)
		alice, err := s.store.User(s.ctx, "alice")
		s.must(err)
		_, err = s.store.UpdateUser(s.ctx, alice, disable)
		s.must(err)
		s.reload(stored)
		want(s, "generation", stored.GetGeneration(), 2)
		want(s, "the field", laterFieldOf(stored), "kept")
	}},
	{"UpdateUser leaves the status alone", func(s *scene) {
		alice := s.addUser("alice")
		s.must(s.admin.Status().Patch(s.ctx, alice, mergePatch(`{"status": {"passkeys": 1}}`)))
		_, err := s.store.UpdateUser(s.ctx, alice, func(latest *v1alpha1.User) error {
			latest.Status.Passkeys = 2
			return disable(latest)
		})
		s.must(err)
		s.reload(alice)
		want(s, "passkeys", alice.Status.Passkeys, 1)
	}},
	{"UpdateUser writes nothing if nothing changes", func(s *scene) {
		_, err := s.storeThatMustNotUpdate().UpdateUser(s.ctx, s.addUser("alice"), func(*v1alpha1.User) error { return nil })
		s.must(err)
	}},
	{"UpdateUser writes nothing if the change fails", func(s *scene) {
		_, err := s.storeThatMustNotUpdate().UpdateUser(s.ctx, s.addUser("alice"), func(latest *v1alpha1.User) error {
			latest.Spec.Disabled = true
			return errRefused
		})
		s.wantError(err, errRefused)
	}},
	{"UpdateUser says ErrGone if the User is deleted before the write", func(s *scene) {
		alice := s.addUser("alice")
		_, err := s.storeWithRival(func() { s.remove(alice) }).UpdateUser(s.ctx, alice, disable)
		s.wantError(err, store.ErrGone)
	}},
	{"UpdateUser says ErrGone if the User is replaced before the write", func(s *scene) {
		alice := s.addUser("alice")
		_, err := s.storeWithRival(func() { s.replaceUser(alice) }).UpdateUser(s.ctx, alice, disable)
		s.wantError(err, store.ErrGone)
		s.reload(alice)
		want(s, "the successor is disabled", alice.Spec.Disabled, false)
	}},
	{"UpdateUser says ErrGone if only a finalizer keeps the User", func(s *scene) {
		alice := s.addUser("alice")
		s.removeBehindFinalizer(alice)
		_, err := s.store.UpdateUser(s.ctx, alice, disable)
		s.wantError(err, store.ErrGone)
	}},
}
