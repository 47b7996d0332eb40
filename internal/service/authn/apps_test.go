package authn_test

import (
	"testing"

	"github.com/golang-jwt/jwt/v5"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/test/inprocess"
)

func TestAnAppsSecret(t *testing.T) {
	w := newWorld(t)
	_, secret := w.AddClient("shop", v1alpha1.OAuthClientSpec{})
	_, publicSecret := w.AddClient("page", v1alpha1.OAuthClientSpec{Public: true})
	broken, brokenSecret := w.AddClient("broken", v1alpha1.OAuthClientSpec{})
	w.breakClient(broken)
	first, firstSecret := w.AddClient("again", v1alpha1.OAuthClientSpec{})
	w.Delete(first)
	w.Create(&v1alpha1.OAuthClient{ObjectMeta: inprocess.Named("again"), Spec: first.Spec})

	for name, c := range map[string]struct {
		id        string
		spellings []string
		want      error
	}{
		"passes":                                 {"shop", []string{secret}, nil},
		"passes in its second spelling":          {"shop", []string{"wrong", secret}, nil},
		"must be whole":                          {"shop", []string{secret[1:]}, errRefused},
		"must be the app's own":                  {"shop", []string{firstSecret}, errRefused},
		"must not be empty":                      {"shop", []string{"", ""}, errRefused},
		"must be given":                          {"shop", nil, errRefused},
		"is not needed by a public app":          {"page", []string{"", ""}, nil},
		"is not needed by the command line":      {"keyturn-cli", nil, nil},
		"is refused from a public app":           {"page", []string{publicSecret}, errRefused},
		"does not help an invalid app":           {"broken", []string{brokenSecret}, errRefused},
		"does not help an unknown app":           {"nobody", []string{secret}, errRefused},
		"does not pass to a new app of the name": {"again", []string{firstSecret}, errRefused},
	} {
		t.Run(name, func(t *testing.T) {
			app, err := w.auth.App(c.id, c.spellings...)
			inprocess.Want(t, err, c.want)
			if (app != nil && app.ID == c.id) != (c.want == nil) {
				t.Errorf("the app is %+v", app)
			}
		})
	}
}

func TestAnIDTokenHint(t *testing.T) {
	w := newWorld(t)
	w.AddClient("shop", v1alpha1.OAuthClientSpec{})
	w.AddSigningKey("shop", v1alpha1.HS256, "shop")
	issued := w.SignIn(w.Cookies(w.proof()), "shop")
	ours := func(changes jwt.MapClaims) string { return w.sign(w.keyFor(issuer), w.claimsOf(issued.ID), changes) }
	for name, c := range map[string]struct {
		raw    string
		isOurs bool
	}{
		"may be current":                    {issued.ID, true},
		"may have expired":                  {ours(jwt.MapClaims{"exp": 1}), true},
		"must be an ID token":               {ours(jwt.MapClaims{"keyturn_use": nil}), false},
		"must be from this issuer":          {ours(jwt.MapClaims{"iss": "https://other.example.test"}), false},
		"must not be signed by an HMAC key": {w.altered(issued.ID, nil), false},
	} {
		t.Run(name, func(t *testing.T) {
			if _, isOurs := w.auth.IDTokenHint(c.raw); isOurs != c.isOurs {
				t.Errorf("it is taken: %v", isOurs)
			}
		})
	}
}
