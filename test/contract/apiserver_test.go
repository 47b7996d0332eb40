package contract

import (
	"strings"
	"time"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/resourceversion"
	"k8s.io/apimachinery/pkg/watch"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"keyturn.dev/keyturn/api/v1alpha1"
)

// apiServerPromises are what the store and the view rely on, and what a test's own edits do.
var apiServerPromises = []promise{
	{"an update from a stale read is a conflict", func(s *scene) {
		alice := s.addUser("alice")
		s.patch(alice.DeepCopy(), `{"spec": {"disabled": true}}`)
		s.wantReason(s.admin.Update(s.ctx, alice), metav1.StatusReasonConflict)
	}},
	{"an update with another UID is a conflict", func(s *scene) {
		first := s.addUser("alice")
		first.ResourceVersion = s.replaceUser(first).ResourceVersion
		s.wantReason(s.admin.Update(s.ctx, first), metav1.StatusReasonConflict)
	}},
	{"an update of a resource needs a version", func(s *scene) {
		s.addUser("alice")
		s.wantReason(s.admin.Update(s.ctx, &v1alpha1.User{ObjectMeta: s.meta("alice")}), metav1.StatusReasonInvalid)
	}},
	{"an update of a Secret needs no version", func(s *scene) {
		s.create(&corev1.Secret{ObjectMeta: s.meta("mail")})
		secret := &corev1.Secret{ObjectMeta: s.meta("mail"), StringData: map[string]string{"password": "new"}}
		s.must(s.admin.Update(s.ctx, secret))
		want(s, "data", secret.Data, map[string][]byte{"password": []byte("new")})
	}},
	{"an update that changes nothing keeps the version", func(s *scene) {
		alice := s.addUser("alice")
		before := alice.ResourceVersion
		s.must(s.admin.Update(s.ctx, alice))
		want(s, "version", alice.ResourceVersion, before)
	}},
	{"a Secret's type cannot change", func(s *scene) {
		secret := &corev1.Secret{ObjectMeta: s.meta("mail")}
		s.create(secret)
		secret.Type = "example.test/other"
		s.wantReason(s.admin.Update(s.ctx, secret), metav1.StatusReasonInvalid)
	}},
	{"a name or a label that is not valid is refused", func(s *scene) {
		s.wantReason(s.store.CreateSession(s.ctx, newSession("Upper", "alice")), metav1.StatusReasonInvalid)
		s.wantReason(s.store.CreateSession(s.ctx, newSession("one", strings.Repeat("a", 64))), metav1.StatusReasonInvalid)
	}},
	{"versions rise from write to write", func(s *scene) {
		first := s.addUser("alice")
		order, err := resourceversion.CompareResourceVersion(first.ResourceVersion, s.addUser("bob").ResourceVersion)
		s.must(err)
		want(s, "order", order, -1)
	}},
	{"the generation rises with the spec alone", func(s *scene) {
		alice := s.addUser("alice")
		s.patch(alice, `{"metadata": {"labels": {"team": "shop"}}}`)
		s.must(s.admin.Status().Patch(s.ctx, alice, mergePatch(`{"status": {"passkeys": 1}}`)))
		want(s, "generation after a label and a status", alice.Generation, 1)
		s.patch(alice, `{"spec": {"disabled": true}}`)
		want(s, "generation after a spec", alice.Generation, 2)
	}},
	{"a creation leaves the status out", func(s *scene) {
		alice := &v1alpha1.User{ObjectMeta: s.meta("alice"), Status: v1alpha1.UserStatus{Passkeys: 1}}
		s.create(alice)
		want(s, "passkeys", alice.Status.Passkeys, 0)
	}},
	{"an update of the status leaves the spec alone", func(s *scene) {
		alice := s.addUser("alice")
		alice.Spec.Disabled = true
		alice.Status.Passkeys = 1
		s.must(s.admin.Status().Update(s.ctx, alice))
		want(s, "passkeys", alice.Status.Passkeys, 1)
		want(s, "disabled", alice.Spec.Disabled, false)
	}},
	{"a UID in a patch of the status is no precondition", func(s *scene) {
		first := s.addUser("alice")
		second := s.replaceUser(first)
		patch := mergePatch(`{"metadata": {"uid": "` + string(first.UID) + `"}, "status": {"passkeys": 1}}`)
		s.must(s.admin.Status().Patch(s.ctx, second, patch))
		want(s, "the successor's passkeys", second.Status.Passkeys, 1)
	}},
	{"a version in a patch of the status is a precondition", func(s *scene) {
		first := s.addUser("alice")
		patch := mergePatch(`{"metadata": {"resourceVersion": "` + first.ResourceVersion + `"}, "status": {"passkeys": 1}}`)
		s.wantReason(s.admin.Status().Patch(s.ctx, s.replaceUser(first), patch), metav1.StatusReasonConflict)
	}},
	{"a finalizer keeps a deleted object until it is removed", func(s *scene) {
		alice := s.addUser("alice")
		s.removeBehindFinalizer(alice)
		want(s, "marked", alice.DeletionTimestamp != nil, true)
		want(s, "generation", alice.Generation, 2)
		s.patch(alice, `{"metadata": {"finalizers": null}}`)
		want(s, "exists", s.exists(alice), false)
	}},
	{"the CRD's defaults are filled in", func(s *scene) {
		s.create(untyped("SigningKey", s.home, "default"))
		key := &v1alpha1.SigningKey{ObjectMeta: s.meta("default")}
		s.reload(key)
		want(s, "algorithm", key.Spec.Algorithm, v1alpha1.RS256)
	}},
	{"a watch resumes after a listing, and sees objects enter and leave its selector", func(s *scene) {
		alice := s.addUser("alice")
		s.patch(alice, `{"metadata": {"labels": {"team": "shop"}}}`)
		var listed v1alpha1.UserList
		s.must(s.server.List(s.ctx, &listed, client.InNamespace(s.home)))
		s.patch(alice, `{"spec": {"disabled": true}}`)
		s.patch(alice, `{"metadata": {"labels": null}}`)
		s.addUser("bob")
		s.patch(alice, `{"metadata": {"labels": {"team": "shop"}}}`)
		s.remove(alice)

		from := &metav1.ListOptions{ResourceVersion: listed.ResourceVersion, TimeoutSeconds: new(int64(time.Minute.Seconds()))}
		selected := []client.ListOption{&client.ListOptions{Raw: from}, client.InNamespace(s.home), client.HasLabels{"team"}}
		stream, err := s.server.Watch(s.ctx, &v1alpha1.UserList{}, selected...)
		s.must(err)
		defer stream.Stop()
		version := listed.ResourceVersion
		for _, wanted := range []watch.EventType{watch.Modified, watch.Deleted, watch.Added, watch.Deleted} {
			event := <-stream.ResultChan()
			want(s, "event", event.Type, wanted)
			next := event.Object.(*v1alpha1.User).ResourceVersion
			order, err := resourceversion.CompareResourceVersion(version, next)
			s.must(err)
			want(s, "order of versions", order, -1)
			version = next
		}
	}},
}
