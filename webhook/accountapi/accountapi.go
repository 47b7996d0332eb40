// Package accountapi is the self-service JSON API, with its OpenAPI description and Swagger UI.
//
// It takes only Bearer tokens, never the cookie, so no other site can make a browser call it.
package accountapi

import (
	"context"
	"errors"
	"io"
	"net/http"
	"strings"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humago"

	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/latin1"
	"keyturn.dev/keyturn/internal/rules/site"
	"keyturn.dev/keyturn/internal/rules/token"
	"keyturn.dev/keyturn/internal/service/account"
	"keyturn.dev/keyturn/internal/service/authn"
	"keyturn.dev/keyturn/webhook/clients"
	"keyturn.dev/keyturn/webhook/reply"
)

// replica is all that a handler sees of the server that it runs in.
type replica interface {
	// Usable is false while no decision may be made.
	Usable() bool
}

// Handlers holds what the routes work with.
type Handlers struct {
	// Title names the install.
	Title   string
	Site    *site.Site
	Replica replica

	Authenticator *authn.Authenticator
	Accounts      *account.Service
	Clients       *clients.Clients
	Outage        *reply.Outage
}

// Register adds /account, /openapi.json and /docs.
func (h *Handlers) Register(mux *http.ServeMux) {
	config := huma.DefaultConfig(h.Title, "1")
	config.Info.Description = "Log in, and look after your own account."
	// The built-in documentation loads from a CDN, and the schema links are built from the request's Host.
	config.DocsPath = ""
	config.SchemasPath = ""
	config.CreateHooks = nil
	config.Transformers = []huma.Transformer{dropValues}
	prefix := h.Site.Path("")
	if prefix != "" {
		config.Servers = []*huma.Server{{URL: prefix}}
	}
	api := humago.New(mux, config)
	h.addRoutes(api)
	describeOAuth(api.OpenAPI(), prefix+"/token")
	registerDocs(mux, prefix)
	unknown := func(w http.ResponseWriter, _ *http.Request) {
		reply.Problem(w, http.StatusNotFound, "no route has that method and path; "+prefix+"/docs lists them")
	}
	mux.HandleFunc("/account", unknown)
	mux.HandleFunc("/account/", unknown)
}

// dropValues keeps validation errors from echoing the body, password and all.
func dropValues(_ huma.Context, _ string, body any) (any, error) {
	if problem, ok := body.(*huma.ErrorModel); ok {
		for _, detail := range problem.Errors {
			detail.Value = nil
		}
		if problem.Status == http.StatusRequestEntityTooLarge {
			problem.Detail = reply.TooLarge
		}
	}
	return body, nil
}

// access says what a route demands before its handler runs.
type access struct {
	login bool
	// limited is for a route that takes a password or a token, writes, or sends mail.
	limited bool
}

// call is who makes a request.
type call struct {
	caller identity.Caller
	client string
}

type callKey struct{}

func route[In, Out any](h *Handlers, api huma.API, needs access, op huma.Operation, serve func(context.Context, call, *In) (*Out, error)) {
	op.Tags = []string{"account"}
	op.MaxBodyBytes = reply.MaxBodyBytes + 1 // huma refuses a body that reaches its limit
	if needs.login {
		op.Security = loginSecurity
	}
	op.Middlewares = huma.Middlewares{func(ctx huma.Context, next func(huma.Context)) {
		r, w := humago.Unwrap(ctx)
		w.Header().Set("Cache-Control", "no-store")
		if admitted, ok := h.admit(w, r, needs); ok && bodyToUTF8(w, r) {
			next(huma.WithValue(ctx, callKey{}, admitted))
		}
	}}
	huma.Register(api, op, func(ctx context.Context, in *In) (*Out, error) {
		out, err := serve(ctx, ctx.Value(callKey{}).(call), in)
		if err != nil {
			return nil, h.translate(err)
		}
		return out, nil
	})
}

// bodyToUTF8 keeps the JSON decoder from turning each letter of a Latin-1 password into the same replacement character.
func bodyToUTF8(w http.ResponseWriter, r *http.Request) (ok bool) {
	body, err := reply.ReadBody(w, r, reply.MaxBodyBytes)
	switch {
	case errors.Is(err, reply.ErrTooLarge):
		reply.Problem(w, http.StatusRequestEntityTooLarge, reply.TooLarge)
	case err != nil:
		reply.Problem(w, http.StatusBadRequest, "the request body did not arrive whole")
	default:
		r.Body = io.NopCloser(strings.NewReader(latin1.ToUTF8(string(body))))
	}
	return err == nil
}

const (
	tryLater        = "try again in a moment"
	bearerChallenge = `Bearer realm="keyturn"`
)

func (h *Handlers) admit(w http.ResponseWriter, r *http.Request, needs access) (admitted call, ok bool) {
	admitted.client = h.Clients.Of(r).Address
	var err error
	if !h.Replica.Usable() {
		err = reply.ErrNotLoaded
	} else if needs.login {
		admitted.caller, err = h.authenticate(r)
	}
	switch {
	case reply.AnnouncesMore(w, r, reply.MaxBodyBytes):
		reply.Problem(w, http.StatusRequestEntityTooLarge, reply.TooLarge)
	case errors.Is(err, identity.ErrRefused):
		w.Header().Set("WWW-Authenticate", bearerChallenge)
		reply.Problem(w, http.StatusUnauthorized,
			"send a user's access token, of the default audience and not an app's, as Authorization: Bearer")
	case err != nil:
		h.Outage.Note(w.Header(), err)
		reply.Problem(w, http.StatusServiceUnavailable, tryLater)
	case needs.limited && !h.Clients.Admit(w, r):
		reply.Problem(w, http.StatusTooManyRequests, "too many tries from this address")
	default:
		return admitted, true
	}
	return call{}, false
}

func (h *Handlers) authenticate(r *http.Request) (identity.Caller, error) {
	raw, isBearer := token.FromBearer(r.Header.Get("Authorization"))
	if !isBearer {
		return identity.Caller{}, identity.ErrRefused
	}
	return h.Authenticator.AccountToken(r.Context(), raw)
}

func (h *Handlers) translate(err error) error {
	problem, ok := errors.AsType[*account.Problem](err)
	if !ok {
		header := http.Header{}
		h.Outage.Note(header, err)
		return huma.ErrorWithHeaders(huma.Error503ServiceUnavailable(tryLater), header)
	}
	if problem.Kind == account.LoggedOut {
		return huma.ErrorWithHeaders(huma.Error401Unauthorized(problem.Message), http.Header{"Www-Authenticate": {bearerChallenge}})
	}
	var details []error
	if problem.Field != "" {
		details = append(details, &huma.ErrorDetail{Location: "body." + problem.Field, Message: problem.Message})
	}
	return huma.NewError(reply.StatusOf(problem), problem.Message, details...)
}
