package sessions

// This file starts, renews and ends the Sessions of browsers.

import (
	"context"
	"errors"
	"slices"
	"time"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/cluster/store"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/session"
	"keyturn.dev/keyturn/internal/rules/token"
	"keyturn.dev/keyturn/internal/service/audit"
	"keyturn.dev/keyturn/internal/service/authn"
	"keyturn.dev/keyturn/internal/service/login"
)

// Cookies are the values of a browser's two cookies.
type Cookies struct {
	Login, Host string
	Expires     time.Time
}

// SessionOfCookie finds the Session whose latest cookie this is, or nil. That need not be live: a logout must end
// a suspended Session too, or a copy of the cookie would work again after the repair.
func (s *Service) SessionOfCookie(ctx context.Context, raw string) (*session.Session, error) {
	isOfCookie := func(one *session.Session) bool {
		return one != nil && one.Cookie && one.SecretHash.Equal(token.HashOf(raw))
	}
	name, _ := token.Cookie.SessionOf(raw)
	known := s.config.View.Session(name)
	if isOfCookie(known) {
		return known, nil
	}
	presented, err := s.config.Authenticator.VerifyOpaque(token.Cookie, raw)
	switch {
	case errors.Is(err, identity.ErrRefused):
		return nil, nil
	case err != nil:
		return nil, err
	case known != nil && known.Refreshes >= presented.Refreshes:
		return nil, nil
	}
	stored, err := s.Read(ctx, name, authn.OwnBudget)
	if !isOfCookie(stored) {
		return nil, err
	}
	return stored, nil
}

// LogIn gives a browser new cookies, and ends the Sessions that it held, whose cookies apps have seen.
// One of the same User is renewed instead, so that the apps that hang on it stay logged in.
func (s *Service) LogIn(ctx context.Context, held []*session.Session, proof login.Proof, client identity.Peer) (Cookies, error) {
	proof, err := s.config.Authenticator.ConfirmProof(ctx, proof)
	if err != nil {
		return Cookies{}, err
	}
	own := slices.IndexFunc(held, func(one *session.Session) bool { return one.User == proof.Account.User.Name })
	for _, one := range held {
		if own >= 0 && one.Name == held[own].Name {
			continue
		}
		if err := s.LogOut(ctx, one); err != nil {
			return Cookies{}, err
		}
	}
	if own >= 0 {
		isHeld := func(stored *session.Session) bool { return stored.SecretHash.Equal(held[own].SecretHash) }
		cookies, err := s.renew(ctx, held[own].Name, isHeld, proof, client)
		if !errors.Is(err, identity.ErrRefused) {
			return cookies, err
		}
		if err := s.LogOut(ctx, held[own]); err != nil {
			return Cookies{}, err
		}
	}
	return s.startCookieSession(ctx, proof, client)
}

func (s *Service) startCookieSession(ctx context.Context, proof login.Proof, client identity.Peer) (Cookies, error) {
	secret := s.config.View.ServerSecret()
	if secret == nil {
		return Cookies{}, token.ErrNoServerSecret
	}
	cookie := secret.Issue(token.Cookie, token.NewSessionName())
	stored, err := s.newCookieSession(proof, cookie, client)
	if err != nil {
		return Cookies{}, err
	}
	return Cookies{cookie.Raw, secret.HostCookie(cookie.Raw), stored.Spec.ExpiresAt.Time}, s.createSession(ctx, stored)
}

// RenewAfterChange gives new cookies to the browser whose Session has just changed the credentials, and was kept.
// It replaces whichever cookies that Session has by now, so that no login with the old password can hold on to it.
func (s *Service) RenewAfterChange(ctx context.Context, name string, proof login.Proof, client identity.Peer) (Cookies, error) {
	return s.renew(ctx, name, func(*session.Session) bool { return true }, proof, client)
}

// renew puts a Proof into a browser's Session of the same User. The old cookies stop working.
// A Session that is not live gives ErrRefused, since renewing it would revive the apps that hang on it.
func (s *Service) renew(
	ctx context.Context, name string, mayRenew func(*session.Session) bool, proof login.Proof, client identity.Peer,
) (cookies Cookies, err error) {
	secret := s.config.View.ServerSecret()
	if secret == nil {
		return Cookies{}, token.ErrNoServerSecret
	}
	user := proof.Account.User
	err = s.config.Store.UpdateSession(ctx, name, func(spec *v1alpha1.SessionSpec) error {
		stored := session.From(name, spec)
		if stored == nil || !stored.Cookie || stored.UserUID != string(user.UID) || !mayRenew(stored) {
			return identity.ErrRefused
		}
		if err := s.config.Authenticator.ConfirmRenewal(ctx, stored, proof); err != nil {
			return err
		}
		cookie := secret.NextCookie(name, spec.Refreshes)
		renewed, err := s.newCookieSession(proof, cookie, client)
		if err != nil {
			return err
		}
		*spec = renewed.Spec
		cookies = Cookies{cookie.Raw, secret.HostCookie(cookie.Raw), spec.ExpiresAt.Time}
		return nil
	})
	if errors.Is(err, store.ErrGone) {
		return Cookies{}, identity.ErrRefused
	}
	if err != nil {
		return Cookies{}, err
	}
	s.config.Audit.Write(ctx, audit.Record{Event: audit.SessionRenewed, User: user.Name, Session: name, Client: client.Address})
	return cookies, nil
}

func (s *Service) newCookieSession(proof login.Proof, cookie token.Opaque, client identity.Peer) (*v1alpha1.Session, error) {
	stored := s.NewSession(proof, cookie, client)
	stored.Spec.Type = v1alpha1.SessionCookie
	stored.Spec.IdleSeconds = int32(s.config.CookieIdleTimeout / time.Second)
	_, err := s.config.Authenticator.FirstCaller(session.From(stored.Name, &stored.Spec), proof)
	return stored, err
}

// LogOut ends what SessionOfCookie has found, unless the API server says that a new login has replaced that cookie.
func (s *Service) LogOut(ctx context.Context, browser *session.Session) error {
	stored, err := s.Read(ctx, browser.Name, authn.OwnBudget)
	if stored == nil || !stored.SecretHash.Equal(browser.SecretHash) {
		return err
	}
	return s.End(ctx, stored, session.ReasonLogout)
}

// LogOutWithApps is LogOut that also ends the apps with offline access that were signed in to from that browser.
// It needs a live login, since it ends other Sessions than its own.
func (s *Service) LogOutWithApps(ctx context.Context, browser identity.Caller) error {
	if _, err := s.config.Authenticator.ConfirmLogin(ctx, browser); err != nil {
		return err
	}
	isFromBrowser := func(one *session.Session) bool { return one.App.Browser == browser.Session }
	// The apps go first, so that the user can try again after a failure, and so that each is told only once.
	if err := s.EndApps(ctx, browser.User, isFromBrowser); err != nil {
		return err
	}
	stored, err := s.Read(ctx, browser.Session, authn.OwnBudget)
	if stored != nil {
		err = s.End(ctx, stored, session.ReasonLogout)
	}
	if err != nil {
		return err
	}
	return s.EndApps(ctx, browser.User, isFromBrowser) // any that signed in meanwhile
}
