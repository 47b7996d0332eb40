package prompt

import (
	"strings"
	"testing"
)

func TestAPipedPasswordLosesOnlyWhatShellsAndEditorsAdd(t *testing.T) {
	for input, want := range map[string]string{
		"secret":             "secret",
		"secret\n":           "secret",
		"\ufeffsecret\r\n":   "secret",
		" sécret \n":         " sécret ",
		"":                   "",
		"\n":                 "",
		"one\ntwo\n":         "",
		"secret\n\n":         "",
		"\xff\xfes\x00e\x00": "",
	} {
		if got, err := ReadPassword(strings.NewReader(input)); got != want || (err == nil) != (want != "") {
			t.Errorf("%q: got %q, %v; want %q", input, got, err, want)
		}
	}
}
