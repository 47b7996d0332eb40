package account_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/password"
	"keyturn.dev/keyturn/internal/rules/site"
	"keyturn.dev/keyturn/internal/service/account"
	"keyturn.dev/keyturn/internal/service/audit"
)

func (f *fixture) verificationToken() string {
	f.t.Helper()
	f.unverify()
	f.Must(f.Accounts.RequestEmailCheck(f.ctx, f.caller))
	return f.mailedToken(address, site.VerifyPath)
}

// verificationMails asks for one, and counts those that go out.
func (f *fixture) verificationMails(caller identity.Caller) int {
	f.t.Helper()
	f.Must(f.Accounts.RequestEmailCheck(f.ctx, caller))
	return len(f.links())
}

func TestAVerificationLink(t *testing.T) {
	t.Parallel()
	racing := func(happen func(*fixture)) func(*fixture) { return func(f *fixture) { f.beforeWrite(happen) } }
	for _, c := range []event{
		{"works for a day", after(24*time.Hour - time.Second), nil},
		{"expires then", after(24 * time.Hour), errBadLink},
		{"does not verify a later address", (*fixture).moveAddress, errBadLink},
		{"does not verify an address that changes meanwhile", racing((*fixture).moveAddress), errBadLink},
		{"is void after a new password", func(f *fixture) { f.setPasswordHash(password.Decoy) }, errBadLink},
		{"is void after a logout everywhere", (*fixture).logOutEverywhere, errBadLink},
		{"is void for a disabled user", (*fixture).disable, errBadLink},
		{"is void for the next subject", (*fixture).passToSuccessor, errBadLink},
		{"does not edit a declared User", (*fixture).declare, errDeclared},
		{"loses to a user who verified first", func(f *fixture) {
			f.addRegistered("bob", v1alpha1.UserSpec{Email: address})
		}, errAddressTaken},
		{"is an outage if it cannot be read", (*fixture).failRequests, errOutage},
		{"is an outage if it cannot be stored", (*fixture).failWrites, errOutage},
	} {
		promise(t, c.name, func(f *fixture) {
			token := f.verificationToken()
			c.happen(f)
			f.want(f.Accounts.VerifyEmail(f.ctx, token, client), c.want)
			equal(f, "verified", !f.storedSpec().EmailUnverified, c.want == nil)
			f.wantAudit(audit.EmailVerified, c.want)
		})
	}
	promise(t, "works once", func(f *fixture) {
		token := f.verificationToken()
		f.want(f.Accounts.VerifyEmail(f.ctx, token, client), nil)
		f.want(f.Accounts.VerifyEmail(f.ctx, token, client), errBadLink)
	})
	promise(t, "works once in a race between replicas", func(f *fixture) {
		token, other := f.verificationToken(), f.NewReplica()
		f.beforeWrite(func(*fixture) { f.want(other.Accounts.VerifyEmail(f.ctx, token, client), nil) })
		f.want(f.Accounts.VerifyEmail(f.ctx, token, client), errBadLink)
	})
}

func TestALinkServesOnlyItsOwnPurpose(t *testing.T) {
	t.Parallel()
	tokens := map[string]func(*fixture) string{
		"verification": (*fixture).verificationToken,
		"reset":        (*fixture).administratorsReset,
		"invitation":   (*fixture).invite,
		"made-up":      func(f *fixture) string { return strings.Replace(f.invite(), ".", ".A", 1) },
	}
	uses := map[string]func(*fixture, string) error{
		"verification": func(f *fixture, token string) error { return f.Accounts.VerifyEmail(f.ctx, token, client) },
		"reset":        func(f *fixture, token string) error { return f.reset(account.Reset{Token: token}) },
		"invitation": func(f *fixture, token string) error {
			_, err := f.Accounts.Invited(f.ctx, token)
			return err
		},
	}
	for kind, token := range tokens {
		for purpose, use := range uses {
			want := errBadLink
			if kind == purpose {
				want = nil
			}
			promise(t, fmt.Sprintf("a %s token at the %s page", kind, purpose), func(f *fixture) {
				f.unverify()
				f.want(use(f, token(f)), want)
			})
		}
	}
}

func TestWhoCanAskForAVerificationMail(t *testing.T) {
	t.Parallel()
	promise(t, "not a user whose address is verified", func(f *fixture) {
		f.want(f.Accounts.RequestEmailCheck(f.ctx, f.caller), problem(account.Conflict, "email", "no email address"))
	})
	promise(t, "not a declared user", func(f *fixture) {
		f.unverify()
		f.declare()
		f.want(f.Accounts.RequestEmailCheck(f.ctx, f.caller), errDeclared)
	})
	promise(t, "nobody without a mail server", func(f *fixture) {
		f.unverify()
		f.want(f.withoutMail().RequestEmailCheck(f.ctx, f.caller), errNoMail)
		equal(f, "sends mail", f.withoutMail().SendsMail(), false)
	})
}

func TestVerificationMail(t *testing.T) {
	t.Parallel()
	promise(t, "has none of the user's text", func(f *fixture) {
		f.edit(func(spec *v1alpha1.UserSpec) {
			*spec = v1alpha1.UserSpec{Username: "planted", DisplayName: "planted", Email: address, EmailUnverified: true}
		})
		f.Must(f.Accounts.RequestEmailCheck(f.ctx, f.caller))
		message := f.links()[0]
		equal(f, "quoted", strings.Contains(message.Subject+message.Body, "planted"), false)
	})
	promise(t, "goes to one address once in five minutes", func(f *fixture) {
		f.verificationToken()
		f.Clock.Step(5*time.Minute - time.Second)
		equal(f, "mails too soon", f.verificationMails(f.caller), 0)
		f.Clock.Step(time.Second)
		equal(f, "mails later", f.verificationMails(f.caller), 1)
	})
	promise(t, "goes to three addresses of one account, whatever its password does", func(f *fixture) {
		for i, want := range []int{1, 1, 1, 0} {
			f.setAddress(fmt.Sprint(i, "@example.test"))
			equal(f, "mails", len(f.links()), want)
		}
		f.setPasswordHash(password.Decoy)
		f.logIn(identity.Password)
		equal(f, "mails after a new password", f.verificationMails(f.caller), 0)
		f.Clock.Step(5 * time.Minute)
		equal(f, "mails later", f.verificationMails(f.caller), 1)
	})
	promise(t, "goes to one address for three accounts, however they spell it", func(f *fixture) {
		for i, spelling := range []string{"xy@example.test", "Xy@example.test", "xY@example.test", "XY@example.test"} {
			user := f.addRegistered(fmt.Sprint("user", i), v1alpha1.UserSpec{Email: spelling, EmailUnverified: true})
			equal(f, "mailed", f.verificationMails(f.startSession(user.Name, identity.Password).Caller) == 1, i < 3)
		}
	})
}
