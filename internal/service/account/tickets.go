package account

import (
	"context"
	"errors"
	"fmt"
	"time"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/cluster/view"
	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/loginname"
	"keyturn.dev/keyturn/internal/rules/ratelimit"
	"keyturn.dev/keyturn/internal/rules/site"
	"keyturn.dev/keyturn/internal/service/audit"
	"keyturn.dev/keyturn/internal/service/login"
	"keyturn.dev/keyturn/internal/service/mail"
)

const (
	emailCheckTTL = 24 * time.Hour
	// mailInterval bounds the mail, and the writes, that requests for one account can cause.
	mailInterval = 5 * time.Minute
	// addressCorrections is how many other addresses get mail within that interval, after a typo.
	addressCorrections = 2
)

var (
	errBadTicket = &Problem{Invalid, "token", "the link is wrong, used or expired; ask for a new one"}
	errNoMail    = &Problem{Refused, "", "this server sends no mail; ask an administrator"}
	errTooSoon   = errors.New("a mail went out a moment ago")
)

// openLink finds the account that a link is for.
func (s *Service) openLink(ctx context.Context, link login.Link) (*view.Account, error) {
	account, err := s.config.Logins.OpenLink(ctx, link)
	return account, linkProblem(err)
}

// linkProblem words the refusal of a link or of its code, and leaves any other error as it is.
func linkProblem(err error) error {
	switch {
	case errors.Is(err, login.ErrStaleToken):
		return errBadTicket
	case errors.Is(err, login.ErrChanged):
		return errChanged
	}
	return problemOf(err, "otp", "the code is wrong, or the account is locked for now")
}

// ticketMail is a mail that carries a new ticket.
type ticketMail struct {
	subject, text, path string
	// start stores the ticket, or returns errTooSoon.
	start func(*credential.Record) (token string, err error)
}

// queueMail stores a new ticket and mails its link, in the background. The mail has none of the user's own text,
// because anyone can register with a stranger's address.
func (s *Service) queueMail(user *v1alpha1.User, m ticketMail) {
	s.config.Outbox.Add(func(ctx context.Context) (*mail.Message, error) {
		var token string
		_, err := s.config.Store.UpdateCredentials(ctx, user, func(record *credential.Record) (err error) {
			token, err = m.start(record)
			return err
		})
		if errors.Is(err, errTooSoon) {
			return nil, nil
		}
		address := s.config.Site.TicketURL(m.path, token)
		return &mail.Message{
			To:      user.Spec.Email,
			Subject: s.config.Title + ": " + m.subject,
			Body:    fmt.Sprintf("%s\r\n\r\n%s\r\n\r\nIf you did not ask for this, ignore this mail.\r\n", m.text, address),
			// If the mail fails, forget the ticket, so that the user can ask again at once.
			Withdraw: func(ctx context.Context) error {
				_, err := s.config.Store.UpdateCredentials(ctx, user, func(record *credential.Record) error {
					record.Withdraw(token)
					return nil
				})
				return err
			},
		}, err
	})
}

func (s *Service) mailEmailCheck(user *v1alpha1.User) {
	if s.config.Outbox == nil || !user.Spec.EmailUnverified || user.Spec.Email == "" {
		return
	}
	s.queueMail(user, ticketMail{
		subject: "verify your email address",
		text:    "To confirm that this email address is yours, open this link within a day:",
		path:    site.VerifyPath,
		start: func(record *credential.Record) (string, error) {
			last := record.EmailCheck
			now := s.config.Now()
			if last != nil && last.Address == user.Spec.Email && now.Sub(last.IssuedAt) < mailInterval {
				return "", errTooSoon
			}
			if !s.spendEmailCheck(user) {
				return "", errTooSoon
			}
			return record.StartEmailCheck(user, now, emailCheckTTL), nil
		},
	})
}

// spendEmailCheck takes one mail from the allowances of the account and of its unverified address, which may be a stranger's.
func (s *Service) spendEmailCheck(user *v1alpha1.User) bool {
	address, _ := loginname.Fold(user.Spec.Email)
	for _, key := range []string{user.Name, address} {
		if ratelimit.Spend(s.emailChecks.Of(key, 1+addressCorrections, mailInterval), s.config.Now()) > 0 {
			return false
		}
	}
	return true
}

// RequestEmailCheck mails the link for verifying the caller's address again.
func (s *Service) RequestEmailCheck(ctx context.Context, caller identity.Caller) error {
	account, err := s.confirmLogin(ctx, caller)
	switch {
	case err != nil:
		return err
	case s.config.Outbox == nil:
		return errNoMail
	case !account.User.Registered():
		return errDeclared
	case !account.User.Spec.EmailUnverified:
		return &Problem{Conflict, "email", "there is no email address to verify"}
	}
	s.mailEmailCheck(account.User)
	return nil
}

// VerifyEmail marks the address that the token was mailed to as the user's own.
func (s *Service) VerifyEmail(ctx context.Context, token, client string) error {
	account, err := s.openLink(ctx, login.EmailCheck(token))
	if err != nil {
		return err
	}
	address := account.User.Spec.Email
	if err := s.checkEmail(address, account.User.Name); err != nil {
		return err
	}
	// The token matches only while the address is unverified, so this one write both verifies it and spends the token.
	_, err = s.editUser(ctx, account.User, func(spec *v1alpha1.UserSpec) error {
		if spec.Email != address || !spec.EmailUnverified {
			return errBadTicket
		}
		spec.EmailUnverified = false
		return nil
	})
	if err == nil {
		s.audit(ctx, audit.EmailVerified, account.User.Name, client)
	}
	return err
}
