package login

import (
	"context"
	"crypto/hmac"
	"encoding/base64"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"keyturn.dev/keyturn/internal/cluster/view"
	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/identity"
)

const continuationLifetime = 5 * time.Minute

// ErrStaleToken means that the token that replaces a password is wrong or has expired.
var ErrStaleToken = errors.New("the link or the login has expired")

// continuation makes the token with which a login form asks for the code on a second page, without carrying the
// password there. It is USER:EXPIRY:TAG. The tag covers the session epoch, so a new password voids it.
func (s *Service) continuation(account *view.Account) string {
	return s.signContinuation(account, account.Credentials, s.now().Add(continuationLifetime).Unix())
}

func (s *Service) signContinuation(account *view.Account, record *credential.Record, expiry int64) string {
	secret := s.view.ServerSecret()
	if secret == nil {
		return ""
	}
	head := fmt.Sprintf("%s:%d:", account.User.Name, expiry)
	tag := secret.Sum("continuation", fmt.Sprintf("%s%s:%d", head, account.User.UID, record.SessionEpoch))
	return head + base64.RawURLEncoding.EncodeToString(tag)
}

// openContinuation returns the account that a continuation names, and the check of its tag. The account is nil if
// the continuation has expired, or the User can no longer log in with a password.
func (s *Service) openContinuation(continuation string) (*view.Account, func(*credential.Record) bool) {
	name, rest, _ := strings.Cut(continuation, ":")
	expiryText, _, _ := strings.Cut(rest, ":")
	expiry, err := strconv.ParseInt(expiryText, 10, 64)
	account := s.view.Account(name)
	if err != nil || s.now().Unix() >= expiry || !account.CanUsePassword(s.now()) || account.Credentials == nil {
		return nil, nil
	}
	return account, func(record *credential.Record) bool {
		return hmac.Equal([]byte(s.signContinuation(account, record, expiry)), []byte(continuation))
	}
}

// Waiting is the account whose second factor a continuation waits for, or nil.
func (s *Service) Waiting(continuation string) *view.Account {
	if account, matches := s.openContinuation(continuation); account != nil && matches(account.Credentials) {
		return account
	}
	return nil
}

// Continue finishes a login that ended in ErrCodeRequired. It reads only the Attempt's Code, Passkey, Client and Channel.
func (s *Service) Continue(ctx context.Context, continuation string, attempt Attempt) (Proof, error) {
	account, matches := s.openContinuation(continuation)
	return s.ProveByToken(ctx, account, attempt, matches)
}

// ProveByToken checks an Attempt in which a continuation or a link's token replaces the password. The second factor
// and the lockout apply as usual. A token that does not match is ErrStaleToken. That is not counted, since such a
// token is too random to guess, and it is refused from memory without a request to the API server.
func (s *Service) ProveByToken(ctx context.Context, account *view.Account, attempt Attempt, matches func(*credential.Record) bool) (proof Proof, err error) {
	if !account.CanLogIn(s.now()) || account.Credentials == nil || !matches(account.Credentials) {
		return Proof{}, ErrStaleToken
	}
	attempt.byToken = true
	proof, err = s.recordAttempt(ctx, account, attempt, func(record *credential.Record) (bool, error) {
		if !matches(record) {
			return false, ErrStaleToken
		}
		return true, nil
	})
	if errors.Is(err, ErrStaleToken) {
		s.reportAttempt(ctx, account, attempt, identity.ErrRefused)
		return Proof{}, err
	}
	s.reportAttempt(ctx, account, attempt, err)
	return proof, err
}
