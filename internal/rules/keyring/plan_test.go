package keyring

import (
	"bytes"
	"encoding/json"
	"flag"
	"os"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"pgregory.net/rapid"

	"keyturn.dev/keyturn/api/v1alpha1"
)

func TestMain(m *testing.M) {
	_ = flag.Set("rapid.seed", "20261218") // the command line still wins
	os.Exit(m.Run())
}

var start = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

func usual() Spec {
	return Spec{Algorithm: v1alpha1.EdDSA, RotateEvery: 10 * time.Hour, PublishAhead: 10 * time.Minute, RetainFor: time.Hour}
}

type failer interface {
	Helper()
	Fatal(args ...any)
}

// step plans once and passes the ring through its Secret, as a restart would.
func step(t failer, ring Ring, spec Spec, now time.Time) (Ring, time.Time) {
	t.Helper()
	planned, wake, err := Plan(ring, spec, now, Generate)
	if err != nil {
		t.Fatal(err)
	}
	data, err := planned.Encode()
	if err != nil {
		t.Fatal(err)
	}
	planned, err = Decode(data)
	if err != nil {
		t.Fatal(err)
	}
	return planned, wake
}

func states(ring Ring) (text string) {
	for _, key := range ring.Keys {
		text += string(key.State[0])
	}
	return text
}

func TestAKeyIsPublishedThenSignsThenVerifiesThenGoes(t *testing.T) {
	var ring Ring
	now := start
	for _, want := range []struct {
		states string
		wake   time.Duration
	}{
		{"A", 9*time.Hour + 50*time.Minute}, {"AP", 10 * time.Hour},
		{"RA", 11*time.Hour + time.Minute}, {"A", 19*time.Hour + 50*time.Minute},
	} {
		ring, now = step(t, ring, usual(), now)
		if states(ring) != want.states || now.Sub(start) != want.wake {
			t.Fatalf("got %s until %v, want %v", states(ring), now.Sub(start), want)
		}
		if early, _ := step(t, ring, usual(), now.Add(-time.Nanosecond)); states(early) != want.states {
			t.Fatalf("%s became %s before its time", want.states, states(early))
		}
	}
}

func TestAControllerThatWasDownSkipsNoWait(t *testing.T) {
	ring, _ := step(t, Ring{}, usual(), start)
	late := start.Add(1000 * time.Hour)
	ring, wake := step(t, ring, usual(), late)
	if states(ring) != "AP" || wake != late.Add(10*time.Minute) {
		t.Fatalf("got %s until %v", states(ring), wake)
	}
	ring, _ = step(t, ring, usual(), late.Add(1000*time.Hour))
	if states(ring) != "RA" {
		t.Fatalf("the key that signed until now must be retained, got %s", states(ring))
	}
}

func TestWhatStartsARotation(t *testing.T) {
	first := usual()
	first.RotateRequest = "1"
	ring, _ := step(t, Ring{}, first, start)
	for name, test := range map[string]struct {
		change func(*Spec)
		want   string
	}{
		"nothing":                 {func(*Spec) {}, "A"},
		"a new annotation":        {func(s *Spec) { s.RotateRequest = "2" }, "AP"},
		"removing the annotation": {func(s *Spec) { s.RotateRequest = "" }, "A"},
		"another algorithm":       {func(s *Spec) { s.Algorithm = v1alpha1.ES256 }, "AP"},
	} {
		spec := first
		test.change(&spec)
		if got, _ := step(t, ring, spec, start.Add(time.Minute)); states(got) != test.want {
			t.Errorf("%s: got %s, want %s", name, states(got), test.want)
		}
	}
}

func TestARevokedSignerIsReplacedAtOnce(t *testing.T) {
	spec := usual()
	alone, wake := step(t, Ring{}, spec, start)
	withNext, _ := step(t, alone, spec, wake)
	spec.Revoked = []string{alone.Active().ID}
	if ring, _ := step(t, alone, spec, wake); states(ring) != "A" || ring.Active().ID == alone.Active().ID {
		t.Errorf("got %s", states(ring))
	}
	if ring, _ := step(t, withNext, spec, wake); states(ring) != "A" || ring.Active().ID != withNext.Pending().ID {
		t.Errorf("the published key should take over, got %s", states(ring))
	}
}

func TestAHeldRingOnlyLosesItsExpiredKeys(t *testing.T) {
	spec := usual()
	ring, wake := step(t, Ring{}, spec, start)
	ring, wake = step(t, ring, spec, wake)
	ring, _ = step(t, ring, spec, wake)
	held, wake := Hold(ring, spec, wake)
	if states(held) != "RA" {
		t.Fatalf("got %s before the retired key is due", states(held))
	}
	if held, next := Hold(ring, spec, wake); states(held) != "A" || !next.IsZero() {
		t.Errorf("got %s, and a wake-up at %v", states(held), next)
	}
	spec.RetainFor = 0
	if held, _ := Hold(ring, spec, wake.Add(100*time.Hour)); states(held) != "RA" {
		t.Errorf("an invalid retainFor left %s", states(held))
	}
}

func TestASuppliedKeyDoesNotRotateAndStaysRevoked(t *testing.T) {
	key, _ := Generate(v1alpha1.EdDSA)
	key.Supplied = true
	spec := usual()
	spec.Supplied = &key
	ring, _ := step(t, Ring{}, spec, start)
	spec.RotateRequest = "now"
	if ring, wake := step(t, ring, spec, start.Add(1000*time.Hour)); states(ring) != "A" || ring.Active().ID != key.ID || !wake.IsZero() {
		t.Errorf("got %s until %v", states(ring), wake)
	}
	spec.Revoked = []string{key.ID}
	ring, _ = step(t, ring, spec, start)
	if len(ring.Keys) != 0 {
		t.Errorf("got %s", states(ring))
	}
}

func TestARingIsBounded(t *testing.T) {
	spec := usual()
	spec.RotateEvery, spec.PublishAhead = 2*time.Second, time.Second
	ring, now := step(t, Ring{}, spec, start)
	for !ring.Full() {
		ring, now, _ = Plan(ring, spec, now, Generate)
	}
	if len(ring.Keys) != MaxKeys || now.Before(start.Add(spec.RetainFor)) {
		t.Fatalf("%d keys, next step at %v", len(ring.Keys), now)
	}
}

// install is a SigningKey with all that it has issued and served.
type install struct {
	spec   Spec
	ring   Ring
	now    time.Time
	tokens []held
	caches []held
}

type held struct {
	keyIDs      []string
	from, until time.Time
}

func (i *install) observe(t *rapid.T) {
	set := NewSet([]Member{{Spec: i.spec, Ring: i.ring}})
	body, maxAge := set.JWKS()
	var jwks jose.JSONWebKeySet
	if err := json.Unmarshal(body, &jwks); err != nil {
		t.Fatal(err)
	}
	cache := held{from: i.now, until: i.now.Add(maxAge)}
	for _, key := range jwks.Keys {
		cache.keyIDs = append(cache.keyIDs, key.KeyID)
	}
	i.caches = append(i.caches, cache)
	if key, life := set.Signer("app"); key != nil {
		i.tokens = append(i.tokens, held{keyIDs: []string{key.ID}, until: i.now.Add(life)})
	}
}

func TestEveryLiveTokenVerifiesAgainstEveryFreshJWKS(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		seconds := func(name string, most int) time.Duration {
			return time.Duration(rapid.IntRange(1, most).Draw(t, name)) * time.Second
		}
		i := &install{now: start, spec: Spec{
			Algorithm:    v1alpha1.EdDSA,
			RotateEvery:  seconds("every", 200),
			PublishAhead: seconds("ahead", 60),
			RetainFor:    seconds("retain", 100),
		}}
		i.ring, _ = step(t, i.ring, i.spec, i.now)
		reconcile := func(t *rapid.T) { i.ring, _ = step(t, i.ring, i.spec, i.now) }
		t.Repeat(map[string]func(*rapid.T){
			"reconcile": reconcile,
			"reconcile after a moment": func(t *rapid.T) {
				i.now = i.now.Add(seconds("moment", 5))
				reconcile(t)
			},
			"die before the write": func(*rapid.T) { _, _, _ = Plan(i.ring, i.spec, i.now, Generate) },
			"be down":              func(*rapid.T) { i.now = i.now.Add(seconds("down", 500)) },
			"annotate":             func(*rapid.T) { i.spec.RotateRequest = strconv.Itoa(len(i.tokens)) },
			"change algorithm": func(t *rapid.T) {
				i.spec.Algorithm = rapid.SampledFrom([]v1alpha1.Algorithm{v1alpha1.EdDSA, v1alpha1.ES256}).Draw(t, "algorithm")
			},
			"revoke a key that does not sign": func(t *rapid.T) {
				if key := rapid.SampledFrom(i.ring.Keys).Draw(t, "key"); key.State != v1alpha1.KeyActive {
					i.spec.Revoked = append(i.spec.Revoked, key.ID)
				}
			},
			"": func(t *rapid.T) {
				i.observe(t)
				for _, token := range i.tokens {
					for _, cache := range i.caches {
						id := token.keyIDs[0]
						if i.now.Before(token.until) && !i.now.After(cache.until) &&
							!slices.Contains(i.spec.Revoked, id) && !slices.Contains(cache.keyIDs, id) {
							t.Fatalf("at %v a live token's key is not in the JWKS of %v", i.now.Sub(start), cache.from.Sub(start))
						}
					}
				}
			},
		})
	})
}

func TestOnlyARevokedIDThatNeverNamedAKeyIsUnknown(t *testing.T) {
	spec := usual()
	ring, _ := step(t, Ring{}, spec, start)
	spec.Revoked = []string{ring.Active().ID, "mistyped"}
	for range 3 { // before the key has gone, and after
		if got := ring.UnknownRevocations(spec); !slices.Equal(got, []string{"mistyped"}) {
			t.Fatalf("got %q", got)
		}
		ring, _ = step(t, ring, spec, start)
	}
	ring, _ = step(t, ring, usual(), start)
	if len(ring.Revoked) > 0 {
		t.Errorf("%q is remembered after it has left the spec", ring.Revoked)
	}
}

func TestARotationKeepsWhatALaterReleaseStored(t *testing.T) {
	ring, _ := step(t, Ring{}, usual(), start)
	data := must(ring.Encode())
	data["later"] = []byte("key")
	data[ringKey] = bytes.Replace(data[ringKey], []byte(`{"keys":[{`), []byte(`{"later":1,"keys":[{"later":2,`), 1)
	ring, _ = step(t, must(Decode(data)), usual(), start.Add(usual().RotateEvery))
	data = must(ring.Encode())
	if len(ring.Keys) != 2 || string(data["later"]) != "key" || bytes.Count(data[ringKey], []byte(`"later":`)) != 2 {
		t.Errorf("%d keys, and not every unknown field", len(ring.Keys))
	}
}
