package oauth

import (
	"errors"
	"net/http"

	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/token"
	"keyturn.dev/keyturn/internal/service/login"
	"keyturn.dev/keyturn/internal/service/openid"
	"keyturn.dev/keyturn/internal/service/sessions"
	"keyturn.dev/keyturn/internal/service/tokens"
	"keyturn.dev/keyturn/webhook/reply"
)

// refusal is an error of RFC 6749, section 5.2. Its text is ours alone: it never quotes the request or a cause.
type refusal struct {
	status    int
	challenge string
	// app is the client that failed to authenticate, if it exists. It is for the audit log.
	app         string
	Code        string `json:"error"`
	Description string `json:"error_description"`
}

func (r *refusal) Error() string { return r.Code + ": " + r.Description }

func badRequest(code, description string) *refusal {
	return &refusal{status: http.StatusBadRequest, Code: code, Description: description}
}

func invalidRequest(description string) *refusal { return badRequest("invalid_request", description) }

var errTooMany = &refusal{status: http.StatusTooManyRequests, Code: "slow_down", Description: "too many logins from this address"}

// ifRefused gives a bad credential the error that its route has for it.
func ifRefused(err error, answer *refusal) error {
	if errors.Is(err, identity.ErrRefused) {
		return answer
	}
	return err
}

// appErrors gives the issuer's refusals of an app their codes.
var appErrors = map[error]string{
	sessions.ErrOtherApp:    "invalid_grant",
	openid.ErrWrongRedirect: "invalid_grant",
	openid.ErrWrongVerifier: "invalid_grant",
	tokens.ErrScope:         "invalid_scope",
	openid.ErrNoDeviceFlow:  "unauthorized_client",
	openid.ErrPending:       "authorization_pending",
	openid.ErrSlowDown:      "slow_down",
	openid.ErrDenied:        "access_denied",
	openid.ErrCodeExpired:   "expired_token",
}

// fail answers 503 for any error that it does not know, so that an outage never makes a client drop a good token.
func (h *Handlers) fail(w http.ResponseWriter, err error) {
	var answer *refusal
	for known, code := range appErrors {
		if errors.Is(err, known) {
			answer = badRequest(code, known.Error())
		}
	}
	switch {
	case answer != nil, errors.As(err, &answer):
	case errors.Is(err, identity.ErrAudience):
		answer = badRequest("invalid_target", "the caller may not have a token for that audience: one of its roles must list it, "+
			"and so must its OAuthClient, if it has one; "+
			"a refresh can change it only for an OAuthClient, and not once the user was asked for consent")
	case errors.Is(err, login.ErrCodeRequired):
		answer = badRequest("mfa_required",
			"send the request again with a one-time code or a recovery code in otp; a passkey works only in a browser")
	case errors.Is(err, token.ErrTooLarge):
		answer = invalidRequest(token.ErrTooLarge.Error())
	case errors.Is(err, sessions.ErrNoSession):
		answer = badRequest("unsupported_token_type", sessions.ErrNoSession.Error())
	case errors.Is(err, reply.ErrTooLarge):
		answer = &refusal{status: http.StatusRequestEntityTooLarge, Code: "invalid_request", Description: reply.TooLarge}
	default:
		h.Outage.Note(w.Header(), err)
		answer = &refusal{status: http.StatusServiceUnavailable, Code: "temporarily_unavailable", Description: "try again in a moment"}
		if errors.Is(err, tokens.ErrNoSigningKey) {
			answer.Description = tokens.ErrNoSigningKey.Error()
		}
	}
	if answer.challenge != "" {
		w.Header().Set("WWW-Authenticate", answer.challenge)
	}
	reply.JSON(w, answer.status, answer)
}
