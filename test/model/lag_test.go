package model

import (
	"net/http"
	"strings"

	"keyturn.dev/keyturn/test/harness"
)

const everyKind = "every kind"

// lags names what the lagging replica can miss. Some stand twice, to be picked more often.
var lags = []string{everyKind, everyKind, "sessions", "users", "secrets", "authroles", "oauthclients"}

// lag lets the lagging replica catch up, and then holds back its watches of one kind, or of every kind.
func (s *story) lag(kind string) {
	s.catchUp()
	s.note("the lagging replica stops hearing of %s", kind)
	s.lagsOn = kind
	if kind == everyKind {
		s.watches.Delay(harness.IsWatch)
	} else {
		s.watches.Delay(harness.IsWatchOf(kind))
	}
}

func (s *story) lagAnyhow() { s.lag(pick(s, lags)) }

func (s *story) catchUp() {
	s.note("the lagging replica catches up")
	s.watches.Delay(nil)
	s.waitUntilSeen(s.t, s.current, s.lagging)
	s.lagsOn = ""
	s.laggingHasOldClient = false
}

// settle waits until the current replica deserves its name.
func (s *story) settle() { s.waitUntilSeen(s.t, s.current) }

// holdTidying keeps the controller from deleting Sessions, since an end must hold without that.
func (s *story) holdTidying() {
	s.note("the controller's deletions are held")
	s.controller.Delay(func(r *http.Request) bool {
		return r.Method == http.MethodDelete && strings.Contains(r.URL.Path, "/sessions")
	})
}

func (s *story) resumeTidying() {
	s.note("the controller may delete")
	s.controller.Delay(nil)
}

func (s *story) anyReplica() replica { return pick(s, s.replicas()) }

// replicaFor avoids a replica that would hand out codes for the client that was deleted.
func (s *story) replicaFor(app *app) replica {
	on := s.anyReplica()
	if app == s.gated && s.laggingHasOldClient {
		return s.current
	}
	return on
}
