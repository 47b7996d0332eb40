// Package faults breaks real processes under steady traffic, and counts the wrong answers.
package faults

import (
	"context"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"keyturn.dev/keyturn/test/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

// scene is an install with a live login and a revoked one, asked about again and again on every replica.
type scene struct {
	*harness.Keyturn
	password      string
	live, revoked harness.Tokens

	rounds, wrongAllows, wrongDenials, unanswered atomic.Int64
	stop                                          func()
}

func newScene(t *testing.T, options harness.Options) *scene {
	t.Helper()
	s := &scene{Keyturn: harness.Install(t, options)}
	s.ApplyReady(t, "{kind: AccessPolicy, metadata: {name: app}, spec: {rules: [{paths: [/admin], anyRoles: [admin]}, {}]}}")
	s.password = s.AddUser(t, "alice")
	s.live, s.revoked = s.Login(t, "alice", s.password), s.Login(t, "alice", s.password)
	s.Revoke(t, s.revoked.AccessToken).Want(t, http.StatusOK)
	s.wantEverywhere(t, http.StatusUnauthorized, s.revoked)
	s.wantEverywhere(t, http.StatusOK, s.live)

	ctx, cancel := context.WithTimeout(t.Context(), 10*time.Minute)
	var running sync.WaitGroup
	servers := slices.Clone(s.Servers)
	running.Go(func() {
		for pace := time.Tick(20 * time.Millisecond); ctx.Err() == nil; <-pace {
			s.round(t, servers)
		}
	})
	s.stop = func() {
		cancel()
		running.Wait()
	}
	t.Cleanup(s.stop)
	s.flow(t)
	return s
}

// round counts a request as unanswered only if no replica decides it, as a proxy that retries would.
func (s *scene) round(t *testing.T, servers []*harness.Server) {
	for _, probe := range []struct {
		token, path string
		allowed     bool
	}{{s.live.AccessToken, "/", true}, {s.live.AccessToken, "/admin", false}, {s.revoked.AccessToken, "/", false}} {
		decided := false
		for _, server := range slices.Concat(servers, servers[:1]) {
			response, err := harness.Send(t, harness.NewClient(), http.MethodGet, server.CheckURL+"/check/nginx/"+s.Namespace+"/app", "",
				harness.Bearer(probe.token), harness.Header{"X-Original-Method", "GET"},
				harness.Header{"X-Original-URL", "http://app.example.test" + probe.path})
			if err != nil || response.Status == http.StatusServiceUnavailable {
				continue
			}
			decided = true
			if allowed := response.Status == http.StatusOK; allowed && !probe.allowed {
				s.wrongAllows.Add(1)
			} else if !allowed && probe.allowed {
				s.wrongDenials.Add(1)
			}
		}
		if !decided {
			s.unanswered.Add(1)
		}
	}
	s.rounds.Add(1)
}

// flow waits for some more traffic.
func (s *scene) flow(t *testing.T) {
	t.Helper()
	from := s.rounds.Load()
	harness.WaitUntil(t, "traffic flows", func() bool { return s.rounds.Load() >= from+10 })
}

func (s *scene) wantEverywhere(t *testing.T, status int, tokens harness.Tokens) {
	t.Helper()
	for _, server := range s.Servers {
		server.WaitCheck(t, status, "app", "GET", "/", harness.Bearer(tokens.AccessToken))
	}
}

// finish checks the counts, that the writes acknowledged before the fault still hold, and that new ones spread.
func (s *scene) finish(t *testing.T) {
	t.Helper()
	s.flow(t)
	s.stop()
	t.Logf("%d rounds: %d wrong allows, %d wrong denials, %d unanswered",
		s.rounds.Load(), s.wrongAllows.Load(), s.wrongDenials.Load(), s.unanswered.Load())
	if s.wrongAllows.Load()+s.wrongDenials.Load()+s.unanswered.Load() > 0 {
		t.Fail()
	}
	next := harness.WaitStatus(t, http.StatusOK, func() harness.Response { return s.Refresh(t, s.live.RefreshToken) }).Tokens(t)
	s.Refresh(t, s.revoked.RefreshToken).WantError(t, http.StatusBadRequest, "invalid_grant")
	s.wantEverywhere(t, http.StatusOK, next)
	s.Revoke(t, next.RefreshToken).Want(t, http.StatusOK)
	s.wantEverywhere(t, http.StatusUnauthorized, next)
}
