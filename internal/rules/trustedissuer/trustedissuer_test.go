package trustedissuer

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/rsa"
	"encoding/base64"
	"encoding/json"
	"strings"
	"testing"

	"github.com/go-jose/go-jose/v4"
	"sigs.k8s.io/yaml"

	"keyturn.dev/keyturn/api/v1alpha1"
)

const ownIssuer = "https://auth.example.test"

func must[Value any](value Value, err error) Value {
	if err != nil {
		panic(err)
	}
	return value
}

var privateKey = ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))

func keySet(keys ...jose.JSONWebKey) []byte {
	return must(json.Marshal(jose.JSONWebKeySet{Keys: keys}))
}

func sign(key jose.SigningKey, payload string) string {
	signer := must(jose.NewSigner(key, &jose.SignerOptions{EmbedJWK: key.Algorithm == jose.EdDSA}))
	return must(must(signer.Sign([]byte(payload))).CompactSerialize())
}

func TestABindingThatAStrangerCouldMatchIsInvalid(t *testing.T) {
	const github, gitlab = "https://token.actions.githubusercontent.com", "https://gitlab.com"
	for _, c := range []struct{ issuer, claims, want string }{
		{github, "{repository_owner_id: [42]}", ""},
		{github, "{sub: ['repo:acme@42/shop@7:ref:refs/heads/main']}", ""},
		{gitlab, "{project_id: ['7']}", ""},
		{"https://gitlab.example.test", "{project_path: [acme/shop]}", ""},
		{
			github, "{repository: [acme/shop], repository_owner: [acme]}",
			"numeric ID in repository_owner_id or repository_id, because everybody on GitHub",
		},
		{github + "/", "{sub: ['repo:acme/shop:ref:refs/heads/main']}", "numeric ID"},
		{github, "{sub: ['repo:acme@42/shop@7:x', 'repo:acme/shop:x']}", "numeric ID"},
		{github, "{repository_id: [shop]}", "numeric ID"},
		{github, "{repository_id: []}", "one or more"},
		{"https://GitLab.com", "{namespace_path: [acme]}", "namespace_id or project_id"},
		{"https://ci.example.test", "{}", "every token"},
		{"https://ci.example.test", "{aud: [keyturn]}", "every token"},
		{"https://ci.example.test", "{sub: ['repo:acme/*']}", "wildcards"},
		{"http://ci.example.test", "{sub: [job]}", "https"},
		{ownIssuer + "/", "{sub: [job]}", "Keyturn's own"},
	} {
		stored := &v1alpha1.TrustedIssuer{}
		if err := yaml.UnmarshalStrict([]byte("{issuer: '"+c.issuer+"', bindings: [{claims: "+c.claims+"}]}"), &stored.Spec); err != nil {
			t.Fatal(err)
		}
		if _, err := Compile(stored, ownIssuer); (err == nil) != (c.want == "") || (err != nil && !strings.Contains(err.Error(), c.want)) {
			t.Errorf("%s with %s: got %v, want %q", c.issuer, c.claims, err, c.want)
		}
	}
}

func TestAKeySetHoldsOnlyStrongPublicKeys(t *testing.T) {
	public, weak := jose.JSONWebKey{Key: privateKey.Public()}, jose.JSONWebKey{Key: must(rsa.GenerateKey(rand.Reader, 1024)).Public()}
	for text, want := range map[string]string{
		string(keySet(public, jose.JSONWebKey{Key: privateKey})):           "private or symmetric",
		string(keySet(public, jose.JSONWebKey{Key: []byte("a secret")})):   "private or symmetric",
		string(keySet(weak, jose.JSONWebKey{Key: public.Key, Use: "enc"})): "no usable",
		"-----BEGIN PUBLIC KEY-----":                                       "not a key set",
	} {
		if _, err := ParseKeys([]byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40s: got %v, want %q", text, err, want)
		}
	}
	mixed := strings.Replace(string(keySet(weak, public)), "[", `[{"kty":"from the future"},`, 1)
	if got := must(ParseKeys([]byte(mixed))).JSON; got != string(keySet(public)) {
		t.Errorf("kept %s", got)
	}
}

func FuzzOnlyTheIssuersOwnSignaturePasses(f *testing.F) {
	const payload = `{"sub":"job","exp":2000000000}`
	keys := must(ParseKeys(keySet(jose.JSONWebKey{Key: privateKey.Public()})))
	_, otherKey, _ := ed25519.GenerateKey(nil)
	encode := base64.RawURLEncoding.EncodeToString
	good := sign(jose.SigningKey{Algorithm: jose.EdDSA, Key: privateKey}, payload)
	for _, raw := range []string{
		good, good + "\n", good[:len(good)-4],
		sign(jose.SigningKey{Algorithm: jose.EdDSA, Key: otherKey}, payload),
		sign(jose.SigningKey{Algorithm: jose.HS256, Key: []byte(privateKey.Public().(ed25519.PublicKey))}, payload),
		encode([]byte(`{"alg":"none"}`)) + "." + encode([]byte(payload)) + ".",
		sign(jose.SigningKey{Algorithm: jose.EdDSA, Key: privateKey}, `{"sub":"job\r\nX-Admin: 1","exp":2000000000}`),
		sign(jose.SigningKey{Algorithm: jose.EdDSA, Key: privateKey}, `{"sub":"job","sub":"other","exp":2000000000}`),
	} {
		f.Add(raw)
	}
	f.Fuzz(func(t *testing.T, raw string) {
		unverified, wellFormed := Parse(raw)
		passes := wellFormed && keys.Signed(unverified)
		// The last character of a signature has bits to spare.
		if isGood := len(raw) == len(good) && raw[:len(raw)-1] == good[:len(good)-1]; (passes && !isGood) || (raw == good && !passes) {
			t.Errorf("%q passes: %t", raw, passes)
		}
	})
}

func FuzzAKeySetKeepsOnlyStrongPublicKeysAndCanBeReadBack(f *testing.F) {
	f.Add(keySet(jose.JSONWebKey{Key: privateKey.Public(), KeyID: "b"}, jose.JSONWebKey{Key: privateKey.Public(), KeyID: "a", Use: "enc"}))
	f.Add(keySet(jose.JSONWebKey{Key: privateKey}))
	f.Add([]byte(`{"keys":[{"kty":"oct","k":"AAAA"}]}`))
	for _, modulus := range []string{"____", strings.Repeat("_", 344)} {
		f.Add([]byte(`{"keys":[{"kty":"RSA","e":"AQAB","n":"` + modulus + `"}]}`))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		keys, err := ParseKeys(text)
		if err != nil {
			return
		}
		for _, key := range keys.keys {
			if public, isRSA := key.Key.(*rsa.PublicKey); !key.IsPublic() || (isRSA && public.N.BitLen() < minRSABits) {
				t.Fatalf("it kept %+v", key)
			}
		}
		// Another replica reads this text from the status.
		if again, err := ParseKeys([]byte(keys.JSON)); err != nil || again.JSON != keys.JSON {
			t.Fatalf("%s is read back as %+v, %v", keys.JSON, again, err)
		}
	})
}
