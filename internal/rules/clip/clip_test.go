package clip_test

import (
	"testing"

	"keyturn.dev/keyturn/internal/rules/clip"
)

func TestOnlyALongTextIsCutAndNeverWithinACharacter(t *testing.T) {
	for text, want := range map[string]string{"": "", "abcd": "abcd", "abcde": "abcd…", "abcé": "abc…"} {
		if got := clip.To(text, 4); got != want {
			t.Errorf("To(%q, 4) = %q, want %q", text, got, want)
		}
	}
}
