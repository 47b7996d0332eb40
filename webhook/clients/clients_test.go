package clients

import (
	"net/http"
	"testing"
	"time"
)

func request(peer string, forwarded ...string) *http.Request {
	return &http.Request{RemoteAddr: peer, Header: http.Header{"X-Forwarded-For": forwarded}}
}

func TestForwardedForIsReadFromTheRightAndOnlyFromTrustedProxies(t *testing.T) {
	clients, err := New([]string{"192.0.2.0/28", "2001:db8::1"}, 0, time.Now)
	if err != nil {
		t.Fatal(err)
	}
	for _, test := range []struct {
		request *http.Request
		want    string
	}{
		{request("198.51.100.1:1", "203.0.113.1"), "198.51.100.1"},
		{request("192.0.2.1:1"), "192.0.2.1"},
		{request("192.0.2.1:1", "203.0.113.1, 198.51.100.1"), "198.51.100.1"},
		{request("[2001:db8::1]:1", "203.0.113.1", "198.51.100.1:443, 192.0.2.2"), "198.51.100.1"},
		{request("[::ffff:192.0.2.1]:1", "203.0.113.1"), "203.0.113.1"},
		{request("192.0.2.1:1", "203.0.113.1, junk"), "192.0.2.1"},
	} {
		if got := clients.Of(test.request).Address; got != test.want {
			t.Errorf("%s with %q: got %s", test.request.RemoteAddr, test.request.Header, got)
		}
	}
	if _, err := New([]string{"proxy.example.test"}, 0, time.Now); err == nil {
		t.Error("a host name was taken for an address")
	}
}

func TestAnAddressOrItsIPv6NetworkWaitsOnceItsTriesAreSpent(t *testing.T) {
	now := time.Unix(1e9, 0)
	clients, _ := New(nil, 2, func() time.Time { return now })
	allow := func(peer string) bool {
		_, allowed := clients.allow(request(peer))
		return allowed
	}
	if !allow("[2001:db8::1]:1") || !allow("[2001:db8::2]:1") || !allow("[2001:db8:1::1]:1") {
		t.Fatal("refused early")
	}
	wait, allowed := clients.allow(request("[2001:db8::3]:1"))
	if allowed || wait.Round(time.Second) != 30*time.Second {
		t.Fatalf("got %v, %v", wait, allowed)
	}
	now = now.Add(31 * time.Second)
	if !allow("[2001:db8::3]:1") {
		t.Fatal("refused after the wait")
	}
}
