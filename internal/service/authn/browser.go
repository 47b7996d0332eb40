package authn

import (
	"context"
	"crypto/hmac"
	"errors"
	"slices"
	"time"

	"keyturn.dev/keyturn/internal/cluster/view"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/token"
)

// Cookies are the values that a browser has sent under the names of our two cookies. Each name can come several times.
type Cookies struct{ Login, Host []string }

// Browser is a login that the browser itself has shown, as opposed to an app that has seen its login cookie.
type Browser struct {
	Caller identity.Caller
	// Account has this login's epoch. So a Session that descends from it, and races with the end of all the User's
	// logins, is born ended.
	Account   *view.Account
	ExpiresAt time.Time
}

func (l liveSession) browser() Browser {
	return Browser{Caller: l.caller(), Account: l.account, ExpiresAt: l.session.ExpiresAt}
}

// Browser finds the live login that came with both of its cookies. It is nil if there is none.
// Only the issuer's host is shown the host cookie, so an app under the cookie domain cannot pass for the browser.
func (a *Authenticator) Browser(ctx context.Context, cookies Cookies) (*Browser, error) {
	secret := a.view.ServerSecret()
	for _, raw := range cookies.Login {
		if secret == nil {
			return nil, token.ErrNoServerSecret
		}
		want := []byte(secret.HostCookie(raw))
		if !slices.ContainsFunc(cookies.Host, func(given string) bool { return hmac.Equal([]byte(given), want) }) {
			continue
		}
		found, err := a.cookieSession(ctx, raw, a.now())
		if err == nil {
			return new(found.browser()), nil
		}
		if !errors.Is(err, identity.ErrRefused) {
			return nil, err
		}
	}
	return nil, nil
}
