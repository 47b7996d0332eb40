package account_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/site"
	"keyturn.dev/keyturn/internal/service/account"
)

func (f *fixture) profile() account.Profile {
	f.t.Helper()
	profile, err := f.Accounts.Profile(f.ctx, f.caller)
	f.Must(err)
	return profile
}

func (f *fixture) setAddress(to string) account.Profile {
	f.t.Helper()
	given := f.byFreshPasskey()
	profile, err := f.Accounts.EditProfile(f.ctx, f.caller, account.Edit{Email: &to}, given)
	f.Must(err)
	return profile
}

func TestAProfile(t *testing.T) {
	t.Parallel()
	for _, c := range []event{
		{"is shown to its user", nothing, nil},
		{"is not shown to a former subject", (*fixture).passToSuccessor, errChanged},
		{"is not shown once its User is gone", (*fixture).deleteUser, errChanged},
		{"is an outage if it cannot be read", (*fixture).failRequests, errOutage},
	} {
		promise(t, c.name, func(f *fixture) {
			f.Lag()
			c.happen(f)
			profile, err := f.Accounts.Profile(f.ctx, f.caller)
			f.want(err, c.want)
			equal(f, "shown", profile.Email == address && profile.EmailVerified && profile.Editable, err == nil)
		})
	}
	promise(t, "comes from the API server fifty times a second, and then from the view", func(f *fixture) {
		f.Lag()
		f.moveAddress()
		for range 50 {
			equal(f, "address", f.profile().Email, otherAddress)
		}
		equal(f, "address past the limit", f.profile().Email, address)
		f.Clock.Step(time.Second)
		equal(f, "address a second later", f.profile().Email, otherAddress)
	})
	promise(t, "has only the roles that count for this login", func(f *fixture) {
		f.AddRole("member", v1alpha1.AuthRoleSpec{})
		f.AddRole("admin", v1alpha1.AuthRoleSpec{RequireMFA: true})
		f.edit(func(spec *v1alpha1.UserSpec) { spec.Roles = []string{"admin", "member"} })
		equal(f, "roles by password", fmt.Sprint(f.profile().Roles), "[member]")
		f.addPasskey()
		equal(f, "roles by passkey", fmt.Sprint(f.profile().Roles), "[admin member]")
	})
	promise(t, "counts an app or a passkey as a second factor", func(f *fixture) {
		equal(f, "with neither", f.profile().HasSecondFactor(), false)
		f.enrol()
		equal(f, "with an app", f.profile().HasSecondFactor(), true)
		given := f.byFreshPasskey()
		f.Must(f.Accounts.RemoveSecondFactor(f.ctx, f.caller, given))
		f.addPasskey()
		equal(f, "with a passkey", f.profile().HasSecondFactor(), true)
	})
}

func TestWhoseProfileCanBeEdited(t *testing.T) {
	t.Parallel()
	for _, c := range []event{
		{"a registered user's can, with no proof", nothing, nil},
		{"a declared user's cannot", (*fixture).declare, errDeclared},
		{"a provider's user's cannot", (*fixture).handToProvider, problem(account.Conflict, "", "provider")},
	} {
		promise(t, c.name, func(f *fixture) {
			c.happen(f)
			f.wantChange(renaming, account.Confirmation{Client: client}, c.want)
			equal(f, "editable", f.profile().Editable, c.want == nil)
		})
	}
	promise(t, "a declared user is told so before any proof is asked for", func(f *fixture) {
		f.declare()
		f.want(changeAddress(f, account.Confirmation{}), errDeclared)
	})
}

func TestWhatAnEditMayHoldWithoutAProof(t *testing.T) {
	t.Parallel()
	errBadName := problem(account.Invalid, "displayName", "one line")
	for _, c := range []struct {
		name string
		edit account.Edit
		want error
	}{
		{"a name of 256 characters", account.Edit{DisplayName: new(strings.Repeat("é", 256))}, nil},
		{"no longer name", account.Edit{DisplayName: new(strings.Repeat("é", 257))}, errBadName},
		{"no name of two lines", account.Edit{DisplayName: new("a\nb")}, errBadName},
		{"no name that is not text", account.Edit{DisplayName: new("\xff")}, errBadName},
		{"the same address, which stays verified", account.Edit{Email: new(" " + address + " ")}, nil},
		{"not the same address in another case", account.Edit{Email: new("Alice@example.test")}, errNeedsPassword},
		{"no empty address", account.Edit{Email: new("")}, errNeedsPassword},
		{"no new address beside a name", account.Edit{DisplayName: new("Alice"), Email: new(otherAddress)}, errNeedsPassword},
		{"no malformed address", account.Edit{Email: new("Alice <a@example.test>")}, problem(account.Invalid, "email", "bare")},
		{"not another user's address in any case", account.Edit{Email: new("BOB@example.test")}, errAddressTaken},
	} {
		promise(t, c.name, func(f *fixture) {
			f.AddUser("bob", v1alpha1.UserSpec{Email: "bob@example.test"})
			_, err := f.Accounts.EditProfile(f.ctx, f.caller, c.edit, account.Confirmation{})
			f.want(err, c.want)
			profile := f.profile()
			equal(f, "the address stands", profile.Email == address && profile.EmailVerified, true)
			equal(f, "renamed", profile.DisplayName != "", err == nil && c.edit.DisplayName != nil)
		})
	}
}

func TestANewAddress(t *testing.T) {
	t.Parallel()
	promise(t, "is unverified, and is sent a link", func(f *fixture) {
		equal(f, "shown as verified", f.setAddress(" "+otherAddress+" ").EmailVerified, false)
		equal(f, "stored as unverified", f.storedSpec().EmailUnverified, true)
		f.mailedToken(otherAddress, site.VerifyPath)
	})
	promise(t, "may be empty, and is then sent nothing", func(f *fixture) {
		equal(f, "address", f.setAddress("").Email, "")
		equal(f, "stored as unverified", f.storedSpec().EmailUnverified, false)
		equal(f, "links", len(f.links()), 0)
	})
	promise(t, "may be one that another user has not verified", func(f *fixture) {
		f.addRegistered("bob", v1alpha1.UserSpec{Email: otherAddress, EmailUnverified: true})
		equal(f, "address", f.setAddress(otherAddress).Email, otherAddress)
	})
	promise(t, "is neither verified nor sent a link by a new name", func(f *fixture) {
		f.unverify()
		f.Must(renaming.try(f, account.Confirmation{}))
		equal(f, "stored as unverified", f.storedSpec().EmailUnverified, true)
		equal(f, "links", len(f.links()), 0)
	})
}
