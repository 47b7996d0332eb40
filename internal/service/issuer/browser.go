package issuer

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
)

// Cookies are the values of a browser's two cookies.
type Cookies struct {
	Login, Host string
	Expires     time.Time
}

// SessionOfCookie finds the Session whose latest cookie this is, or nil. That need not be live: a logout must end
// a suspended Session too, or a copy of the cookie would work again after the repair.
func (i *Issuer) SessionOfCookie(ctx context.Context, raw string) (*session.Session, error) {
	isOfCookie := func(s *session.Session) bool { return s != nil && s.Cookie && s.SecretHash.Equal(token.HashOf(raw)) }
	name, _ := token.Cookie.SessionOf(raw)
	known := i.config.View.Session(name)
	if isOfCookie(known) {
		return known, nil
	}
	presented, err := i.config.Authenticator.VerifyOpaque(token.Cookie, raw)
	switch {
	case errors.Is(err, identity.ErrRefused):
		return nil, nil
	case err != nil:
		return nil, err
	case known != nil && known.Refreshes >= presented.Refreshes:
		return nil, nil
	}
	stored, err := i.readSession(ctx, name, authn.OwnBudget)
	if !isOfCookie(stored) {
		return nil, err
	}
	return stored, nil
}

// LogIn gives a browser new cookies, and ends the Sessions that it held, whose cookies apps have seen.
// One of the same User is renewed instead, so that the apps that hang on it stay logged in.
func (i *Issuer) LogIn(ctx context.Context, held []*session.Session, proof authn.Proof, client Client) (Cookies, error) {
	proof, err := i.config.Authenticator.ConfirmProof(ctx, proof)
	if err != nil {
		return Cookies{}, err
	}
	own := slices.IndexFunc(held, func(s *session.Session) bool { return s.User == proof.Account.User.Name })
	for _, s := range held {
		if own >= 0 && s.Name == held[own].Name {
			continue
		}
		if err := i.LogOut(ctx, s); err != nil {
			return Cookies{}, err
		}
	}
	if own >= 0 {
		isHeld := func(stored *session.Session) bool { return stored.SecretHash.Equal(held[own].SecretHash) }
		cookies, err := i.renew(ctx, held[own].Name, isHeld, proof, client)
		if !errors.Is(err, identity.ErrRefused) {
			return cookies, err
		}
		if err := i.LogOut(ctx, held[own]); err != nil {
			return Cookies{}, err
		}
	}
	return i.startCookieSession(ctx, proof, client)
}

func (i *Issuer) startCookieSession(ctx context.Context, proof authn.Proof, client Client) (Cookies, error) {
	secret := i.config.View.ServerSecret()
	if secret == nil {
		return Cookies{}, authn.ErrNoServerSecret
	}
	cookie := secret.Issue(token.Cookie, token.NewSessionName())
	stored, err := i.newCookieSession(proof, cookie, client)
	if err != nil {
		return Cookies{}, err
	}
	return Cookies{cookie.Raw, secret.HostCookie(cookie.Raw), stored.Spec.ExpiresAt.Time}, i.createSession(ctx, stored)
}

// RenewAfterChange gives new cookies to the browser whose Session has just changed the credentials, and was kept.
// It replaces whichever cookies that Session has by now, so that no login with the old password can hold on to it.
func (i *Issuer) RenewAfterChange(ctx context.Context, name string, proof authn.Proof, client Client) (Cookies, error) {
	return i.renew(ctx, name, func(*session.Session) bool { return true }, proof, client)
}

// renew puts a Proof into a browser's Session of the same User. The old cookies stop working.
// A Session that is not live gives ErrRefused, since renewing it would revive the apps that hang on it.
func (i *Issuer) renew(
	ctx context.Context, name string, mayRenew func(*session.Session) bool, proof authn.Proof, client Client,
) (cookies Cookies, err error) {
	secret := i.config.View.ServerSecret()
	if secret == nil {
		return Cookies{}, authn.ErrNoServerSecret
	}
	user := proof.Account.User
	err = i.config.Store.UpdateSession(ctx, name, func(spec *v1alpha1.SessionSpec) error {
		stored := session.From(name, spec)
		if stored == nil || !stored.Cookie || stored.UserUID != string(user.UID) || !mayRenew(stored) {
			return identity.ErrRefused
		}
		if err := i.config.Authenticator.ConfirmRenewal(ctx, stored, proof); err != nil {
			return err
		}
		cookie := secret.NextCookie(name, spec.Refreshes)
		renewed, err := i.newCookieSession(proof, cookie, client)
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
	i.config.Audit.Write(ctx, audit.Record{Event: audit.SessionRenewed, User: user.Name, Session: name, Client: client.Address})
	return cookies, nil
}

func (i *Issuer) newCookieSession(proof authn.Proof, cookie token.Opaque, client Client) (*v1alpha1.Session, error) {
	stored := i.newSession(proof, cookie, client)
	stored.Spec.Type = v1alpha1.SessionCookie
	stored.Spec.IdleSeconds = int32(i.config.CookieIdleTimeout / time.Second)
	_, err := i.config.Authenticator.FirstCaller(session.From(stored.Name, &stored.Spec), proof)
	return stored, err
}

// LogOut ends what SessionOfCookie has found, unless the API server says that a new login has replaced that cookie.
func (i *Issuer) LogOut(ctx context.Context, browser *session.Session) error {
	stored, err := i.readSession(ctx, browser.Name, authn.OwnBudget)
	if stored == nil || !stored.SecretHash.Equal(browser.SecretHash) {
		return err
	}
	return i.End(ctx, stored, session.ReasonLogout)
}

// LogOutWithApps is LogOut that also ends the apps with offline access that were signed in to from that browser.
// It needs a live login, since it ends other Sessions than its own.
func (i *Issuer) LogOutWithApps(ctx context.Context, browser identity.Caller) error {
	if _, err := i.config.Authenticator.ConfirmLogin(ctx, browser); err != nil {
		return err
	}
	isFromBrowser := func(s *session.Session) bool { return s.App.Browser == browser.Session }
	// The apps go first, so that the user can try again after a failure, and so that each is told only once.
	if err := i.EndApps(ctx, browser.User, isFromBrowser); err != nil {
		return err
	}
	stored, err := i.readSession(ctx, browser.Session, authn.OwnBudget)
	if stored != nil {
		err = i.End(ctx, stored, session.ReasonLogout)
	}
	if err != nil {
		return err
	}
	return i.EndApps(ctx, browser.User, isFromBrowser) // any that signed in meanwhile
}
