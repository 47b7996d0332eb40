package credential

import (
	"testing"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"keyturn.dev/keyturn/api/v1alpha1"
)

var (
	alice     = &v1alpha1.User{ObjectMeta: metav1.ObjectMeta{Name: "alice"}, Spec: v1alpha1.UserSpec{Email: "alice@example.test"}}
	successor = &v1alpha1.User{ObjectMeta: alice.ObjectMeta, Spec: v1alpha1.UserSpec{Email: alice.Spec.Email, Subject: "another"}}
)

func TestNoLinkPassesToTheUsersNextSubject(t *testing.T) {
	for name, issue := range map[string]func(*Record) (string, **Ticket){
		"invitation":  func(r *Record) (string, **Ticket) { return r.Invite(alice, start, time.Hour), &r.Invitation },
		"reset":       func(r *Record) (string, **Ticket) { return r.StartReset(alice, start, time.Hour), &r.Reset },
		"email check": func(r *Record) (string, **Ticket) { return r.StartEmailCheck(alice, start, time.Hour), &r.EmailCheck },
	} {
		t.Run(name, func(t *testing.T) {
			var record Record
			token, slot := issue(&record)
			wantOnlyAlice := func(when string) {
				t.Helper()
				if !(*slot).Matches(token, alice, start) || (*slot).Matches(token, successor, start) || !record.AreTicketsBoundTo("alice") {
					t.Errorf("%s: the link must work for alice alone", when)
				}
			}
			wantOnlyAlice("when new")

			(*slot).Subject = ""
			if !(*slot).Matches(token, alice, start) || record.AreTicketsBoundTo("alice") {
				t.Error("an earlier release's link must work, and wait to be bound")
			}
			record.BindTickets("alice")
			wantOnlyAlice("once bound")

			record.BindTickets(successor.Subject())
			if (*slot).Matches(token, alice, start) {
				t.Error("giving the subject back revives the link")
			}
		})
	}
}

func TestALogoutEverywhereEndsWhatLoginsBeganAndKeepsWhatAnAdministratorSent(t *testing.T) {
	record := Record{Hash: "hash", PasswordVersion: 1, SessionEpoch: 1, KeptSession: "kept"}
	record.StartEnrolment("kept", start)
	record.StartEmailCheck(alice, start, time.Hour)
	record.Invite(alice, start, time.Hour)
	record.StartReset(alice, start, time.Hour)
	before := record
	record.LogOutEverywhere(start)
	if record.KeepsSession("kept", 1) || record.KeepsSession("other", 1) || record.Enrolment != nil || record.EmailCheck != nil {
		t.Errorf("something of a login is left in %+v", record)
	}
	if record.Invitation == nil || record.Reset == nil || len(record.ChangesSince(&before)) > 0 {
		t.Errorf("more than the logins changed in %+v", record)
	}
}
