package authn_test

import (
	"slices"
	"testing"

	"github.com/golang-jwt/jwt/v5"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/test/inprocess"
)

func TestATokenReview(t *testing.T) {
	w := newWorld(t)
	w.AddClient("shop", v1alpha1.OAuthClientSpec{})
	w.AddClient("headlamp", v1alpha1.OAuthClientSpec{Audiences: []string{"kubernetes"}})
	cookies := w.Cookies(w.proof())
	shop := w.SignIn(cookies, "shop")
	id := w.SignIn(cookies, "headlamp").ID
	usual := w.accessToken("")
	cluster := w.accessToken("kubernetes")
	ofNoApp := w.altered(id, jwt.MapClaims{"aud": "kubernetes", "sid": w.sessionOf(cluster)})
	api := []string{inprocess.APIAudience}
	pod := w.newPods().token(nil)
	_, key := w.AddAPIKey("ci", v1alpha1.APIKeySpec{Roles: []string{"staff"}})

	for name, c := range map[string]struct {
		raw            string
		asked, granted []string
	}{
		"with no audiences is for the API server":       {cluster, nil, api},
		"grants only the token's audience":              {cluster, []string{"billing", inprocess.APIAudience, issuer}, api},
		"grants the default audience by its name":       {usual, []string{issuer}, []string{issuer}},
		"keeps the default audience out of the cluster": {usual, nil, nil},
		"takes no empty audience for the default one":   {usual, []string{""}, nil},
		"refuses an app's token for its own ID":         {shop.Access, []string{"shop"}, nil},
		"takes the ID token of an app for the cluster":  {id, nil, api},
		"takes that ID token for nothing else":          {id, []string{"headlamp", issuer}, nil},
		"refuses the ID token of any other app":         {shop.ID, nil, nil},
		"refuses an ID token that has expired":          {w.altered(id, jwt.MapClaims{"exp": inprocess.Start.Unix()}), nil, nil},
		"refuses an ID token for another app's Session": {w.altered(id, jwt.MapClaims{"aud": "shop"}), nil, nil},
		"refuses an ID token about another subject":     {w.altered(id, jwt.MapClaims{"sub": "bob"}), nil, nil},
		"refuses an ID token for a Session of no app":   {ofNoApp, nil, nil},
		"refuses an ID token from another key":          {w.sign(w.newKey(), w.claimsOf(id), nil), nil, nil},
		"refuses a ServiceAccount's token":              {pod, []string{issuer, inprocess.APIAudience}, nil},
		"refuses an API key":                            {key, nil, nil},
	} {
		t.Run(name, func(t *testing.T) {
			caller, granted, err := w.auth.Review(w.ctx, c.raw, c.asked)
			if c.granted == nil {
				inprocess.Want(t, err, errRefused)
			} else if err != nil || caller.User != "alice" || !slices.Equal(granted, c.granted) {
				t.Errorf("got %+v for %v, %v", caller, granted, err)
			}
		})
	}
	for name, raw := range map[string]string{"an access token": cluster, "an ID token": id} {
		t.Run("refuses "+name+" once the role is lost", func(t *testing.T) {
			w.takeAlicesRoles()
			_, _, err := w.auth.Review(w.ctx, raw, nil)
			inprocess.Want(t, err, errRefused)
		})
	}
}

func TestAReviewThatCannotLookUpIsAnOutage(t *testing.T) {
	w := newWorld(t)
	behind := w.lagging("Session")
	held := w.logInEveryWay()
	failRequests(behind, "Session")
	for _, raw := range []string{held.appAccess, held.id} {
		_, _, err := behind.Authenticator.Review(w.ctx, raw, nil)
		w.want(err, errDown)
	}
}
