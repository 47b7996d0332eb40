package faults

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"keyturn.dev/keyturn/hack/stack"
	"keyturn.dev/keyturn/test/harness"
)

// converse sends some bytes and nothing more, and returns all that comes back before the server hangs up.
func converse(t *testing.T, address, text string) string {
	connection, err := new(net.Dialer).DialContext(t.Context(), "tcp", address)
	if err != nil {
		t.Error(err)
		return ""
	}
	defer connection.Close()
	_ = connection.SetDeadline(time.Now().Add(stack.Patience))
	_, _ = io.WriteString(connection, text) // the server may hang up first
	answer, err := io.ReadAll(connection)
	if timeout, ok := err.(net.Error); ok && timeout.Timeout() { //nolint:errorlint // ReadAll does not wrap
		t.Errorf("%s never hung up on %.40q", address, text)
	}
	return string(answer)
}

func TestSlowClientsAreDroppedWhileDecisionsGoOn(t *testing.T) {
	s := newScene(t, harness.Options{})
	const slowBody = "POST %s HTTP/1.1\r\nHost: a\r\nContent-Length: 1000\r\n\r\n{"
	var slow sync.WaitGroup
	for range 40 {
		for _, address := range []string{s.Addrs.Public, s.Addrs.Check, s.Addrs.GRPC, s.Addrs.TLS, s.Addrs.Ops} {
			slow.Go(func() { converse(t, address, "") })
		}
		slow.Go(func() { converse(t, s.Addrs.Check, "GET /check/ HTTP/1.1\r\nHost:") })
		slow.Go(func() { converse(t, s.Addrs.Public, fmt.Sprintf(slowBody, "/token")) })
		slow.Go(func() { converse(t, s.Addrs.Check, fmt.Sprintf(slowBody, "/tokenreview")) })
	}
	slow.Wait()
	s.finish(t)
}

func TestInputPastALimitIsRefusedByName(t *testing.T) {
	s := newScene(t, harness.Options{})
	want := func(answer string, parts ...string) {
		t.Helper()
		for _, part := range parts {
			if !strings.Contains(answer, part) {
				t.Errorf("%q is missing from %.300q", part, answer)
			}
		}
	}
	for address, paths := range map[string][]string{
		s.Addrs.Public: {"/token", "/revoke"},
		s.Addrs.Check:  {"/introspect", "/verify", "/tokenreview"},
	} {
		for _, path := range paths {
			head := "POST " + path + " HTTP/1.1\r\nHost: a\r\n"
			// Neither body ever ends, so an answer shows that the server did not wait for it.
			want(converse(t, address, head+"Content-Length: 10000000000\r\n\r\n"), " 413 ", "64 KiB")
			want(converse(t, address, head+"Transfer-Encoding: chunked\r\n\r\nffffff\r\n"+strings.Repeat("a", 400<<10)), " 413 ", "64 KiB")
		}
	}
	for range 20 { // a client that is still sending gets the answer too, not a reset
		harness.Do(t, http.MethodPost, s.PublicURL+"/token", strings.Repeat("a", 100<<10)).Want(t, http.StatusRequestEntityTooLarge)
	}
	want(converse(t, s.Addrs.Check, "GET / HTTP/1.1\r\nHost: a\r\nX: "+strings.Repeat("a", 80<<10)), " 431 ")
	want(s.TryLogin(t, "alice", strings.Repeat("a", 1025)).Want(t, http.StatusBadRequest).Body, "1024 bytes")
	large := harness.Bearer(s.live.AccessToken + strings.Repeat("a", 16<<10))
	want(harness.Get(t, s.PublicURL+"/userinfo", large).Want(t, http.StatusUnauthorized).Body, "16 KiB")
	s.Check(t, "app", "GET", "/", large).Want(t, http.StatusUnauthorized)
	big := "{kind: AccessPolicy, metadata: {name: big}, spec: {rules: [" + strings.Repeat("{},", 257) + "]}}"
	_, err := s.ControlPlane.Apply(t.Context(), s.Namespace, big)
	want(fmt.Sprint(err), "256")
	s.finish(t)
}
