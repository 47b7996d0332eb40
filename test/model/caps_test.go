package model

import (
	"net/http"
	"testing"

	"keyturn.dev/keyturn/test/harness"
)

func TestALaggingReplicaDoesNotCountAnEndedLoginTowardsTheCap(t *testing.T) {
	s := newStory(t, newWorld(t, harness.Binary(t), "--max-sessions-per-user=2"), 0, coverage{})
	s.addPerson("alice", false)
	s.run(s.logInForTokens, s.logInForTokens)
	s.lag("sessions")

	second := s.grants[1]
	s.current.Revoke(t, second.tokens.RefreshToken).Want(t, http.StatusOK)
	second.endedBy = logout
	third := s.lagging.Login(t, s.name, s.password)
	s.add(&grant{way: byPassword, tokens: &third, session: harness.Claim(t, third.AccessToken, "sid")})

	s.run(s.settle, s.catchUp, s.auditBoth)
	for _, found := range s.violations {
		t.Error(found)
	}
}
