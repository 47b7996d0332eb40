package openid

import (
	"errors"

	"keyturn.dev/keyturn/internal/rules/authrequest"
)

// What an app is told when it gets no code.
var (
	errUnlistedAudience  = refusal("invalid_target", "that audience is not in the spec.audiences of the OAuthClient")
	errUngrantedAudience = refusal("invalid_target", "no role of the user lists that audience")
	errForeignHint       = refusal("invalid_request", "id_token_hint is not an ID token of this app, or its key has been retired")
	errOtherUser         = refusal("login_required", "another user than that of id_token_hint is logged in")
	errNoLogin           = refusal("login_required", "the user must log in")
	errNoRole            = refusal("access_denied", "the user has none of the roles that the app requires")
	errDeclined          = refusal("access_denied", "the user turned the request down")
	errNoConsent         = refusal("consent_required", "the user has not agreed to this yet")
	errUnavailable       = refusal("temporarily_unavailable", "try again in a moment")
)

func refusal(code, description string) *authrequest.Refusal {
	return &authrequest.Refusal{Code: code, Description: description}
}

// refusalOf is nil for an error that the user should see instead. A silent request may show the user nothing.
func refusalOf(err error, isSilent bool) *authrequest.Refusal {
	known, isRefusal := errors.AsType[*authrequest.Refusal](err)
	switch {
	case isRefusal:
		return known
	case err != nil && isSilent:
		return errUnavailable
	}
	return nil
}

func (s *Service) refuse(to authrequest.Reply, cause *authrequest.Refusal) Outcome {
	return Outcome{Step: AnswerApp, Reply: to, Params: to.Refusal(s.config.Issuer, cause)}
}
