package oauth

import (
	"errors"
	"net/http"
	"strings"

	"keyturn.dev/keyturn/internal/service/sessions"
	"keyturn.dev/keyturn/internal/service/tokens"
	"keyturn.dev/keyturn/webhook/reply"
)

const (
	grantPassword          = "password"
	grantRefresh           = "refresh_token"
	grantClientCredentials = tokens.GrantClientCredentials
	grantCode              = "authorization_code"
	grantDevice            = "urn:ietf:params:oauth:grant-type:device_code"
	grantExchange          = tokens.GrantExchange
)

var grants = []string{grantCode, grantRefresh, grantDevice, grantPassword, grantClientCredentials, grantExchange}

type tokenResponse struct {
	AccessToken     string  `json:"access_token"`
	TokenType       string  `json:"token_type"`
	ExpiresIn       int64   `json:"expires_in"`
	RefreshToken    string  `json:"refresh_token,omitempty"`
	IDToken         string  `json:"id_token,omitempty"`
	Scope           *string `json:"scope,omitempty"`
	IssuedTokenType string  `json:"issued_token_type,omitempty"`
}

func (h *Handlers) token(w http.ResponseWriter, r *http.Request, given params) error {
	grant := given.get("grant_type")
	if grant == "" && given.json {
		grant = grantPassword
	}
	var issued tokens.Issued
	var issuedType string
	var err error
	switch grant {
	case grantPassword:
		issued, err = h.passwordGrant(w, r, given)
	case grantRefresh:
		issued, err = h.refreshGrant(r, given)
	case grantCode:
		issued, err = h.codeGrant(r, given)
	case grantDevice:
		issued, err = h.deviceGrant(r, given)
	case grantClientCredentials:
		issued, err = h.clientCredentialsGrant(r, given)
	case grantExchange:
		issued, issuedType, err = h.exchangeGrant(r, given)
	case "":
		err = invalidRequest("grant_type is missing from the request body; JSON needs Content-Type: application/json")
	default:
		err = badRequest("unsupported_grant_type", "grant_type must be one of "+strings.Join(grants, ", "))
	}
	if err != nil {
		return err
	}
	reply.JSON(w, http.StatusOK, tokenResponse{
		AccessToken:     issued.Access,
		TokenType:       "Bearer",
		ExpiresIn:       issued.ExpiresIn,
		RefreshToken:    issued.Refresh,
		IDToken:         issued.ID,
		Scope:           issued.Scope,
		IssuedTokenType: issuedType,
	})
	return nil
}

func (h *Handlers) refreshGrant(r *http.Request, given params) (tokens.Issued, error) {
	raw, err := given.require("refresh_token")
	if err != nil {
		return tokens.Issued{}, err
	}
	// Only the Session says whether the token is an app's. If it is not, the client's credentials and parameters are ignored.
	ask, appErr := h.ask(r, given)
	if appErr != nil {
		ask = sessions.TokenRequest{Audience: given.get("audience"), From: h.Clients.Of(r)}
	}
	issued, err := h.Sessions.Refresh(r.Context(), raw, ask)
	if errors.Is(err, sessions.ErrOtherApp) && appErr != nil {
		return tokens.Issued{}, h.auditClient(r, appErr)
	}
	return issued, ifRefused(err, badRequest("invalid_grant", "the refresh token is not valid: log in again"))
}

func (h *Handlers) revoke(w http.ResponseWriter, r *http.Request, given params) error {
	raw, err := given.require("token")
	if err != nil {
		return err
	}
	app, appErr := h.authenticateApp(r, given)
	switch err = h.Sessions.Revoke(r.Context(), raw, app); {
	case err == nil:
		reply.JSON(w, http.StatusOK, struct{}{})
	case errors.Is(err, sessions.ErrOtherApp) && appErr != nil:
		return h.auditClient(r, appErr)
	}
	return err
}
