package credential

import (
	"slices"
	"testing"
	"time"
)

func TestOnlyANewPasswordOrSecondFactorIsAChange(t *testing.T) {
	at := time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	for name, test := range map[string]struct {
		edit func(*Record)
		want []Change
	}{
		"an upgraded hash":   {func(r *Record) { r.Hash = "stronger" }, nil},
		"an older release":   {func(r *Record) { r.PasswordVersion++ }, nil},
		"a spent code":       {func(r *Record) { r.AuthenticatorApp = &AuthenticatorApp{Secret: "app", LastStep: 7} }, nil},
		"a new password":     {func(r *Record) { r.SetPassword("new", "", at) }, []Change{PasswordChanged}},
		"another app":        {func(r *Record) { r.AuthenticatorApp = &AuthenticatorApp{Secret: "other"} }, []Change{SecondFactorReplaced}},
		"a passkey":          {func(r *Record) { _, _ = r.AddPasskey(nil, Passkey{}, "", at) }, []Change{PasskeyAdded}},
		"new recovery codes": {func(r *Record) { r.ReplaceRecoveryCodes(at) }, []Change{RecoveryCodesReplaced}},
		"two removals, at once": {
			func(r *Record) { r.RemovePassword(at); r.RemoveSecondFactors(at) }, []Change{PasswordRemoved, SecondFactorRemoved},
		},
	} {
		before := Record{Hash: "old", PasswordVersion: 1, SessionEpoch: 1, AuthenticatorApp: &AuthenticatorApp{Secret: "app"}}
		after := before
		test.edit(&after)
		if got := after.ChangesSince(&before); !slices.Equal(got, test.want) {
			t.Errorf("%s: got %v", name, got)
		}
	}
}

func TestEachChangeIsClaimedOnce(t *testing.T) {
	var n Notified
	epochs := func(from, to int64) bool {
		return n.ClaimCredentials(&Record{SessionEpoch: from}, &Record{SessionEpoch: to})
	}
	factors := func(from, to int64) bool {
		return n.ClaimCredentials(&Record{FactorsVersion: from}, &Record{FactorsVersion: to})
	}
	got := []bool{
		epochs(1, 2), epochs(1, 2), epochs(2, 3), epochs(1, 3), factors(0, 1), factors(0, 1),
		n.ClaimAddress("uid", 4, 5), n.ClaimAddress("uid", 4, 6), n.ClaimAddress("uid", 6, 7), n.ClaimAddress("restored", 1, 2),
	}
	if want := []bool{true, false, true, false, true, false, true, false, true, true}; !slices.Equal(got, want) {
		t.Errorf("got %v", got)
	}
}
