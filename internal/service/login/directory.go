package login

import (
	"context"
	"errors"
	"slices"

	"k8s.io/apimachinery/pkg/types"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/identityprovider"
	"keyturn.dev/keyturn/internal/rules/loginname"
	"keyturn.dev/keyturn/internal/rules/password"
	"keyturn.dev/keyturn/internal/rules/userspec"
	"keyturn.dev/keyturn/internal/service/connector"
)

// Entry is an account in a directory.
type Entry struct {
	Provider *identityprovider.Provider
	Subject  string
}

var errTooManyGuesses = errors.New("too many guesses at one account are under way")

// isLocalName reports whether a login name belongs to a User with a password of Keyturn's, even a disabled one.
// What is typed with such a name must never go to a directory.
func (s *Service) isLocalName(ctx context.Context, folded string) (bool, error) {
	if slices.ContainsFunc(s.config.View.UsersWithKey(userspec.LoginKey(folded)), (*v1alpha1.User).HasLocalPassword) {
		return true, nil
	}
	justRegistered, err := s.config.Store.User(ctx, loginname.RegisteredObjectName(folded))
	return justRegistered != nil, err
}

// directoryPassword costs what a local password does: a slow hash, and a refusal that is held back in the same way.
// So the time does not show whose name it was, and the hashing budget limits such checks too.
func (s *Service) directoryPassword(ctx context.Context, folded string, attempt Attempt) (Proof, error) {
	if _, err := s.config.Hashing.Verify(ctx, password.Decoy, attempt.Password); err != nil {
		return Proof{}, err
	}
	hashedAt := s.now()
	ctx = context.WithoutCancel(ctx) // a guesser must not escape the count by hanging up
	proof, err := s.askDirectories(ctx, folded, &trial{Attempt: attempt, first: byProvider})
	return proof, s.delayRefusal(err, hashedAt)
}

// askDirectories counts guesses by the name before it searches. It counts them by the entry too before it binds,
// since a directory can know one entry by many names.
func (s *Service) askDirectories(ctx context.Context, folded string, t *trial) (Proof, error) {
	forgive, allowed := s.countStranger("name " + folded)
	if !allowed {
		return Proof{}, s.reportStranger(ctx, t, &Refusal{Reason: "locked"})
	}
	entry, err := s.config.Providers.FindEntry(ctx, folded, t.LoginName)
	if errors.Is(err, identity.ErrRefused) {
		return Proof{}, s.reportStranger(ctx, t, err)
	}
	forgive()
	if err != nil {
		return Proof{}, err
	}
	t.provider = entry.Provider
	t.account, err = s.config.Providers.AccountOf(ctx, entry)
	if err != nil {
		return Proof{}, err
	}
	bind := s.bindUser
	if t.account == nil {
		bind = s.bindStranger
	}
	answer, err := bind(ctx, *t, entry)
	if err != nil {
		return Proof{}, err
	}
	return s.takeAnswer(ctx, t, answer)
}

// countStranger counts a guess at something that has no User yet, and so no stored lockout. Each replica counts on its own.
// It reports false past the lockout's threshold. Call forgive if the guess turns out not to be wrong.
func (s *Service) countStranger(target string) (forgive func(), allowed bool) {
	if s.config.Lockout.Threshold == 0 {
		return func() {}, true
	}
	key := types.UID(target)
	now := s.now()
	allowed = s.strangers.add(key, now)
	return func() { s.strangers.remove(key, now) }, allowed
}

// bindStranger sends the password of somebody who has never logged in.
func (s *Service) bindStranger(ctx context.Context, t trial, entry Entry) (connector.Answer, error) {
	forgive, allowed := s.countStranger("entry " + entry.Provider.UserName(entry.Subject))
	if !allowed {
		return connector.Answer{}, s.reportStranger(ctx, &t, &Refusal{Reason: "locked"})
	}
	answer, err := s.config.Providers.Bind(ctx, entry, t.Password)
	if errors.Is(err, identity.ErrRefused) {
		return connector.Answer{}, s.reportStranger(ctx, &t, &Refusal{Reason: "wrong_credentials"})
	}
	forgive()
	return answer, err
}

// bindUser sends a User's password unless the lockout forbids that, and counts a wrong one.
// The trial's account must be fresh from the API server.
func (s *Service) bindUser(ctx context.Context, t trial, entry Entry) (connector.Answer, error) {
	now := s.now()
	user := t.account.User.UID
	if !t.account.CanLogIn(now) || t.account.Credentials.LockedAt(now) {
		s.report(ctx, &t, identity.ErrRefused)
		return connector.Answer{}, identity.ErrRefused
	}
	// The guess counts while it is under way, so that parallel ones cannot outrun the lockout.
	t.countedAsUnsaved = s.unsaved.add(user, now)
	staysCounted := false
	defer func() {
		if t.countedAsUnsaved && !staysCounted {
			s.unsaved.remove(user, now)
		}
	}()
	threshold := s.config.Lockout.Threshold
	if threshold > 0 && (!t.countedAsUnsaved || s.failuresOf(t.account, now) > threshold) {
		return connector.Answer{}, errTooManyGuesses
	}
	answer, err := s.config.Providers.Bind(ctx, entry, t.Password)
	if !errors.Is(err, identity.ErrRefused) {
		return answer, err
	}
	t.isRight = func(*credential.Record) (bool, error) { return false, nil }
	_, err = s.decideAndReport(ctx, &t)
	staysCounted = !errors.Is(err, identity.ErrRefused) // the failure could not be stored
	return connector.Answer{}, err
}

// DirectoryOf is the directory that a caller has logged in through, or nil.
func (s *Service) DirectoryOf(caller identity.Caller) *identityprovider.Provider {
	if caller.Login.Through == nil {
		return nil
	}
	provider := s.config.View.Provider(caller.Login.Through.Provider)
	if provider == nil || !provider.IsDirectory() {
		return nil
	}
	return provider
}

// ConfirmDirectoryPassword is ConfirmPassword for a caller who has logged in through a directory.
func (s *Service) ConfirmDirectoryPassword(ctx context.Context, caller identity.Caller, attempt Attempt) (Proof, error) {
	ctx = context.WithoutCancel(ctx)
	provider := s.DirectoryOf(caller)
	if provider == nil {
		return Proof{}, identity.ErrRefused
	}
	account, err := s.readAccount(ctx, caller.User)
	if err != nil {
		return Proof{}, err
	}
	tie := account.Upstream(provider.Name)
	if tie == nil || account.User.Subject() != caller.Subject || password.TooLong(attempt.Password) {
		return Proof{}, identity.ErrRefused
	}
	t := &trial{Attempt: attempt, first: byProvider, account: account, provider: provider, isRight: whileUnchanged(account)}
	if _, err := s.bindUser(ctx, *t, Entry{Provider: provider, Subject: tie.Subject}); err != nil {
		return Proof{}, err
	}
	return s.decideAndReport(ctx, t)
}
