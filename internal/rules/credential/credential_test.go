package credential

import (
	"encoding/base32"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pquerna/otp/totp"

	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/secrets"
)

var start = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

func TestFailuresLockForAFixedTimeAndAreThenForgotten(t *testing.T) {
	rule := Lockout{Threshold: 3, Duration: time.Minute}
	var record Record
	for range 3 {
		if record.LockedAt(start) {
			t.Fatal("locked early")
		}
		record.Fail(rule, start)
	}
	locked := record
	record.Fail(rule, start.Add(59*time.Second))
	if !record.LockedAt(start.Add(59*time.Second)) || !reflect.DeepEqual(record, locked) {
		t.Fatalf("a guess at a locked account changed it: %+v", record)
	}
	later := start.Add(time.Minute)
	record.Fail(rule, later)
	if record.LockedAt(later) || record.Failures != 1 {
		t.Fatalf("got %+v", record)
	}
}

func TestANewPasswordEndsEverySessionButTheKeptOne(t *testing.T) {
	var record Record
	record.SetPassword("one", "", start)
	old := record.SessionEpoch
	record.StartReset(alice, start, time.Hour)
	record.SetPassword("two", "mine", start.Add(-time.Hour)) // even if the clock went back
	if !record.KeepsSession("mine", old) || record.KeepsSession("other", old) ||
		!record.KeepsSession("new", record.SessionEpoch) || record.Reset != nil {
		t.Fatalf("got %+v", record)
	}
	record.SetPassword("three", "", start)
	if record.KeepsSession("mine", old) || record.KeepsSession("", old) {
		t.Fatal("a Session outlived two changes")
	}
}

func TestTheVectorsOfRFC6238Pass(t *testing.T) {
	for seconds, code := range map[int64]string{
		59: "94287082", 1111111109: "07081804", 1111111111: "14050471",
		1234567890: "89005924", 2000000000: "69279037", 20000000000: "65353130",
	} {
		record := Record{AuthenticatorApp: &AuthenticatorApp{Secret: base32.StdEncoding.EncodeToString([]byte("12345678901234567890"))}}
		// Six digits are the last six of the RFC's eight.
		if record.UseCode(code[2:], time.Unix(seconds, 0)) != identity.OneTimeCode {
			t.Errorf("%s at %d was refused", code[2:], seconds)
		}
	}
}

func enrolled(t *testing.T) (record Record, codeAt func(time.Duration) string, recovery []string) {
	record.SetPassword("hash", "", start)
	secret := record.StartEnrolment("mine", start)
	codeAt = func(offset time.Duration) string {
		code, _ := totp.GenerateCode(secret, start.Add(offset))
		return code
	}
	if _, ok := record.FinishEnrolment("other", codeAt(0), start); ok {
		t.Fatal("another Session finished the enrolment")
	}
	if _, ok := record.FinishEnrolment("mine", codeAt(time.Hour), start.Add(time.Hour)); ok {
		t.Fatal("an enrolment was finished an hour later")
	}
	recovery, ok := record.FinishEnrolment("mine", codeAt(0), start)
	if !ok {
		t.Fatal("the right code was refused")
	}
	return record, codeAt, recovery
}

func TestACodeWorksOnceAndOnlyNearItsTime(t *testing.T) {
	record, codeAt, recovery := enrolled(t)
	for i, test := range []struct {
		code string
		want bool
	}{
		{codeAt(0), false}, {codeAt(-30 * time.Second), false}, {codeAt(time.Minute), false}, {"", false},
		{codeAt(30 * time.Second), true}, {codeAt(30 * time.Second), false},
		{strings.ToUpper(recovery[3]), true}, {recovery[3], false}, {strings.ReplaceAll(recovery[4], "-", " "), true},
	} {
		if ok := record.UseCode(test.code, start).IsMultiFactor(); ok != test.want {
			t.Errorf("code %d: got %v", i, ok)
		}
	}
}

func TestARecordSurvivesItsSecretAndHoldsNoUsableToken(t *testing.T) {
	record, _, recovery := enrolled(t)
	reset := record.StartReset(alice, start, time.Hour)
	data, err := record.Encode()
	if err != nil {
		t.Fatal(err)
	}
	if decoded, err := Decode(data); err != nil || !reflect.DeepEqual(decoded, record) {
		t.Errorf("got %+v, %v", decoded, err)
	}
	for _, secret := range []string{reset, recovery[0], normalizeCode(recovery[0])} {
		if strings.Contains(string(data[stateKey]), secret) {
			t.Error("a token is stored in the clear")
		}
	}
	if name, ok := TicketUser(reset); !ok || name != "alice" || !record.Reset.Matches(reset, alice, start) ||
		record.Reset.Matches(reset, alice, start.Add(time.Hour)) || record.Reset.Matches(reset+"x", alice, start) ||
		record.EmailCheck.Matches(reset, alice, start) {
		t.Error("a reset token must match itself, in time, and nothing else")
	}
}

func TestAnEditedAPIKeyIsRefused(t *testing.T) {
	data := NewAPIKey("ci")
	if hash, err := DecodeAPIKey(data); err != nil || hash != HashAPIKey(string(data["api-key"])) {
		t.Fatal(err)
	}
	data["api-key"], data["client-secret"] = []byte("ktk1_guessable"), []byte("ktk1_guessable")
	if _, err := DecodeAPIKey(data); err == nil {
		t.Error("a weak key was accepted")
	}
}

func TestAFailedLoginKeepsWhatALaterReleaseStored(t *testing.T) {
	const state = `{"version":1,"later":9007199254740993,"source":{"later":1},"secondFactor":{"secret":"A","lastStep":0,"later":2},` +
		`"enrolment":{"secret":"B","later":3},"reset":{"hash":"C","later":4},"emailCheck":{"hash":"D","later":5}}`
	record, err := Decode(secrets.Data{"format": []byte("1"), hashKey: []byte("hash"), stateKey: []byte(state), "later": []byte("key")})
	if err != nil {
		t.Fatal(err)
	}
	record.Fail(Lockout{Threshold: 3, Duration: time.Minute}, start)
	record.StartReset(alice, start, time.Hour)
	data, err := record.Encode()
	if err != nil || string(data["later"]) != "key" {
		t.Fatalf("got %q, %v", data, err)
	}
	for member, kept := range map[string]bool{
		"9007199254740993": true, "1": true, "2": true, "3": true, "5": true,
		"4": false, // the reset is a new one
	} {
		if strings.Contains(string(data[stateKey]), `"later":`+member) != kept {
			t.Errorf("%s: want kept to be %t in %s", member, kept, data[stateKey])
		}
	}
}

func TestASecondFactorEndsSessionsAndLeavesThePasswordsVersion(t *testing.T) {
	record, _, _ := enrolled(t)
	if record.SessionEpoch == record.PasswordVersion || record.KeepsSession("other", record.PasswordVersion) {
		t.Fatalf("after the enrolment: %+v", record)
	}
	before := record
	record.RemoveAuthenticatorApp(start)
	if record.SessionEpoch <= before.SessionEpoch || record.PasswordVersion != before.PasswordVersion {
		t.Fatalf("after the removal: %+v", record)
	}
	record.SetPassword("new", "", start)
	if record.PasswordVersion <= before.SessionEpoch {
		t.Fatalf("after a new password: %+v", record)
	}
}

func TestCredentialsWithoutAPasswordAreFormat2(t *testing.T) {
	stored := func(format, hash string) secrets.Data {
		return secrets.Data{"format": []byte(format), hashKey: []byte(hash), stateKey: []byte(`{"version":7,"source":{"fingerprint":"f"}}`)}
	}
	for _, refused := range []secrets.Data{stored("1", ""), stored("3", ""), stored("3", "hash")} {
		if _, err := Decode(refused); err == nil {
			t.Errorf("%q was read", refused)
		}
	}
	record, err := Decode(stored("1", "hash"))
	if err != nil || record.PasswordVersion != 7 {
		t.Fatalf("got %+v, %v", record, err)
	}
	for _, step := range []struct {
		change       func()
		format, hash string
	}{{func() { record.RemovePassword(start) }, "2", ""}, {func() { record.SetPassword("new", "", start) }, "1", "new"}} {
		epoch := record.SessionEpoch
		step.change()
		data, _ := record.Encode()
		record, err = Decode(data)
		if err != nil || secrets.FormatOf(data) != step.format || record.Hash != step.hash ||
			record.KeepsSession("s", epoch) || record.Source.Fingerprint != "" {
			t.Errorf("got %q, %v", data, err)
		}
	}
}

func FuzzWhatIsDecodedIsWrittenBackAndErrorsQuoteNothing(f *testing.F) {
	f.Add("1", "hash", `{"version":1,"failures":2,"lockedUntil":"2030-01-01T00:00:00Z","later":[1]}`)
	f.Add("2", "", `{"version":1,"passkeys":{},"upstreams":{"corp":{"later":true}},"invitation":{}}`)
	f.Add("1", "hash", `{"version":"a secret"}`)
	f.Add("3", "hash", `{"version":1}`)
	fixedTexts := []string{`its "password-hash" is empty`, `its "state" is not readable`, secrets.CheckVersion(nil).Error()}
	f.Fuzz(func(t *testing.T, format, hash, state string) {
		record, err := Decode(secrets.WithFormat(secrets.Data{hashKey: []byte(hash), stateKey: []byte(state)}, format))
		if err != nil {
			if !slices.Contains(fixedTexts, err.Error()) {
				t.Fatalf("the error is %q", err)
			}
			return
		}
		written, err := record.Encode()
		if err != nil {
			t.Fatalf("what was read cannot be written: %v", err)
		}
		reread, err := Decode(written)
		if err != nil || reread.Hash != hash || reread.SessionEpoch != record.SessionEpoch {
			t.Fatalf("%s is read back as %+v, %v", written, reread, err)
		}
		if rewritten, err := reread.Encode(); err != nil || !reflect.DeepEqual(rewritten, written) {
			t.Fatalf("%s became %s, %v", written, rewritten, err)
		}
	})
}

func TestADeviceCodeIsUsedByOneApprovalAndForgottenOnceItHasExpired(t *testing.T) {
	var record Record
	use := UsedDeviceCode{ApprovedAt: start, ExpiresAt: start.Add(10 * time.Minute)}
	for i := range maxUsedDeviceCodes {
		if err := record.UseDeviceCode(fmt.Sprint(i), use, start); err != nil {
			t.Fatal(err)
		}
	}
	got := []error{
		record.UseDeviceCode("0", use, start), record.UseDeviceCode("0", UsedDeviceCode{ApprovedAt: start.Add(time.Second)}, start),
		record.UseDeviceCode("more", use, start), record.UseDeviceCode("more", use, start.Add(12*time.Minute)),
	}
	if !slices.Equal(got, []error{nil, ErrDeviceCodeUsed, ErrTooManyDevices, nil}) ||
		record.HasUsedDeviceCode("0") || !record.HasUsedDeviceCode("more") {
		t.Errorf("got %v and %v", got, record.DeviceCodes)
	}
}
