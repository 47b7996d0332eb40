package oauth

import (
	"cmp"
	"net/http"
	"net/url"
	"slices"

	"keyturn.dev/keyturn/internal/service/tokens"
)

const (
	typeAccessToken = "urn:ietf:params:oauth:token-type:access_token"
	typeJWT         = "urn:ietf:params:oauth:token-type:jwt"
	typeIDToken     = "urn:ietf:params:oauth:token-type:id_token"
)

func (h *Handlers) clientCredentialsGrant(r *http.Request, given params) (tokens.Issued, error) {
	id := given.get("client_id")
	secret := given.get("client_secret")
	if user, plain, inHeader := r.BasicAuth(); inHeader {
		if secret != "" {
			return tokens.Issued{}, invalidRequest("give the client's secret in the header or in the body, not in both")
		}
		// RFC 6749 has both form-encoded. One that fails to decode is empty, and matches nothing.
		id, _ = url.QueryUnescape(user)
		secret, _ = url.QueryUnescape(plain)
	}
	issued, err := h.Signer.ForAPIKey(r.Context(), id, secret, given.get("audience"), h.Clients.Of(r))
	return issued, ifRefused(err, invalidClient("client_id and client_secret are not those of an active APIKey"))
}

func (h *Handlers) exchangeGrant(r *http.Request, given params) (issued tokens.Issued, issuedType string, err error) {
	raw, err := given.require("subject_token")
	issuedType = cmp.Or(given.get("requested_token_type"), typeAccessToken)
	switch {
	case err != nil:
	case !slices.Contains([]string{typeJWT, typeAccessToken, typeIDToken}, given.get("subject_token_type")):
		err = invalidRequest("subject_token_type must be " + typeJWT)
	case issuedType != typeAccessToken && issuedType != typeJWT:
		err = invalidRequest("requested_token_type must be " + typeAccessToken)
	case given.get("actor_token") != "":
		err = invalidRequest("actor_token is not supported")
	}
	if err != nil {
		return tokens.Issued{}, "", err
	}
	issued, err = h.Signer.Exchange(r.Context(), raw, given.get("audience"), h.Clients.Of(r))
	return issued, issuedType, ifRefused(err, invalidRequest("subject_token must be a token, with the issuer URL as its audience, "+
		"of a ServiceAccount that an AuthRole lists, or one that matches a binding of a TrustedIssuer"))
}
