package account

import (
	"context"
	"time"

	"keyturn.dev/keyturn/internal/cluster/view"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/service/authn"
	"keyturn.dev/keyturn/internal/service/login"
)

// freshFor is how long after a login by passkey, or at a provider's page, that login confirms a sensitive change.
const freshFor = 5 * time.Minute

var errNotFresh = &Problem{Refused, "", "log in again to confirm this; a login counts for five minutes"}

// Confirmation is what a logged-in user gives again for a sensitive change.
type Confirmation struct {
	Password, Code, Client string
	// Browser is set if the request came with both of its cookies. Its login can then stand in for a password.
	Browser *authn.Browser
}

// HasPassword reports whether the caller has a password to confirm with: Keyturn's own, or that of their directory.
func (s *Service) HasPassword(caller identity.Caller, profile Profile) bool {
	return profile.HasPassword || s.config.Logins.DirectoryOf(caller) != nil
}

// IsFresh reports whether a browser, which may be nil, has just logged in with a passkey. A login at a provider that
// says when it happened counts too, if it included the user's own second factor, or there is none.
func (s *Service) IsFresh(browser *authn.Browser) bool {
	if browser == nil || s.config.Now().Sub(browser.Caller.Login.At) > freshFor {
		return false
	}
	methods := browser.Caller.Login.Methods
	through := browser.Caller.Login.Through
	lacksSecondFactor := browser.Account.Credentials.HasSecondFactor() && !methods.HasAny(identity.OwnSecondFactors)
	return methods.HasAny(identity.Passkey) || (through != nil && through.TimeAttested && !lacksSecondFactor)
}

func (s *Service) isConfirmedByLogin(caller identity.Caller, given Confirmation) bool {
	return given.Password == "" && s.IsFresh(given.Browser) && given.Browser.Caller.Session == caller.Session
}

// confirm takes any proof that the caller can give.
func (s *Service) confirm(ctx context.Context, caller identity.Caller, given Confirmation) (*view.Account, error) {
	if s.isConfirmedByLogin(caller, given) {
		return given.Browser.Account, nil
	}
	if s.config.Logins.DirectoryOf(caller) != nil && given.Password != "" {
		if account := s.config.View.Account(caller.User); account != nil && !account.User.HasLocalPassword() {
			return confirmed(s.config.Logins.ConfirmDirectoryPassword(ctx, caller, given.attempt()))
		}
	}
	if given.Password == "" && caller.Login.Methods.HasAny(identity.Upstream) {
		return nil, errNotFresh
	}
	return s.confirmLocally(ctx, caller, given)
}

// confirmLocally takes only what Keyturn itself checks: its own password, or a fresh login with a passkey.
func (s *Service) confirmLocally(ctx context.Context, caller identity.Caller, given Confirmation) (*view.Account, error) {
	if given.Password == "" && caller.Login.Methods.HasAny(identity.Passkey) {
		if !s.isConfirmedByLogin(caller, given) {
			return nil, errNotFresh
		}
		return given.Browser.Account, nil
	}
	if given.Password == "" {
		return nil, &Problem{Invalid, "currentPassword", "give your current password"}
	}
	return confirmed(s.config.Logins.ConfirmPassword(ctx, caller, given.attempt()))
}

func (c Confirmation) attempt() login.Attempt {
	return login.Attempt{Password: c.Password, Code: c.Code, Client: c.Client, Channel: login.ChannelAccount}
}

func confirmed(proof login.Proof, err error) (*view.Account, error) {
	return proof.Account(), problemOf(err, "currentPassword", "the password or code is wrong, or the account is locked for now")
}
