package devicecode

import (
	"strings"
	"testing"
	"time"
	"unicode"

	"golang.org/x/text/width"

	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/secrets"
	"keyturn.dev/keyturn/internal/rules/token"
)

var (
	noon      = time.Date(2030, 1, 1, 12, 0, 59, 0, time.UTC)
	targets   = []Target{{"tv", "uid", "tv"}, {"tv", "uid", "billing"}, {"radio", "uid", "radio"}}
	secret, _ = token.DecodeServerSecret(secrets.Versioned(secrets.Data{"secret": make([]byte, 32)}))
)

func request(scopes identity.Scopes, nonce uint64) Request {
	return Request{Target: targets[1], Scopes: scopes, minute: noon.Unix() / 60, nonce: nonce}
}

func TestBothCodesLeadBackToTheRequestForTenMinutes(t *testing.T) {
	for scopes := range identity.AllScopes + 1 {
		for _, nonce := range []uint64{0, 123456789, 1<<nonceBits - 1} {
			want := request(scopes, nonce)
			got, ok := OpenDeviceCode(secret, want.DeviceCode(secret), "tv", "uid")
			if !ok || got != want || !token.IsSessionName(got.SessionName(secret)) {
				t.Errorf("the device code of %+v gave %+v", want, got)
			}
			for after, works := range map[time.Duration]bool{-time.Minute: true, 0: true, Lifetime: true, Lifetime + time.Second: false} {
				if got, ok := FindUserCode(secret, want.UserCode(secret), targets, noon.Add(after)); ok != works || (ok && got != want) {
					t.Errorf("after %v the user code of %+v gave %+v", after, want, got)
				}
			}
		}
	}
	a, b := New(targets[0], 0, noon), New(targets[0], 0, noon)
	if a.SessionName(secret) == b.SessionName(secret) || a.nonce>>nonceBits != 0 {
		t.Errorf("got %+v and %+v", a, b)
	}
}

func TestAUserCodeForgivesItsSpellingAndNoTypo(t *testing.T) {
	code := request(identity.ScopeOpenID, 42).UserCode(secret)
	fullWidth := strings.Map(func(r rune) rune { return r - '!' + '！' }, code)
	for _, typed := range []string{
		strings.ToLower(code), " " + strings.ReplaceAll(code, "-", "\u2013") + "\n", strings.ReplaceAll(code, "-", ""), fullWidth,
	} {
		if _, ok := FindUserCode(secret, typed, targets, noon); !ok {
			t.Errorf("%q was refused", typed)
		}
	}
	for i := range code {
		for _, letter := range alphabet + "A0" {
			if typo := code[:i] + string(letter) + code[i+1:]; typo != code {
				if _, ok := FindUserCode(secret, typo, targets, noon); ok {
					t.Errorf("%s passed for %s", typo, code)
				}
			}
		}
	}
}

func FuzzOnlyTheExactDeviceCodeOpensAndOnlyForItsClient(f *testing.F) {
	issued := request(identity.ScopeOpenID, 42).DeviceCode(secret)
	for _, seed := range []string{issued, issued + "\n", issued[5:], "ktd1..", "BCDFG-HJKLM-NPQRé"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, raw string) {
		_, opens := OpenDeviceCode(secret, raw, "tv", "uid")
		_, opensForAnother := OpenDeviceCode(secret, raw, "tv", "a later uid")
		found, ok := FindUserCode(secret, raw, targets, noon)
		if opens != (raw == issued) || opensForAnother || (ok && found.Client == "") {
			t.Errorf("%q: got %t, %t and %+v", raw, opens, opensForAnother, found)
		}
	})
}

func FuzzATypedCodeFindsOnlyTheRequestThatItSpells(f *testing.F) {
	code := request(identity.ScopeOpenID, 42).UserCode(secret)
	for _, typed := range []string{code, strings.ToLower(code), code + "B", "ZZZZZ-ZZZZZ-ZZZZZ", "BCDFG-HJéM-NPQRS"} {
		f.Add(typed)
	}
	f.Fuzz(func(t *testing.T, typed string) {
		found, ok := FindUserCode(secret, typed, targets, noon)
		if !ok {
			return
		}
		groups := strings.FieldsFunc(width.Fold.String(typed), func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) })
		if !strings.EqualFold(strings.Join(groups, ""), string(found.userLetters(secret))) || !noon.Before(found.ExpiresAt()) {
			t.Fatalf("%q found %+v, whose code is %s", typed, found, found.UserCode(secret))
		}
	})
}
