package manifest

import (
	"flag"
	"strings"
	"testing"
	"unicode"

	"k8s.io/apimachinery/pkg/util/validation"
	"pgregory.net/rapid"
	"sigs.k8s.io/yaml"

	"keyturn.dev/keyturn/api/v1alpha1"
)

func init() {
	_ = flag.Set("rapid.seed", "1") // The command line still wins.
}

func TestObjectNamesNeverChange(t *testing.T) {
	for name, want := range map[string]string{
		"Alice":            "alice",
		"a.smith":          "a.smith",
		"José Müller":      "jose-muller-52aa6bd95e",
		"JOSÉ  MÜLLER":     "jose-muller-52aa6bd95e",
		"bob@example.test": "bob-example-test-25a2a844fd",
	} {
		if got, err := ObjectName(name); got != want || err != nil {
			t.Errorf("%q: got %q, %v; want %q", name, got, err, want)
		}
	}
}

func TestEveryLoginNameGetsAValidObjectNameOfItsOwn(t *testing.T) {
	seen := map[string]bool{}
	for _, name := range []string{
		"密码", "用户", "-", "_", "a_b", "a-b", "a b", "a..b", "é", "e",
		strings.Repeat("a", 64), strings.Repeat("a", 65), strings.Repeat("a_", 99),
	} {
		got, err := ObjectName(name)
		if err != nil || seen[got] || len(got) > maxNameLength || len(validation.IsDNS1123Subdomain(got)) > 0 {
			t.Errorf("%q: got %q, %v", name, got, err)
		}
		seen[got] = true
	}
}

func TestTextStaysTextInYAML(t *testing.T) {
	traps := rapid.SampledFrom([]string{
		"no", "null", "~", "007", "1e3", "0x1f", "1_000", "12:30", "2001-01-01", "<<", "=", "*a", "a: b", "---", "a\n---\nkind: x",
	})
	rapid.Check(t, func(t *rapid.T) {
		text := rapid.OneOf(traps, rapid.StringOf(rapid.RuneFrom([]rune(` :#-'"\{}[]&!|>%@`), unicode.GraphicRanges...))).Draw(t, "text")
		stream, err := YAML(User("alice", v1alpha1.UserSpec{DisplayName: text}))
		var read v1alpha1.User
		if err != nil || yaml.UnmarshalStrict(stream, &read) != nil || read.Spec.DisplayName != text {
			t.Fatalf("%q came back as %q (%v) from\n%s", text, read.Spec.DisplayName, err, stream)
		}
	})
}
