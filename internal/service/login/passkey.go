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
	passkey.ErrInvalid:        "invalid_passkey",
	passkey.ErrUnknown:        "unknown_passkey",
	passkey.ErrCounter:        "counter_went_back",
	passkey.ErrStaleChallenge: "challenge_expired",
	passkey.ErrSpentChallenge: "challenge_reused",
	ErrProviderFirst:          "provider_first",
}

// refusePasskey makes an error that is both the cause and identity.ErrRefused.
func refusePasskey(cause error) error { return fmt.Errorf("%w: %w", identity.ErrRefused, cause) }

// RelyingParty is nil where the issuer cannot have passkeys.
func (s *Service) RelyingParty() *passkey.RelyingParty { return s.config.RelyingParty }

// Ceremony is a half of a passkey's ceremony that happens now.
func (s *Service) Ceremony(purpose string) (passkey.Ceremony, error) {
	secret := s.config.View.ServerSecret()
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

// RequestPasskey begins a login, or the second step of one that has a continuation. It stores nothing.
func (s *Service) RequestPasskey(browserKey, continuation string) (passkey.RequestOptions, error) {
	return s.requestPasskey(browserKey, s.waitingAccount(continuation))
}

// RequestPasskeyForLink is RequestPasskey for the second factor that a link needs.
func (s *Service) RequestPasskeyForLink(browserKey string, link Link) (passkey.RequestOptions, error) {
	return s.requestPasskey(browserKey, s.knownAccount(link))
}

// RequestPasskeyAgain is RequestPasskey for a user who is logged in, and needs a fresh login.
func (s *Service) RequestPasskeyAgain(browserKey string, caller identity.Caller) (passkey.RequestOptions, error) {
	return s.requestPasskey(browserKey, s.config.View.Account(caller.User))
}

// requestPasskey takes a nil account unless it is known who must answer.
func (s *Service) requestPasskey(browserKey string, account *view.Account) (passkey.RequestOptions, error) {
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
		s.report(ctx, passkeyTrial(nil, client), err)
	}
	return assertion, err
}

// Passkey logs in by a passkey alone. It asks the API server only once the answer has passed against the view,
// so only the holder of a passkey can cause a request.
func (s *Service) Passkey(ctx context.Context, assertion *passkey.Assertion, client string) (proof Proof, err error) {
	t := passkeyTrial(assertion, client)
	t.account = s.config.View.AccountByUserHandle(assertion.UserHandle())
	defer func() { s.report(ctx, t, err) }()
	switch err := assertion.Check(t.account.Passkeys()); {
	case err != nil:
		return Proof{}, refusePasskey(err)
	case !t.account.CanLogIn(s.now()):
		return Proof{}, identity.ErrRefused
	case t.account.User.Provider() != "":
		return Proof{}, refusePasskey(ErrProviderFirst)
	}
	return s.decide(ctx, t)
}

// passkeyTrial has nothing to check but the passkey, which decide checks again and spends.
func passkeyTrial(assertion *passkey.Assertion, client string) *trial {
	return &trial{
		Attempt: Attempt{Passkey: assertion, Client: client, Channel: ChannelPasskey},
		first:   byPasskey,
		isRight: func(*credential.Record) (bool, error) { return true, nil },
	}
}
