// Package forwardauth answers the proxies that ask over HTTP: nginx, Traefik, Caddy, HAProxy and Envoy.
//
// Every proxy passes the other families' headers on from the client. So each route reads only its own, and never guesses.
package forwardauth

import (
	"io"
	"maps"
	"net/http"
	"strings"

	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/service/gate"
)

// New serves everything under /check/. It must not sit behind a ServeMux, which would clean Envoy's paths.
func New(decisions *gate.Gate) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		question := read(r)
		answer := decisions.Decide(r.Context(), &question)
		if answer.Status != http.StatusOK {
			header, body := answer.Refusal()
			maps.Copy(w.Header(), header)
			w.WriteHeader(answer.Status)
			_, _ = io.WriteString(w, body) // a proxy that has left needs no answer
			return
		}
		header := w.Header()
		values := answer.Identity
		for i, name := range identity.Headers[:len(values)] {
			header[name] = values[i : i+1 : i+1]
			if values[i] == "" && question.Route == gate.EnvoyHTTP {
				const remove = "X-Envoy-Auth-Headers-To-Remove"
				header.Set(remove, strings.TrimPrefix(header.Get(remove)+","+strings.ToLower(name), ","))
			}
		}
	})
}

// read takes /check/FAMILY/NAMESPACE/POLICY from the request line as it came, undecoded.
func read(r *http.Request) (q gate.Question) {
	family, rest, _ := strings.Cut(strings.TrimPrefix(r.RequestURI, "/check/"), "/")
	q.Namespace, q.Policy, _ = strings.Cut(rest, "/")
	rest = ""
	if end := strings.IndexAny(q.Policy, "/?"); end >= 0 {
		rest = q.Policy[end:]
		q.Policy = q.Policy[:end]
	}
	q.Header = r.Header
	switch family {
	case "envoy":
		q.Route = gate.EnvoyHTTP
		q.Method = r.Method
		q.Host = r.Host
		q.URI = rest
		q.Scheme = only(r.Header, "X-Forwarded-Proto")
		return q
	case "nginx":
		q.Route = gate.Nginx
		q.Malformed = readNginx(&q)
	case "forward":
		q.Route = gate.Forward
		q.Malformed = readForward(&q)
	default:
		q.Route = gate.Forward
		q.Malformed = "the route must begin with /check/nginx/, /check/forward/ or /check/envoy/, before NAMESPACE/POLICY"
		return q
	}
	// Caddy keeps the client's query on its own request.
	if rest != "" && rest[0] != '?' {
		q.Malformed = "the route must end after NAMESPACE/POLICY; a proxy that appends the request's path must ask /check/envoy/"
	}
	return q
}

func readForward(q *gate.Question) (fault string) {
	q.Method = only(q.Header, "X-Forwarded-Method")
	q.Scheme = only(q.Header, "X-Forwarded-Proto")
	q.Host = only(q.Header, "X-Forwarded-Host")
	q.URI = only(q.Header, "X-Forwarded-Uri")
	switch {
	case q.URI == "" && q.Header["X-Original-Url"] != nil:
		return "X-Forwarded-Uri is missing or repeated, and X-Original-URL is there; nginx must ask /check/nginx/"
	case !isScheme(q.Scheme):
		return "X-Forwarded-Proto must be given once, as http, https, ws or wss"
	}
	return ""
}

// readNginx is strict about the host, since nginx builds the URL from the Host that the client sent.
func readNginx(q *gate.Question) (fault string) {
	scheme, rest, _ := strings.Cut(only(q.Header, "X-Original-Url"), "://")
	slash := strings.IndexByte(rest, '/')
	if slash < 0 || !isScheme(scheme) {
		return "X-Original-URL must be given once, as a whole URL; Traefik, Caddy and HAProxy must ask /check/forward/"
	}
	q.Method = only(q.Header, "X-Original-Method")
	q.Scheme = scheme
	q.Host = rest[:slash]
	q.URI = rest[slash:]
	// Traefik, posing as ingress-nginx, passes a client's X-Original-URL on beside its own headers.
	agrees := func(name, value string) bool { return q.Header[name] == nil || only(q.Header, name) == value }
	if !agrees("X-Forwarded-Uri", q.URI) || !agrees("X-Forwarded-Method", q.Method) {
		return "X-Forwarded-Uri or X-Forwarded-Method contradicts nginx's headers; Traefik must ask /check/forward/"
	}
	return ""
}

// only is empty for a header that is missing or repeated.
func only(header http.Header, name string) string {
	if values := header[name]; len(values) == 1 {
		return values[0]
	}
	return ""
}

func isScheme(scheme string) bool {
	return scheme == "https" || scheme == "http" || scheme == "wss" || scheme == "ws"
}
