package account_test

import (
	"cmp"
	"encoding/json"
	"testing"
	"time"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/passkey"
	"keyturn.dev/keyturn/internal/rules/password"
	"keyturn.dev/keyturn/internal/rules/site"
	"keyturn.dev/keyturn/internal/service/account"
	"keyturn.dev/keyturn/internal/service/audit"
	"keyturn.dev/keyturn/internal/service/login"
	"keyturn.dev/keyturn/test/authenticator"
)

// weakPasswords need giveLongName.
var weakPasswords = map[string]string{"a short one": "short", "the user's name": "Alice Liddell", "the user's address": address}

func (f *fixture) giveLongName() {
	f.edit(func(spec *v1alpha1.UserSpec) { spec.Username = "alice liddell" })
}

func (f *fixture) wantNewPassword() {
	f.t.Helper()
	f.Sync()
	_, err := f.Logins.Password(f.ctx, login.Attempt{LoginName: "alice", Password: newPassword, Channel: login.ChannelPage})
	f.want(err, nil)
	equal(f, "the password counts as chosen", f.stored().PasswordChosen, true)
}

func (f *fixture) resetToken() string {
	f.t.Helper()
	f.Must(f.Accounts.RequestReset(f.ctx, address, client))
	return f.mailedToken(address, site.ResetPath)
}

func (f *fixture) administratorsReset() (token string) {
	f.EditCredentials(f.user, func(record *credential.Record) { token = record.StartReset(f.user, f.Clock.Now(), time.Hour) })
	return token
}

func (f *fixture) reset(given account.Reset) error {
	given.NewPassword = cmp.Or(given.NewPassword, newPassword)
	given.Client = client
	return f.Accounts.ResetPassword(f.ctx, given)
}

func (f *fixture) wantReset(given account.Reset, want error) {
	f.t.Helper()
	f.want(f.reset(given), want)
	equal(f, "the password is set", f.stored().PasswordChosen, want == nil)
	f.wantAudit(audit.PasswordReset, want)
}

func (f *fixture) assertion(key *authenticator.Passkey) *passkey.Assertion {
	f.Clock.Step(time.Second)
	options, err := f.Logins.RequestPasskey("a browser", "")
	f.Must(err)
	text, err := json.Marshal(options)
	f.Must(err)
	assertion, err := f.Logins.ReadPasskey(f.ctx, "a browser", key.Get(f.t, string(text)), client)
	f.Must(err)
	return assertion
}

func TestAChangeOfPassword(t *testing.T) {
	t.Parallel()
	promise(t, "ends every login but the caller's", func(f *fixture) {
		other := f.logIn(identity.Password)
		f.want(f.Accounts.ChangePassword(f.ctx, f.caller, f.byPassword(), newPassword), nil)
		equal(f, "the other is live", f.isLive(other), false)
		equal(f, "the caller's is live", f.isLive(f.caller), true)
		f.wantNewPassword()
	})
	promise(t, "is refused for a passwordless user", func(f *fixture) {
		f.makePasswordless()
		given := f.byFreshPasskey()
		f.want(f.Accounts.ChangePassword(f.ctx, f.caller, given, newPassword), errPasswordless)
	})
	for name, weak := range weakPasswords {
		promise(t, "refuses "+name+", and spends no code", func(f *fixture) {
			f.giveLongName()
			f.enrol()
			f.logIn(identity.Password | identity.OneTimeCode)
			f.want(f.Accounts.ChangePassword(f.ctx, f.caller, f.byPassword(), weak), errWeakPassword)
			equal(f, "recovery codes", f.stored().RecoveryCodesLeft(), 10)
		})
	}
}

func TestWhoIsMailedAResetLink(t *testing.T) {
	t.Parallel()
	since := func(first func(*fixture) string, wait time.Duration) func(*fixture) {
		return func(f *fixture) {
			first(f)
			f.Clock.Step(wait)
		}
	}
	for _, c := range []struct {
		name, typed string
		setUp       func(*fixture)
		mails       int
	}{
		{"a verified address, in any case", "ALICE@example.test", nothing, 1},
		{"a locked user", address, (*fixture).lock, 1},
		{"not an unknown address", otherAddress, nothing, 0},
		{"not a user who is named otherwise than by address", "alice", nothing, 0},
		{"not an unverified address", address, (*fixture).unverify, 0},
		{"not an unverified address that is the user's name too", address, func(f *fixture) {
			f.edit(func(spec *v1alpha1.UserSpec) { spec.Username = address })
			f.unverify()
		}, 0},
		{"not a disabled user", address, (*fixture).disable, 0},
		{"not a passwordless user", address, (*fixture).makePasswordless, 0},
		{"not a provider's user", address, (*fixture).handToProvider, 0},
		{"not a user without credentials", address, (*fixture).deleteCredentials, 0},
		{"not twice in five minutes", address, since((*fixture).resetToken, 5*time.Minute-time.Second), 0},
		{"again after five minutes", address, since((*fixture).resetToken, 5*time.Minute), 1},
		{"not while an administrator's link is good", address, since((*fixture).administratorsReset, time.Hour-time.Second), 0},
		{"once an administrator's link has expired", address, since((*fixture).administratorsReset, time.Hour), 1},
	} {
		promise(t, c.name, func(f *fixture) {
			c.setUp(f)
			audited := len(f.Audit.Of(audit.PasswordResetRequested))
			f.failRequests() // the answer must not wait for the API server, whose time would tell who has an account
			f.want(f.Accounts.RequestReset(f.ctx, c.typed, client), nil)
			f.Link.Intercept(nil)
			links := f.links()
			equal(f, "mails", len(links), c.mails)
			equal(f, "audit records", len(f.Audit.Of(audit.PasswordResetRequested))-audited, c.mails)
			for _, message := range links {
				equal(f, "recipient", message.To, address)
			}
		})
	}
	promise(t, "not twice by a replica that lags", func(f *fixture) {
		f.Lag()
		f.resetToken()
		f.want(f.Accounts.RequestReset(f.ctx, address, client), nil)
		equal(f, "mails", len(f.links()), 0)
	})
	promise(t, "again at once if the mail has failed, whose link is then void", func(f *fixture) {
		f.Must(f.Accounts.RequestReset(f.ctx, address, client))
		f.Must(f.links()[0].Withdraw(f.ctx))
		equal(f, "stored link", f.stored().Reset, nil)
		f.Sync()
		f.resetToken()
	})
	promise(t, "nobody without a mail server", func(f *fixture) { f.want(f.withoutMail().RequestReset(f.ctx, address, client), errNoMail) })
}

func TestAResetLink(t *testing.T) {
	t.Parallel()
	for _, c := range []event{
		{"works for thirty minutes", after(30*time.Minute - time.Second), nil},
		{"expires then", after(30 * time.Minute), errBadLink},
		{"is void once the address has changed", (*fixture).moveAddress, errBadLink},
		{"is void once the address is unverified", (*fixture).unverify, errBadLink},
		{"is void for a disabled user", (*fixture).disable, errBadLink},
		{"is void for a passwordless user", (*fixture).makePasswordless, errBadLink},
		{"is void for the next subject", (*fixture).passToSuccessor, errBadLink},
		{"is void after a new password", func(f *fixture) { f.setPasswordHash(password.Decoy) }, errBadLink},
		{"is void after a later link", func(f *fixture) { f.administratorsReset() }, errBadLink},
		{"loses a race with a later link", func(f *fixture) { f.beforeWrite(func(*fixture) { f.administratorsReset() }) }, errBadLink},
		{"loses a race with a new second factor", func(f *fixture) { f.beforeWrite((*fixture).enrol) }, errChanged},
		{"is an outage if the password cannot be stored", (*fixture).failWrites, errOutage},
	} {
		promise(t, c.name, func(f *fixture) {
			token := f.resetToken()
			f.Lag()
			c.happen(f)
			f.wantReset(account.Reset{Token: token}, c.want)
		})
	}
	promise(t, "works once, and ends every login and the lock", func(f *fixture) {
		given := account.Reset{Token: f.resetToken()}
		f.lock()
		f.wantReset(given, nil)
		f.want(f.reset(given), errBadLink)
		equal(f, "the login is live", f.isLive(f.caller), false)
		f.wantNewPassword()
	})
	for name, weak := range weakPasswords {
		promise(t, "refuses "+name+", and stays unspent", func(f *fixture) {
			f.giveLongName()
			f.wantReset(account.Reset{Token: f.resetToken(), NewPassword: weak}, errWeakPassword)
			equal(f, "unspent", f.stored().Reset != nil, true)
		})
	}
}

func TestAResetNeedsTheSecondFactor(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		name string
		give func(*fixture, *authenticator.Passkey) account.Reset
		want error
	}{
		{"a code passes", func(f *fixture, _ *authenticator.Passkey) account.Reset { return account.Reset{Code: f.code()} }, nil},
		{"the link alone does not", func(*fixture, *authenticator.Passkey) account.Reset { return account.Reset{} }, errNeedsCode},
		{"a wrong code does not", func(*fixture, *authenticator.Passkey) account.Reset { return account.Reset{Code: "1"} }, errWrongCode},
		{"the user's passkey passes", func(f *fixture, key *authenticator.Passkey) account.Reset {
			return account.Reset{Passkey: f.assertion(key)}
		}, nil},
		{"another passkey does not", func(f *fixture, key *authenticator.Passkey) account.Reset {
			return account.Reset{Passkey: f.assertion(key.With(func(other *authenticator.Passkey) { other.Key = f.newKey().Key }))}
		}, account.ErrPasskeyRefused},
		{"a passkey is ignored once the user has no factor", func(f *fixture, key *authenticator.Passkey) account.Reset {
			f.EditCredentials(f.user, func(record *credential.Record) { record.RemoveSecondFactors(f.Clock.Now()) })
			return account.Reset{Passkey: f.assertion(key)}
		}, nil},
	} {
		promise(t, c.name, func(f *fixture) {
			given := c.give(f, f.addPasskey())
			given.Token = f.resetToken()
			f.wantReset(given, c.want)
		})
	}
}
