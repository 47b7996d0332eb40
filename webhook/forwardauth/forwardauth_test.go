package forwardauth

import (
	"net/http"
	"strings"
	"testing"
)

func request(target string, pairs ...string) *http.Request {
	r := &http.Request{Method: http.MethodGet, Host: "keyturn", RequestURI: target, Header: http.Header{}}
	for i := 0; i < len(pairs); i += 2 {
		r.Header.Add(pairs[i], pairs[i+1])
	}
	return r
}

func nginx(url string, more ...string) *http.Request {
	return request("/check/nginx/ns/p", append([]string{"X-Original-Method", "PUT", "X-Original-URL", url}, more...)...)
}

func forward(target string, more ...string) *http.Request {
	usual := []string{"X-Forwarded-Method", "PUT", "X-Forwarded-Proto", "wss", "X-Forwarded-Host", "a:1", "X-Forwarded-Uri", "/x?y"}
	return request(target, append(usual, more...)...)
}

func TestARouteReadsOnlyItsOwnFamilyAndNeverGuesses(t *testing.T) {
	envoy := request("/check/envoy/ns/p/x?y", "X-Forwarded-Uri", "/public", "X-Original-URL", "http://a/public")
	envoy.Method, envoy.Host = http.MethodPut, "a:1"
	for _, r := range []*http.Request{
		nginx("http://a:1/x?y"), nginx("http://a:1/x?y", "X-Forwarded-Uri", "/x?y", "X-Forwarded-Method", "PUT"),
		forward("/check/forward/ns/p?client=query/x", "X-Original-URL", "http://a/public"), envoy,
	} {
		if q := read(r); q.Fault() != "" || q.Namespace+" "+q.Policy+" "+q.Method+" "+q.Host+" "+q.URI != "ns p PUT a:1 /x?y" {
			t.Errorf("%s: got %+v", r.RequestURI, q)
		}
	}
	for _, r := range []*http.Request{
		nginx(""), nginx("/x"), nginx("http://a"), nginx("http:///x"),
		nginx("http://a?/public/x"), nginx("http://a#/public/x"), nginx("http://b@a/x"),
		nginx("http://a:b/x"), nginx("ftp://a/x"), nginx("http://a/x", "X-Original-URL", "http://a/x"),
		nginx("http://a/x", "X-Original-Method", "GET"),
		nginx("http://a/public", "X-Forwarded-Uri", "/admin"), nginx("http://a/x", "X-Forwarded-Method", "DELETE"),
		forward("/check/nginx/ns/p"), forward("/check/other/ns/p"),
		forward("/check/forward/ns/p/more"), forward("/check/forward/ns/p", "X-Forwarded-Uri", "/b"),
		request("/check/forward/ns/p", "X-Original-Method", "GET", "X-Original-URL", "http://a/x"),
		request("/check/envoy/ns/p"), request("/check/"),
	} {
		if q := read(r); q.Fault() == "" {
			t.Errorf("%s with %v: got %+v", r.RequestURI, r.Header, q)
		}
	}
}

// nginx refuses a slash in a Host, and passes most else.
func FuzzAHostCannotChangeThePathThatNginxReports(f *testing.F) {
	f.Add("app.example.test:80", "admin?x")
	f.Add("a?", "public")
	f.Fuzz(func(t *testing.T, host, path string) {
		q := read(nginx("https://" + host + "/" + path))
		if q.Fault() == "" && !strings.Contains(host, "/") && (q.URI != "/"+path || strings.ContainsAny(q.Host, "?#@\\ ")) {
			t.Fatalf("got %q at %q", q.URI, q.Host)
		}
	})
}
