package faults

import (
	"net/http"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/hack/stack"
	"keyturn.dev/keyturn/test/harness"
)

func TestAKilledServerLosesNothingThatItAcknowledged(t *testing.T) {
	s := newScene(t, harness.Options{Servers: 2})
	victim := s.Servers[1]
	tokens := victim.Refresh(t, victim.Login(t, "alice", s.password).RefreshToken).Tokens(t)
	victim.Kill()
	s.flow(t)
	s.Refresh(t, tokens.RefreshToken).Tokens(t)
	harness.Must(t, victim.Start(t.Context()))
	s.finish(t)
}

func TestServersDrainAndRestartInTurn(t *testing.T) {
	s := newScene(t, harness.Options{Servers: 2, ServerFlags: []string{"--drain=4s"}})
	for _, server := range s.Servers {
		server.Signal(syscall.SIGTERM)
		harness.WaitStatus(t, http.StatusServiceUnavailable, func() harness.Response { return harness.Get(t, server.OpsURL+"/readyz") })
		server.Check(t, "app", "GET", "/", harness.Bearer(s.live.AccessToken)).Want(t, http.StatusOK)
		harness.Must(t, server.Wait())
		harness.Must(t, server.Start(t.Context()))
		s.flow(t)
	}
	s.finish(t)
}

func TestASecondControllerFinishesTheRotationOfAKilledLeader(t *testing.T) {
	s := newScene(t, harness.Options{Servers: 2, ControllerFlags: []string{"--leader-elect"}})
	s.AddController(t)
	keys := func() []v1alpha1.KeyStatus {
		var key v1alpha1.SigningKey
		harness.Must(t, s.Client.Get(t.Context(), s.Key("default"), &key))
		return key.Status.Keys
	}
	s.Kubectl(t, "annotate", "signingkey", "default", "keyturn.dev/rotate=1")
	harness.WaitUntil(t, "the next key is published", func() bool { return len(keys()) == 2 })
	published := keys()
	s.Controller.Kill()
	s.Kubectl(t, "patch", "signingkey", "default", "--type=merge", "-p", `{"spec":{"publishAhead":"1s"}}`)
	harness.WaitUntil(t, "the published key signs, and the old one is kept", func() bool {
		now := keys()
		return len(now) == 2 && now[0].ID == published[0].ID && now[1].ID == published[1].ID && now[1].State == v1alpha1.KeyActive
	})
	s.finish(t)
}

func TestDecisionsOutliveAnAPIServerOutageLongerThanTheLease(t *testing.T) {
	s := newScene(t, harness.Options{Servers: 2, ControllerFlags: []string{"--leader-elect"}, ControlPlane: &stack.ControlPlaneOptions{}})
	s.APIServer.Kill()
	if s.Controller.Wait() == nil {
		t.Error("the controller lost its lease and reported no failure")
	}
	for _, response := range []harness.Response{
		s.TryLogin(t, "alice", s.password), s.TryLogin(t, "alice", "wrong guess"), s.TryLogin(t, "nobody", "wrong guess"),
		s.Refresh(t, s.live.RefreshToken), s.Revoke(t, s.live.RefreshToken),
	} {
		response.WantError(t, http.StatusServiceUnavailable, "temporarily_unavailable")
		if response.Header.Get("Retry-After") == "" {
			t.Error("no Retry-After")
		}
	}
	harness.Get(t, s.OpsURL+"/readyz").Want(t, http.StatusOK)
	if harness.Metric(t, s.OpsURL, "keyturn_watch_up") != 0 {
		t.Error("the metric shows a watch as up")
	}

	late := &harness.Server{Server: stack.NewServer(s.ProcessOptions(t), stack.FreeAddrs(), s.Issuer), Home: s.Namespace}
	harness.Supervise(t, late.Process)
	harness.Must(t, late.Launch())
	harness.Eventually(t, func() error {
		_, err := harness.Send(t, harness.NewClient(), http.MethodGet, late.OpsURL+"/healthz", "")
		return err
	})
	harness.Get(t, late.OpsURL+"/readyz").Want(t, http.StatusServiceUnavailable)
	late.Check(t, "app", "GET", "/", harness.Bearer(s.live.AccessToken)).Want(t, http.StatusServiceUnavailable)

	harness.Must(t, s.APIServer.Start(t.Context()))
	harness.Must(t, late.WaitReady(t.Context()))
	harness.Must(t, s.Controller.Start(t.Context()))
	s.Login(t, "bob", s.AddUser(t, "bob"))
	s.finish(t)
}

func TestAnEtcdRestartLosesNothing(t *testing.T) {
	s := newScene(t, harness.Options{Servers: 2, ControlPlane: &stack.ControlPlaneOptions{Fsync: true}})
	s.Etcd.Kill()
	s.Refresh(t, s.live.RefreshToken).WantError(t, http.StatusServiceUnavailable, "temporarily_unavailable")
	harness.Must(t, s.Etcd.Start(t.Context()))
	s.finish(t)
}

func TestServersNoticeThatEtcdWasRestored(t *testing.T) {
	s := newScene(t, harness.Options{ControlPlane: &stack.ControlPlaneOptions{Fsync: true}})
	snapshot := t.TempDir()
	s.Etcd.Kill()
	harness.Must(t, os.CopyFS(snapshot, os.DirFS(s.EtcdDir)))
	harness.Must(t, s.Etcd.Start(t.Context()))
	later := s.Login(t, "alice", s.password)
	for range 100 { // more writes than a starting API server makes
		later = s.Refresh(t, later.RefreshToken).Tokens(t)
	}
	s.wantEverywhere(t, http.StatusOK, later)

	s.Close()
	harness.Must(t, os.RemoveAll(s.EtcdDir))
	harness.Must(t, os.Rename(snapshot, s.EtcdDir))
	harness.Must(t, s.Etcd.Start(t.Context()))
	harness.Must(t, s.APIServer.Start(t.Context()))
	s.wantEverywhere(t, http.StatusUnauthorized, later)
	s.finish(t)
}

func TestACutOffReplicaSaysSoAndCatchesUpPastACompaction(t *testing.T) {
	s := newScene(t, harness.Options{ControlPlane: &stack.ControlPlaneOptions{APIServerFlags: []string{"--watch-cache=false"}}})
	doomed := s.Login(t, "alice", s.password)
	tap := harness.NewTap(t, s.ControlPlane)
	lenient, strict := s.AddServer(t, tap.Flag), s.AddServer(t, tap.Flag, "--max-staleness=4s")
	s.wantEverywhere(t, http.StatusOK, doomed)
	check := func(server *harness.Server) harness.Response {
		return server.Check(t, "app", "GET", "/", harness.Bearer(doomed.AccessToken))
	}

	tap.Lose(func(*http.Request) bool { return true })
	s.Revoke(t, doomed.AccessToken).Want(t, http.StatusOK)
	harness.WaitStatus(t, http.StatusServiceUnavailable, func() harness.Response { return check(strict) })
	harness.Get(t, strict.OpsURL+"/readyz").Want(t, http.StatusServiceUnavailable)
	harness.WaitUntil(t, "the metrics show the cut", func() bool {
		return harness.Metric(t, lenient.OpsURL, "keyturn_watch_up") == 0 &&
			harness.Metric(t, lenient.OpsURL, "keyturn_view_staleness_seconds") > 10
	})
	check(lenient).Want(t, http.StatusOK) // the price of deciding from memory

	s.Login(t, "alice", s.password)
	var status struct{ Header struct{ Revision string } }
	harness.Do(t, http.MethodPost, s.EtcdURL+"/v3/maintenance/status", "{}").JSON(t, &status)
	compaction := `{"physical":true,"revision":` + status.Header.Revision + `}`
	harness.Do(t, http.MethodPost, s.EtcdURL+"/v3/kv/compaction", compaction).Want(t, http.StatusOK)
	listings := func() int {
		return len(slices.DeleteFunc(tap.Requests("/sessions?"), func(request string) bool {
			return !strings.Contains(request, "limit=1000")
		}))
	}
	before := listings()
	tap.Lose(nil)

	harness.WaitStatus(t, http.StatusUnauthorized, func() harness.Response {
		response := check(strict)
		if response.Status == http.StatusOK {
			t.Error("the strict replica allowed a revoked token while catching up")
		}
		return response
	})
	s.wantEverywhere(t, http.StatusUnauthorized, doomed)
	if listings() < before+2 {
		t.Error("the replicas did not have to list again, so the compaction was not tested")
	}
	s.finish(t)
}
