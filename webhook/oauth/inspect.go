package oauth

import (
	"errors"
	"net/http"

	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/token"
	"keyturn.dev/keyturn/internal/service/openid"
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
	found, err := h.OpenID.Introspect(r.Context(), given.get("token"))
	return h.describe(w, given, found, err)
}

// introspectOwn is for an app.
func (h *Handlers) introspectOwn(w http.ResponseWriter, r *http.Request, given params) error {
	app, err := h.authenticateApp(r, given)
	if err != nil {
		return h.auditClient(r, err)
	}
	found, err := h.OpenID.IntrospectOwn(r.Context(), app, given.get("token"))
	if errors.Is(err, openid.ErrPublicApp) {
		return h.auditClient(r, invalidClient(err.Error()))
	}
	return h.describe(w, given, found, err)
}

// describe answers an introspection as RFC 7662 has it.
func (h *Handlers) describe(w http.ResponseWriter, given params, found openid.Introspection, failure error) error {
	if _, err := given.require("token"); err != nil {
		return err
	}
	if errors.Is(failure, identity.ErrRefused) {
		reply.JSON(w, http.StatusOK, map[string]bool{"active": false})
		return nil
	}
	if failure != nil {
		return failure
	}
	claims := token.Disclose(found.Caller)
	claims.AddApp(found.Caller)
	found.Access.AddTo(claims, h.Site.Issuer())
	token.Set(claims, "active", true)
	token.Set(claims, "token_type", "Bearer")
	if found.IsRefresh {
		token.Set(claims, "token_type", "refresh_token")
	}
	if _, disclosed := claims["preferred_username"]; disclosed {
		token.Set(claims, "username", found.Caller.Username)
	}
	reply.JSON(w, http.StatusOK, claims)
	return nil
}
