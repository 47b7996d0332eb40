package password

import (
	"strings"
	"testing"

	"golang.org/x/crypto/bcrypt"
)

// These are one password: in NFC, in NFD and in Latin-1.
var greenApples = []string{"gr\u00fcne-\u00c4pfel-91", "gru\u0308ne-A\u0308pfel-91", "gr\xfcne-\xc4pfel-91"}

func TestAPasswordMatchesInAnyEncodingHoweverItWasHashed(t *testing.T) {
	budget := NewBudget(1, 0, 0)
	want := func(hash, password string, right bool) {
		t.Helper()
		if matched, err := budget.Verify(t.Context(), hash, password); matched != right || err != nil {
			t.Errorf("%+q: got %v, %v", password, matched, err)
		}
	}
	foreignHash := func(password string) string {
		hash, err := bcrypt.GenerateFromPassword([]byte(password), bcrypt.MinCost)
		if err != nil {
			t.Fatal(err)
		}
		return string(hash)
	}
	for _, stored := range greenApples {
		if own, err := parse(Hash(stored)); err != nil || !own.matches(greenApples[0]) {
			t.Errorf("%+q was not stored in NFC: %v", stored, err)
		}
		hash := foreignHash(stored)
		for _, typed := range greenApples {
			want(hash, typed, true)
		}
		want(hash, "grune-Apfel-91", false)
	}
	want(foreignHash("gr\ufffdne-\ufffdpfel-91"), greenApples[0], true)
	const mixed = "gr\u00fcne-A\u0308pfel-91"
	want(foreignHash(mixed), mixed, true)
}

func TestOnlyAPasswordOutsideASCIICostsMoreThanOneHash(t *testing.T) {
	for password, want := range map[string]int{
		"plain words": 1, "密码密码": 1, greenApples[0]: 4, greenApples[1]: 4, greenApples[2]: 4, "\u00fcA\u0308": 5,
	} {
		if got := spellings(password); len(got) != want {
			t.Errorf("%+q has the spellings %+q", password, got)
		}
	}
}

func TestTheRulesForANewPasswordDoNotDependOnItsEncoding(t *testing.T) {
	if CheckChoice("a\u0308o\u0308u\u0308") == nil || CheckChoice("m\xfcller-l\xfcdenscheidt", "Müller-Lüdenscheidt") == nil {
		t.Error("another encoding got a short password, or the login name, past the rules")
	}
	if longest := strings.Repeat("a\u0308o\u0308", MaxBytes/4); CheckChoice(longest) != nil || !TooLong(longest+"a") {
		t.Error("the limit is not on the normal form")
	}
}
