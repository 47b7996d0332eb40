package authn_test

import (
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/token"
	"keyturn.dev/keyturn/internal/service/authn"
	"keyturn.dev/keyturn/test/inprocess"
	"keyturn.dev/keyturn/test/memory"
)

func TestAReplicaThatLagsTakesANewLogin(t *testing.T) {
	for _, kind := range []string{"Session", "User", "Secret"} {
		t.Run("before it hears of the "+kind, func(t *testing.T) {
			w := newWorld(t)
			behind := w.lagging(kind)
			w.AddUser("bob", v1alpha1.UserSpec{})
			raw := w.Tokens(w.Prove("bob", ""), "").Access
			failRequests(behind, kind)
			inprocess.WantOutage(t, errOf(behind.Authenticator.Token(w.ctx, raw, nil)))
			behind.Link.Intercept(nil)
			w.want(errOf(behind.Authenticator.Token(w.ctx, raw, nil)), nil)
		})
	}
	t.Run("before it hears that the code was redeemed", func(t *testing.T) {
		w := newWorld(t)
		w.AddClient("shop", v1alpha1.OAuthClientSpec{})
		code := w.AuthorizationCode(w.Cookies(w.proof()), "shop")
		behind := w.lagging()
		issued, err := w.OpenID.RedeemCode(w.ctx, code, inprocess.RedirectURI, inprocess.Verifier, w.AsApp("shop"))
		if err != nil || !behind.Passes(issued.Access) {
			t.Errorf("the token is refused: %v", err)
		}
	})
}

func TestALookUpsAnswer(t *testing.T) {
	const halfASecond = 500 * time.Millisecond
	logOut := func(w *world, _ *v1alpha1.OAuthClient) { w.deleteSessions() }
	for name, c := range map[string]struct {
		first func(*world, *v1alpha1.OAuthClient)
		want  error
		lasts time.Duration
	}{
		"that is a pass lasts half a second":       {func(*world, *v1alpha1.OAuthClient) {}, nil, halfASecond},
		"about a lost role lasts half a second":    {loseRole, errRefused, halfASecond},
		"about an invalid app lasts half a second": {(*world).breakClient, errRefused, halfASecond},
		"about a logout lasts ten minutes":         {logOut, errRefused, 10 * time.Minute},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			behind := w.lagging("Session")
			shop, _ := w.AddClient("shop", v1alpha1.OAuthClientSpec{AnyRoles: []string{"staff"}})
			raw := w.SignIn(w.Cookies(w.proof()), "shop").Access
			inspect := func() error {
				_, _, err := behind.Authenticator.Inspect(w.ctx, raw)
				return err
			}
			c.first(w, shop)
			w.want(inspect(), c.want)
			failRequests(behind, "Session")
			w.Clock.Step(c.lasts)
			w.want(inspect(), c.want)
			w.Clock.Step(time.Millisecond)
			w.want(inspect(), errDown)
		})
	}
}

func TestASlowLookUpDoesNotHideALogoutThatRacedWithIt(t *testing.T) {
	w := newWorld(t)
	behind := w.lagging()
	w.AddUser("bob", v1alpha1.UserSpec{})
	raw := w.Tokens(w.Prove("bob", ""), "").Access
	behind.Link.Intercept(func(call memory.Call) error {
		if call.Kind == "User" {
			w.Delete(&v1alpha1.Session{ObjectMeta: inprocess.Named(w.sessionOf(raw))})
			w.Clock.Step(time.Second)
		}
		return nil
	})
	w.want(errOf(behind.Authenticator.Token(w.ctx, raw, nil)), nil)
	w.want(errOf(behind.Authenticator.Token(w.ctx, raw, nil)), errRefused)
}

func TestWhatCausesALookUp(t *testing.T) {
	w := newWorld(t)
	w.AddSigningKey("legacy", v1alpha1.HS256, "legacy")
	good := w.accessToken("legacy")
	madeUp := func() string { return w.altered(good, jwt.MapClaims{"sid": token.NewSessionName()}) }
	for name, c := range map[string]struct {
		raw, audience string
		want          int32
	}{
		"an unknown Session does, once":        {madeUp(), "legacy", 1},
		"a token of another audience does not": {madeUp(), "billing", 0},
		"a name that no Session has does not":  {w.altered(good, jwt.MapClaims{"sid": "alice"}), "legacy", 0},
		"an expired token does not":            {w.altered(madeUp(), jwt.MapClaims{"exp": 1}), "legacy", 0},
	} {
		t.Run(name, func(t *testing.T) {
			reads := countRequests(w.Replica, "Session")
			inprocess.Want(t, w.bearer(c.raw, c.audience), errRefused)
			inprocess.Want(t, w.bearer(c.raw, c.audience), errRefused)
			if reads.Load() != c.want {
				t.Errorf("there were %d look-ups", reads.Load())
			}
		})
	}
}

func TestASpentLookUpBudget(t *testing.T) {
	for spent, name := range map[string]string{"legacy": "of an HMAC key stops only that key", issuer: "of our own stops no HMAC key"} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			w.AddSigningKey("legacy", v1alpha1.HS256, "legacy")
			w.AddSigningKey("billing", v1alpha1.HS256, "billing")
			auth := w.lagging("Session").Authenticator
			budget := authn.OwnBudget
			if spent == "legacy" {
				budget = authn.LookupBudget(w.keyFor("legacy").ID)
			}
			if limit := auth.LookupLimit(budget); limit.Limit() != 100 || limit.Burst() != 100 {
				t.Errorf("the budget is %v a second, and %d at once", limit.Limit(), limit.Burst())
			}
			auth.LookupLimit(budget).SetBurst(0)
			for _, audience := range []string{issuer, "legacy", "billing"} {
				_, err := auth.Token(w.ctx, w.accessToken(audience), []string{audience})
				if audience == spent {
					inprocess.WantOutage(t, err)
				} else {
					w.want(err, nil)
				}
			}
		})
	}
}
