package oauth

import (
	"errors"
	"net/http"

	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/token"
	"keyturn.dev/keyturn/internal/service/authn"
	"keyturn.dev/keyturn/webhook/reply"
)

func (h *Handlers) userinfo(w http.ResponseWriter, r *http.Request) error {
	raw, isBearer := token.FromBearer(r.Header.Get("Authorization"))
	if !isBearer && r.Method == http.MethodPost {
		given, _ := readParams(w, r) // a body that cannot be read holds no token
		raw = given.get("access_token")
	}
	if !isBearer && raw == "" {
		// RFC 6750 names no error in the challenge to a request that tried no token.
		return &refusal{
			status: http.StatusUnauthorized, challenge: `Bearer realm="keyturn"`,
			Code: "invalid_request", Description: "send an access token as Authorization: Bearer",
		}
	}
	caller, _, err := h.Authenticator.Inspect(r.Context(), raw)
	if err != nil {
		return ifRefused(err, &refusal{
			status: http.StatusUnauthorized, challenge: `Bearer realm="keyturn", error="invalid_token"`,
			Code: "invalid_token", Description: "the access token is not valid, or is past the limit of 16 KiB",
		})
	}
	reply.JSON(w, http.StatusOK, token.Disclose(caller))
	return nil
}

// introspectAny is for services inside the cluster.
func (h *Handlers) introspectAny(w http.ResponseWriter, r *http.Request, given params) error {
	return h.introspect(w, r, given, func(identity.Caller) bool { return true })
}

// introspectOwn tells a confidential client about its own tokens. To it, all others are inactive.
func (h *Handlers) introspectOwn(w http.ResponseWriter, r *http.Request, given params) error {
	app, err := h.authenticateApp(r, given)
	if err == nil && app.Public {
		err = invalidClient("only a client with a secret may introspect")
	}
	if err != nil {
		return h.auditClient(r, err)
	}
	// Only the API server knows whether a refresh token is the current one.
	if _, isRefresh := token.Refresh.SessionOf(given.get("token")); isRefresh {
		if err := h.Authenticator.AwaitLookup(r.Context(), authn.LookupBudget("client "+app.ID)); err != nil {
			return err
		}
	}
	return h.introspect(w, r, given, func(caller identity.Caller) bool { return caller.App == app.ID })
}

// introspect answers as RFC 7662 has it, with today's roles and claims.
func (h *Handlers) introspect(w http.ResponseWriter, r *http.Request, given params, mayKnow func(identity.Caller) bool) error {
	raw, err := given.require("token")
	if err != nil {
		return err
	}
	tokenType, inspect := "Bearer", h.Authenticator.Inspect
	if _, isRefresh := token.Refresh.SessionOf(raw); isRefresh {
		tokenType, inspect = "refresh_token", h.Sessions.InspectRefresh
	}
	caller, access, err := inspect(r.Context(), raw)
	if errors.Is(err, identity.ErrRefused) || (err == nil && !mayKnow(caller)) {
		reply.JSON(w, http.StatusOK, map[string]bool{"active": false})
		return nil
	}
	if err != nil {
		return err
	}
	claims := token.Disclose(caller)
	claims.AddApp(caller)
	access.AddTo(claims, h.Site.Issuer())
	token.Set(claims, "active", true)
	token.Set(claims, "token_type", tokenType)
	if _, disclosed := claims["preferred_username"]; disclosed {
		token.Set(claims, "username", caller.Username)
	}
	reply.JSON(w, http.StatusOK, claims)
	return nil
}
