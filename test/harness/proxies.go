package harness

import (
	"testing"

	"keyturn.dev/keyturn/hack/stack"
	"keyturn.dev/keyturn/internal/cli/proxyconfig"
)

// Proxies are all that run outside a cluster.
var Proxies = []stack.Proxy{stack.Nginx, stack.Caddy, stack.HAProxy, stack.EnvoyGRPC, stack.EnvoyHTTP, stack.Traefik}

// ProxyProgram is the path of a proxy. Without it the test is skipped, or fails when CI=true.
func ProxyProgram(t testing.TB, program string) string {
	t.Helper()
	switch program {
	case "caddy":
		return Tool(t, program)
	case "nginx":
		return Need(t, program, "nginx-light")
	case "haproxy":
		return Need(t, program, "haproxy")
	}
	return needProgram(t, program, "run hack/download.sh proxies")
}

// StartProxy runs a proxy as keyturn proxy-config sets it up, and returns the address on which it listens.
func StartProxy(t testing.TB, proxy stack.Proxy, options proxyconfig.Options) (address string) {
	t.Helper()
	options.Listen = stack.FreeAddr()
	process, err := proxy.Start(t.Context(), ProxyProgram(t, proxy.Program), t.TempDir(), options)
	Must(t, err)
	Supervise(t, process)
	return options.Listen
}

// StartPlainNginx passes every request on, with nginx's default buffers.
func StartPlainNginx(t testing.TB, listen, backend string) {
	t.Helper()
	config := "server { listen " + listen + "; location / { proxy_pass http://" + backend + "; } }"
	process, err := stack.StartNginx(t.Context(), ProxyProgram(t, "nginx"), t.TempDir(), listen, config)
	Must(t, err)
	Supervise(t, process)
}

// ProxyOptions guard a backend, under any host name, with the install's policy "shop".
func (k *Keyturn) ProxyOptions(backend string) proxyconfig.Options {
	return proxyconfig.Options{Policy: k.Namespace + "/shop", CheckAddr: k.Addrs.Check, GRPCAddr: k.Addrs.GRPC, Backend: backend}
}

// StartProxy runs a proxy with ProxyOptions.
func (k *Keyturn) StartProxy(t testing.TB, proxy stack.Proxy, backend string) (address string) {
	t.Helper()
	return StartProxy(t, proxy, k.ProxyOptions(backend))
}

// Echo runs a backend that answers with what reached it. Response.Echoed reads the answer.
func Echo(t testing.TB) *stack.Echo {
	echo := stack.StartEcho()
	t.Cleanup(echo.Close)
	return echo
}
