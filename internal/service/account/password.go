package account

import (
	"context"
	"errors"
	"time"

	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/loginname"
	"keyturn.dev/keyturn/internal/rules/passkey"
	"keyturn.dev/keyturn/internal/rules/site"
	"keyturn.dev/keyturn/internal/service/audit"
	"keyturn.dev/keyturn/internal/service/login"
)

const resetTTL = 30 * time.Minute

var errPasswordless = &Problem{Refused, "newPassword", "this account may not have a password"}

// hashNewPassword checks and hashes a password. Call it before a one-time code is spent, so that a weak password
// or a busy server does not cost the user a code.
func (s *Service) hashNewPassword(ctx context.Context, plain string, loginNames ...string) (string, error) {
	if err := checkNewPassword("newPassword", plain, loginNames...); err != nil {
		return "", err
	}
	return s.config.Hashing.Hash(ctx, plain)
}

// ChangePassword ends every Session but the caller's.
func (s *Service) ChangePassword(ctx context.Context, caller identity.Caller, given Confirmation, newPassword string) error {
	hash, err := s.hashNewPassword(ctx, newPassword, caller.Username, caller.Email)
	if err != nil {
		return err
	}
	account, err := s.confirmLocally(ctx, caller, given)
	if err != nil {
		return err
	}
	if !account.User.HasLocalPassword() {
		return errPasswordless
	}
	err = s.updateOwnCredentials(ctx, caller, account, func(record *credential.Record) error {
		record.ChoosePassword(hash, caller.Session, s.config.Now())
		return nil
	})
	if err == nil {
		s.audit(ctx, audit.PasswordChanged, caller.User, given.Client)
	}
	return err
}

// RequestReset mails a link if the address is a user's verified one. It returns at once and gives the same answer
// either way, so that nobody learns who has an account.
func (s *Service) RequestReset(ctx context.Context, address, client string) error {
	if s.config.Outbox == nil {
		return errNoMail
	}
	folded, _ := loginname.Fold(address)
	account := s.config.View.AccountByLoginName(folded)
	if !account.CanUsePassword(s.config.Now()) || account.Credentials == nil {
		return nil
	}
	user := account.User
	if verified, _ := loginname.Fold(user.VerifiedEmail()); verified != folded || s.hasRecentReset(account.Credentials) {
		return nil
	}
	s.audit(ctx, audit.PasswordResetRequested, user.Name, client)
	s.queueMail(user, ticketMail{
		subject: "reset your password",
		text:    "To choose a new password, open this link within 30 minutes:",
		path:    site.ResetPath,
		start: func(record *credential.Record) (string, error) {
			if s.hasRecentReset(record) {
				return "", errTooSoon
			}
			token := record.StartReset(user, s.config.Now(), resetTTL)
			record.Reset.Address = user.Spec.Email
			return token, nil
		},
	})
	return nil
}

// hasRecentReset reports whether a link was mailed a moment ago, or one from an administrator is still good.
// A stranger's request must not replace that one.
func (s *Service) hasRecentReset(record *credential.Record) bool {
	last := record.Reset
	now := s.config.Now()
	return last != nil && (now.Sub(last.IssuedAt) < mailInterval || (last.Address == "" && now.Before(last.ExpiresAt)))
}

// Reset is what someone gives to reset a password. Where there is a second factor, it needs the Code or the Passkey.
type Reset struct {
	Token, NewPassword, Code, Client string
	Passkey                          *passkey.Assertion
}

// ResetPassword ends every Session, and any lock.
func (s *Service) ResetPassword(ctx context.Context, given Reset) error {
	account, err := s.openLink(ctx, login.Reset(given.Token))
	if err != nil {
		return err
	}
	hash, err := s.hashNewPassword(ctx, given.NewPassword, account.User.Username(), account.User.Spec.Email)
	if err != nil {
		return err
	}
	attempt := login.Attempt{Code: given.Code, Client: given.Client}
	if login.FactorsOf(account).Any() {
		attempt.Passkey = given.Passkey
	}
	err = s.config.Logins.ResetPassword(ctx, account, given.Token, attempt, hash)
	if attempt.Passkey != nil && errors.Is(err, identity.ErrRefused) {
		return ErrPasskeyRefused
	}
	if err != nil {
		return linkProblem(err)
	}
	s.audit(ctx, audit.PasswordReset, account.User.Name, given.Client)
	return nil
}
