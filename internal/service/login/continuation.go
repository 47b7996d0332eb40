package login

import (
	"context"
	"crypto/hmac"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"keyturn.dev/keyturn/internal/cluster/view"
	"keyturn.dev/keyturn/internal/rules/token"
)

const (
	continuationLifetime = 5 * time.Minute
	continuationPurpose  = "upstream continuation"
)

// SecondStep is ErrCodeRequired with what a form needs to ask for the second factor.
type SecondStep struct {
	// Continuation stands in for the first factor in Continue. It is secret.
	Continuation string
	Factors      Factors
}

func (*SecondStep) Error() string { return ErrCodeRequired.Error() }

// Unwrap makes the error an ErrCodeRequired.
func (*SecondStep) Unwrap() error { return ErrCodeRequired }

// Factors are the second factors that an account has.
type Factors struct{ AuthenticatorApp, Passkey bool }

// Any reports whether there is one.
func (f Factors) Any() bool { return f.AuthenticatorApp || f.Passkey }

// FactorsOf takes an account that may be nil.
func FactorsOf(account *view.Account) Factors {
	if account == nil || account.Credentials == nil {
		return Factors{}
	}
	return Factors{AuthenticatorApp: account.Credentials.AuthenticatorApp != nil, Passkey: account.Credentials.Passkeys != nil}
}

// continuation is a login that has passed its first factor and waits for its second. It is stored nowhere, and travels
// in the form that asks for the second factor.
//
// A replica of an earlier release must be able to finish it, and the other way round. So it has two spellings: sealed
// JSON after a provider, whose tokens it holds, and USER:EXPIRY:TAG after a password.
type continuation struct {
	User, UserUID string
	// Subject is the User's. Only the sealed spelling has it, and an earlier release leaves it out.
	Subject      string
	SessionEpoch int64
	// Vouch is nil after a password.
	*Vouch
}

// offerSecondStep turns ErrCodeRequired into a *SecondStep, and leaves any other error as it is.
func (s *Service) offerSecondStep(t *trial, err error) error {
	if !errors.Is(err, ErrCodeRequired) {
		return err
	}
	step := &SecondStep{Factors: FactorsOf(t.stored)}
	if secret := s.config.View.ServerSecret(); secret != nil {
		step.Continuation = continuationOf(t.stored, t.vouch).spell(secret, s.now())
	}
	return step
}

// Waiting describes the step that a continuation waits for. It has no Factors if the continuation is not good.
func (s *Service) Waiting(text string) *SecondStep {
	return &SecondStep{Continuation: text, Factors: FactorsOf(s.waitingAccount(text))}
}

func (s *Service) waitingAccount(text string) *view.Account {
	begun, isGood := s.openContinuation(text)
	if !isGood {
		return nil
	}
	return s.config.View.Account(begun.User)
}

// Continue finishes a login that ended in a *SecondStep. It reads only the Attempt's Code, Passkey, Client and Channel.
func (s *Service) Continue(ctx context.Context, text string, attempt Attempt) (Proof, error) {
	begun, isGood := s.openContinuation(text)
	if !isGood {
		return Proof{}, ErrStaleToken
	}
	t := &trial{Attempt: attempt, first: byToken}
	if err := s.resume(ctx, t, begun); err != nil {
		s.report(ctx, t, err)
		return Proof{}, err
	}
	decide := s.decideAndReport
	if t.vouch != nil {
		decide = s.decideVouched
	}
	proof, err := decide(ctx, t)
	if errors.Is(err, ErrCodeRequired) {
		return Proof{}, &SecondStep{Continuation: text, Factors: FactorsOf(t.stored)} // asking again gains no time
	}
	return proof, err
}

// resume reads the account from the API server, since the first factor may have created it a moment ago. It gives
// ErrStaleToken unless all still holds that the first factor rested on.
func (s *Service) resume(ctx context.Context, t *trial, begun continuation) error {
	account, err := s.readAccount(ctx, begun.User)
	if err != nil {
		return err
	}
	t.account = account
	t.isRight = whileUnchanged(account)
	stillHolds := account.CanUsePassword(s.now())
	if begun.Vouch != nil {
		t.first = byProvider
		t.vouch = begun.Vouch
		t.provider = s.config.View.Provider(begun.Provider)
		stillHolds = t.vouch.isFrom(t.provider)
	}
	if !stillHolds || !begun.isOf(account) {
		return ErrStaleToken
	}
	return nil
}

func continuationOf(account *view.Account, vouch *Vouch) continuation {
	return continuation{
		User:         account.User.Name,
		UserUID:      string(account.User.UID),
		Subject:      account.User.Subject(),
		SessionEpoch: account.Credentials.SessionEpoch,
		Vouch:        vouch,
	}
}

// isOf reports whether the account, which may be nil, is still the same person's, with the same credentials.
func (c continuation) isOf(account *view.Account) bool {
	return account != nil &&
		string(account.User.UID) == c.UserUID &&
		account.Credentials.SessionEpoch == c.SessionEpoch &&
		(c.Subject == "" || c.Subject == account.User.Subject())
}

func (c continuation) spell(secret *token.ServerSecret, now time.Time) string {
	if c.Vouch == nil {
		return c.sign(secret, now.Add(continuationLifetime).Unix())
	}
	plain, _ := json.Marshal(c) // it has only text, numbers and times
	return secret.Encrypt(continuationPurpose, plain)
}

func (c continuation) sign(secret *token.ServerSecret, expiry int64) string {
	head := fmt.Sprintf("%s:%d:", c.User, expiry)
	tag := secret.Sum("continuation", fmt.Sprintf("%s%s:%d", head, c.UserUID, c.SessionEpoch))
	return head + base64.RawURLEncoding.EncodeToString(tag)
}

// openContinuation reports false for a text that is not ours, or has expired. It asks the API server nothing,
// since anybody can send one.
func (s *Service) openContinuation(text string) (continuation, bool) {
	secret := s.config.View.ServerSecret()
	if secret == nil {
		return continuation{}, false
	}
	if token.IsSealed(text) {
		return s.openSealed(secret, text)
	}
	return s.openSigned(secret, text)
}

func (s *Service) openSealed(secret *token.ServerSecret, text string) (continuation, bool) {
	plain, ours := secret.Decrypt(continuationPurpose, text)
	var begun continuation
	err := json.Unmarshal(plain, &begun)
	if !ours || err != nil || begun.Vouch == nil {
		return continuation{}, false
	}
	return begun, s.now().Sub(begun.Entry.CheckedAt) < continuationLifetime
}

func (s *Service) openSigned(secret *token.ServerSecret, text string) (continuation, bool) {
	name, rest, _ := strings.Cut(text, ":")
	expiryText, _, _ := strings.Cut(rest, ":")
	expiry, err := strconv.ParseInt(expiryText, 10, 64)
	known := s.config.View.Account(name)
	if err != nil || s.now().Unix() >= expiry || !known.CanUsePassword(s.now()) || known.Credentials == nil {
		return continuation{}, false
	}
	begun := continuationOf(known, nil)
	return begun, hmac.Equal([]byte(begun.sign(secret, expiry)), []byte(text))
}
