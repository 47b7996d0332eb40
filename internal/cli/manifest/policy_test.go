package manifest

import (
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
)

func TestAPolicyFileMayBeUTF16(t *testing.T) {
	file, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(
		"kind: Namespace\r\n---\r\nkind: AccessPolicy\r\nspec: {rules: [{paths: [/café]}]}\r\n")
	if err != nil {
		t.Fatal(err)
	}
	if read, err := ReadPolicy(strings.NewReader(file), ""); err != nil || read.Policy.Spec.Rules[0].Paths[0] != "/café" {
		t.Errorf("got %+v, %v", read, err)
	}
}

func TestAFaultInAPolicyFileIsNamedByItsLine(t *testing.T) {
	const above = "kind: Namespace\n--- # the policy\nkind: AccessPolicy\n"
	for rest, want := range map[string]string{
		"spec: {rules: [{paths: [/caf\xe9]}]}\n": "line 4: a character is damaged or not in the expected encoding; save the file as UTF-8",
		"spec:\n\trules: []\n":                   "yaml: line 5:",
		"spec: {audience: [a]}\n":                "begins on line 2",
	} {
		if _, err := ReadPolicy(strings.NewReader(above+rest), ""); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v", rest, err)
		}
	}
}
