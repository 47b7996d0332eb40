package openid_test

import (
	"testing"
	"time"

	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/service/openid"
	"keyturn.dev/keyturn/internal/service/tokens"
	"keyturn.dev/keyturn/test/inprocess"
)

func (w *world) wantIntrospected(app, raw string, want error) openid.Introspection {
	w.t.Helper()
	found, err := w.OpenID.IntrospectOwn(w.t.Context(), w.AsApp(app).App, raw)
	inprocess.Want(w.t, err, want)
	equal(w.t, "it tells of a user", found.Caller.Identity != nil, want == nil)
	return found
}

func TestWhichTokensAreIntrospected(t *testing.T) {
	type testCase struct {
		token func(*world) string
		// inside is the answer to a service in the cluster, and own the one to the wiki.
		inside, own error
		isRefresh   bool
	}
	refused := identity.ErrRefused
	ofNoApp := func(w *world) string { return w.Tokens(w.Prove("alice", ""), "").Access }
	ofBlog := func(w *world) tokens.Issued { return w.SignIn(w.cookies, "blog") }
	each(t, map[string]testCase{
		"an app's access token":            {func(w *world) string { return w.signIn().Access }, nil, nil, false},
		"one for another of its audiences": {func(w *world) string { return w.signIn("audience", "billing").Access }, nil, nil, false},
		"an app's refresh token":           {func(w *world) string { return w.signIn().Refresh }, nil, nil, true},
		"another app's only inside":        {func(w *world) string { return ofBlog(w).Access }, nil, refused, false},
		"another app's refresh token too":  {func(w *world) string { return ofBlog(w).Refresh }, nil, refused, true},
		"a user's own only inside":         {ofNoApp, nil, refused, false},
		"no ID token":                      {func(w *world) string { return w.signIn().ID }, refused, refused, false},
		"no code":                          {func(w *world) string { return w.code() }, refused, refused, false},
		"no cookie":                        {func(w *world) string { return w.cookies.Login[0] }, refused, refused, false},
		"no expired token": {func(w *world) string {
			defer w.Clock.Step(time.Hour)
			return w.signIn().Access
		}, refused, refused, false},
		"no replaced refresh token": {func(w *world) string {
			first := w.signIn().Refresh
			_, err := w.Sessions.Refresh(w.t.Context(), first, w.AsApp("wiki"))
			w.Must(err)
			return first
		}, refused, refused, false},
	}, func(w *world, c testCase) {
		raw := c.token(w)
		found, err := w.OpenID.Introspect(w.t.Context(), raw)
		inprocess.Want(w.t, err, c.inside)
		equal(w.t, "it is alice's", found.Caller.User == "alice", c.inside == nil)
		equal(w.t, "it is a refresh token", found.IsRefresh, c.isRefresh)
		w.wantIntrospected("wiki", raw, c.own)
	})
}

func TestIntrospectionEndsWithTheUsersAccess(t *testing.T) {
	each(t, endsOfAccess, func(w *world, end func(*world)) {
		issued := w.signIn()
		wantOfBoth := func(want error) {
			for _, raw := range []string{issued.Access, issued.Refresh} {
				_, err := w.OpenID.Introspect(w.t.Context(), raw)
				inprocess.Want(w.t, err, want)
			}
		}
		wantOfBoth(nil)
		end(w)
		wantOfBoth(identity.ErrRefused)
	})
}

func TestIntrospectOwn(t *testing.T) {
	stories{
		"refuses a public app": func(w *world) {
			w.makePublic()
			w.wantIntrospected("wiki", w.signIn().Access, openid.ErrPublicApp)
		},
		"does not take an outage for an answer": func(w *world) {
			issued := w.signIn()
			w.failAll()
			w.wantIntrospected("wiki", issued.Refresh, errDown)
		},
		"spends the app's own budget, and only on refresh tokens": func(w *world) {
			own, other := w.signIn(), w.SignIn(w.cookies, "blog")
			w.Authenticator.LookupLimit("client wiki").SetBurst(0)
			_, err := w.OpenID.IntrospectOwn(w.t.Context(), w.AsApp("wiki").App, own.Refresh)
			inprocess.WantOutage(w.t, err)
			w.wantIntrospected("wiki", own.Access, nil)
			w.wantIntrospected("blog", other.Refresh, nil)
		},
	}.run(t)
}
