package login

import (
	"context"
	"errors"
	"time"

	"keyturn.dev/keyturn/internal/cluster/store"
	"keyturn.dev/keyturn/internal/cluster/view"
	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/passkey"
	"keyturn.dev/keyturn/internal/service/audit"
)

// ErrCodeRequired means that the password was right, and that the user must give a one-time code or a passkey too.
var ErrCodeRequired = errors.New("a one-time code is required")

// Attempt is one try at logging in.
type Attempt struct {
	LoginName string
	Password  string
	Code      string // from an authenticator app, or a recovery code
	// Passkey, from ReadPasskey, takes the place of the code, or logs in by itself.
	Passkey *passkey.Assertion
	Client  string // the address that it came from
	Channel Channel
	// Audience is what a token will be asked for, if anything, so that no code is spent on a login that must fail.
	Audience string

	// countedAsUnsaved is true if the attempt is among the unsaved failures already.
	countedAsUnsaved bool
	// vouch is set if a provider's word stands in for the password.
	vouch *Vouch
	// byToken is true if a continuation or a link does.
	byToken bool
}

// firstFactor is what the attempt has proved if its check passes.
func (a *Attempt) firstFactor() identity.Methods {
	if a.vouch != nil {
		return a.vouch.Methods
	}
	if a.Channel == ChannelPasskey {
		return identity.Passkey
	}
	return identity.Password
}

// heedsLockout reports whether a lock stops the attempt. The lockout is against guessing, and only a password or a
// code can be guessed. So a passkey passes, and so does a login at a provider's page or a link that may lead to one.
func (a *Attempt) heedsLockout(record *credential.Record) bool {
	switch {
	case a.Passkey != nil:
		return false
	case a.byToken || a.firstFactor().HasAny(identity.Upstream):
		return record.HasSecondFactor() && (a.Code != "" || record.Passkeys == nil)
	}
	return true
}

// Proof is the result of an Attempt that passed.
type Proof struct {
	// Account has the credentials that the Attempt was checked against.
	Account *view.Account
	Login   identity.Login
	// Continuation comes with ErrCodeRequired, and replaces the password in Continue.
	Continuation string
}

// passwordCheck says whether the password, or the token that replaces it, is right for the stored record.
type passwordCheck func(*credential.Record) (bool, error)

// recordAttempt decides an attempt against the stored record, in the same compare-and-swap that counts a failure.
// No answer is given before that, so parallel guesses on any number of replicas cannot outrun the lockout.
// With an error from check, the Proof still has the account as it is stored.
func (s *Service) recordAttempt(ctx context.Context, account *view.Account, attempt Attempt, check passwordCheck) (Proof, error) {
	// A guesser must not escape the count by hanging up.
	ctx, user := context.WithoutCancel(ctx), account.User
	unlock, err := s.userLocks.lock(user.Name)
	if err != nil {
		return Proof{}, err
	}
	defer unlock()

	withCode := s.view.Identity(account, identity.Password|identity.OneTimeCode)
	if attempt.vouch != nil {
		withCode = s.view.Roles().OfUser(user, identity.OneTimeCode, attempt.vouch.Roles...)
	}
	audiencePermitted := s.config.Audiences.Permits(withCode, s.config.Audiences.Canonical(attempt.Audience))
	if !audiencePermitted {
		attempt.Code = ""
	}
	var result attemptResult
	var stored credential.Record
	_, err = s.config.Store.UpdateCredentials(ctx, user, func(record *credential.Record) (err error) {
		result, err = applyAttempt(record, check, &attempt, s.config.Lockout, s.now())
		if result.methods.HasAny(identity.Passkey) && !s.passkeyLimits.Of(user.UID, passkeyLoginsPerMinute, time.Minute).AllowN(s.now(), 1) {
			return errTooManyPasskeyLogins
		}
		if result.passed() && attempt.vouch != nil && attempt.vouch.Record != nil {
			err = attempt.vouch.Record(record)
		}
		if (result.passed() || result.needsCode) && s.unsaved.count(user.UID, s.now()) > 0 {
			// Force a write. Otherwise, while writes fail, wrong guesses would get 503 uncounted and the right one would pass.
			record.LastFailure = s.now().UTC()
		}
		stored = *record
		return err
	})
	proof := Proof{Account: s.view.AccountFrom(user, &stored)}
	switch {
	case errors.Is(err, store.ErrNoCredentials):
		return Proof{}, identity.ErrRefused
	case err != nil:
		if result.counted && !attempt.countedAsUnsaved {
			s.unsaved.add(user.UID, s.now())
		}
		return proof, err
	case stored.LockedAt(s.now()):
		s.remembered.hashes.Invalidate(passwordKeyOf(proof.Account)) // the view may hear of the lock late, or never
		if result.counted {
			s.config.Audit.Write(ctx, audit.Record{Event: audit.AccountLocked, User: user.Name, Client: attempt.Client})
		}
	case result.methods.HasAny(identity.RecoveryCode):
		s.config.Audit.Write(ctx, audit.Record{Event: audit.RecoveryCodeUsed, User: user.Name, Client: attempt.Client})
	}
	switch {
	case result.needsCode && !audiencePermitted:
		return Proof{}, identity.ErrAudience
	case result.needsCode:
		return Proof{Account: proof.Account, Continuation: s.continuation(proof.Account)}, ErrCodeRequired
	case result.passkeyRefusal != nil:
		return Proof{}, refusePasskey(result.passkeyRefusal)
	case !result.passed():
		return Proof{}, identity.ErrRefused
	}
	proof.Login = identity.Login{Methods: result.methods, At: s.now()}
	return proof, nil
}

type attemptResult struct {
	// methods are those by which the attempt passed; none if it did not.
	methods   identity.Methods
	needsCode bool
	// counted is true if the attempt added a failure to the record.
	counted bool
	// passkeyRefusal says why a passkey did not pass. That is not counted, since it is no guess.
	passkeyRefusal error
}

func (r attemptResult) passed() bool { return r.methods != identity.NoMethods }

// applyAttempt changes the record as one attempt does: it spends the code, and resets or raises the count of failures.
func applyAttempt(record *credential.Record, check passwordCheck, attempt *Attempt, lockout credential.Lockout, now time.Time) (attemptResult, error) {
	first := attempt.firstFactor()
	if (record.LockedAt(now) && attempt.heedsLockout(record)) || (first == identity.Password && !attempt.byToken && !record.HasPassword()) {
		return attemptResult{}, nil
	}
	right, err := check(record)
	if err != nil {
		return attemptResult{}, err
	}
	var second identity.Methods
	switch {
	case right && attempt.Passkey != nil:
		if err := attempt.Passkey.Use(record.Passkeys, now); err != nil {
			return attemptResult{passkeyRefusal: err}, nil //nolint:nilerr // a refusal is a result, and an error an outage
		}
		second = identity.Passkey
	case right && record.HasSecondFactor():
		// The password alone leaves the count as it is, or it would buy endless guesses at the code.
		if attempt.Code == "" {
			return attemptResult{needsCode: true}, nil
		}
		second = record.UseCode(attempt.Code, now)
		right = second != identity.NoMethods
	}
	if !right {
		record.Fail(lockout, now)
		return attemptResult{counted: lockout.Threshold > 0}, nil
	}
	// A login that had nothing to guess leaves the count alone, or each one would give a guesser new tries.
	if (first | second).HasAny(identity.Password | identity.DirectoryPassword | identity.OneTimeCode | identity.RecoveryCode) {
		record.Unlock()
	}
	return attemptResult{methods: first | second}, nil
}
