package token

import (
	"crypto/x509"
	"encoding/json"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/golang-jwt/jwt/v5"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/keyring"
)

const issuer = "https://auth.example.test"

var (
	now   = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	alice = identity.Caller{Identity: &identity.Identity{Subject: "42", Username: "Alice"}, User: "alice", Session: "s"}
)

func must[Value any](value Value, err error) Value {
	if err != nil {
		panic(err)
	}
	return value
}

func newKeys(algorithm v1alpha1.Algorithm) (*keyring.Set, *keyring.Key) {
	key := must(keyring.Generate(algorithm))
	key.State = v1alpha1.KeyActive
	member := keyring.Member{Spec: keyring.Spec{Audiences: []string{"app"}}, Ring: keyring.Ring{Keys: []keyring.Key{key}}}
	return keyring.NewSet([]keyring.Member{member}), &key
}

func TestAnotherLibraryVerifiesEveryAlgorithm(t *testing.T) {
	for _, algorithm := range []v1alpha1.Algorithm{"RS256", "PS256", "ES256", "ES384", "EdDSA", "HS256", "HS384", "HS512"} {
		keys, key := newKeys(algorithm)
		raw := must(Sign(key, issuer, "app", alice, now, now.Add(time.Minute)))
		if access, err := Verify(raw, issuer, keys); err != nil || access.Subject != "42" || access.Session != "s" {
			t.Errorf("%s: %+v, %v", algorithm, access, err)
		}
		parsed := must(jose.ParseSignedCompact(raw, []jose.SignatureAlgorithm{jose.SignatureAlgorithm(algorithm)}))
		jwks := jose.JSONWebKeySet{Keys: []jose.JSONWebKey{{KeyID: key.ID, Key: key.Material}}}
		if body, _ := keys.JWKS(); !algorithm.IsHMAC() {
			jwks = jose.JSONWebKeySet{}
			_ = json.Unmarshal(body, &jwks)
		}
		if payload, err := parsed.Verify(jwks); err != nil || !strings.Contains(string(payload), `"roles":[]`) {
			t.Errorf("%s: %s, %v", algorithm, payload, err)
		}
	}
}

func TestForgedAndForeignTokensAreRefused(t *testing.T) {
	keys, key := newKeys(v1alpha1.RS256)
	_, stranger := newKeys(v1alpha1.RS256)
	stranger.ID = key.ID
	good := must(Sign(key, issuer, "app", alice, now, now.Add(time.Minute)))
	forge := func(method jwt.SigningMethod) *jwt.Token {
		forged := jwt.NewWithClaims(method, jwt.MapClaims{"iss": issuer, "aud": "app", "sub": "42", "exp": now.Unix() + 60})
		forged.Header["kid"] = key.ID
		return forged
	}
	parts := strings.Split(good, ".")
	for name, raw := range map[string]string{
		"empty":                  "",
		"null header and claims": "bnVsbA.bnVsbA.",
		"null claims":            parts[0] + ".bnVsbA." + parts[2],
		"no signature":           parts[0] + "." + parts[1] + ".",
		"alg none":               must(forge(jwt.SigningMethodNone).SignedString(jwt.UnsafeAllowNoneSignatureType)),
		"HMAC of the public key": must(forge(jwt.SigningMethodHS256).SignedString(must(x509.MarshalPKIXPublicKey(key.Private().Public())))),
		"another algorithm":      must(forge(jwt.SigningMethodPS256).SignedString(key.Private())),
		"another key":            must(Sign(stranger, issuer, "app", alice, now, now.Add(time.Minute))),
		"another issuer":         must(Sign(key, issuer+"/", "app", alice, now, now.Add(time.Minute))),
		"not the key's audience": must(Sign(key, issuer, "other", alice, now, now.Add(time.Minute))),
		"a line end in it":       good[:len(good)-5] + "\n" + good[len(good)-5:],
		"oversized":              good + strings.Repeat("A", MaxBytes),
	} {
		if _, err := Verify(raw, issuer, keys); err == nil {
			t.Errorf("%s passed", name)
		}
	}
}

func TestATokenIsCurrentOnlyWithinItsLifeAndItsKeys(t *testing.T) {
	keys, key := newKeys(v1alpha1.EdDSA)
	access := must(Verify(must(Sign(key, issuer, "app", alice, now, now.Add(time.Minute))), issuer, keys))
	for _, test := range []struct {
		at, skew time.Duration
		want     bool
	}{
		{0, 0, true}, {time.Minute - 1, 0, true}, {time.Minute, 0, false},
		{time.Minute, time.Second, true}, {-5 * time.Second, 0, true}, {-61 * time.Second, 0, false},
	} {
		if got := access.Current(keys, now.Add(test.at), test.skew); got != test.want {
			t.Errorf("%+v: got %v", test, got)
		}
	}
	if access.Current(keyring.NewSet(nil), now, 0) {
		t.Error("current without its key")
	}
}

func TestATokenThatNoCheckWouldTakeIsNotIssued(t *testing.T) {
	_, key := newKeys(v1alpha1.EdDSA)
	large := identity.Caller{Identity: &identity.Identity{Grants: identity.Grants{Permissions: []string{strings.Repeat("x", MaxBytes)}}}}
	if _, err := Sign(key, issuer, "app", large, now, now); !errors.Is(err, ErrTooLarge) {
		t.Errorf("got %v", err)
	}
}

func newSecret() *ServerSecret { return must(DecodeServerSecret(NewServerSecret())) }

func TestAnOpaqueTokenOpensOnlyUnchangedAsItsKindUnderItsSecret(t *testing.T) {
	secret := newSecret()
	issued := secret.Issue(Refresh, NewSessionName())
	if opened, ok := secret.Open(Refresh, issued.Raw); !ok || opened != issued || !IsSessionName(opened.Session) {
		t.Fatalf("got %+v", opened)
	}
	for i := range issued.Raw {
		altered := []byte(issued.Raw)
		altered[i] ^= 1
		if _, ok := secret.Open(Refresh, string(altered)); ok {
			t.Errorf("opened with byte %d changed", i)
		}
	}
	if _, ok := secret.Open(Cookie, string(Cookie)+issued.Raw[len(Refresh):]); ok {
		t.Error("a refresh token opened as a cookie")
	}
	if _, ok := newSecret().Open(Refresh, issued.Raw); ok {
		t.Error("opened under another secret")
	}
}

func TestASuccessorIsRepeatableButOnlyWithTheServerSecret(t *testing.T) {
	secret := newSecret()
	first := secret.Issue(Refresh, NewSessionName())
	next := secret.Successor(first)
	if again := secret.Successor(first); again != next || next.Refreshes != 1 || next.Session != first.Session {
		t.Errorf("got %+v and %+v", next, again)
	}
	if other := newSecret().Successor(first); other.Raw[:70] == next.Raw[:70] {
		t.Error("the successor's secret does not depend on the server's")
	}
}

func FuzzOnlyTheIssuedAccessTokenVerifies(f *testing.F) {
	// Every fuzzing process must have the same key and token.
	key := must(keyring.ParseSupplied(v1alpha1.HS256, []byte(strings.Repeat("k", 32))))
	keys := keyring.NewSet([]keyring.Member{{Spec: keyring.Spec{Audiences: []string{"app"}}, Ring: keyring.Ring{Keys: []keyring.Key{key}}}})
	unsigned := jwt.NewWithClaims(jwt.SigningMethodHS256, jwt.MapClaims{"iss": issuer, "aud": "app", "sub": "42"})
	unsigned.Header["kid"] = key.ID
	good := must(unsigned.SignedString(key.Material))
	f.Add(good)
	f.Add("bnVsbA.bnVsbA.")
	f.Fuzz(func(t *testing.T, raw string) {
		if _, err := Verify(raw, issuer, keys); (err == nil) != (raw == good) {
			t.Fatalf("%q: %v", raw, err)
		}
	})
}

func FuzzOnlyTheIssuedOpaqueTokenOpens(f *testing.F) {
	secret := &ServerSecret{key: make([]byte, secretBytes)}
	good := secret.seal(Refresh, strings.Repeat("a", sessionNameLength), 3, make([]byte, secretBytes)).Raw
	f.Add(good)
	f.Fuzz(func(t *testing.T, raw string) {
		if _, ok := secret.Open(Refresh, raw); ok != (raw == good) {
			t.Fatalf("%q: %v", raw, ok)
		}
	})
}

func BenchmarkVerifyRS256(b *testing.B) {
	keys, key := newKeys(v1alpha1.RS256)
	raw := must(Sign(key, issuer, "app", alice, now, now.Add(time.Minute)))
	for b.Loop() {
		must(Verify(raw, issuer, keys))
	}
}

func BenchmarkHashOf(b *testing.B) {
	b.ReportAllocs()
	for raw := strings.Repeat("a", 900); b.Loop(); {
		HashOf(raw)
	}
}

func FuzzASealedValueOpensOnlyAsItselfAndForItsPurpose(f *testing.F) {
	secret := &ServerSecret{key: make([]byte, secretBytes)}
	good := secret.Encrypt("trip", []byte("plain"))
	f.Add("trip", good)
	f.Add("tokens", good)
	f.Add("trip", good[:len(good)-4])
	f.Add("trip", strings.TrimPrefix(good, sealedPrefix))
	f.Fuzz(func(t *testing.T, purpose, text string) {
		if plain, ok := secret.Decrypt(purpose, text); ok && (purpose != "trip" || string(plain) != "plain" || !IsSealed(text)) {
			t.Fatalf("%q opens for %q as %q", text, purpose, plain)
		}
		if plain, ok := secret.Decrypt(purpose, secret.Encrypt(purpose, []byte(text))); !ok || string(plain) != text {
			t.Fatalf("%q came back as %q", text, plain)
		}
	})
}
