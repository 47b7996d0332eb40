package gate

import (
	"strings"

	"keyturn.dev/keyturn/internal/rules/policy"
	"keyturn.dev/keyturn/internal/rules/site"
)

// Route is the protocol by which a proxy asks.
type Route int

// The routes.
const (
	Nginx Route = iota
	Forward
	EnvoyHTTP
	EnvoyGRPC
	routeCount
)

// Question is what a proxy asks.
type Question struct {
	Route             Route
	Namespace, Policy string
	// Scheme is the original request's, such as https.
	Scheme string
	policy.Request
	// Malformed says what the proxy got wrong, if the protocol's own reader found a fault.
	Malformed string
}

// Fault says why the Question cannot be read in just one way, and is empty if it can. It quotes nothing from the request.
func (q *Question) Fault() string {
	_, isHost := site.Hostname(q.Host)
	// A gRPC message can say that the request had no host. Over HTTP, a missing header could be the proxy's mistake.
	hadNoHost := q.Route == EnvoyGRPC && q.Host == ""
	switch {
	case q.Malformed != "":
		return q.Malformed
	case !isHost && !hadNoHost:
		return "the host is missing, repeated or not a host name: " + sources[q.Route].host
	case !isMethod(q.Method):
		return "the method is missing, repeated or not a word: " + sources[q.Route].method
	case !strings.HasPrefix(q.URI, "/"):
		return "the path is missing, repeated or does not begin with a slash: " + sources[q.Route].path
	case len(q.Header["Authorization"]) > 1 || len(q.Header[apiKeyHeader]) > 1:
		return "the request has Authorization or X-API-Key twice; look for a proxy that adds its own"
	}
	return ""
}

// sources says where each route finds the parts of the original request.
var sources = [routeCount]struct{ host, method, path string }{
	Nginx:   {"check X-Original-URL", "check X-Original-Method", "check X-Original-URL"},
	Forward: {"check X-Forwarded-Host", "check X-Forwarded-Method", "check X-Forwarded-Uri"},
	EnvoyHTTP: {
		"the proxy must keep the client's Host",
		"the proxy must keep the client's method",
		"the proxy must append it to /check/envoy/NAMESPACE/POLICY",
	},
	EnvoyGRPC: {"check request.http.host", "check request.http.method", "check request.http.path"},
}

// describesRequestInHeaders recognises a gateway that calls Envoy's route without appending the path, and names the
// request in the headers Path and Method instead, as NGINX Gateway Fabric does. Every request would pass for GET /.
func (q *Question) describesRequestInHeaders() bool {
	if q.Route != EnvoyHTTP {
		return false
	}
	hasPath := q.Header["Path"] != nil
	hasMethod := q.Header["Method"] != nil
	// An app may have a use for one of the two, so one alone counts only if nothing was appended.
	return (hasPath && hasMethod) || ((hasPath || hasMethod) && len(q.Path()) <= len("/"))
}

// isMethod also refuses two methods that a proxy has joined with a comma.
func isMethod(method string) bool {
	for i := range len(method) {
		if c := method[i]; (c|0x20 < 'a' || c|0x20 > 'z') && c != '-' && c != '_' {
			return false
		}
	}
	return method != ""
}
