package sessions

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/session"
	"keyturn.dev/keyturn/internal/rules/token"
	"keyturn.dev/keyturn/internal/service/authn"
)

// Logout is what a browser's logout has left behind.
type Logout struct {
	// Staying names the apps that keep their offline access.
	Staying []string
	// MissedApps is true if those apps were to end too, and could not because the login had already ended.
	MissedApps bool
}

// LogOut ends the Sessions of a browser's login cookies. With withApps it also ends the apps with offline access that were
// signed in to from there. After an error the browser must keep its cookies, so that the user can try again.
func (s *Service) LogOut(ctx context.Context, cookies authn.Cookies, withApps bool) (Logout, error) {
	var left Logout
	if withApps {
		err := s.logOutWithApps(ctx, cookies)
		left.MissedApps = errors.Is(err, identity.ErrRefused)
		if err != nil && !left.MissedApps {
			return Logout{}, err
		}
	}
	left.Staying = s.OfflineApps(ctx, cookies)
	held, err := s.Held(ctx, cookies)
	for _, one := range held {
		err = errors.Join(err, s.endHeld(ctx, one))
	}
	return left, err
}

// logOutWithApps needs a live login and both of its cookies, since it ends other Sessions than its own.
func (s *Service) logOutWithApps(ctx context.Context, cookies authn.Cookies) error {
	browser, err := s.config.Authenticator.Browser(ctx, cookies)
	if browser == nil {
		return cmp.Or(err, identity.ErrRefused)
	}
	caller := browser.Caller
	if _, err := s.config.Authenticator.ConfirmLogin(ctx, caller); err != nil {
		return err
	}
	isFromBrowser := func(app *session.Session) bool { return app.App.Browser == caller.Session }
	// The apps go first, so that the user can try again after a failure, and so that each is told only once.
	if err := s.EndApps(ctx, caller.User, isFromBrowser); err != nil {
		return err
	}
	stored, err := s.Read(ctx, caller.Session, authn.OwnBudget)
	if stored != nil {
		err = s.End(ctx, stored, session.ReasonLogout)
	}
	if err != nil {
		return err
	}
	return s.EndApps(ctx, caller.User, isFromBrowser) // any that signed in meanwhile
}

// OfflineApps names the apps that would outlast a browser's login, but only to a browser that has both of its cookies.
func (s *Service) OfflineApps(ctx context.Context, cookies authn.Cookies) (names []string) {
	browser, _ := s.config.Authenticator.Browser(ctx, cookies) // a logout must work even if this fails
	if browser == nil {
		return nil
	}
	for _, one := range s.List(browser.Caller) {
		if one.IsOffline() && one.App.Browser == browser.Caller.Session {
			names = append(names, one.AppName)
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// Held finds the Sessions of a browser's login cookies. That is enough to log out, and for nothing else. They need not be
// live: a logout must end a suspended Session too, or a copy of the cookie would work again after the repair.
// Each cookie of our name counts, so that a stale one cannot hide a good one.
func (s *Service) Held(ctx context.Context, cookies authn.Cookies) (held []*session.Session, err error) {
	for _, raw := range cookies.Login {
		found, err := s.ofCookie(ctx, raw)
		if err != nil {
			return held, err
		}
		if found != nil {
			held = append(held, found)
		}
	}
	return held, nil
}

// ofCookie finds the Session whose latest cookie this is, or nil.
func (s *Service) ofCookie(ctx context.Context, raw string) (*session.Session, error) {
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

// endHeld ends what Held has found, unless the API server says that a new login has replaced that cookie.
func (s *Service) endHeld(ctx context.Context, browser *session.Session) error {
	stored, err := s.Read(ctx, browser.Name, authn.OwnBudget)
	if stored == nil || !stored.SecretHash.Equal(browser.SecretHash) {
		return err
	}
	return s.End(ctx, stored, session.ReasonLogout)
}
