package oauth

import (
	"cmp"
	"errors"
	"net/http"

	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/password"
	"keyturn.dev/keyturn/internal/service/login"
	"keyturn.dev/keyturn/internal/service/tokens"
	"keyturn.dev/keyturn/webhook/reply"
)

func (h *Handlers) attempt(r *http.Request, given params, channel login.Channel) (login.Attempt, error) {
	name := cmp.Or(given.get("username"), given.get("email"))
	if name == "" {
		return login.Attempt{}, invalidRequest("username is missing from the request body")
	}
	plain, err := given.require("password")
	return login.Attempt{LoginName: name, Password: plain, Code: given.get("otp"), Client: h.Clients.Of(r).Address, Channel: channel}, err
}

// passwordGrant ignores any client_id: libraries insist on sending one, and this grant is no OAuthClient's.
func (h *Handlers) passwordGrant(w http.ResponseWriter, r *http.Request, given params) (tokens.Issued, error) {
	attempt, err := h.attempt(r, given, login.ChannelToken)
	if err != nil {
		return tokens.Issued{}, err
	}
	if !h.Clients.Admit(w, r) {
		return tokens.Issued{}, errTooMany
	}
	refused := badRequest("invalid_grant", "the name, password or code is wrong, or the account cannot log in now")
	if password.TooLong(attempt.Password) {
		refused.Description = "the password is past the limit of 1024 bytes"
	}
	attempt.Audience = given.get("audience")
	proof, err := h.Logins.Password(r.Context(), attempt)
	if err != nil {
		return tokens.Issued{}, ifRefused(err, refused)
	}
	issued, err := h.Sessions.StartWithTokens(r.Context(), proof, attempt.Audience, h.Clients.Of(r))
	return issued, ifRefused(err, refused)
}

// verify checks a password as passwordGrant does, and starts no Session.
// It has no limit per address, since its callers are services that speak for many users.
func (h *Handlers) verify(w http.ResponseWriter, r *http.Request, given params) error {
	attempt, err := h.attempt(r, given, login.ChannelVerify)
	if err != nil {
		return err
	}
	_, err = h.Logins.Password(r.Context(), attempt)
	if err != nil && !errors.Is(err, identity.ErrRefused) && !errors.Is(err, login.ErrCodeRequired) {
		return err
	}
	reply.JSON(w, http.StatusOK, map[string]bool{"valid": err == nil})
	return nil
}
