package reply

import (
	"net/http"

	"keyturn.dev/keyturn/internal/service/account"
)

// StatusOf is a Problem's status, in the JSON API and on the pages alike.
// A wrong password is 403: a 401 would tell the client that its token is bad.
func StatusOf(problem *account.Problem) int {
	return [...]int{
		account.Invalid:   http.StatusUnprocessableEntity,
		account.Conflict:  http.StatusConflict,
		account.Refused:   http.StatusForbidden,
		account.NotFound:  http.StatusNotFound,
		account.LoggedOut: http.StatusUnauthorized,
	}[problem.Kind]
}
