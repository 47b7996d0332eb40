package login

import (
	"testing"
	"time"

	"keyturn.dev/keyturn/internal/rules/credential"
)

func TestUnsavedFailuresAreCappedTakenBackAndForgotten(t *testing.T) {
	failures := newUnsavedFailures(credential.Lockout{Threshold: 3, Duration: time.Minute})
	for i, want := range []bool{true, true, true, false} {
		if failures.add("alice", noon.Add(time.Duration(i)*time.Second)) != want {
			t.Errorf("failure %d: want added to be %t", i, want)
		}
	}
	failures.remove("alice", noon.Add(time.Second))
	for after, want := range map[time.Duration]int{59 * time.Second: 2, 60 * time.Second: 1, 62 * time.Second: 0} {
		if got := failures.count("alice", noon.Add(after)); got != want {
			t.Errorf("after %v: got %d, want %d", after, got, want)
		}
	}
	if failures.count("bob", noon) != 0 || newUnsavedFailures(credential.Lockout{}).add("alice", noon) {
		t.Error("a failure counts for another User, or with the lockout off")
	}
}

var noon = time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC)
