package execplugin

import (
	"context"
	"errors"

	"keyturn.dev/keyturn/internal/cli/prompt"
)

// Given is the Credentials that came from flags or the environment, with a terminal to ask for the rest.
type Given struct {
	Username string
	// Password returns "" if none was given. It is not called while a Session lasts.
	Password func() (string, error)
	Code     string
	// Terminal is nil if there is none.
	Terminal *prompt.Terminal
	// Issuer is shown in the prompt, so that the user sees where the password goes.
	Issuer string
}

// NameAndPassword implements Credentials.
func (g Given) NameAndPassword(ctx context.Context) (name, password string, err error) {
	password, err = g.Password()
	if err != nil {
		return "", "", err
	}
	name = g.Username
	if g.Terminal == nil && (name == "" || password == "") {
		return "", "", errors.New("not logged in, and there is no terminal to ask on: run the command again in a terminal, " +
			"or set KEYTURN_USERNAME and KEYTURN_PASSWORD")
	}
	if name == "" {
		name, err = g.Terminal.Line(ctx, "Login name at "+g.Issuer)
		if err != nil {
			return "", "", err
		}
	}
	if password == "" {
		password, err = g.Terminal.Secret(ctx, "Password for "+name+" at "+g.Issuer)
	}
	return name, password, err
}

// OneTimeCode implements Credentials.
func (g Given) OneTimeCode(ctx context.Context) (string, error) {
	switch {
	case g.Code != "":
		return g.Code, nil
	case g.Terminal == nil:
		return "", errors.New("this account needs a one-time code: run the command again in a terminal, or set KEYTURN_OTP")
	default:
		return g.Terminal.Secret(ctx, "One-time code or recovery code")
	}
}
