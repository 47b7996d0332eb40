package credential

import (
	"errors"
	"reflect"
	"testing"
	"time"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/secrets"
)

func addPasskey(t *testing.T, record *Record, number byte) (id string, recovery []string) {
	t.Helper()
	key := Passkey{CredentialID: []byte{number}, PublicKey: []byte("key")}
	recovery, err := record.AddPasskey([]byte("handle"), key, "mine", start)
	if err != nil {
		t.Fatal(err)
	}
	return key.ID(), recovery
}

func wantFormat(t *testing.T, record Record, want string) {
	t.Helper()
	data, _ := record.Encode()
	if decoded, err := Decode(data); err != nil || !reflect.DeepEqual(decoded, record) || secrets.FormatOf(data) != want {
		t.Errorf("got %q and %v, want the same record in format %s", data, err, want)
	}
}

func TestOnlyTheFirstPasskeyBringsCodesAndEndsSessions(t *testing.T) {
	var record Record
	record.SetPassword("hash", "", start)
	byPassword := record.SessionEpoch
	_, codes := addPasskey(t, &record, 0)
	if len(codes) != 10 || !record.HasSecondFactor() ||
		record.KeepsSession("other", byPassword) || !record.KeepsSession("mine", byPassword) {
		t.Fatalf("got %v and %+v", codes, record)
	}
	byPasskey := record.SessionEpoch
	for number := range byte(MaxPasskeys - 1) {
		if _, codes := addPasskey(t, &record, number+1); codes != nil || !record.KeepsSession("other", byPasskey) {
			t.Fatalf("got %v and %+v", codes, record)
		}
	}
	if _, err := record.AddPasskey(nil, Passkey{CredentialID: []byte("one more")}, "", start); !errors.Is(err, ErrTooManyPasskeys) {
		t.Errorf("got %v", err)
	}
	wantFormat(t, record, "2")
}

func TestOneSetOfRecoveryCodesLastsWhileAnyFactorDoes(t *testing.T) {
	for name, removals := range map[string][2]func(*Record, string){
		"the app first": {
			func(r *Record, _ string) { r.RemoveAuthenticatorApp(start) },
			func(r *Record, id string) { r.RemovePasskey(id, "mine", start) },
		},
		"the passkey first": {
			func(r *Record, id string) { r.RemovePasskey(id, "mine", start) },
			func(r *Record, _ string) { r.RemoveAuthenticatorApp(start) },
		},
	} {
		record, _, earlier := enrolled(t)
		id, codes := addPasskey(t, &record, 0)
		if record.UseCode(earlier[0], start) != identity.NoMethods ||
			record.UseCode(codes[0], start) != identity.RecoveryCode || record.UseCode(codes[0], start) != identity.NoMethods {
			t.Errorf("%s: only the new codes must work, once", name)
		}
		epoch := record.SessionEpoch
		removals[0](&record, id)
		if record.UseCode(codes[1], start) != identity.RecoveryCode ||
			record.RecoveryCodesLeft() != 8 || record.KeepsSession("other", epoch) {
			t.Errorf("%s: after one removal: %+v", name, record)
		}
		wantFormat(t, record, "2")
		epoch = record.SessionEpoch
		record.Invite(alice, start, time.Hour)
		record.StartReset(alice, start, time.Hour)
		record.StartEmailCheck(alice, start, time.Hour)
		removals[1](&record, id)
		if record.UseCode(codes[2], start) != identity.NoMethods || record.HasSecondFactor() || record.KeepsSession("mine", epoch) ||
			record.Invitation != nil || record.Reset != nil || record.EmailCheck != nil {
			t.Errorf("%s: after both: %+v", name, record)
		}
		wantFormat(t, record, "1")
	}
}

func TestAnInvitationVoidsOnlyAGeneratedPassword(t *testing.T) {
	for name, test := range map[string]struct {
		set   func(*Record)
		keeps bool
	}{
		"generated": {func(r *Record) { r.SetPassword("hash", "", start) }, false},
		"generated anew": {func(r *Record) {
			r.ChoosePassword("old", "", start)
			r.RemovePassword(start)
			r.SetPassword("hash", "", start)
		}, false},
		"chosen":        {func(r *Record) { r.ChoosePassword("hash", "", start) }, true},
		"from a Secret": {func(r *Record) { r.SetPassword("hash", "", start); r.Source.Fingerprint = "f" }, true},
	} {
		var record Record
		test.set(&record)
		epoch, reset, invitation := record.SessionEpoch, record.StartReset(alice, start, time.Hour), record.Invite(alice, start, time.Hour)
		if record.Invitation.Matches(reset, alice, start) || record.Reset.Matches(invitation, alice, start) {
			t.Errorf("%s: one kind of link passed as the other", name)
		}
		record.AcceptInvitation(start)
		if record.HasPassword() != test.keeps || record.Invitation != nil || record.Reset != nil || record.KeepsSession("any", epoch) {
			t.Errorf("%s: got %+v", name, record)
		}
	}
}

func TestAProviderIsAWayInOnlyWhileItCanLogTheUserIn(t *testing.T) {
	declared := &v1alpha1.User{Spec: v1alpha1.UserSpec{Identities: []v1alpha1.UpstreamIdentity{{Provider: "corp"}}}}
	linked := Record{Upstreams: map[string]*Upstream{"corp": {Tie: TieLinked, Issuer: "first"}, "null": nil}}
	undeclared := Record{Hash: "not yet removed", Upstreams: map[string]*Upstream{"corp": {Tie: TieDeclared, Issuer: "first"}}}
	for _, issuer := range []string{"first", "another", ""} {
		issuerOf := func(string) string { return issuer }
		if new(Record).HasWayInBesidePasskeys(declared, issuerOf) != (issuer != "") ||
			linked.HasWayInBesidePasskeys(&v1alpha1.User{}, issuerOf) != (issuer == "first") ||
			undeclared.HasWayInBesidePasskeys(&v1alpha1.User{Spec: v1alpha1.UserSpec{Passwordless: true}}, issuerOf) {
			t.Errorf("wrong where the provider's issuer is %q", issuer)
		}
	}
}
