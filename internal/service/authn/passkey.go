package authn

import (
	"context"
	"errors"
	"fmt"

	"keyturn.dev/keyturn/internal/cluster/view"
	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/passkey"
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
func (a *Authenticator) RelyingParty() *passkey.RelyingParty { return a.config.RelyingParty }

// Ceremony is a half of a passkey's ceremony that happens now.
func (a *Authenticator) Ceremony(purpose string) (passkey.Ceremony, error) {
	secret := a.view.ServerSecret()
	switch {
	case a.RelyingParty() == nil:
		return passkey.Ceremony{}, ErrNoPasskeys
	case secret == nil:
		return passkey.Ceremony{}, ErrNoServerSecret
	}
	return passkey.Ceremony{Secret: secret, Purpose: purpose, Now: a.now()}, nil
}

// loginCeremony is bound to a random cookie, so that an answer which leaks is of no use in another browser.
func (a *Authenticator) loginCeremony(browserKey string) (passkey.Ceremony, error) {
	return a.Ceremony("login " + browserKey)
}

// RequestPasskey begins a login, and stores nothing. The account is nil unless it is known who must answer.
func (a *Authenticator) RequestPasskey(browserKey string, account *view.Account) (passkey.RequestOptions, error) {
	ceremony, err := a.loginCeremony(browserKey)
	if err != nil {
		return passkey.RequestOptions{}, err
	}
	return a.RelyingParty().Request(ceremony, account.Passkeys()), nil
}

// ReadPasskey reads a browser's answer to RequestPasskey, for an Attempt.
func (a *Authenticator) ReadPasskey(ctx context.Context, browserKey, answer, client string) (*passkey.Assertion, error) {
	ceremony, err := a.loginCeremony(browserKey)
	if err != nil {
		return nil, err
	}
	assertion, err := a.RelyingParty().ReadAssertion(ceremony, answer)
	if err != nil {
		err = refusePasskey(err)
		a.reportAttempt(ctx, nil, Attempt{Client: client, Channel: ChannelPasskey}, err)
	}
	return assertion, err
}

// Passkey logs in by a passkey alone. It asks the API server only once the answer has passed against the view,
// so only the holder of a passkey can cause a request.
func (a *Authenticator) Passkey(ctx context.Context, assertion *passkey.Assertion, client string) (proof Proof, err error) {
	attempt := Attempt{Passkey: assertion, Client: client, Channel: ChannelPasskey}
	account := a.view.AccountByUserHandle(assertion.UserHandle())
	defer func() { a.reportAttempt(ctx, account, attempt, err) }()
	switch err := assertion.Check(account.Passkeys()); {
	case err != nil:
		return Proof{}, refusePasskey(err)
	case !account.CanLogIn(a.now()):
		return Proof{}, identity.ErrRefused
	case account.User.Provider() != "":
		return Proof{}, refusePasskey(ErrProviderFirst)
	}
	return a.recordAttempt(ctx, account, attempt, func(*credential.Record) (bool, error) { return true, nil })
}
