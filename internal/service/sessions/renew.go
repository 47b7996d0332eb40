package sessions

import (
	"context"
	"errors"
	"time"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/cluster/facts"
	"keyturn.dev/keyturn/internal/cluster/store"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/session"
	"keyturn.dev/keyturn/internal/rules/token"
	"keyturn.dev/keyturn/internal/service/audit"
	"keyturn.dev/keyturn/internal/service/authn"
	"keyturn.dev/keyturn/internal/service/login"
)

// This file starts and renews the Sessions of browsers.

// Cookies are new values for a browser's two cookies.
type Cookies struct {
	Login, Host string
	Expires     time.Time
}

// LogIn gives a browser new cookies, and ends the Sessions of those that it had, which apps have seen.
// One of the same User is renewed instead, so that the apps that hang on it stay logged in.
func (s *Service) LogIn(ctx context.Context, had authn.Cookies, proof login.Proof, from identity.Peer) (Cookies, error) {
	held, err := s.Held(ctx, had)
	if err != nil {
		return Cookies{}, err
	}
	origin, err := s.originOf(ctx, proof, from)
	if err != nil {
		return Cookies{}, err
	}
	var own *session.Session
	for _, one := range held {
		if own == nil && one.User == origin.Account.User.Name {
			own = one
		}
		if own != nil && one.Name == own.Name {
			continue
		}
		if err := s.endHeld(ctx, one); err != nil {
			return Cookies{}, err
		}
	}
	if own != nil {
		isHeld := func(stored *session.Session) bool { return stored.SecretHash.Equal(own.SecretHash) }
		cookies, err := s.renew(ctx, own.Name, isHeld, origin)
		if !errors.Is(err, identity.ErrRefused) {
			return cookies, err
		}
		if err := s.endHeld(ctx, own); err != nil {
			return Cookies{}, err
		}
	}
	return s.startWithCookies(ctx, origin)
}

func (s *Service) startWithCookies(ctx context.Context, origin Origin) (Cookies, error) {
	secret := s.config.View.ServerSecret()
	if secret == nil {
		return Cookies{}, token.ErrNoServerSecret
	}
	cookie := secret.Issue(token.Cookie, token.NewSessionName())
	stored, err := s.draftForBrowser(origin, cookie)
	if err != nil {
		return Cookies{}, err
	}
	if err := s.create(ctx, stored); err != nil {
		return Cookies{}, err
	}
	return cookiesOf(secret, cookie, &stored.Spec), nil
}

// RenewAfterChange gives new cookies to the browser whose Session has just changed the password or a second factor.
// Apps have seen the old cookie, and a copy must not outlive the change or gain by it.
func (s *Service) RenewAfterChange(ctx context.Context, caller identity.Caller, from identity.Peer) (Cookies, error) {
	account, err := facts.ReadAccount(ctx, s.config.Store, s.config.View, caller.User)
	if err != nil {
		return Cookies{}, err
	}
	if account == nil || account.Credentials.KeptSession != caller.Session {
		return Cookies{}, login.ErrChanged
	}
	origin := Origin{Account: account, Login: caller.Login, From: from}
	origin.Login.Methods |= gainedBy(caller.Login, login.FactorsOf(account))
	// Whichever cookies the Session has by now are replaced, so that no login with the old password can hold on to it.
	return s.renew(ctx, caller.Session, func(*session.Session) bool { return true }, origin)
}

// gainedBy is the method that a login has proved by changing the credentials. A change needs the second factor where there
// is one, so a login that began without one has just shown it, or enrolled it.
func gainedBy(changer identity.Login, factors login.Factors) identity.Methods {
	switch {
	case changer.Methods.HasAny(identity.OwnSecondFactors):
		return identity.NoMethods
	case factors.AuthenticatorApp:
		return identity.OneTimeCode
	case factors.Passkey:
		return identity.Passkey
	}
	return identity.NoMethods
}

// renew puts a new login into a browser's Session of the same User. The old cookies stop working.
// A Session that is not live gives ErrRefused, since renewing it would revive the apps that hang on it.
func (s *Service) renew(ctx context.Context, name string, mayRenew func(*session.Session) bool, origin Origin) (Cookies, error) {
	secret := s.config.View.ServerSecret()
	if secret == nil {
		return Cookies{}, token.ErrNoServerSecret
	}
	user := origin.Account.User
	var cookies Cookies
	err := s.config.Store.UpdateSession(ctx, name, func(spec *v1alpha1.SessionSpec) error {
		stored := session.From(name, spec)
		if stored == nil || !stored.Cookie || stored.UserUID != string(user.UID) || !mayRenew(stored) {
			return identity.ErrRefused
		}
		if err := s.confirmRenewal(ctx, stored, origin); err != nil {
			return err
		}
		cookie := secret.NextCookie(name, spec.Refreshes)
		renewed, err := s.draftForBrowser(origin, cookie)
		if err != nil {
			return err
		}
		*spec = renewed.Spec
		cookies = cookiesOf(secret, cookie, spec)
		return nil
	})
	if errors.Is(err, store.ErrGone) {
		return Cookies{}, identity.ErrRefused
	}
	if err != nil {
		return Cookies{}, err
	}
	s.config.Audit.Write(ctx, audit.Record{Event: audit.SessionRenewed, User: user.Name, Session: name, Client: origin.From.Address})
	return cookies, nil
}

// confirmRenewal returns ErrRefused unless a browser's Session is live or only waits for a new cookie.
// It returns login.ErrStaleToken if the credentials have changed since the new login.
func (s *Service) confirmRenewal(ctx context.Context, stored *session.Session, origin Origin) error {
	verdict, found, err := s.config.Authenticator.FactsReader().Judge(ctx, stored)
	waitsForCookie := verdict == session.Verdict{State: session.Suspended, Reason: session.ReasonNeedsNewCookie}
	switch {
	case err != nil:
		return err
	case verdict.State != session.Live && !waitsForCookie:
		return identity.ErrRefused
	case found.Credentials.SessionEpoch != origin.Account.Credentials.SessionEpoch:
		return login.ErrStaleToken
	}
	return nil
}

// draftForBrowser gives ErrRefused if the Session would not be live.
func (s *Service) draftForBrowser(origin Origin, cookie token.Opaque) (*v1alpha1.Session, error) {
	stored := s.Draft(origin, cookie)
	stored.Spec.Type = v1alpha1.SessionCookie
	stored.Spec.IdleSeconds = int32(s.config.CookieIdleTimeout / time.Second)
	_, err := s.config.Authenticator.FirstCaller(session.From(stored.Name, &stored.Spec), origin.Account)
	return stored, err
}

func cookiesOf(secret *token.ServerSecret, cookie token.Opaque, spec *v1alpha1.SessionSpec) Cookies {
	return Cookies{Login: cookie.Raw, Host: secret.HostCookie(cookie.Raw), Expires: spec.ExpiresAt.Time}
}
