package account

import (
	"errors"

	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/service/login"
)

// Kind says what sort of Problem it is, and so which HTTP status it gets.
type Kind int

// The kinds.
const (
	Invalid Kind = iota
	Conflict
	Refused
	NotFound
	LoggedOut
)

// Problem is a refusal that the user can read. It quotes nothing that the user sent.
type Problem struct {
	Kind Kind
	// Field is the input at fault, as the JSON API spells it. It may be empty.
	Field   string
	Message string
}

func (p *Problem) Error() string { return p.Message }

var errChanged = &Problem{Conflict, "", "the account changed meanwhile; try again"}

// ErrLoggedOut means that the caller's login has ended, which this replica had not heard yet.
var ErrLoggedOut = &Problem{LoggedOut, "", "this login has ended; log in again"}

// problemOf turns a refusal from package login into a Problem, and leaves any other error as it is.
func problemOf(err error, field, message string) error {
	switch {
	case errors.Is(err, login.ErrCodeRequired):
		return &Problem{Refused, "otp", "give a code from your authenticator app, or a recovery code"}
	case errors.Is(err, identity.ErrRefused):
		return &Problem{Refused, field, message}
	}
	return err
}
