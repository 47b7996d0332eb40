package authn_test

import (
	"encoding/json"
	"strings"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/golang-jwt/jwt/v5"
	apiextensionsv1 "k8s.io/apiextensions-apiserver/pkg/apis/apiextensions/v1"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/keyring"
	"keyturn.dev/keyturn/internal/rules/token"
	"keyturn.dev/keyturn/internal/rules/trustedissuer"
	"keyturn.dev/keyturn/test/inprocess"
)

const ciURL = "https://ci.example.test"

// ci is a TrustedIssuer with its signing key. It gives the role staff to the main branch, and none to the rest of its owner's.
type ci struct {
	*v1alpha1.TrustedIssuer
	w   *world
	key *keyring.Key
}

func binding(claim, value string, roles ...string) v1alpha1.Binding {
	return v1alpha1.Binding{Claims: map[string][]apiextensionsv1.JSON{claim: {{Raw: []byte(`"` + value + `"`)}}}, Roles: roles}
}

func (w *world) jwksOf(key *keyring.Key) string {
	text, err := json.Marshal(jose.JSONWebKeySet{Keys: []jose.JSONWebKey{{Key: key.Private().Public(), KeyID: key.ID}}})
	w.Must(err)
	return string(text)
}

func (w *world) newCI(name string) *ci {
	key := w.newKey()
	stored := &v1alpha1.TrustedIssuer{ObjectMeta: inprocess.Named(name), Spec: v1alpha1.TrustedIssuerSpec{
		Issuer:   ciURL,
		JWKS:     w.jwksOf(key),
		Bindings: []v1alpha1.Binding{binding("ref", "main", "staff"), binding("owner", "acme")},
	}}
	w.Create(stored)
	return &ci{stored, w, key}
}

// token is that of a job on the main branch, for an hour.
func (c *ci) token(changes jwt.MapClaims) string {
	claims := jwt.MapClaims{"iss": ciURL, "sub": "shop", "aud": issuer, "exp": after(time.Hour).Unix(), "ref": "main", "owner": "acme"}
	return c.w.sign(c.key, claims, changes)
}

func (c *ci) edit(change func(*v1alpha1.TrustedIssuerSpec)) {
	c.w.Edit(c.TrustedIssuer, func() { change(&c.Spec) })
}

func (w *world) job(raw string) error { return errOf(w.auth.ExternalToken(raw, nil)) }

func (w *world) exchange(raw string) string {
	issued, err := w.Signer.Exchange(w.ctx, raw, "", inprocess.Peer)
	w.Must(err)
	return issued.Access
}

func TestATrustedIssuersToken(t *testing.T) {
	w := newWorld(t)
	w.newCI("broken").edit(func(spec *v1alpha1.TrustedIssuerSpec) { spec.JWKS = "no keys" })
	east := w.newCI("east")
	west := w.newCI("west")
	stranger := &ci{w: w, key: w.newKey()}
	stranger.key.ID = east.key.ID
	for name, c := range map[string]struct{ raw, subject, roles string }{
		"has the roles of its bindings":       {east.token(nil), "issuer:east:shop", "staff"},
		"has none of the other bindings":      {east.token(jwt.MapClaims{"ref": "topic"}), "issuer:east:shop", ""},
		"belongs to the one whose key signed": {west.token(nil), "issuer:west:shop", "staff"},
		"may start a minute ahead":            {east.token(jwt.MapClaims{"nbf": after(time.Minute).Unix()}), "issuer:east:shop", "staff"},
		"must not start later":                {raw: east.token(jwt.MapClaims{"nbf": after(61 * time.Second).Unix()})},
		"must match a binding":                {raw: east.token(jwt.MapClaims{"ref": "topic", "owner": "another"})},
		"must be addressed to us":             {raw: east.token(jwt.MapClaims{"aud": "another"})},
		"must spell the issuer exactly":       {raw: east.token(jwt.MapClaims{"iss": ciURL + "/"})},
		"must have an expiry":                 {raw: east.token(jwt.MapClaims{"exp": nil})},
		"must not have expired":               {raw: east.token(jwt.MapClaims{"exp": inprocess.Start.Unix()})},
		"must have a subject":                 {raw: east.token(jwt.MapClaims{"sub": ""})},
		"must not be a Keyturn's ID token":    {raw: east.token(jwt.MapClaims{"keyturn_use": "id"})},
		"must be within the size limit":       {raw: east.token(jwt.MapClaims{"pad": strings.Repeat("x", token.MaxBytes)})},
		"must be signed by the issuer":        {raw: stranger.token(nil)},
	} {
		t.Run(name, func(t *testing.T) {
			caller, err := w.auth.ExternalToken(c.raw, nil)
			if c.subject == "" {
				inprocess.Want(t, err, errRefused)
				inprocess.Want(t, errOf(w.auth.Exchangeable(w.ctx, c.raw)), errRefused)
				return
			}
			if err != nil || caller.Subject != c.subject || caller.Groups != c.roles || !caller.NotAfter.Equal(after(time.Hour).Time) {
				t.Errorf("got %+v, %v", caller, err)
			}
		})
	}
}

func TestAJobsTokenAndWhatItWasExchangedFor(t *testing.T) {
	type spec = *v1alpha1.TrustedIssuerSpec
	unmatched := binding("ref", "next", "staff")
	edit := func(change func(spec)) func(*ci) { return func(c *ci) { c.edit(change) } }
	for name, c := range map[string]struct {
		then  func(*ci)
		want  error
		roles string
	}{
		"outlast a new binding":         {edit(func(s spec) { s.Bindings = append(s.Bindings, unmatched) }), nil, "staff"},
		"lose a role with its binding":  {edit(func(s spec) { s.Bindings = s.Bindings[1:] }), nil, ""},
		"lose a role that is deleted":   {func(c *ci) { c.w.Delete(c.w.staff) }, nil, ""},
		"end with their last binding":   {edit(func(s spec) { s.Bindings = []v1alpha1.Binding{unmatched} }), errRefused, ""},
		"end with the issuer's URL":     {edit(func(s spec) { s.Issuer += "/new" }), errRefused, ""},
		"end while the spec is invalid": {edit(func(s spec) { s.JWKS = "no keys" }), errRefused, ""},
		"end with the TrustedIssuer":    {func(c *ci) { c.w.Delete(c.TrustedIssuer) }, errRefused, ""},
		"do not pass to a new one of the name": {func(c *ci) {
			c.w.Delete(c.TrustedIssuer)
			c.w.newCI("ci")
		}, errRefused, ""},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			trusted := w.newCI("ci")
			raw := trusted.token(nil)
			exchanged := w.exchange(raw)
			w.want(w.bearer(exchanged), nil)
			c.then(trusted)
			job, jobErr := w.auth.ExternalToken(raw, nil)
			ours, ourErr := w.auth.Token(w.ctx, exchanged, nil)
			w.want(jobErr, c.want)
			w.want(ourErr, c.want)
			if c.want == nil && (job.Groups != c.roles || ours.Groups != c.roles) {
				t.Errorf("the roles are %q and %q", job.Groups, ours.Groups)
			}
		})
	}
}

func TestAJobsTokenThatHasPassedEndsAfterItsExpiryAndTheSkew(t *testing.T) {
	w := newWorld(t, withSkew(time.Minute))
	raw := w.newCI("ci").token(nil)
	w.Clock.Step(61*time.Minute - time.Second)
	w.want(w.job(raw), nil)
	w.Clock.Step(time.Second)
	w.want(w.job(raw), errRefused)
}

func TestFetchedKeys(t *testing.T) {
	w := newWorld(t)
	trusted := w.newCI("ci")
	trusted.edit(func(spec *v1alpha1.TrustedIssuerSpec) { spec.JWKS = "" })
	entry := w.View.TrustedIssuer("ci")
	fetch := func(key *keyring.Key) {
		keys, err := trustedissuer.ParseKeys([]byte(w.jwksOf(key)))
		w.Must(err)
		entry.Keys.Store(keys)
	}
	raw := trusted.token(nil)

	t.Run("are an outage until they come, for a token that could pass", func(t *testing.T) {
		inprocess.WantOutage(t, w.job(raw))
		inprocess.WantOutage(t, errOf(w.auth.Exchangeable(w.ctx, raw)))
		inprocess.Want(t, w.job(trusted.token(jwt.MapClaims{"exp": 1})), errRefused)
		inprocess.Want(t, w.job(trusted.token(jwt.MapClaims{"aud": "another"})), errRefused)
	})
	t.Run("end a token whose key has gone, and are then asked for again", func(t *testing.T) {
		fetch(trusted.key)
		inprocess.Want(t, w.job(raw), nil)
		missedBefore := len(entry.KeyMissed)
		fetch(w.newKey())
		inprocess.Want(t, w.job(raw), errRefused)
		if missedBefore != 0 || len(entry.KeyMissed) != 1 {
			t.Errorf("%d fetches were asked for before the change, and %d after", missedBefore, len(entry.KeyMissed))
		}
	})
}

func TestOurOwnTokensCannotBeExchanged(t *testing.T) {
	w := newWorld(t)
	p := w.newPods()
	for name, raw := range map[string]string{
		"a user's":           w.accessToken(""),
		"a job's":            w.exchange(w.newCI("ci").token(nil)),
		"a ServiceAccount's": w.exchange(p.token(nil)),
	} {
		t.Run(name, func(t *testing.T) {
			p.owners.Store(raw, w.claimsOf(raw)["sub"])
			inprocess.Want(t, w.bearer(raw), nil)
			inprocess.Want(t, errOf(w.auth.Exchangeable(w.ctx, raw)), errRefused)
		})
	}
}
