// Package connector is how Keyturn asks another system who somebody is. Each kind of system has a package below this one.
//
// A connector decides nothing. It reports a person, or ErrRefused if the system knows that there is none.
// Any other error is an outage, which ends no login.
package connector

import (
	"context"
	"errors"
	"net/url"
	"time"

	"keyturn.dev/keyturn/internal/rules/identityprovider"
)

var (
	// ErrRefused means that the account is gone or disabled, or that the login is not good.
	ErrRefused = errors.New("the provider refused")
	// ErrCannotAsk means that there is no token with which to ask about the person again.
	ErrCannotAsk = errors.New("the provider gave no token that still works")
	// ErrWithheld is an outage that may concern one person alone, such as a rate limit that they have used up themselves.
	ErrWithheld = errors.New("the provider does not answer about this person just now")
)

// Secret reads the client secret or the bind password. It is empty if the spec names none.
type Secret func(context.Context) (string, error)

// Answer is what a system has said.
type Answer struct {
	Person identityprovider.Person
	// Tokens is what Recheck needs, in the connector's own layout. It is secret, and nil if there is nothing new to keep.
	Tokens []byte
	// Renewable is true if they hold a refresh token.
	Renewable bool
}

// Connector is what every kind can do.
type Connector interface {
	// Probe reports whether the system answers as it should. Its error is for an administrator.
	Probe(ctx context.Context) error
	// Recheck asks about someone who has logged in before. With an outage the Answer may still have new Tokens.
	Recheck(ctx context.Context, subject string, tokens []byte) (Answer, error)
}

// ClaimKeeper is a Connector whose Tokens also hold what a login said about the person.
type ClaimKeeper interface {
	// WithClaimsOf returns the tokens with the claims of a later login's. It is nil if either cannot be read.
	WithClaimsOf(tokens, later []byte) []byte
}

// Trip is one visit of a browser to a system's own login page.
type Trip struct {
	Callback, Nonce, Verifier string
	// MaxAge is how old a login there may be. It is negative if any will do.
	MaxAge time.Duration
}

// Redirector is a system that people log in to in their browser.
type Redirector interface {
	Connector
	LoginURL(ctx context.Context, trip Trip, state string) (string, error)
	// Finish takes the query that the browser has brought back.
	Finish(ctx context.Context, trip Trip, query url.Values) (Answer, error)
}

// Directory is a system that checks a password which was given to Keyturn.
type Directory interface {
	Connector
	// Find lists the stable IDs of the accounts that a typed name fits. It may stop at two.
	Find(ctx context.Context, typed string) (subjects []string, err error)
	// LogIn checks the password of the account with that stable ID.
	LogIn(ctx context.Context, subject, password string) (Answer, error)
}
