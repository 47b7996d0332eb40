package account_test

import (
	"testing"
	"time"

	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/passkey"
	"keyturn.dev/keyturn/internal/service/account"
	"keyturn.dev/keyturn/internal/service/audit"
	"keyturn.dev/keyturn/internal/service/login"
	"keyturn.dev/keyturn/test/authenticator"
)

const invitationTTL = time.Hour

func (f *fixture) invite() (token string) {
	f.EditCredentials(f.user, func(record *credential.Record) { token = record.Invite(f.user, f.Clock.Now(), invitationTTL) })
	return token
}

func (f *fixture) beginInvited(token string) passkey.CreationOptions {
	f.t.Helper()
	options, err := f.Accounts.BeginInvitedPasskey(f.ctx, account.Invitation{Token: token, Code: f.code()})
	f.Must(err)
	return options
}

func (f *fixture) wantAccepted(proof login.Proof, got, want error) {
	f.t.Helper()
	f.want(got, want)
	equal(f, "accepted", f.stored().Invited, want == nil)
	equal(f, "there is a Proof", proof.Account() != nil, want == nil)
}

// acceptances are the two ways to spend an invitation.
var acceptances = map[string]func(*fixture, account.Invitation) (login.Proof, error){
	"with a password": func(f *fixture, given account.Invitation) (login.Proof, error) {
		return f.Accounts.AcceptWithPassword(f.ctx, given, newPassword)
	},
	"with a passkey": func(f *fixture, given account.Invitation) (login.Proof, error) {
		options, err := f.Accounts.BeginInvitedPasskey(f.ctx, given)
		if err != nil {
			return login.Proof{}, err
		}
		proof, _, err := f.Accounts.AcceptWithPasskey(f.ctx, given.Token, f.answer(f.newKey(), options))
		return proof, err
	},
}

func TestAnInvitation(t *testing.T) {
	t.Parallel()
	for way, accept := range acceptances {
		for _, c := range []event{
			{"works until it expires", after(invitationTTL - time.Second), nil},
			{"expires", after(invitationTTL), errBadLink},
			{"is void after a later one", func(f *fixture) { f.invite() }, errBadLink},
			{"is void for a disabled user", (*fixture).disable, errBadLink},
			{"is void for a provider's user", (*fixture).handToProvider, errBadLink},
			{"is void for the next subject", (*fixture).passToSuccessor, errBadLink},
			{"loses a race with a later one", func(f *fixture) { f.beforeWrite(func(*fixture) { f.invite() }) }, errBadLink},
			{"loses a race with a new second factor", func(f *fixture) { f.beforeWrite((*fixture).enrol) }, errChanged},
			{"is an outage if it cannot be spent", (*fixture).failWrites, errOutage},
		} {
			promise(t, way+" "+c.name, func(f *fixture) {
				token := f.invite()
				f.Lag()
				c.happen(f)
				proof, err := accept(f, account.Invitation{Token: token})
				f.wantAccepted(proof, err, c.want)
			})
		}
		promise(t, way+" works once, and ends the logins before it", func(f *fixture) {
			given := account.Invitation{Token: f.invite()}
			proof, err := accept(f, given)
			f.wantAccepted(proof, err, nil)
			equal(f, "the earlier login is live", f.isLive(f.caller), false)
			_, err = accept(f, given)
			f.want(err, errBadLink)
		})
		for _, c := range []struct {
			name string
			code func(*fixture) string
			want error
		}{
			{"takes the user's second factor", (*fixture).code, nil},
			{"does not bypass a second factor", func(*fixture) string { return "" }, errNeedsCode},
			{"refuses a wrong code", func(*fixture) string { return "aaaa-aaaa-aaaa-aaaa" }, errWrongCode},
		} {
			promise(t, way+" "+c.name, func(f *fixture) {
				f.enrol()
				proof, err := accept(f, account.Invitation{Token: f.invite(), Code: c.code(f)})
				f.wantAccepted(proof, err, c.want)
			})
		}
	}
}

func TestAnInvitedPassword(t *testing.T) {
	t.Parallel()
	promise(t, "logs in, with no second factor", func(f *fixture) {
		proof, err := f.Accounts.AcceptWithPassword(f.ctx, account.Invitation{Token: f.invite()}, newPassword)
		f.Must(err)
		equal(f, "methods", proof.Login().Methods, identity.Password)
		f.wantNewPassword()
	})
	promise(t, "is neither offered to a passwordless user nor taken", func(f *fixture) {
		f.makePasswordless()
		token := f.invite()
		invited, err := f.Accounts.Invited(f.ctx, token)
		f.Must(err)
		equal(f, "the page", invited, account.Invited{Username: "alice"})
		proof, err := f.Accounts.AcceptWithPassword(f.ctx, account.Invitation{Token: token}, newPassword)
		f.wantAccepted(proof, err, errPasswordless)
	})
	for name, weak := range weakPasswords {
		promise(t, "may not be "+name, func(f *fixture) {
			f.giveLongName()
			proof, err := f.Accounts.AcceptWithPassword(f.ctx, account.Invitation{Token: f.invite()}, weak)
			f.wantAccepted(proof, err, errWeakPassword)
		})
	}
}

func TestAnInvitedPasskey(t *testing.T) {
	t.Parallel()
	promise(t, "brings recovery codes, and voids the generated password", func(f *fixture) {
		token := f.invite()
		proof, recovery, err := f.Accounts.AcceptWithPasskey(f.ctx, token, f.answer(f.newKey(), f.beginInvited(token)))
		f.Must(err)
		equal(f, "methods", proof.Login().Methods, identity.Passkey)
		equal(f, "recovery codes", len(recovery), 10)
		equal(f, "has a password", f.stored().HasPassword(), false)
		f.wantAudit(audit.PasskeyAdded, nil)
	})
	promise(t, "spends no code where there is no room for it", func(f *fixture) {
		f.addPasskeys(credential.MaxPasskeys)
		_, err := f.Accounts.BeginInvitedPasskey(f.ctx, account.Invitation{Token: f.invite(), Code: f.code()})
		f.want(err, errNoRoom)
		equal(f, "recovery codes", f.stored().RecoveryCodesLeft(), 10)
	})
	for _, c := range []struct {
		name string
		// give may replace the invitation.
		give func(f *fixture, token *string) account.NewPasskey
		want error
	}{
		{"must verify its user", func(f *fixture, token *string) account.NewPasskey {
			return f.answer(f.newKey().With(authenticator.Unverified), f.beginInvited(*token))
		}, errBadPasskey},
		{"does not take a Session's challenge", func(f *fixture, _ *string) account.NewPasskey {
			return f.answer(f.newKey(), f.beginPasskey())
		}, errStaleAnswer},
		{"does not take an earlier invitation's challenge", func(f *fixture, token *string) account.NewPasskey {
			options := f.beginInvited(*token)
			*token = f.invite()
			return f.answer(f.newKey(), options)
		}, errStaleAnswer},
		{"does not bypass a second factor that appears halfway", func(f *fixture, token *string) account.NewPasskey {
			options := f.beginInvited(*token)
			f.enrol()
			return f.answer(f.newKey(), options)
		}, errStaleAnswer},
		{"is refused after a disable halfway", func(f *fixture, token *string) account.NewPasskey {
			options := f.beginInvited(*token)
			f.disable()
			return f.answer(f.newKey(), options)
		}, errBadLink},
		{"may not be one that the user has", func(f *fixture, token *string) account.NewPasskey {
			key := f.addPasskey()
			f.Clock.Step(time.Second)
			return f.answer(key, f.beginInvited(*token))
		}, problem(account.Conflict, "", "added already")},
	} {
		promise(t, c.name, func(f *fixture) {
			token := f.invite()
			given := c.give(f, &token)
			proof, _, err := f.Accounts.AcceptWithPasskey(f.ctx, token, given)
			f.wantAccepted(proof, err, c.want)
		})
	}
}
