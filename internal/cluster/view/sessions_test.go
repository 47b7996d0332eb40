package view

import (
	"testing"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/session"
)

// loggedIn has alice with the Session "s".
func loggedIn() (fed, *v1alpha1.User) {
	v, alice := newFed(), &v1alpha1.User{ObjectMeta: metaOf("alice", 1)}
	v.put("sessions", sessionOf(alice, "s"))
	v.put("users", alice)
	v.put("secrets", credentialsOf(alice, "1"))
	return v, alice
}

func (f fed) status(name string) session.State { return f.Judge(f.Session(name), noon).State }

func TestUndoingAnEditRevivesNoSessionThatItEnded(t *testing.T) {
	for name, test := range map[string]struct {
		edited v1alpha1.UserSpec
		want   session.State
	}{
		"roles":        {v1alpha1.UserSpec{Roles: []string{"admin"}}, session.Live},
		"disabled":     {v1alpha1.UserSpec{Disabled: true}, session.Ended},
		"expired":      {v1alpha1.UserSpec{ExpiresAt: &metav1.Time{Time: noon}}, session.Ended},
		"subject":      {v1alpha1.UserSpec{Subject: "42"}, session.Ended},
		"passwordless": {v1alpha1.UserSpec{Passwordless: true}, session.Ended},
	} {
		v, _ := loggedIn()
		undone := &v1alpha1.User{ObjectMeta: metaOf("alice", 3)}
		for _, user := range []*v1alpha1.User{{ObjectMeta: metaOf("alice", 2), Spec: test.edited}, undone} {
			v.put("users", user)
			if v.status("s") != test.want {
				t.Errorf("%s, at generation %d: got %d, want %d", name, user.Generation, v.status("s"), test.want)
			}
		}
		v.put("sessions", sessionOf(undone, "later"))
		if v.status("later") != session.Live {
			t.Errorf("%s: a later Session is not live", name)
		}
	}
}

func TestAViewThatSkipsGenerationsEndsNoLoginFromAfterTheEnable(t *testing.T) {
	v, _ := loggedIn()
	v.put("users", &v1alpha1.User{ObjectMeta: metaOf("alice", 2), Spec: v1alpha1.UserSpec{Disabled: true}})
	v.put("sessions", sessionOf(&v1alpha1.User{ObjectMeta: metaOf("alice", 3)}, "later"))
	v.put("users", &v1alpha1.User{ObjectMeta: metaOf("alice", 4)})
	if v.status("s") != session.Ended || v.status("later") != session.Live {
		t.Errorf("the earlier login is %d, and the later one %d", v.status("s"), v.status("later"))
	}
}

func TestAnExpiryThatWasPutOffInTimeEndsNothingOnAReplicaThatHearsLate(t *testing.T) {
	expiry := noon.Add(-time.Minute)
	for name, test := range map[string]struct {
		editedAt time.Time
		later    *metav1.Time
		want     session.State
	}{
		"in time":  {expiry.Add(-time.Second), new(metav1.NewTime(noon.Add(time.Hour))), session.Live},
		"too late": {expiry, new(metav1.NewTime(noon.Add(time.Hour))), session.Ended},
		"removed, which leaves no record of when": {expiry.Add(-time.Second), nil, session.Ended},
	} {
		t.Run(name, func(t *testing.T) {
			v, _ := loggedIn()
			v.put("users", &v1alpha1.User{ObjectMeta: metaOf("alice", 2), Spec: v1alpha1.UserSpec{ExpiresAt: new(metav1.NewTime(expiry))}})
			extended := &v1alpha1.User{ObjectMeta: metaOf("alice", 3), Spec: v1alpha1.UserSpec{ExpiresAt: test.later}}
			extended.ManagedFields = []metav1.ManagedFieldsEntry{
				{Time: new(metav1.NewTime(expiry.Add(-time.Hour))), FieldsV1: metav1.NewFieldsV1(`{"f:spec":{"f:roles":{}}}`)},
				{Time: new(metav1.NewTime(test.editedAt)), FieldsV1: metav1.NewFieldsV1(`{"f:spec":{"f:expiresAt":{}}}`)},
			}
			v.put("users", extended)
			if got := v.status("s"); got != test.want {
				t.Errorf("got %d, want %d", got, test.want)
			}
		})
	}
}

func TestASessionFollowsItsUsersCredentialsAndGoesWithTheUser(t *testing.T) {
	v, alice := loggedIn()
	v.put("secrets", credentialsOf(alice, "2"))
	if v.status("s") != session.Ended {
		t.Error("the Session outlived its epoch")
	}
	v.remove("users", "alice")
	if v.Session("s") != nil || !v.HasEnded("s") || len(v.SessionsOf("alice")) > 0 {
		t.Error("the Session outlived its User")
	}
}

func TestALateEventDoesNotBringBackASessionOrItsEarlierUse(t *testing.T) {
	v, alice := loggedIn()
	var queued []string
	v.OnSessionsChanged(func(user string) { queued = append(queued, user) })
	v.MarkUsed("s", noon.Add(time.Minute))
	v.put("sessions", sessionOf(alice, "s"))
	if s := v.SessionsOf("alice")[0]; !s.LastUsedAt.Equal(noon.Add(time.Minute)) || !s.UseUnsaved || len(queued) != 1 {
		t.Errorf("got %+v, and %q queued", s, queued)
	}
	v.MarkEnded("s")
	v.put("sessions", sessionOf(alice, "s"))
	if v.Session("s") != nil {
		t.Error("a Session that this server ended is back")
	}
}

func TestASessionOfAnUnknownFormatIsDropped(t *testing.T) {
	v, alice := loggedIn()
	later := sessionOf(alice, "s")
	later.Spec.Format = 99
	v.put("sessions", later)
	if v.Session("s") != nil {
		t.Error("it was read")
	}
}
