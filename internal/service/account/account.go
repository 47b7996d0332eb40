// Package account is what people may do to their own accounts. The JSON API and the pages both go through it.
//
// A Session is enough to look, to rename and to log out. Whatever could take the account over needs the password
// again, or a fresh login, since every app that the user visits is shown the token or the cookie.
package account

import (
	"context"
	"errors"
	"time"

	"golang.org/x/time/rate"

	"keyturn.dev/keyturn/internal/cluster/facts"
	"keyturn.dev/keyturn/internal/cluster/store"
	"keyturn.dev/keyturn/internal/cluster/view"
	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/password"
	"keyturn.dev/keyturn/internal/rules/ratelimit"
	"keyturn.dev/keyturn/internal/rules/site"
	"keyturn.dev/keyturn/internal/service/audit"
	"keyturn.dev/keyturn/internal/service/authn"
	"keyturn.dev/keyturn/internal/service/federation"
	"keyturn.dev/keyturn/internal/service/login"
	"keyturn.dev/keyturn/internal/service/mail"
	"keyturn.dev/keyturn/internal/service/openid"
	"keyturn.dev/keyturn/internal/service/sessions"
)

const directReadsPerSecond = 50

// Config is what a Service works with.
type Config struct {
	// Title names the install in mail and in authenticator apps.
	Title        string
	Registration Registration
	// Outbox is nil where no mail server is configured.
	Outbox *mail.Outbox

	Site           *site.Site
	View           *view.View
	Store          *store.Store
	Authenticator  *authn.Authenticator
	Logins         *login.Service
	Federation     *federation.Service
	OpenID         *openid.Service
	SessionService *sessions.Service
	Hashing        *password.Budget
	Audit          *audit.Log
	Now            func() time.Time
}

// Service is safe for concurrent use. A refusal is a *Problem, and any other error means "try again later".
type Service struct {
	Config
	ticketLookups, directReads *rate.Limiter
	emailChecks                *ratelimit.Table[string]
	notices                    *ratelimit.Table[noticeKind]
}

// New returns a Service. Call it before the view runs.
func New(config Config) *Service {
	s := &Service{
		Config:        config,
		ticketLookups: rate.NewLimiter(ticketLookupsPerSecond, ticketLookupsPerSecond),
		directReads:   rate.NewLimiter(directReadsPerSecond, directReadsPerSecond),
		emailChecks:   ratelimit.NewTable[string](),
		notices:       ratelimit.NewTable[noticeKind](),
	}
	if s.Outbox != nil {
		s.View.OnAccountChanged(s.noticeChange)
	}
	return s
}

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

// problemOf turns a refusal from the authenticator into a Problem, and leaves any other error as it is.
func problemOf(err error, field, message string) error {
	switch {
	case errors.Is(err, login.ErrCodeRequired):
		return &Problem{Refused, "otp", "give a code from your authenticator app, or a recovery code"}
	case errors.Is(err, identity.ErrRefused):
		return &Problem{Refused, field, message}
	}
	return err
}

// confirmLogin asks the API server whether the caller's login is still live. Each change of an account does so first.
func (s *Service) confirmLogin(ctx context.Context, caller identity.Caller) (*view.Account, error) {
	account, err := s.Authenticator.ConfirmLogin(ctx, caller)
	if errors.Is(err, identity.ErrRefused) {
		return nil, ErrLoggedOut
	}
	return account, err
}

// updateOwnCredentials is updateCredentials for a change that a login makes.
func (s *Service) updateOwnCredentials(ctx context.Context, caller identity.Caller, account *view.Account, change func(*credential.Record) error) error {
	return s.updateCredentials(ctx, account, func(record *credential.Record) error {
		if _, err := s.confirmLogin(ctx, caller); err != nil {
			return err
		}
		return change(record)
	})
}

// updateCredentials changes the stored credentials. It returns errChanged if the password or the second factor
// has changed since the account was read.
func (s *Service) updateCredentials(ctx context.Context, account *view.Account, change func(*credential.Record) error) error {
	_, err := s.Store.UpdateCredentials(ctx, account.User, func(record *credential.Record) error {
		if record.SessionEpoch != account.Credentials.SessionEpoch {
			return errChanged
		}
		return change(record)
	})
	if errors.Is(err, store.ErrNoCredentials) {
		return errChanged
	}
	return err
}

// readAccount reads the caller's account from the API server, so that a user sees a change at once on any replica.
// Past directReadsPerSecond it takes the account from the view instead.
func (s *Service) readAccount(ctx context.Context, caller identity.Caller) (account *view.Account, err error) {
	if account = s.View.Account(caller.User); account == nil || s.directReads.Allow() {
		account, err = facts.ReadAccount(ctx, s.Store, s.View, caller.User)
	}
	if err == nil && (account == nil || account.Credentials == nil || account.User.Subject() != caller.Subject) {
		return nil, errChanged
	}
	return account, err
}

func (s *Service) audit(ctx context.Context, event audit.Event, user, client string) {
	s.Audit.Write(ctx, audit.Record{Event: event, User: user, Client: client})
}
