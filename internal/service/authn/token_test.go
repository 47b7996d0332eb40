package authn_test

import (
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/token"
	"keyturn.dev/keyturn/test/inprocess"
)

func TestAnAccessTokensAudience(t *testing.T) {
	w := newWorld(t)
	usual := w.accessToken("")
	billing := w.accessToken("billing")
	for name, c := range map[string]struct {
		raw      string
		accepted []string
		want     error
	}{
		"the default one passes where none is named": {usual, nil, nil},
		"the default one opens no other":             {usual, []string{"billing"}, errRefused},
		"another passes where it is listed":          {billing, []string{"payroll", "billing"}, nil},
		"another is not the default one":             {billing, nil, errRefused},
		"another opens no third that a role lists":   {billing, []string{"legacy"}, errRefused},
		"kubernetes stands for the API server's":     {w.accessToken("kubernetes"), []string{inprocess.APIAudience}, nil},
	} {
		t.Run(name, func(t *testing.T) {
			inprocess.Want(t, w.bearer(c.raw, c.accepted...), c.want)
			if !w.Passes(c.raw) {
				t.Fatal("Inspect refuses the token")
			}
			inprocess.Want(t, w.bearer(c.raw, c.accepted...), c.want) // from the cache
		})
	}
}

func TestAnAccessTokensClaims(t *testing.T) {
	w := newWorld(t)
	good := w.accessToken("")
	browser := w.Browser(w.Cookies(w.proof())).Caller.Session
	with := func(changes jwt.MapClaims) string { return w.altered(good, changes) }
	stranger := w.newKey()
	stranger.ID = w.keyFor(issuer).ID
	for name, c := range map[string]struct {
		raw  string
		want error
	}{
		"the same claims pass":                      {with(nil), nil},
		"an empty token is refused":                 {"", errRefused},
		"another key's signature is refused":        {w.sign(stranger, w.claimsOf(good), nil), errRefused},
		"another issuer is refused":                 {with(jwt.MapClaims{"iss": issuer + "/"}), errRefused},
		"an ID token is refused":                    {with(jwt.MapClaims{"keyturn_use": "id"}), errRefused},
		"a token past the size limit is refused":    {with(jwt.MapClaims{"name": strings.Repeat("x", token.MaxBytes)}), errRefused},
		"a start 30 s ahead passes":                 {with(jwt.MapClaims{"nbf": after(30 * time.Second).Unix()}), nil},
		"a start 31 s ahead is refused":             {with(jwt.MapClaims{"nbf": after(31 * time.Second).Unix()}), errRefused},
		"a Session that never existed is refused":   {with(jwt.MapClaims{"sid": token.NewSessionName()}), errRefused},
		"a browser's Session has no tokens":         {with(jwt.MapClaims{"sid": browser}), errRefused},
		"a user's token with no Session is refused": {with(jwt.MapClaims{"sid": nil}), errRefused},
	} {
		t.Run(name, func(t *testing.T) {
			inprocess.Want(t, w.bearer(c.raw), c.want)
			inprocess.Want(t, w.bearer(c.raw), c.want)
		})
	}
}

func TestAnAccessTokenThatHasPassed(t *testing.T) {
	for name, c := range map[string]struct {
		skew time.Duration
		then func(*world)
		want error
	}{
		"passes in its last second":          {0, func(w *world) { w.Clock.Step(15*time.Minute - time.Second) }, nil},
		"ends at its expiry":                 {0, func(w *world) { w.Clock.Step(15 * time.Minute) }, errRefused},
		"passes within the clock skew":       {time.Minute, func(w *world) { w.Clock.Step(16*time.Minute - time.Second) }, nil},
		"ends after the clock skew":          {time.Minute, func(w *world) { w.Clock.Step(16 * time.Minute) }, errRefused},
		"ends with the role of its audience": {0, (*world).takeAlicesRoles, errRefused},
		"ends when its audience gets a key":  {0, func(w *world) { w.AddSigningKey("billing", v1alpha1.EdDSA, "billing") }, errRefused},
		"ends when its key is revoked": {0, func(w *world) {
			key := &v1alpha1.SigningKey{ObjectMeta: inprocess.Named("default")}
			w.Edit(key, func() { key.Spec.RevokedKeyIDs = []string{w.keyFor("billing").ID} })
		}, errRefused},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, withSkew(c.skew))
			raw := w.accessToken("billing")
			w.want(w.bearer(raw, "billing"), nil)
			c.then(w)
			w.want(w.bearer(raw, "billing"), c.want)
		})
	}
}

func TestATokensCallerHasTodaysRolesAndEndsWithTheUser(t *testing.T) {
	w := newWorld(t)
	raw := w.accessToken("")
	caller := w.passed(w.auth.Token(w.ctx, raw, nil))
	if caller.Scheme != v1alpha1.SchemeBearer || caller.User != "alice" || caller.Session != w.sessionOf(raw) || caller.Groups != "staff" {
		t.Errorf("the caller is %+v", caller)
	}
	for _, c := range []struct{ userEnds, want time.Duration }{{time.Hour, time.Hour}, {200 * time.Hour, w.Settings.SessionTTL}} {
		w.editAlice(func(spec *v1alpha1.UserSpec) { *spec = v1alpha1.UserSpec{ExpiresAt: after(c.userEnds)} })
		caller = w.passed(w.auth.Token(w.ctx, raw, nil))
		if caller.Groups != "" || !caller.NotAfter.Equal(after(c.want).Time) {
			t.Errorf("the caller has the roles %q until %v", caller.Groups, caller.NotAfter)
		}
	}
}

func TestATokenThatAnAppSignsWithItsHMACKey(t *testing.T) {
	w := newWorld(t)
	w.AddSigningKey("legacy", v1alpha1.HS256, "legacy")
	w.AddUser("bob", v1alpha1.UserSpec{Roles: []string{"staff"}})
	_, value := w.AddAPIKey("ci", v1alpha1.APIKeySpec{Roles: []string{"staff"}})
	machine, err := w.Signer.ForAPIKey(w.ctx, "ci", value, "legacy", inprocess.Peer)
	w.Must(err)
	good := w.accessToken("legacy")
	usual := w.sessionOf(w.accessToken(""))
	with := func(changes jwt.MapClaims) string { return w.altered(good, changes) }

	t.Run("passes with the User's roles and not its own", func(t *testing.T) {
		caller, _, err := w.auth.Inspect(w.ctx, with(jwt.MapClaims{"roles": []string{"admin"}}))
		if err != nil || caller.Groups != "staff" {
			t.Errorf("got %+v, %v", caller, err)
		}
	})
	for name, raw := range map[string]string{
		"cannot name another User":               with(jwt.MapClaims{"sub": "bob"}),
		"cannot do without a Session":            with(jwt.MapClaims{"sid": nil}),
		"cannot name a path as its Session":      with(jwt.MapClaims{"sid": "../users/alice"}),
		"cannot name another audience's Session": with(jwt.MapClaims{"sid": usual}),
		"cannot be for another audience":         with(jwt.MapClaims{"sid": usual, "aud": issuer}),
		"cannot name an API key too":             with(jwt.MapClaims{"keyturn_key": "padding"}),
		"cannot be a ServiceAccount's":           with(jwt.MapClaims{"sid": nil, "sub": importer}),
		"cannot be an API key's":                 machine.Access,
	} {
		t.Run(name, func(t *testing.T) { inprocess.Want(t, w.bearer(raw, "legacy", issuer), errRefused) })
	}
}

func TestAnAppsToken(t *testing.T) {
	w := newWorld(t)
	w.AddClient("shop", v1alpha1.OAuthClientSpec{Audiences: []string{"billing", "payroll"}})
	w.AddClient("legacy", v1alpha1.OAuthClientSpec{})
	cookies := w.Cookies(w.proof())
	shop := w.SignIn(cookies, "shop", "scope", "openid email").Access
	with := func(changes jwt.MapClaims) string { return w.altered(shop, changes) }
	pending, _ := token.Code.SessionOf(w.AuthorizationCode(cookies, "shop"))
	for name, c := range map[string]struct {
		raw             string
		isKnown, passes bool
	}{
		"for its own ID opens nothing":                  {shop, true, false},
		"for its own ID passes if a role lists that":    {w.SignIn(cookies, "legacy").Access, true, true},
		"passes for what the app and a role list":       {with(jwt.MapClaims{"aud": "billing"}), true, true},
		"is refused for what only the app lists":        {with(jwt.MapClaims{"aud": "payroll"}), false, false},
		"is refused for what only a role lists":         {with(jwt.MapClaims{"aud": "kubernetes"}), false, false},
		"is refused for the default audience":           {with(jwt.MapClaims{"aud": issuer}), false, false},
		"is refused if it is older than its Session":    {with(jwt.MapClaims{"iat": after(-31 * time.Second).Unix()}), false, false},
		"is refused while the code is not yet redeemed": {with(jwt.MapClaims{"sid": pending}), false, false},
	} {
		t.Run(name, func(t *testing.T) {
			err := w.bearer(c.raw, w.claimsOf(c.raw)["aud"].(string))
			if isKnown := w.Passes(c.raw); isKnown != c.isKnown || (err == nil) != c.passes {
				t.Errorf("Inspect takes it: %v; Token says %v", isKnown, err)
			}
		})
	}
	t.Run("has only the scopes that its Session has too", func(t *testing.T) {
		caller, _, err := w.auth.Inspect(w.ctx, with(jwt.MapClaims{"scope": "email groups"}))
		if err != nil || caller.App != "shop" || caller.Scopes != identity.ScopeEmail {
			t.Errorf("got %+v, %v", caller, err)
		}
	})
}

func TestWhichTokenManagesAnAccount(t *testing.T) {
	w := newWorld(t)
	w.AddClient("shop", v1alpha1.OAuthClientSpec{Audiences: []string{issuer}})
	shop := w.SignIn(w.Cookies(w.proof()), "shop").Access
	_, value := w.AddAPIKey("ci", v1alpha1.APIKeySpec{})
	machine, err := w.Signer.ForAPIKey(w.ctx, "ci", value, "", inprocess.Peer)
	w.Must(err)
	for name, c := range map[string]struct {
		raw  string
		want error
	}{
		"the user's own does":               {w.accessToken(""), nil},
		"one for another audience does not": {w.accessToken("billing"), errRefused},
		"a machine's does not":              {machine.Access, errRefused},
		"an app's does not":                 {w.altered(shop, jwt.MapClaims{"aud": issuer}), errRefused},
	} {
		t.Run(name, func(t *testing.T) {
			inprocess.Want(t, w.bearer(c.raw, issuer, "billing"), nil)
			inprocess.Want(t, errOf(w.auth.AccountToken(w.ctx, c.raw)), c.want)
		})
	}
}
