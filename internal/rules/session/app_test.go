package session

import (
	"strings"
	"testing"
	"time"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/token"
)

func TestOnlyFormat2HasAnAppAndItsTokensAreNoOlderThanItIs(t *testing.T) {
	spec := v1alpha1.SessionSpec{Type: v1alpha1.SessionToken, SecretHash: strings.Repeat("0", 64)}
	for _, format := range []int32{1, 2, 3} {
		for _, app := range []*v1alpha1.SessionApp{nil, {}} {
			spec.Format, spec.App = format, app
			if want := (format == 1 && app == nil) || (format == 2 && app != nil); (From("name", &spec) != nil) != want {
				t.Errorf("format %d with the app %v: want %t", format, app, want)
			}
		}
	}
	started := time.Unix(1_900_000_000, 0)
	s := &Session{StartedAt: started, App: &App{}}
	if !s.HasIssued(&token.Access{IssuedAt: started.Unix() - 5}) || s.HasIssued(&token.Access{IssuedAt: started.Unix() - 60}) {
		t.Error("a token's age is not compared with its Session's")
	}
	s.App.Pending = true
	if s.HasIssued(&token.Access{IssuedAt: started.Unix()}) {
		t.Error("a pending Session has a token")
	}
}
