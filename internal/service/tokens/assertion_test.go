package tokens

import (
	"encoding/json"
	"errors"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"github.com/maypok86/otter/v2"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/keyring"
	"keyturn.dev/keyturn/internal/rules/token"
)

const issuer, shop = "https://auth.example.test", "policy:shop/shop"

type scene struct {
	*Assertions
	t    *testing.T
	keys *keyring.Set
	now  time.Time
}

func newScene(t *testing.T) *scene {
	s := &scene{t: t, now: time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)}
	s.Assertions = NewAssertions(issuer, func() *keyring.Set { return s.keys }, func() time.Time { return s.now })
	s.replaceKey(v1alpha1.ES256, time.Hour)
	return s
}

func (s *scene) replaceKey(algorithm v1alpha1.Algorithm, retainFor time.Duration) {
	key, err := keyring.Generate(algorithm)
	if err != nil {
		s.t.Fatal(err)
	}
	key.State = v1alpha1.KeyActive
	spec := keyring.Spec{Algorithm: algorithm, RetainFor: retainFor, Audiences: []string{shop, "policy:shop/other"}}
	s.keys = keyring.NewSet([]keyring.Member{{Spec: spec, Ring: keyring.Ring{Keys: []keyring.Key{key}}}})
}

// sign also returns how long the assertion has left.
func (s *scene) sign(audience string, caller *identity.Caller) (string, time.Duration) {
	raw, err := s.For(audience, caller)
	var claims jwt.RegisteredClaims
	_, _, parseErr := jwt.NewParser().ParseUnverified(raw, &claims)
	if err := errors.Join(err, parseErr); err != nil {
		s.t.Error(err)
		return "", 0
	}
	return raw, claims.ExpiresAt.Sub(s.now)
}

func alice() *identity.Caller {
	return &identity.Caller{Login: identity.Login{Methods: identity.Password}, Identity: &identity.Identity{
		Subject: "alice", Claims: map[string]json.RawMessage{"level": []byte("1")}, Grants: identity.Grants{RoleClaims: []string{"editor"}},
	}}
}

func TestOneAssertionServesACallerUntilItsLastMinute(t *testing.T) {
	s := newScene(t)
	signed := map[string]bool{}
	for range 3600 {
		raw, left := s.sign(shop, alice())
		signed[raw] = true
		if left <= time.Minute || left > 5*time.Minute {
			t.Fatalf("at %v the assertion has %v left", s.now, left)
		}
		s.now = s.now.Add(time.Second)
	}
	if len(signed) != 15 {
		t.Errorf("%d were signed in an hour", len(signed))
	}
}

func TestRequestsAtTheSameMomentShareOneSignature(t *testing.T) {
	s := newScene(t)
	var results [16]string
	var running sync.WaitGroup
	for i := range results {
		running.Go(func() { results[i], _ = s.sign(shop, alice()) })
	}
	running.Wait()
	if strings.Join(results[:], "") != strings.Repeat(results[0], len(results)) {
		t.Error("more than one was signed")
	}
}

func TestAnyChangeToWhatAnAssertionSaysBringsANewOne(t *testing.T) {
	for name, change := range map[string]func(*scene, *identity.Caller){
		"subject":      func(_ *scene, c *identity.Caller) { c.Subject = "bob" },
		"login name":   func(_ *scene, c *identity.Caller) { c.Username = "a" },
		"address":      func(_ *scene, c *identity.Caller) { c.Email = "a" },
		"display name": func(_ *scene, c *identity.Caller) { c.DisplayName = "a" },
		"claim":        func(_ *scene, c *identity.Caller) { c.Claims["level"] = []byte("2") },
		"roles":        func(_ *scene, c *identity.Caller) { c.RoleClaims = nil },
		"permissions":  func(_ *scene, c *identity.Caller) { c.Permissions = []string{"a"} },
		"methods":      func(_ *scene, c *identity.Caller) { c.Login.Methods |= identity.OneTimeCode },
		"end of login": func(s *scene, c *identity.Caller) { c.NotAfter = s.now.Add(time.Minute) },
		"key":          func(s *scene, _ *identity.Caller) { s.replaceKey(v1alpha1.ES256, time.Hour) },
		"clock":        func(s *scene, _ *identity.Caller) { s.now = s.now.Add(-time.Hour) },
	} {
		s, changed := newScene(t), alice()
		before, _ := s.sign(shop, alice())
		change(s, changed)
		if after, _ := s.sign(shop, changed); after == before {
			t.Errorf("the %s changed, and the assertion did not", name)
		}
		if other, _ := s.sign("policy:shop/other", alice()); other == before {
			t.Error("two policies share an assertion")
		}
	}
}

func TestAnAssertionEndsWithTheLoginOrTheKeyAndIsNotSignedAgainForThat(t *testing.T) {
	s, leaving := newScene(t), alice()
	leaving.NotAfter = s.now.Add(40 * time.Second)
	first, _ := s.sign(shop, leaving)
	s.now = s.now.Add(39 * time.Second)
	if again, left := s.sign(shop, leaving); again != first || left != time.Second {
		t.Errorf("%v are left, or a second one was signed", left)
	}
	s.replaceKey(v1alpha1.ES256, 10*time.Second)
	if _, left := s.sign(shop, alice()); left != 10*time.Second {
		t.Errorf("%v are left", left)
	}
}

func TestAnAssertionIsNoAccessTokenAndNoHMACKeySignsOne(t *testing.T) {
	s := newScene(t)
	raw, _ := s.sign(shop, alice())
	if _, err := token.Verify(raw, issuer, s.keys); err == nil {
		t.Error("it passed for an access token")
	}
	s.replaceKey(v1alpha1.HS256, time.Hour)
	if raw, err := s.For(shop, alice()); err == nil || raw != "" {
		t.Errorf("got %q, %v", raw, err)
	}
}

func (s *scene) held() *otter.Cache[holder, *assertion] {
	return s.cache.(*otter.Cache[holder, *assertion])
}

func TestAnAssertionThatIsTooLargeIsRefusedEachTimeAndSignedOnce(t *testing.T) {
	s, caller := newScene(t), alice()
	caller.DisplayName = strings.Repeat("x", token.MaxBytes)
	for range 2 {
		if raw, err := s.For(shop, caller); raw != "" || !errors.Is(err, token.ErrTooLarge) || s.held().EstimatedSize() != 1 {
			t.Errorf("got %d bytes, %v", len(raw), err)
		}
	}
}

func TestTheCacheIsBounded(t *testing.T) {
	s, caller := newScene(t), alice()
	for i := range 4000 {
		caller.Subject = string(rune(0x4e00 + i))
		caller.DisplayName = strings.Repeat("x", 9000)
		if _, err := s.For(shop, caller); err != nil {
			t.Fatal(err)
		}
	}
	s.held().CleanUp()
	if s.held().WeightedSize() > maxCacheBytes || s.held().WeightedSize() < maxCacheBytes/2 {
		t.Errorf("it holds %d bytes", s.held().WeightedSize())
	}
}
