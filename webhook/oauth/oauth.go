// Package oauth answers the OAuth 2.0 and OpenID Connect routes.
package oauth

import (
	"context"
	"net/http"
	"strings"
	"time"

	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/site"
	"keyturn.dev/keyturn/internal/service/audit"
	"keyturn.dev/keyturn/internal/service/authn"
	"keyturn.dev/keyturn/internal/service/login"
	"keyturn.dev/keyturn/internal/service/openid"
	"keyturn.dev/keyturn/internal/service/sessions"
	"keyturn.dev/keyturn/internal/service/tokens"
	"keyturn.dev/keyturn/webhook/clients"
	"keyturn.dev/keyturn/webhook/reply"
)

// replica is all that a handler sees of the server that it runs in.
type replica interface {
	// Usable is false while no decision may be made.
	Usable() bool
}

// machineSigner is the part of tokens.Signer that checks a credential before it signs.
type machineSigner interface {
	ForAPIKey(ctx context.Context, name, value, audience string, from identity.Peer) (tokens.Issued, error)
	Exchange(ctx context.Context, raw, audience string, from identity.Peer) (tokens.Issued, error)
	JWKS() (document []byte, maxAge time.Duration)
}

// Handlers holds what the routes work with.
type Handlers struct {
	Site    *site.Site
	Replica replica

	Authenticator *authn.Authenticator
	Logins        *login.Service
	OpenID        *openid.Service
	Sessions      *sessions.Service
	Signer        machineSigner
	Clients       *clients.Clients
	Audit         *audit.Log
	Outage        *reply.Outage
}

// RegisterPublic adds the routes for clients.
func (h *Handlers) RegisterPublic(mux *http.ServeMux) {
	mux.Handle("POST /introspect", h.withParams(h.introspectOwn))
	for _, route := range []struct {
		path    string
		methods []string
		handler http.Handler
	}{
		{"/token", []string{"POST"}, h.withParams(h.token)},
		{"/revoke", []string{"POST"}, h.withParams(h.revoke)},
		{deviceCodePath, []string{"POST"}, h.withParams(h.deviceCode)},
		{"/userinfo", []string{"GET", "POST"}, h.route(h.userinfo)},
		{"/.well-known/openid-configuration", []string{"GET"}, h.route(h.discovery)},
		{metadataPath, []string{"GET"}, h.route(h.discovery)},
		{jwksPath, []string{"GET"}, h.route(h.jwks)},
	} {
		for _, method := range append(route.methods, http.MethodOptions) {
			mux.Handle(method+" "+route.path, h.forAppOrigins(route.methods, route.handler))
		}
	}
}

// WithMetadataAtRoot also serves the metadata where RFC 8414 puts it for an issuer with a path, which is before that path.
func (h *Handlers) WithMetadataAtRoot(others http.Handler) http.Handler {
	metadata := h.forAppOrigins([]string{http.MethodGet}, h.route(h.discovery))
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == metadataPath+h.Site.Path("") && (r.Method == http.MethodGet || r.Method == http.MethodOptions) {
			metadata.ServeHTTP(w, r)
		} else {
			others.ServeHTTP(w, r)
		}
	})
}

// forAppOrigins lets the scripts of public clients call a route. It answers OPTIONS itself.
func (h *Handlers) forAppOrigins(methods []string, route http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Vary", "Origin")
		var isAnswered bool
		if h.OpenID.IsAppOrigin(r.Header.Get("Origin")) {
			isAnswered = reply.AllowOrigin(w, r)
		}
		switch {
		case isAnswered:
		case r.Method == http.MethodOptions:
			w.Header().Set("Allow", strings.Join(methods, ", "))
			w.WriteHeader(http.StatusMethodNotAllowed)
		default:
			route.ServeHTTP(w, r)
		}
	})
}

// RegisterInternal adds the routes for services, which do not authenticate their caller.
func (h *Handlers) RegisterInternal(mux *http.ServeMux) {
	mux.Handle("POST /introspect", h.withParams(h.introspectAny))
	mux.Handle("POST /verify", h.withParams(h.verify))
}

func (h *Handlers) route(serve func(http.ResponseWriter, *http.Request) error) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		err := reply.ErrNotLoaded
		if h.Replica.Usable() {
			err = serve(w, r)
		}
		if err != nil {
			h.fail(w, err)
		}
	})
}

func (h *Handlers) withParams(serve func(http.ResponseWriter, *http.Request, params) error) http.Handler {
	return h.route(func(w http.ResponseWriter, r *http.Request) error {
		given, err := readParams(w, r)
		if err != nil {
			return err
		}
		return serve(w, r, given)
	})
}
