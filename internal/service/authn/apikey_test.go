package authn_test

import (
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/secrets"
	"keyturn.dev/keyturn/test/inprocess"
)

func TestAnAPIKeyAndItsTokens(t *testing.T) {
	type apiKey = *v1alpha1.APIKey
	for name, c := range map[string]struct {
		then func(*world, apiKey)
		want error
	}{
		"pass in the key's last second": {func(w *world, _ apiKey) { w.Clock.Step(59 * time.Second) }, nil},
		"end at the key's expiry":       {func(w *world, _ apiKey) { w.Clock.Step(time.Minute) }, errRefused},
		"end at an earlier expiry":      {func(w *world, key apiKey) { w.Edit(key, func() { key.Spec.ExpiresAt = after(0) }) }, errRefused},
		"end when the key is disabled":  {func(w *world, key apiKey) { w.Edit(key, func() { key.Spec.Disabled = true }) }, errRefused},
		"end with the key":              {func(w *world, key apiKey) { w.Delete(key) }, errRefused},
		"end with the key's Secret":     {func(w *world, _ apiKey) { w.deleteSecret(secrets.APIKey, "ci") }, errRefused},
		"end when the value is replaced": {func(w *world, _ apiKey) {
			secret := secrets.APIKey.New(inprocess.Namespace, secrets.APIKey.Name("ci"))
			w.Edit(secret, func() { secret.Data = credential.NewAPIKey("ci") })
			w.passed(w.auth.APIKey(w.ctx, string(secret.Data["api-key"]), nil))
		}, errRefused},
		"do not pass to a new key of the name": {func(w *world, key apiKey) {
			w.Delete(key)
			w.Create(&v1alpha1.APIKey{ObjectMeta: inprocess.Named("ci")})
		}, errRefused},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			key, value := w.AddAPIKey("ci", v1alpha1.APIKeySpec{ExpiresAt: after(time.Minute)})
			issued, err := w.Signer.ForAPIKey(w.ctx, "ci", value, "", inprocess.Peer)
			w.Must(err)
			w.want(w.bearer(issued.Access), nil)
			c.then(w, key)
			w.want(errOf(w.auth.APIKey(w.ctx, value, nil)), c.want)
			w.want(errOf(w.auth.ClientCredentials(w.ctx, "ci", value)), c.want)
			w.want(w.bearer(issued.Access), c.want)
		})
	}
}

func TestAnAPIKey(t *testing.T) {
	w := newWorld(t)
	key, value := w.AddAPIKey("ci", v1alpha1.APIKeySpec{Roles: []string{"staff"}, RateLimit: &v1alpha1.RateLimit{Requests: 7}})
	_, others := w.AddAPIKey("other", v1alpha1.APIKeySpec{})
	w.Create(&v1alpha1.APIKey{ObjectMeta: inprocess.Named("unissued")})
	issued, err := w.Signer.ForAPIKey(w.ctx, "ci", value, "billing", inprocess.Peer)
	w.Must(err)

	for name, err := range map[string]error{
		"needs its whole value":         errOf(w.auth.APIKey(w.ctx, value[:len(value)-1], nil)),
		"is not found by an empty one":  errOf(w.auth.APIKey(w.ctx, "", nil)),
		"does not take another's value": errOf(w.auth.ClientCredentials(w.ctx, "ci", others)),
		"has no token before it has a value": w.bearer(
			w.altered(issued.Access, jwt.MapClaims{"sub": "apikey:unissued", "aud": issuer, "keyturn_key": nil})),
	} {
		t.Run(name, func(t *testing.T) { inprocess.Want(t, err, errRefused) })
	}
	t.Run("passes its rate limit on to its tokens", func(t *testing.T) {
		caller, err := w.auth.Token(w.ctx, issued.Access, []string{"billing"})
		if err != nil || caller.Subject != "apikey:ci" || caller.RateLimit == nil || caller.RateLimit.Requests != 7 {
			t.Errorf("got %+v, %v", caller, err)
		}
	})
	t.Run("loses a token with the role of its audience", func(t *testing.T) {
		w.Edit(key, func() { key.Spec.Roles = nil })
		inprocess.Want(t, w.bearer(issued.Access, "billing"), errRefused)
	})
}
