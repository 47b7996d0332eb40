package keyring

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/pem"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/secrets"
)

func must[Value any](value Value, err error) Value {
	if err != nil {
		panic(err)
	}
	return value
}

func block(kind string, der []byte) []byte {
	return pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der})
}

func TestSuppliedKeysAreReadInEveryUsualForm(t *testing.T) {
	rsaKey, ecKey, edKey := must(Generate(v1alpha1.RS256)), must(Generate(v1alpha1.ES256)), must(Generate(v1alpha1.EdDSA))
	sec1 := block("EC PRIVATE KEY", must(x509.MarshalECPrivateKey(ecKey.Private().(*ecdsa.PrivateKey))))
	for name, test := range map[string]struct {
		want  Key
		value []byte
	}{
		"PKCS#1":               {rsaKey, block("RSA PRIVATE KEY", x509.MarshalPKCS1PrivateKey(rsaKey.Private().(*rsa.PrivateKey)))},
		"PKCS#8":               {rsaKey, block("PRIVATE KEY", rsaKey.Material)},
		"Ed25519":              {edKey, block("PRIVATE KEY", edKey.Material)},
		"SEC 1":                {ecKey, sec1},
		"after its parameters": {ecKey, append(block("EC PARAMETERS", []byte{6}), sec1...)},
		"CRLF":                 {ecKey, bytes.ReplaceAll(sec1, []byte("\n"), []byte("\r\n"))},
		"byte-order mark":      {ecKey, append([]byte("\ufeff"), sec1...)},
		"UTF-16":               {ecKey, must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().Bytes(sec1))},
	} {
		if got, err := ParseSupplied(test.want.Algorithm, test.value); err != nil || got.ID != test.want.ID {
			t.Errorf("%s: got %q, %v", name, got.ID, err)
		}
	}
	secret := []byte(" a secret exactly as the app has it\n")
	if got := must(ParseSupplied(v1alpha1.HS256, secret)); !bytes.Equal(got.Material, secret) {
		t.Errorf("the HMAC secret became %q", got.Material)
	}
}

func TestAnUnfitKeyIsRefusedWithTheReason(t *testing.T) {
	ecKey := block("PRIVATE KEY", must(Generate(v1alpha1.ES256)).Material)
	for _, test := range []struct {
		algorithm v1alpha1.Algorithm
		value     []byte
		want      string
	}{
		{v1alpha1.HS256, bytes.Repeat([]byte("x"), 31), "at least 32 bytes"},
		{v1alpha1.HS512, bytes.Repeat([]byte("x"), 63), "at least 64 bytes"},
		{v1alpha1.HS256, ecKey, "not an HMAC secret"},
		{v1alpha1.ES384, ecKey, "P-256"},
		{v1alpha1.RS256, ecKey, "does not fit RS256"},
		{v1alpha1.RS256, block("RSA PRIVATE KEY", x509.MarshalPKCS1PrivateKey(must(rsa.GenerateKey(rand.Reader, 1024)))), "1024 bits"},
		{v1alpha1.RS256, block("ENCRYPTED PRIVATE KEY", []byte{1}), "passphrase"},
		{v1alpha1.RS256, block("PUBLIC KEY", []byte{1}), "no PEM private key"},
		{v1alpha1.RS256, block("PRIVATE KEY", []byte{1}), "damaged"},
	} {
		if _, err := ParseSupplied(test.algorithm, test.value); err == nil || !strings.Contains(err.Error(), test.want) {
			t.Errorf("want %q, got %v", test.want, err)
		}
	}
}

func TestADamagedRingIsNeverRead(t *testing.T) {
	for name, damage := range map[string]func(*Ring){
		"other material": func(r *Ring) { r.Keys[0].Material = must(Generate(v1alpha1.EdDSA)).Material },
		"cut material":   func(r *Ring) { r.Keys[0].Material = r.Keys[0].Material[:10] },
		"two signers":    func(r *Ring) { r.Keys = append(r.Keys, r.Keys[0]) },
		"unknown state":  func(r *Ring) { r.Keys[0].State = "Other" },
		"no keys":        func(r *Ring) { r.Keys = nil },
	} {
		ring, _ := step(t, Ring{}, usual(), start)
		damage(&ring)
		if _, err := Decode(must(ring.Encode())); err == nil {
			t.Errorf("%s was read", name)
		}
	}
	if _, err := Decode(secrets.Data{"format": []byte("2"), ringKey: []byte(`{"keys":[]}`)}); err == nil {
		t.Error("a later layout was read")
	}
}

func member(t *testing.T, algorithm v1alpha1.Algorithm, audiences ...string) Member {
	spec := usual()
	spec.Algorithm, spec.Audiences = algorithm, audiences
	ring, _ := step(t, Ring{}, spec, start)
	return Member{Spec: spec, Ring: ring}
}

func TestAKeyServesOnlyItsOwnAudiences(t *testing.T) {
	general, billing, legacy := member(t, v1alpha1.EdDSA), member(t, v1alpha1.ES256, "billing"), member(t, v1alpha1.HS256, "legacy")
	greedy := member(t, v1alpha1.HS256, "home", "other")
	greedy.Spec.Protected = []string{"home"}
	members := []Member{greedy, general, billing, legacy}
	set := NewSet(members)
	for audience, owner := range map[string]Member{"home": general, "other": general, "billing": billing, "legacy": legacy} {
		if signer, _ := set.Signer(audience); signer.ID != owner.Ring.Active().ID {
			t.Errorf("the wrong key signs for %s", audience)
		}
		for _, m := range members {
			key := m.Ring.Active()
			if verifies := set.Verifier(key.ID, key.Algorithm, audience) != nil; verifies != (key.ID == owner.Ring.Active().ID) {
				t.Errorf("a %s key verifies for %s: %v", key.Algorithm, audience, verifies)
			}
		}
	}
	body, maxAge := set.JWKS()
	if bytes.Count(body, []byte(`"kid"`)) != 2 || bytes.Contains(body, []byte(`"d"`)) ||
		bytes.Contains(body, []byte(`"oct"`)) || maxAge != 5*time.Minute {
		t.Errorf("JWKS for %v: %s", maxAge, body)
	}
}

func TestAnOldHMACKeyDoesNotGainItsSuccessorsAudiences(t *testing.T) {
	for _, audiences := range [][]string{nil, {"legacy", "home"}} {
		widened := member(t, v1alpha1.HS256, "legacy")
		old := *widened.Ring.Active()
		widened.Spec.Algorithm, widened.Spec.Audiences, widened.Spec.Protected = v1alpha1.EdDSA, audiences, []string{"home"}
		if NewSet([]Member{widened}).Verifier(old.ID, old.Algorithm, "home") != nil {
			t.Errorf("%v: it verifies before the controller has acted", audiences)
		}
		if ring, _ := step(t, widened.Ring, widened.Spec, start); states(ring) != "A" || ring.Active().ID == old.ID {
			t.Errorf("%v: got %s", audiences, states(ring))
		}
	}
}
