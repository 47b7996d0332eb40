package authn_test

import (
	"slices"
	"testing"
	"time"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/secrets"
	"keyturn.dev/keyturn/internal/rules/token"
	"keyturn.dev/keyturn/internal/service/authn"
	"keyturn.dev/keyturn/test/inprocess"
)

func (w *world) cookie(raw string) error { return errOf(w.auth.Cookie(w.ctx, raw, nil)) }

// logInAgain replaces a browser's cookies, and keeps its Session.
func (w *world) logInAgain(had authn.Cookies) authn.Cookies {
	given, err := w.Sessions.LogIn(w.ctx, had, w.proof(), inprocess.Peer)
	w.Must(err)
	w.Sync()
	return inprocess.Sent(given)
}

func (w *world) strangersSecret() *token.ServerSecret {
	secret, err := token.DecodeServerSecret(token.NewServerSecret())
	w.Must(err)
	return secret
}

func TestACookiesValue(t *testing.T) {
	w := newWorld(t)
	good := w.Cookies(w.proof()).Login[0]
	name, _ := token.Cookie.SessionOf(good)
	ours := w.View.ServerSecret()
	theirs := w.strangersSecret()

	retyped := w.Cookies(w.proof())
	stored := &v1alpha1.Session{ObjectMeta: inprocess.Named(w.Browser(retyped).Caller.Session)}
	w.Edit(stored, func() { stored.Spec.Type = v1alpha1.SessionToken })

	for promise, c := range map[string]struct {
		raw     string
		want    error
		lookUps int32
	}{
		"passes as it was given":                    {good, nil, 0},
		"must not be cut":                           {good[:len(good)-1], errRefused, 0},
		"must not be a refresh token":               {w.Tokens(w.proof(), "").Refresh, errRefused, 0},
		"must be the one that its Session has":      {ours.Issue(token.Cookie, name).Raw, errRefused, 0},
		"must be that of a browser's Session":       {retyped.Login[0], errRefused, 0},
		"must be stored even if it counts as later": {ours.NextCookie(name, 0).Raw, errRefused, 1},
		"must have a Session":                       {ours.Issue(token.Cookie, token.NewSessionName()).Raw, errRefused, 1},
		"needs our tag to ask for a Session":        {theirs.Issue(token.Cookie, token.NewSessionName()).Raw, errRefused, 0},
		"needs our tag to count as later":           {theirs.NextCookie(name, 0).Raw, errRefused, 0},
	} {
		t.Run(promise, func(t *testing.T) {
			reads := countRequests(w.Replica, "Session")
			inprocess.Want(t, w.cookie(c.raw), c.want)
			if reads.Load() != c.lookUps {
				t.Errorf("there were %d look-ups", reads.Load())
			}
		})
	}
}

func TestVerifyOpaqueTakesOnlyOurOwnOfThatKind(t *testing.T) {
	w := newWorld(t)
	name := token.NewSessionName()
	code := w.View.ServerSecret().Issue(token.Code, name).Raw
	w.want(errOf(w.auth.VerifyOpaque(token.Code, code)), nil)
	w.want(errOf(w.auth.VerifyOpaque(token.Refresh, code)), errRefused)
	w.want(errOf(w.auth.VerifyOpaque(token.Code, w.strangersSecret().Issue(token.Code, name).Raw)), errRefused)
}

func TestAReplacedCookie(t *testing.T) {
	w := newWorld(t)
	unaware := w.lagging("Session")
	old := w.Cookies(w.proof())
	frozen := w.lagging()
	w.Browser(old)
	unaware.Browser(old)
	renewed := w.logInAgain(old)

	for name, replica := range map[string]*inprocess.Replica{"the view": w.Replica, "a look-up": unaware} {
		t.Run("gives way to the new one in "+name, func(t *testing.T) {
			inprocess.Want(t, errOf(replica.Authenticator.Cookie(w.ctx, renewed.Login[0], nil)), nil)
			inprocess.Want(t, errOf(replica.Authenticator.Cookie(w.ctx, old.Login[0], nil)), errRefused)
		})
	}
	t.Run("does not keep the new one out of a view that lags", func(t *testing.T) {
		failRequests(frozen, "Session")
		inprocess.WantOutage(t, errOf(frozen.Authenticator.Cookie(w.ctx, renewed.Login[0], nil)))
		frozen.Link.Intercept(nil)
		inprocess.Want(t, errOf(frozen.Authenticator.Cookie(w.ctx, renewed.Login[0], nil)), nil)
	})
}

func TestACookiesIdleTime(t *testing.T) {
	const idle = 12 * time.Hour
	for name, c := range map[string]struct {
		usedAt, askedAt time.Duration
		isWrong         bool
		want            error
	}{
		"lets it pass in its last second":         {askedAt: idle - time.Second},
		"ends it":                                 {askedAt: idle, want: errRefused},
		"restarts at a use after its first tenth": {usedAt: idle/10 + time.Second, askedAt: idle + idle/10},
		"does not restart at an earlier use":      {usedAt: idle / 10, askedAt: idle, want: errRefused},
		"does not restart at a wrong cookie":      {usedAt: idle / 2, isWrong: true, askedAt: idle, want: errRefused},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			raw := w.Cookies(w.proof()).Login[0]
			w.Clock.Step(c.usedAt)
			if name, _ := token.Cookie.SessionOf(raw); c.isWrong {
				w.want(w.cookie(w.View.ServerSecret().Issue(token.Cookie, name).Raw), errRefused)
			} else {
				w.want(w.cookie(raw), nil)
			}
			w.Clock.Step(c.askedAt - c.usedAt)
			w.want(w.cookie(raw), c.want)
		})
	}
}

func TestABrowser(t *testing.T) {
	w := newWorld(t)
	unaware := w.lagging("Session")
	old := w.Cookies(w.proof())
	good := w.logInAgain(old)
	other := w.Cookies(w.proof())
	name, _ := token.Cookie.SessionOf(good.Login[0])
	for promise, c := range map[string]struct {
		login, host []string
		isFound     bool
	}{
		"is found by its two cookies":                {good.Login, good.Host, true},
		"is not found by its login cookie alone":     {good.Login, nil, false},
		"is not found with an empty host cookie":     {good.Login, []string{""}, false},
		"is not found by its host cookie alone":      {nil, good.Host, false},
		"is not found with another's host cookie":    {good.Login, other.Host, false},
		"is not found with its earlier host cookie":  {good.Login, old.Host, false},
		"is not displaced by a planted login cookie": {slices.Concat(other.Login, good.Login), good.Host, true},
		"is not hidden by cookies that have ended":   {slices.Concat(old.Login, good.Login), slices.Concat(old.Host, good.Host), true},
	} {
		t.Run(promise, func(t *testing.T) {
			browser, err := w.auth.Browser(w.ctx, authn.Cookies{Login: c.login, Host: c.host})
			if err != nil || (browser != nil) != c.isFound || (c.isFound && browser.Caller.Session != name) {
				t.Errorf("got %+v, %v", browser, err)
			}
		})
	}
	t.Run("is not taken for logged out in an outage", func(t *testing.T) {
		failRequests(unaware, "Session")
		inprocess.WantOutage(t, errOf(unaware.Authenticator.Browser(w.ctx, good)))
	})
}

func TestWithoutTheServerSecretOnlyAStoredCookieCanBeChecked(t *testing.T) {
	w := newWorld(t)
	cookies := w.Cookies(w.proof())
	unknown := w.View.ServerSecret().Issue(token.Cookie, token.NewSessionName()).Raw
	w.deleteSecret(secrets.ServerSecret, secrets.Install)
	w.want(w.cookie(cookies.Login[0]), nil)
	w.want(w.cookie(unknown), token.ErrNoServerSecret)
	w.want(errOf(w.auth.VerifyOpaque(token.Cookie, "junk")), errRefused)
	w.want(errOf(w.auth.Browser(w.ctx, cookies)), token.ErrNoServerSecret)
}
