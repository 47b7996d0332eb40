package connector

import (
	"errors"
	"fmt"
	"net/http"
	"slices"

	"golang.org/x/oauth2"

	"keyturn.dev/keyturn/internal/cluster/outbound"
)

// TokenError turns the error of a token request into ErrRefused, if it has one of those codes. It drops the answer's
// body, which the library would quote and which can repeat a secret.
func TokenError(err error, refusals ...string) error {
	answer, answered := errors.AsType[*oauth2.RetrieveError](err)
	switch {
	case !answered:
		return err
	case slices.Contains(refusals, answer.ErrorCode) && answer.Response.StatusCode < http.StatusInternalServerError:
		return fmt.Errorf("%w: %s", ErrRefused, answer.ErrorCode)
	}
	return fmt.Errorf("the token endpoint answered %d, with the error %.40q; check the client's ID and secret",
		answer.Response.StatusCode, answer.ErrorCode)
}

// CallbackError is nil if the browser has come back with no error from the provider.
func CallbackError(code string) error {
	switch code {
	case "":
		return nil
	case "server_error", "temporarily_unavailable":
		return fmt.Errorf("the provider answered %s", code)
	}
	return fmt.Errorf("%w: it answered %.40q", ErrRefused, code)
}

// APIError sorts the error of a call that was made with a person's access token.
func APIError(err error) error {
	answer, answered := errors.AsType[*outbound.StatusError](err)
	switch {
	case answered && answer.Status == http.StatusUnauthorized:
		return fmt.Errorf("%w: %w", ErrRefused, err)
	case answered && (answer.Status == http.StatusForbidden || answer.Status == http.StatusTooManyRequests):
		return fmt.Errorf("%w: %w", ErrWithheld, err)
	}
	return err
}
