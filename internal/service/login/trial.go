package login

import (
	"time"

	"keyturn.dev/keyturn/internal/cluster/view"
	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/identityprovider"
)

// firstFactor is what an attempt begins with.
type firstFactor int

const (
	byPassword firstFactor = iota
	// byToken is a link, or the continuation of a password. Either stands in for the password.
	byToken
	byProvider
	byPasskey
	// byNewPasskey ends an invitation. Any second factor was checked before the passkey could be made.
	byNewPasskey
)

// guessable are the methods that the lockout protects.
const guessable = identity.Password | identity.DirectoryPassword | identity.OneTimeCode | identity.RecoveryCode

// trial is an Attempt with all that has been found out about it.
type trial struct {
	Attempt
	first firstFactor
	// account is nil until a User has been found.
	account *view.Account
	// provider is set for byProvider, and vouch once that provider has recognised the person.
	provider *identityprovider.Provider
	vouch    *Vouch
	// isRight says whether the first factor fits the stored credentials.
	isRight func(*credential.Record) (bool, error)
	// onPass, if set, changes the credentials in the same write that lets the trial pass.
	onPass func(*credential.Record) error
	// countedAsUnsaved is true if the trial is among the unsaved failures already.
	countedAsUnsaved bool

	// stored is the account as decide has found or left it on the API server.
	stored *view.Account
}

type trialResult struct {
	// methods are those by which the trial passed; none if it did not.
	methods   identity.Methods
	needsCode bool
	// counted is true if the trial added a failure to the record.
	counted bool
	// passkeyRefusal says why a passkey did not pass. That is not counted, since it is no guess.
	passkeyRefusal error
}

func (r trialResult) passed() bool { return r.methods != identity.NoMethods }

// applyTo changes the record as one trial does: it spends the code, and resets or raises the count of failures.
func (t *trial) applyTo(record *credential.Record, lockout credential.Lockout, now time.Time) (trialResult, error) {
	if record.LockedAt(now) && t.heedsLockout(record) {
		return trialResult{}, nil
	}
	if t.first == byPassword && !record.HasPassword() {
		return trialResult{}, nil
	}
	right, err := t.isRight(record)
	if err != nil {
		return trialResult{}, err
	}
	var second identity.Methods
	switch {
	case !right || t.first == byNewPasskey:
	case t.Passkey != nil:
		if err := t.Passkey.Use(record.Passkeys, now); err != nil {
			return trialResult{passkeyRefusal: err}, nil //nolint:nilerr // a refusal is a result, and an error an outage
		}
		second = identity.Passkey
	case record.HasSecondFactor() && t.Code == "":
		// The first factor alone leaves the count as it is, or it would buy endless guesses at the code.
		return trialResult{needsCode: true}, nil
	case record.HasSecondFactor():
		second = record.UseCode(t.Code, now)
		right = second != identity.NoMethods
	}
	if !right {
		record.Fail(lockout, now)
		return trialResult{counted: lockout.Threshold > 0}, nil
	}
	methods := t.firstMethods() | second
	// A login that had nothing to guess leaves the count alone, or each one would give a guesser new tries.
	if methods.HasAny(guessable) {
		record.Unlock()
	}
	return trialResult{methods: methods}, nil
}

// heedsLockout reports whether a lock stops the trial. The lockout is against guessing, and only a password or a
// code can be guessed. So a passkey passes, and so does a login at a provider's page or a link that may lead to one.
func (t *trial) heedsLockout(record *credential.Record) bool {
	switch {
	case t.Passkey != nil || t.first == byNewPasskey:
		return false
	case t.first == byToken || t.firstMethods().HasAny(identity.Upstream):
		return record.HasSecondFactor() && (t.Code != "" || record.Passkeys == nil)
	}
	return true
}

// firstMethods are what the first factor proves if it is right.
func (t *trial) firstMethods() identity.Methods {
	switch t.first {
	case byPasskey, byNewPasskey:
		return identity.Passkey
	case byProvider:
		return methodsAt(t.provider)
	}
	return identity.Password
}

func (t *trial) providerRoles() []string {
	if t.vouch == nil {
		return nil
	}
	return t.provider.RolesFor(t.vouch.Entry.Groups)
}

// whileUnchanged is the isRight of a first factor that has passed already. It lapses when the account's epoch is raised,
// as by a new password.
func whileUnchanged(account *view.Account) func(*credential.Record) (bool, error) {
	return func(record *credential.Record) (bool, error) {
		if record.SessionEpoch != account.Credentials.SessionEpoch {
			return false, ErrStaleToken
		}
		return true, nil
	}
}
