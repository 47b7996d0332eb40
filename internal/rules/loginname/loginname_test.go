package loginname

import (
	"strings"
	"testing"
)

func TestSpellingsOfOneNameFoldAlike(t *testing.T) {
	for _, names := range [][]string{
		{"alice", "ALICE", " Alice ", "ａｌｉｃｅ", "𝐀lice"},
		{"José Müller", "JOSÉ  MÜLLER", "Jose\u0301\u00a0Mu\u0308ller"},
		{"Οδυσσεύς", "ΟΔΥΣΣΕΎΣ"},
		{"straße", "STRASSE"},
		{"Bob@Example.test", "bob@example.TEST"},
		{"密码"}, {"שלום1"}, {"محمد"},
	} {
		want, _ := Fold(names[0])
		for _, name := range names {
			if got, err := Fold(name); err != nil || got != want {
				t.Errorf("%q: got %q, %v; want %q", name, got, err, want)
			}
		}
	}
}

func TestInvisibleAndOversizedNamesAreRefused(t *testing.T) {
	for _, name := range []string{
		"", "  ", "a\nb", "a\x00", "ali\u200bce", "\u202ealice", "ali\u00adce", "\xff", strings.Repeat("a", 1025),
	} {
		if got, err := Fold(name); err == nil {
			t.Errorf("%q folded to %q", name, got)
		}
	}
}
