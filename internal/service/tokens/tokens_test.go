package tokens_test

import (
	"cmp"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/token"
	"keyturn.dev/keyturn/internal/service/tokens"
	"keyturn.dev/keyturn/test/inprocess"
)

func claimsOf(t *testing.T, raw string) jwt.MapClaims {
	t.Helper()
	claims := jwt.MapClaims{}
	_, _, err := jwt.NewParser().ParseUnverified(raw, claims)
	inprocess.Want(t, err, nil)
	return claims
}

func lifeOf(t *testing.T, raw string) time.Duration {
	t.Helper()
	expiry, err := claimsOf(t, raw).GetExpirationTime()
	inprocess.Want(t, err, nil)
	return expiry.Sub(inprocess.Start)
}

// aliceIn is a caller whose roles list three audiences. The app may be empty.
func aliceIn(app string, scopes identity.Scopes) identity.Caller {
	grants := identity.Grants{Audiences: []string{"billing", "legacy", "policy:shop/shop"}}
	alice := &identity.Identity{Subject: "alice", Email: "alice@example.test", Grants: grants}
	return identity.Caller{Identity: alice, App: app, Scopes: scopes}
}

// withShop is an install with the app shop, which lists the audiences billing and payroll.
func withShop(t *testing.T) *inprocess.Install {
	t.Parallel()
	in := inprocess.New(t)
	in.AddClient("shop", v1alpha1.OAuthClientSpec{Audiences: []string{"billing", "payroll"}})
	return in
}

func editDefaultKey(in *inprocess.Install, change func(*v1alpha1.SigningKeySpec)) {
	key := &v1alpha1.SigningKey{ObjectMeta: inprocess.Named("default")}
	in.Edit(key, func() { change(&key.Spec) })
}

func TestWhoGetsATokenForAnAudience(t *testing.T) {
	in := withShop(t)
	for name, c := range map[string]struct {
		app, audience string
		want          error
	}{
		"anybody for the default one":            {"", inprocess.Issuer, nil},
		"a user for one that a role lists":       {"", "billing", nil},
		"no user for any other":                  {"", "payroll", identity.ErrAudience},
		"nobody for a policy's":                  {"", "policy:shop/shop", identity.ErrAudience},
		"an app for its own ID":                  {"shop", "shop", nil},
		"an app for one that it and a role list": {"shop", "billing", nil},
		"no app for one that only it lists":      {"shop", "payroll", identity.ErrAudience},
		"no app for one that only a role lists":  {"shop", "legacy", identity.ErrAudience},
		"no app for the default one":             {"shop", inprocess.Issuer, identity.ErrAudience},
		"no app that is unknown":                 {"gone", "gone", identity.ErrAudience},
	} {
		t.Run(name, func(t *testing.T) {
			issued, err := in.Signer.Access(aliceIn(c.app, 0), c.audience)
			inprocess.Want(t, err, c.want)
			access, err := token.Verify(issued.Access, inprocess.Issuer, in.View.Keys())
			if (err == nil && access.Audience == c.audience && access.Subject == "alice") != (c.want == nil) {
				t.Errorf("the token is %+v, %v", access, err)
			}
		})
	}
}

func TestATokensLife(t *testing.T) {
	for name, c := range map[string]struct{ keyLife, callerLife, want time.Duration }{
		"is the configured one":                    {want: 15 * time.Minute},
		"ends with its key":                        {keyLife: time.Minute, want: time.Minute},
		"ends with its credential":                 {callerLife: 899 * time.Second, want: 899 * time.Second},
		"is no longer for a credential that lasts": {callerLife: 901 * time.Second, want: 15 * time.Minute},
	} {
		t.Run(name, func(t *testing.T) {
			in := withShop(t)
			editDefaultKey(in, func(spec *v1alpha1.SigningKeySpec) {
				spec.RetainFor = &metav1.Duration{Duration: cmp.Or(c.keyLife, time.Hour)}
			})
			caller := aliceIn("shop", identity.ScopeOpenID)
			if c.callerLife != 0 {
				caller.NotAfter = inprocess.Start.Add(c.callerLife)
			}
			issued, err := in.Signer.ForApp(caller, "shop", "", caller.Scopes)
			inprocess.Want(t, err, nil)
			if lifeOf(t, issued.Access) != c.want || lifeOf(t, issued.ID) != c.want || issued.ExpiresIn != int64(c.want.Seconds()) {
				t.Errorf("the tokens last %v and %v, and are said to last %d s",
					lifeOf(t, issued.Access), lifeOf(t, issued.ID), issued.ExpiresIn)
			}
		})
	}
}

func TestAnAppsTokens(t *testing.T) {
	in := withShop(t)
	const openID, email = identity.ScopeOpenID, identity.ScopeEmail
	for name, c := range map[string]struct {
		granted, asked identity.Scopes
		hasID          bool
	}{
		"have the granted scopes":               {openID | email, openID | email, true},
		"have fewer if the app asks for fewer":  {openID | email, openID, true},
		"include an ID token if it was granted": {openID | email, email, true},
		"include no ID token without openid":    {email, email, false},
	} {
		t.Run(name, func(t *testing.T) {
			issued, err := in.Signer.ForApp(aliceIn("shop", c.granted), "billing", "once", c.asked)
			inprocess.Want(t, err, nil)
			access := claimsOf(t, issued.Access)
			hasEmail := access["email"] != nil
			if *issued.Scope != c.asked.String() || access["scope"] != c.asked.String() || hasEmail != c.asked.HasAll(email) {
				t.Errorf("the scope is %q, and the token says %v", *issued.Scope, access)
			}
			id, err := token.VerifyID(issued.ID, inprocess.Issuer, in.View.Keys())
			if (err == nil) != c.hasID || (c.hasID && (id.Audience != "shop" || claimsOf(t, issued.ID)["nonce"] != "once")) {
				t.Errorf("the ID token is %+v, %v", id, err)
			}
		})
	}
	for name, c := range map[string]struct {
		audience string
		asked    identity.Scopes
		want     error
	}{
		"are refused for one scope too many":    {"shop", openID | email, tokens.ErrScope},
		"are both refused for a wrong audience": {"payroll", openID, identity.ErrAudience},
	} {
		t.Run(name, func(t *testing.T) {
			issued, err := in.Signer.ForApp(aliceIn("shop", openID), c.audience, "", c.asked)
			if !errors.Is(err, c.want) || issued.Access != "" || issued.ID != "" {
				t.Errorf("got %+v, %v", issued, err)
			}
		})
	}
}

func TestWhichKeySigns(t *testing.T) {
	in := withShop(t)
	in.AddSigningKey("shop", v1alpha1.HS256, "shop")
	usual, _ := in.View.Keys().Signer(inprocess.Issuer)
	caller := aliceIn("shop", identity.ScopeOpenID)

	t.Run("an HMAC key signs its audience's access token, and no ID token", func(t *testing.T) {
		issued, err := in.Signer.ForApp(caller, "shop", "", caller.Scopes)
		inprocess.Want(t, err, nil)
		access, _ := token.Verify(issued.Access, inprocess.Issuer, in.View.Keys())
		id, _ := token.VerifyID(issued.ID, inprocess.Issuer, in.View.Keys())
		if access.Algorithm != v1alpha1.HS256 || id.KeyID != usual.ID {
			t.Errorf("got %+v and %+v", access, id)
		}
	})
	t.Run("only the other key is published", func(t *testing.T) {
		document, maxAge := in.Signer.JWKS()
		if strings.Count(string(document), `"kid"`) != 1 || !strings.Contains(string(document), usual.ID) || maxAge != 5*time.Minute {
			t.Errorf("got %s for %v", document, maxAge)
		}
	})
	t.Run("a revoked key signs nothing", func(t *testing.T) {
		editDefaultKey(in, func(spec *v1alpha1.SigningKeySpec) { spec.RevokedKeyIDs = []string{usual.ID} })
		for _, audience := range []string{"billing", "shop"} {
			issued, err := in.Signer.ForApp(caller, audience, "", caller.Scopes)
			if !errors.Is(err, tokens.ErrNoSigningKey) || issued.Access != "" {
				t.Errorf("for %s: %+v, %v", audience, issued, err)
			}
		}
	})
}

func TestNoTokenIsLargerThanACheckAccepts(t *testing.T) {
	in := withShop(t)
	caller := aliceIn("shop", identity.ScopeOpenID)
	long := strings.Repeat("x", token.MaxBytes)
	_, err := in.Signer.ForApp(caller, "shop", long, caller.Scopes)
	inprocess.Want(t, err, token.ErrTooLarge)
	caller.Subject = long
	_, err = in.Signer.Access(caller, "shop")
	inprocess.Want(t, err, token.ErrTooLarge)
}
