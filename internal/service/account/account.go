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
	"keyturn.dev/keyturn/internal/service/login"
	"keyturn.dev/keyturn/internal/service/mail"
	"keyturn.dev/keyturn/internal/service/sessions"
)

const directReadsPerSecond = 50

// Outbox sends mail in the background.
type Outbox interface {
	Add(mail.Draft)
	AddNotice(mail.Draft)
}

// Directories knows which login names are taken outside Keyturn.
type Directories interface {
	IsDirectoryName(ctx context.Context, folded string) (bool, error)
}

// Config is what a Service works with.
type Config struct {
	// Title names the install in mail and in authenticator apps.
	Title        string
	Registration Registration
	// Outbox is nil where no mail server is configured.
	Outbox Outbox

	Site          *site.Site
	View          *view.View
	Store         *store.Store
	Authenticator *authn.Authenticator
	Logins        *login.Service
	Directories   Directories
	Sessions      *sessions.Service
	Hashing       *password.Budget
	Audit         *audit.Log
	Now           func() time.Time
}

// Service is safe for concurrent use. A refusal is a *Problem, and any other error means "try again later".
type Service struct {
	config      Config
	directReads *rate.Limiter
	emailChecks *ratelimit.Table[string]
	notices     *ratelimit.Table[noticeKind]
}

// New returns a Service. Call it before the view runs.
func New(config Config) *Service {
	s := &Service{
		config:      config,
		directReads: rate.NewLimiter(directReadsPerSecond, directReadsPerSecond),
		emailChecks: ratelimit.NewTable[string](),
		notices:     ratelimit.NewTable[noticeKind](),
	}
	if s.config.Outbox != nil {
		s.config.View.OnAccountChanged(s.noticeChange)
	}
	return s
}

// SendsMail reports whether a mail server is configured.
func (s *Service) SendsMail() bool { return s.config.Outbox != nil }

// TakesRegistrations reports whether people may create accounts.
func (s *Service) TakesRegistrations() bool { return s.config.Registration.Open }

// confirmLogin asks the API server whether the caller's login is still live. Each change of an account does so first.
func (s *Service) confirmLogin(ctx context.Context, caller identity.Caller) (*view.Account, error) {
	account, err := s.config.Authenticator.ConfirmLogin(ctx, caller)
	if errors.Is(err, identity.ErrRefused) {
		return nil, ErrLoggedOut
	}
	return account, err
}

// updateOwnCredentials changes the caller's stored credentials while their login is live. It returns errChanged if the
// password or the second factor has changed since the account was read.
func (s *Service) updateOwnCredentials(
	ctx context.Context, caller identity.Caller, account *view.Account, change func(*credential.Record) error,
) error {
	_, err := s.config.Store.UpdateCredentials(ctx, account.User, func(record *credential.Record) error {
		if record.SessionEpoch != account.Credentials.SessionEpoch {
			return errChanged
		}
		if _, err := s.confirmLogin(ctx, caller); err != nil {
			return err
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
	account = s.config.View.Account(caller.User)
	if account == nil || s.directReads.AllowN(s.config.Now(), 1) {
		account, err = facts.ReadAccount(ctx, s.config.Store, s.config.View, caller.User)
	}
	if err == nil && (account == nil || account.Credentials == nil || account.User.Subject() != caller.Subject) {
		return nil, errChanged
	}
	return account, err
}

func (s *Service) audit(ctx context.Context, event audit.Event, user, client string) {
	s.config.Audit.Write(ctx, audit.Record{Event: event, User: user, Client: client})
}
