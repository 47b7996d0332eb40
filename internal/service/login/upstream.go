package login

import (
	"context"
	"errors"
	"slices"
	"time"

	"k8s.io/apimachinery/pkg/types"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/cluster/view"
	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/loginname"
	"keyturn.dev/keyturn/internal/rules/password"
	"keyturn.dev/keyturn/internal/rules/userspec"
)

// This file is what a login through an IdentityProvider shares with every other: the lockout and the second factor.

// Vouch is a provider's word that someone is a User.
type Vouch struct {
	Provider string
	Methods  identity.Methods
	// Roles are those that the provider gives.
	Roles []string
	// Record, if set, is applied to the credentials in the same write that lets the attempt pass.
	Record func(*credential.Record) error
}

// ProveUpstream checks an Attempt in which a Vouch replaces the password. The User's own second factor applies as usual.
// With ErrCodeRequired the caller must make its own continuation.
func (s *Service) ProveUpstream(ctx context.Context, account *view.Account, attempt Attempt, vouch Vouch) (proof Proof, err error) {
	attempt.vouch = &vouch
	defer func() { s.reportAttempt(ctx, account, attempt, err) }()
	if !account.CanLogIn(s.now()) {
		return Proof{}, identity.ErrRefused
	}
	proof, err = s.recordAttempt(ctx, account, attempt, func(record *credential.Record) (bool, error) {
		if record.SessionEpoch != account.Credentials.SessionEpoch {
			return false, ErrStaleToken
		}
		return true, nil
	})
	proof.Continuation = ""
	return proof, err
}

// IsLocalName reports whether a login name belongs to a User with a password of Keyturn's, even a disabled one.
// What is typed with such a name must never go to a directory.
func (s *Service) IsLocalName(ctx context.Context, folded string) (bool, error) {
	if slices.ContainsFunc(s.view.UsersWithKey(userspec.LoginKey(folded)), (*v1alpha1.User).HasLocalPassword) {
		return true, nil
	}
	justRegistered, err := s.config.Store.User(ctx, loginname.RegisteredObjectName(folded))
	return justRegistered != nil, err
}

// AsPassword runs a check that is not Keyturn's own at the cost of one that is: after a slow hash, and with a refusal
// held back in the same way. So the time does not show whose name it was, and the hashing budget limits such checks too.
func (s *Service) AsPassword(ctx context.Context, plain string, check func() (Proof, error)) (Proof, error) {
	if _, err := s.config.Hashing.Verify(ctx, password.Decoy, plain); err != nil {
		return Proof{}, err
	}
	hashedAt := time.Now()
	proof, err := check()
	return proof, delayRefusal(err, hashedAt)
}

// CountGuess counts a guess at something that has no User yet, and so no stored lockout. Each replica counts on its own.
// It reports false past the lockout's threshold. Call forgive if the guess turns out not to be wrong.
func (s *Service) CountGuess(target string) (forgive func(), allowed bool) {
	key, now := types.UID(target), s.now()
	if s.config.Lockout.Threshold == 0 {
		return func() {}, true
	}
	return func() { s.strangers.remove(key, now) }, s.strangers.add(key, now)
}

// GuessAtDirectory runs bind, which sends a User's password to a directory, unless the lockout forbids that.
// It counts identity.ErrRefused from bind as a wrong password. The account must be fresh from the API server.
func (s *Service) GuessAtDirectory(ctx context.Context, account *view.Account, attempt Attempt, provider string, bind func() error) error {
	now, lockout, user := s.now(), s.config.Lockout, account.User.UID
	attempt.vouch = &Vouch{Provider: provider, Methods: identity.DirectoryPassword}
	if !account.CanLogIn(now) || account.Credentials.LockedAt(now) {
		s.reportAttempt(ctx, account, attempt, identity.ErrRefused)
		return identity.ErrRefused
	}
	// The guess counts while it is under way, so that parallel ones cannot outrun the lockout.
	attempt.countedAsUnsaved = s.unsaved.add(user, now)
	keepCounted := false
	defer func() {
		if attempt.countedAsUnsaved && !keepCounted {
			s.unsaved.remove(user, now)
		}
	}()
	if lockout.Threshold > 0 && (!attempt.countedAsUnsaved || account.Credentials.RecentFailures(lockout, now)+s.unsaved.count(user, now) > lockout.Threshold) {
		return errors.New("too many guesses at one account are under way")
	}
	err := bind()
	if errors.Is(err, identity.ErrRefused) {
		_, err = s.recordAttempt(ctx, account, attempt, func(*credential.Record) (bool, error) { return false, nil })
		keepCounted = !errors.Is(err, identity.ErrRefused)
		s.reportAttempt(ctx, account, attempt, err)
	}
	return err
}
