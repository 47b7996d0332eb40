package account_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/password"
)

func (f *fixture) replacePassword() {
	f.setPasswordHash(password.Decoy + fmt.Sprint(f.stored().SessionEpoch))
}

// told lists the new notices, each with its recipient.
func (f *fixture) told() string {
	var lines []string
	for _, message := range f.notices() {
		lines = append(lines, message.To+" "+message.Subject)
	}
	return strings.Join(lines, "\n")
}

func TestWhatTheVerifiedAddressIsToldOnceByTwoReplicas(t *testing.T) {
	t.Parallel()
	stored := func(change func(*credential.Record, time.Time)) func(*fixture) {
		return func(f *fixture) {
			f.EditCredentials(f.user, func(record *credential.Record) { change(record, f.Clock.Now()) })
		}
	}
	addPasskey := func(f *fixture) { f.addPasskey() }
	newCodes := stored(func(record *credential.Record, now time.Time) { record.ReplaceRecoveryCodes(now) })
	removeFactors := stored((*credential.Record).RemoveSecondFactors)
	for _, c := range []struct {
		name          string
		setUp, happen func(*fixture)
		want          string
	}{
		{"a new address", nothing, (*fixture).moveAddress, "your email address was changed"},
		{"a removed address", nothing, func(f *fixture) { f.setAddress("") }, "your email address was changed"},
		{"a new password", nothing, (*fixture).replacePassword, "your password was changed"},
		{"a removed password", nothing, stored((*credential.Record).RemovePassword), "your password was removed"},
		{"a new app", nothing, (*fixture).enrol, "a second factor was added"},
		{"another app", (*fixture).enrol, (*fixture).enrol, "your second factor was replaced"},
		{"a first passkey", nothing, addPasskey, "a passkey was added"},
		{"a further passkey", addPasskey, addPasskey, "a passkey was added"},
		{"new recovery codes", (*fixture).enrol, newCodes, "your recovery codes were replaced"},
		{"two changes at once", (*fixture).addBothFactors, removeFactors, "your second factor was removed and a passkey was removed"},
		{"nothing of a logout", nothing, (*fixture).logOutEverywhere, ""},
		{"nothing of a new name", nothing, (*fixture).giveLongName, ""},
		{"nothing of another case of the address", nothing, func(f *fixture) { f.setAddress(strings.ToUpper(address)) }, ""},
		{"nothing of a password while it is unverified", (*fixture).unverify, (*fixture).replacePassword, ""},
		{"nothing of an address while it is unverified", (*fixture).unverify, (*fixture).moveAddress, ""},
		{"nothing while the user is disabled", (*fixture).disable, (*fixture).replacePassword, ""},
	} {
		promise(t, c.name, func(f *fixture) {
			c.setUp(f)
			f.notices()
			f.NewReplica()
			c.happen(f)
			want := ""
			if c.want != "" {
				want = address + " Keyturn: " + c.want
			}
			equal(f, "notices", f.told(), want)
		})
	}
}

func TestNotices(t *testing.T) {
	t.Parallel()
	move := func(f *fixture) {
		f.edit(func(spec *v1alpha1.UserSpec) { spec.Email = "x" + spec.Email })
	}
	promise(t, "have no link and none of the user's text", func(f *fixture) {
		f.edit(func(spec *v1alpha1.UserSpec) {
			*spec = v1alpha1.UserSpec{Username: "planted", DisplayName: "planted", Email: "planted@example.test"}
		})
		message := f.notices()[0]
		text := message.Subject + message.Body
		equal(f, "quoted or linked", strings.Contains(text, "planted") || strings.Contains(text, "http"), false)
	})
	for _, c := range []struct {
		name         string
		flood, other func(*fixture)
	}{
		{"passwords", (*fixture).replacePassword, move},
		{"addresses", move, (*fixture).replacePassword},
	} {
		promise(t, "of "+c.name+" stop at ten an hour, and silence no other kind or user", func(f *fixture) {
			for i := range 11 {
				c.flood(f)
				equal(f, "told", len(f.notices()) == 1, i < 10)
			}
			c.other(f)
			equal(f, "notices of the other kind", len(f.notices()), 1)
			alice := f.user
			f.user = f.AddUser("bob", v1alpha1.UserSpec{Email: "bob@example.test"})
			c.flood(f)
			equal(f, "notices for bob", len(f.notices()), 1)
			f.user = alice
			f.Clock.Step(time.Hour)
			c.flood(f)
			equal(f, "notices an hour later", len(f.notices()), 1)
		})
	}
}
