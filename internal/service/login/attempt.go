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

// Attempt is what somebody gives in one try at logging in.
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
}

// Proof is the result of an Attempt that passed. Nothing outside this package can make one.
type Proof struct {
	account *view.Account
	login   identity.Login
}

// Account has the credentials as the Attempt left them.
func (p Proof) Account() *view.Account { return p.account }

// Login says what was proved, and when.
func (p Proof) Login() identity.Login { return p.login }

// decide judges a trial against the stored credentials, in the same compare-and-swap that counts a failure.
// No answer is given before that, so parallel guesses on any number of replicas cannot outrun the lockout.
func (s *Service) decide(ctx context.Context, t *trial) (Proof, error) {
	ctx = context.WithoutCancel(ctx) // a guesser must not escape the count by hanging up
	user := t.account.User
	unlock, err := s.userLocks.lock(user.Name)
	if err != nil {
		return Proof{}, err
	}
	defer unlock()

	mayHaveAudience := s.mayHaveAudience(t)
	if !mayHaveAudience {
		t.Code = ""
	}
	result, err := s.store(ctx, t)
	if errors.Is(err, store.ErrNoCredentials) {
		return Proof{}, identity.ErrRefused
	}
	if err != nil {
		if result.counted && !t.countedAsUnsaved {
			s.unsaved.add(user.UID, s.now())
		}
		return Proof{}, err
	}
	s.noteEffects(ctx, t, result)
	switch {
	case result.passed():
		return Proof{account: t.stored, login: identity.Login{Methods: result.methods, At: s.now()}}, nil
	case result.needsCode && mayHaveAudience:
		return Proof{}, ErrCodeRequired
	case result.needsCode:
		return Proof{}, identity.ErrAudience
	case result.passkeyRefusal != nil:
		return Proof{}, refusePasskey(result.passkeyRefusal)
	}
	return Proof{}, identity.ErrRefused
}

// decideAndReport is decide for an account that may be unable to log in at all. It counts and audits the result.
func (s *Service) decideAndReport(ctx context.Context, t *trial) (proof Proof, err error) {
	defer func() { s.report(ctx, t, err) }()
	if !t.account.CanLogIn(s.now()) {
		return Proof{}, identity.ErrRefused
	}
	return s.decide(ctx, t)
}

// mayHaveAudience reports whether the user could have a token for the trial's audience after a second factor.
func (s *Service) mayHaveAudience(t *trial) bool {
	if t.Audience == "" {
		return true
	}
	withCode := s.config.View.Roles().OfUser(t.account.User, identity.OneTimeCode, t.providerRoles()...)
	return s.config.Audiences.Permits(withCode, s.config.Audiences.Canonical(t.Audience))
}

// store applies a trial to the credentials on the API server, and sets t.stored.
func (s *Service) store(ctx context.Context, t *trial) (result trialResult, err error) {
	user := t.account.User
	var latest credential.Record
	_, err = s.config.Store.UpdateCredentials(ctx, user, func(record *credential.Record) (err error) {
		result, err = t.applyTo(record, s.config.Lockout, s.now())
		if result.passed() {
			err = s.finish(t, result, record)
		}
		isFirstFactorRight := result.passed() || result.needsCode
		if isFirstFactorRight && s.unsaved.count(user.UID, s.now()) > 0 {
			// Force a write. Otherwise, while writes fail, wrong guesses would get 503 uncounted and the right one would pass.
			record.LastFailure = s.now().UTC()
		}
		latest = *record
		return err
	})
	t.stored = s.config.View.AccountFrom(user, &latest)
	return result, err
}

// finish adds to the write of a trial that has passed. An error undoes the whole trial.
func (s *Service) finish(t *trial, result trialResult, record *credential.Record) error {
	if result.methods.HasAny(identity.Passkey) {
		limit := s.passkeyLimits.Of(t.account.User.UID, passkeyLoginsPerMinute, time.Minute)
		if !limit.AllowN(s.now(), 1) {
			return errTooManyPasskeyLogins
		}
	}
	if t.onPass == nil {
		return nil
	}
	return t.onPass(record)
}

// noteEffects follows the write of a trial, which may have locked the account or spent a recovery code.
func (s *Service) noteEffects(ctx context.Context, t *trial, result trialResult) {
	user := t.account.User.Name
	switch {
	case t.stored.Credentials.LockedAt(s.now()):
		s.remembered.hashes.Invalidate(passwordKeyOf(t.stored)) // the view may hear of the lock late, or never
		if result.counted {
			s.config.Audit.Write(ctx, audit.Record{Event: audit.AccountLocked, User: user, Client: t.Client})
		}
	case result.methods.HasAny(identity.RecoveryCode):
		s.config.Audit.Write(ctx, audit.Record{Event: audit.RecoveryCodeUsed, User: user, Client: t.Client})
	}
}
