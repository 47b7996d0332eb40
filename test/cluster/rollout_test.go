package cluster

import (
	"context"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"keyturn.dev/keyturn/hack/stack"
	"keyturn.dev/keyturn/internal/cli/proxyconfig"
	"keyturn.dev/keyturn/test/harness"
)

// traffic sends requests over kept-alive connections, and counts those that fail. They are POSTs, which no client repeats by itself.
type traffic struct {
	mu       sync.Mutex
	sent     map[string]int
	failures []string
}

func (f *traffic) send(ctx context.Context, t *testing.T, way, url string, credential harness.Header) {
	client := &http.Client{Transport: &http.Transport{}, Timeout: 10 * time.Second}
	defer client.CloseIdleConnections()
	for pace := time.Tick(10 * time.Millisecond); ctx.Err() == nil; <-pace {
		response, err := harness.Send(t, client, http.MethodPost, url, "", credential)
		f.mu.Lock()
		f.sent[way]++
		if err != nil || response.Status != http.StatusOK {
			f.failures = append(f.failures, fmt.Sprintf("%s at %s: %s, %v", way, time.Now().Format(time.StampMilli), response, err))
		}
		f.mu.Unlock()
	}
}

func (s *shop) checkRollouts(t *testing.T) {
	ways := map[string]string{
		"Caddy in a pod":     s.url,
		"the check Service":  s.CheckURL + "/check/envoy/shop/shop/",
		"the public Service": s.PublicURL + "/userinfo",
	}
	options := proxyconfig.Options{Policy: "shop/shop", CheckAddr: s.Addrs.Check, GRPCAddr: s.Addrs.GRPC, Backend: harness.Echo(t).Addr}
	for _, proxy := range []stack.Proxy{stack.Nginx, stack.EnvoyGRPC, stack.EnvoyHTTP} {
		ways[proxy.String()] = "http://" + harness.StartProxy(t, proxy, options)
	}
	ctx, stop := context.WithTimeout(t.Context(), 10*time.Minute)
	load := traffic{sent: map[string]int{}}
	var running sync.WaitGroup
	defer running.Wait()
	defer stop()
	for way, url := range ways {
		running.Go(func() { load.send(ctx, t, way, url, s.token) })
	}

	serverPods := func() []string {
		return strings.Fields(s.Kubectl(t, "get", "pods", "-l", "app.kubernetes.io/component=server", "-o", "name"))
	}
	old := serverPods()
	s.shell(t, "helm upgrade keyturn charts/keyturn -n keyturn --reuse-values "+
		"--set-json 'server.extraEnv=[{\"name\": \"GOMEMLIMIT\", \"value\": \"300MiB\"}]'")
	s.Kubectl(t, append([]string{"wait", "--for=delete", "--timeout=3m"}, old...)...)
	// Each in turn, since any connection may be on either.
	for _, pod := range serverPods() {
		s.Kubectl(t, "rollout", "status", "--timeout=3m", "deployment/keyturn-server")
		s.Kubectl(t, "delete", pod)
	}
	s.waitForKeyturn(t)

	stop()
	running.Wait()
	t.Logf("requests sent: %v", load.sent)
	if len(load.failures) > 0 || len(load.sent) != len(ways) {
		t.Errorf("%d requests failed:\n%.4000s", len(load.failures), strings.Join(load.failures, "\n"))
	}
	if logs := s.Kubectl(t, "logs", "deployment/keyturn-server"); !strings.Contains(logs, `"goLimitMiB":300`) {
		t.Errorf("extraEnv did not reach the server:\n%.2000s", logs)
	}
}
