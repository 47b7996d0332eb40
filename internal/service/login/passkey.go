package login

import (
	"context"
	"errors"
	"fmt"

	"keyturn.dev/keyturn/internal/cluster/view"
	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/passkey"
	"keyturn.dev/keyturn/internal/rules/token"
)

// passkeyLoginsPerMinute limits each User, since such a login writes to etcd and needs no slow hash.
// Only logins that would pass count, so nobody can use up another's.
const passkeyLoginsPerMinute = 60

var (
	// ErrProviderFirst means that the passkey is good, and is only the second step of a login through a provider.
	ErrProviderFirst = errors.New("the User logs in through an IdentityProvider")
	// ErrNoPasskeys means that browsers allow none at the issuer's address.
	ErrNoPasskeys = errors.New("passkeys need an issuer with a host name, on https or on localhost")

	errTooManyPasskeyLogins = errors.New("one account has logged in with a passkey too often")
)

// passkeyReasons are for the audit log.
var passkeyReasons = map[error]string{
	passkey.ErrInvalid: "invalid_passkey", passkey.ErrUnknown: "unknown_passkey", passkey.ErrCounter: "counter_went_back",
	passkey.ErrStaleChallenge: "challenge_expired", passkey.ErrSpentChallenge: "challenge_reused", ErrProviderFirst: "provider_first",
}

// refusePasskey makes an error that is both the cause and identity.ErrRefused.
func refusePasskey(cause error) error { return fmt.Errorf("%w: %w", identity.ErrRefused, cause) }

// RelyingParty is nil where the issuer cannot have passkeys.
func (s *Service) RelyingParty() *passkey.RelyingParty { return s.config.RelyingParty }

// Ceremony is a half of a passkey's ceremony that happens now.
func (s *Service) Ceremony(purpose string) (passkey.Ceremony, error) {
	secret := s.view.ServerSecret()
	switch {
	case s.RelyingParty() == nil:
		return passkey.Ceremony{}, ErrNoPasskeys
	case secret == nil:
		return passkey.Ceremony{}, token.ErrNoServerSecret
	}
	return passkey.Ceremony{Secret: secret, Purpose: purpose, Now: s.now()}, nil
}

// loginCeremony is bound to a random cookie, so that an answer which leaks is of no use in another browser.
func (s *Service) loginCeremony(browserKey string) (passkey.Ceremony, error) {
	return s.Ceremony("login " + browserKey)
}

// RequestPasskey begins a login, and stores nothing. The account is nil unless it is known who must answer.
func (s *Service) RequestPasskey(browserKey string, account *view.Account) (passkey.RequestOptions, error) {
	ceremony, err := s.loginCeremony(browserKey)
	if err != nil {
		return passkey.RequestOptions{}, err
	}
	return s.RelyingParty().Request(ceremony, account.Passkeys()), nil
}

// ReadPasskey reads a browser's answer to RequestPasskey, for an Attempt.
func (s *Service) ReadPasskey(ctx context.Context, browserKey, answer, client string) (*passkey.Assertion, error) {
	ceremony, err := s.loginCeremony(browserKey)
	if err != nil {
		return nil, err
	}
	assertion, err := s.RelyingParty().ReadAssertion(ceremony, answer)
	if err != nil {
		err = refusePasskey(err)
		s.reportAttempt(ctx, nil, Attempt{Client: client, Channel: ChannelPasskey}, err)
	}
	return assertion, err
}

// Passkey logs in by a passkey alone. It asks the API server only once the answer has passed against the view,
// so only the holder of a passkey can cause a request.
func (s *Service) Passkey(ctx context.Context, assertion *passkey.Assertion, client string) (proof Proof, err error) {
	attempt := Attempt{Passkey: assertion, Client: client, Channel: ChannelPasskey}
	account := s.view.AccountByUserHandle(assertion.UserHandle())
	defer func() { s.reportAttempt(ctx, account, attempt, err) }()
	switch err := assertion.Check(account.Passkeys()); {
	case err != nil:
		return Proof{}, refusePasskey(err)
	case !account.CanLogIn(s.now()):
		return Proof{}, identity.ErrRefused
	case account.User.Provider() != "":
		return Proof{}, refusePasskey(ErrProviderFirst)
	}
	return s.recordAttempt(ctx, account, attempt, func(*credential.Record) (bool, error) { return true, nil })
}
