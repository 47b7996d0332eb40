package login_test

import (
	"strings"
	"testing"
	"time"

	"keyturn.dev/keyturn/internal/cluster/view"
	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/passkey"
	"keyturn.dev/keyturn/internal/service/audit"
	"keyturn.dev/keyturn/internal/service/login"
	"keyturn.dev/keyturn/test/authenticator"
)

const linkLifetime = time.Hour

var chosenHash = importedHash("a chosen password")

func (f *fixture) invite() (token string) {
	f.edit(func(record *credential.Record) { token = record.Invite(f.alice, f.Clock.Now(), linkLifetime) })
	return token
}

func (f *fixture) startReset() (token string) {
	f.edit(func(record *credential.Record) { token = record.StartReset(f.alice, f.Clock.Now(), linkLifetime) })
	return token
}

func (f *fixture) mailReset() string {
	token := f.startReset()
	f.edit(func(record *credential.Record) { record.Reset.Address = aliceEmail })
	return token
}

func (f *fixture) startEmailCheck() (token string) {
	f.unverifyEmail()
	f.edit(func(record *credential.Record) { token = record.StartEmailCheck(f.alice, f.Clock.Now(), linkLifetime) })
	return token
}

// withWrongSecret is a well-formed token for the same User.
func withWrongSecret(token string) string { return strings.Replace(token, ".", ".X", 1) }

func (f *fixture) open(link login.Link) error { return errorOf(f.Logins.OpenLink(f.t.Context(), link)) }

func (f *fixture) opened(link login.Link) *view.Account {
	f.t.Helper()
	account, err := f.Logins.OpenLink(f.t.Context(), link)
	f.Must(err)
	return account
}

type linkKind struct {
	issue func(*fixture) string
	link  func(token string) login.Link
}

var (
	invitationLink  = linkKind{(*fixture).invite, login.Invitation}
	resetLink       = linkKind{(*fixture).startReset, login.Reset}
	mailedResetLink = linkKind{(*fixture).mailReset, login.Reset}
	emailCheckLink  = linkKind{(*fixture).startEmailCheck, login.EmailCheck}

	linkKinds = map[string]linkKind{"an invitation": invitationLink, "a reset": resetLink, "an email check": emailCheckLink}
)

func TestEveryLinkOpens(t *testing.T) {
	t.Parallel()
	for kindName, kind := range linkKinds {
		promise(t, kindName+" until it expires", func(f *fixture) {
			link := kind.link(kind.issue(f))
			f.forbidWrites()
			f.Clock.Step(linkLifetime - time.Nanosecond)
			wantEqual(f, "the User", f.opened(link).User.UID, f.alice.UID)
			f.Clock.Step(time.Nanosecond)
			f.want(f.open(link), login.ErrStaleToken)
		})
		promise(t, kindName+" only with its own token", func(f *fixture) {
			token := kind.issue(f)
			f.want(f.open(kind.link(withWrongSecret(token))), login.ErrStaleToken)
			for otherName, other := range linkKinds {
				if otherName != kindName {
					f.want(f.open(kind.link(other.issue(f))), login.ErrStaleToken)
				}
			}
			f.want(f.open(kind.link(token)), nil)
		})
		promise(t, kindName+" before the replica has heard of it", func(f *fixture) {
			f.Lag()
			f.want(f.open(kind.link(kind.issue(f))), nil)
		})
		for name, change := range map[string]func(*fixture){
			"a disable":           (*fixture).disable,
			"the User's expiry":   (*fixture).expire,
			"an invalid spec":     (*fixture).breakSpec,
			"the User's deletion": (*fixture).deleteUser,
			"a new subject":       (*fixture).changeSubject,
			"a new password":      (*fixture).changePassword,
			"a later one":         func(f *fixture) { kind.issue(f) },
		} {
			promise(t, kindName+" not after "+name+", even on a replica that lags", func(f *fixture) {
				link := kind.link(kind.issue(f))
				f.Lag()
				change(f)
				f.want(f.open(link), login.ErrStaleToken)
			})
		}
	}
}

func TestEachKindOfLinkHasItsOwnConditions(t *testing.T) {
	t.Parallel()
	verifyEmail := func(f *fixture) { f.Edit(f.alice, func() { f.alice.Spec.EmailUnverified = false }) }
	alone := (*fixture).leaveAlone
	for name, c := range map[string]struct {
		kind          linkKind
		before, after func(*fixture)
		want          error
	}{
		"a passwordless User is invited":          {invitationLink, (*fixture).makePasswordless, alone, nil},
		"a provider's User is not invited":        {invitationLink, (*fixture).becomeProviders, alone, login.ErrStaleToken},
		"a passwordless User has no reset":        {resetLink, alone, (*fixture).makePasswordless, login.ErrStaleToken},
		"a provider's User has no reset":          {resetLink, (*fixture).becomeProviders, alone, login.ErrStaleToken},
		"an unmailed reset outlives the address":  {resetLink, alone, (*fixture).changeEmail, nil},
		"a mailed reset opens":                    {mailedResetLink, alone, alone, nil},
		"a mailed reset ends with the address":    {mailedResetLink, alone, (*fixture).changeEmail, login.ErrStaleToken},
		"a mailed reset needs a verified address": {mailedResetLink, alone, (*fixture).unverifyEmail, login.ErrStaleToken},
		"an email check ends with the address":    {emailCheckLink, alone, (*fixture).changeEmail, login.ErrStaleToken},
		"an email check ends once it is verified": {emailCheckLink, alone, verifyEmail, login.ErrStaleToken},
	} {
		promise(t, name, func(f *fixture) {
			c.before(f)
			link := c.kind.link(c.kind.issue(f))
			c.after(f)
			f.want(f.open(link), c.want)
		})
	}
}

func TestLookingUpLinksIsBounded(t *testing.T) {
	t.Parallel()
	promise(t, "a malformed one asks the API server nothing", func(f *fixture) {
		token := f.startReset()
		f.forbidRequests()
		for _, malformed := range []string{"", "x" + token, token + "/.."} {
			f.want(f.open(login.Reset(malformed)), login.ErrStaleToken)
		}
	})
	promise(t, "unknown ones get twenty a second, and hold up no known one", func(f *fixture) {
		token := f.startReset()
		unknown := login.Reset(withWrongSecret(token))
		for range 20 {
			f.want(f.open(unknown), login.ErrStaleToken)
		}
		f.wantOutage(f.open(unknown))
		f.want(f.open(login.Reset(token)), nil)
		f.Clock.Step(time.Second)
		f.want(f.open(unknown), login.ErrStaleToken)
	})
	promise(t, "the view alone opens none", func(f *fixture) {
		link := login.Reset(f.startReset())
		f.failRequests()
		f.wantOutage(f.open(link))
	})
	promise(t, "only a good one shows the second factors", func(f *fixture) {
		f.enrol()
		token := f.startReset()
		f.forbidRequests()
		wantEqual(f, "for the link", f.Logins.FactorsFor(login.Reset(token)), login.Factors{AuthenticatorApp: true})
		wantEqual(f, "for a wrong one", f.Logins.FactorsFor(login.Reset(withWrongSecret(token))), login.Factors{})
	})
}

// spender issues and opens a link. What it returns spends that link on chosenHash.
type spender func(*fixture) func(login.Attempt) error

var passwordLinks = map[string]spender{
	"a reset": func(f *fixture) func(login.Attempt) error {
		token := f.startReset()
		account := f.opened(login.Reset(token))
		return func(attempt login.Attempt) error {
			return f.Logins.ResetPassword(f.t.Context(), account, token, attempt, chosenHash)
		}
	},
	"an invitation": func(f *fixture) func(login.Attempt) error {
		token := f.invite()
		account := f.opened(login.Invitation(token))
		return func(attempt login.Attempt) error {
			return errorOf(f.Logins.AcceptWithPassword(f.t.Context(), account, token, attempt, chosenHash))
		}
	},
}

func (f *fixture) wantChosen(want bool) {
	f.t.Helper()
	wantEqual(f, "the chosen password is stored", f.stored().Hash == chosenHash, want)
}

func TestALinkSetsAPassword(t *testing.T) {
	t.Parallel()
	for kind, prepare := range passwordLinks {
		promise(t, kind+" once, which ends the Sessions and a lock", func(f *fixture) {
			f.lock()
			spend := prepare(f)
			epoch := f.stored().SessionEpoch
			f.want(spend(login.Attempt{}), nil)
			f.wantChosen(true)
			wantEqual(f, "the epoch has risen", f.stored().SessionEpoch > epoch, true)
			f.want(spend(login.Attempt{}), login.ErrStaleToken)
			f.wantFailures(0)
		})
		promise(t, kind+" only with the second factor", func(f *fixture) {
			f.enrol()
			spend := prepare(f)
			f.want(spend(login.Attempt{}), login.ErrCodeRequired)
			f.want(spend(login.Attempt{Code: wrongCode}), identity.ErrRefused)
			f.wantFailures(1)
			f.wantChosen(false)
			want := audit.Record{Event: audit.LoginFailed, User: "alice", Method: "account", Reason: "wrong_credentials"}
			wantEqual(f, "the record", f.Audit.Last(audit.LoginFailed), want)
			f.want(spend(login.Attempt{Code: f.appCode()}), nil)
			f.wantChosen(true)
		})
		promise(t, kind+" past a lock by a passkey, and by no code", func(f *fixture) {
			f.addPasskey()
			f.lock()
			spend := prepare(f)
			f.want(spend(login.Attempt{}), login.ErrCodeRequired)
			f.want(spend(login.Attempt{Code: f.recovery[0]}), identity.ErrRefused)
			f.want(spend(login.Attempt{Passkey: f.assertion(f.key.With(authenticator.Unverified))}), identity.ErrRefused)
			f.wantChosen(false)
			f.want(spend(login.Attempt{Passkey: f.assertion(f.key)}), nil)
			f.wantFailures(0)
		})
		promise(t, kind+" not while writes fail, and stays good", func(f *fixture) {
			spend := prepare(f)
			f.failWrites()
			f.wantOutage(spend(login.Attempt{}))
			f.wantAudited(audit.InvitationUsed, 0)
			f.endOutage()
			f.want(spend(login.Attempt{}), nil)
		})
		for name, c := range map[string]struct {
			race func(*fixture)
			want error
		}{
			"a logout everywhere": {(*fixture).logOut, login.ErrChanged},
			"a second factor":     {(*fixture).enrol, login.ErrChanged},
			"another password":    {(*fixture).changePassword, login.ErrStaleToken},
			"a later link":        {func(f *fixture) { prepare(f) }, login.ErrStaleToken},
			"its expiry":          {func(f *fixture) { f.Clock.Step(linkLifetime) }, login.ErrStaleToken},
			"a successor":         {(*fixture).replaceUser, login.ErrChanged},
		} {
			promise(t, kind+" not if "+name+" comes after it was opened", func(f *fixture) {
				spend := prepare(f)
				c.race(f)
				f.want(spend(login.Attempt{}), c.want)
				f.wantChosen(false)
			})
		}
	}
	promise(t, "a reset is no login", func(f *fixture) {
		f.want(passwordLinks["a reset"](f)(login.Attempt{}), nil)
		f.wantAudited(audit.LoginSucceeded, 0)
	})
	promise(t, "an invitation is a login in the new epoch", func(f *fixture) {
		token := f.invite()
		account := f.opened(login.Invitation(token))
		proof, err := f.Logins.AcceptWithPassword(f.t.Context(), account, token, login.Attempt{}, chosenHash)
		f.wantProof(proof, err, identity.Password)
		f.wantAudited(audit.InvitationUsed, 1)
		f.wantCounted(login.ChannelInvitation, "succeeded")
	})
}

func TestAnInvitationAddsAPasskey(t *testing.T) {
	t.Parallel()
	accept := func(f *fixture, account *view.Account, token string) (login.Proof, error) {
		_, made := f.register(f.alice)
		proof, _, err := f.Logins.AcceptWithPasskey(f.t.Context(), account, token, clientAddress, made, "a key")
		return proof, err
	}
	promise(t, "once, and voids a generated password", func(f *fixture) {
		token := f.invite()
		account := f.opened(login.Invitation(token))
		f.want(f.Logins.CheckInvited(f.t.Context(), account, token, login.Attempt{}), nil)
		proof, err := accept(f, account, token)
		f.wantProof(proof, err, identity.Passkey)
		wantEqual(f, "has a password", f.stored().HasPassword(), false)
		f.want(errorOf(accept(f, account, token)), login.ErrStaleToken)
	})
	promise(t, "after one check of the second factor, which spends only the code", func(f *fixture) {
		f.enrol()
		token := f.invite()
		account := f.opened(login.Invitation(token))
		check := func(code string) error {
			return f.Logins.CheckInvited(f.t.Context(), account, token, login.Attempt{Code: code})
		}
		f.want(check(""), login.ErrCodeRequired)
		f.want(check(f.appCode()), nil)
		f.want(check(f.appCode()), identity.ErrRefused)
		f.lock()
		f.want(errorOf(accept(f, account, token)), nil)
	})
	promise(t, "not after a change of the credentials", func(f *fixture) {
		token := f.invite()
		account := f.opened(login.Invitation(token))
		f.beforeNext("update", f.enrol)
		f.want(errorOf(accept(f, account, token)), login.ErrChanged)
	})
	promise(t, "or stays unspent if the passkey cannot be stored", func(f *fixture) {
		token := f.invite()
		account := f.opened(login.Invitation(token))
		_, made := f.register(f.alice)
		_, _, err := f.Logins.AcceptWithPasskey(f.t.Context(), account, token, clientAddress, made, "a key")
		f.want(err, nil)
		token = f.invite()
		_, _, err = f.Logins.AcceptWithPasskey(f.t.Context(), f.opened(login.Invitation(token)), token, clientAddress, made, "again")
		f.want(err, passkey.ErrSpentChallenge)
		f.want(f.open(login.Invitation(token)), nil)
		f.wantAudited(audit.InvitationUsed, 1)
	})
}
