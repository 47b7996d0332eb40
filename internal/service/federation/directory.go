package federation

import (
	"context"
	"errors"
	"slices"
	"sync"

	"keyturn.dev/keyturn/internal/cluster/facts"
	"keyturn.dev/keyturn/internal/cluster/view"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/identityprovider"
	"keyturn.dev/keyturn/internal/rules/latin1"
	"keyturn.dev/keyturn/internal/rules/loginname"
	"keyturn.dev/keyturn/internal/rules/password"
	"keyturn.dev/keyturn/internal/service/connector"
	"keyturn.dev/keyturn/internal/service/login"
)

// Password checks a name and a password: against Keyturn's own if the name is a local User's, and otherwise at the
// one directory that knows the name.
func (s *Service) Password(ctx context.Context, attempt login.Attempt) (login.Proof, error) {
	auth, directories := s.config.Logins, s.directories()
	attempt.LoginName = latin1.ToUTF8(attempt.LoginName)
	folded, err := loginname.Fold(attempt.LoginName)
	if len(directories) == 0 || err != nil || attempt.Password == "" || password.TooLong(attempt.Password) {
		return auth.Password(ctx, attempt)
	}
	if isLocal, err := auth.IsLocalName(ctx, folded); err != nil {
		return login.Proof{}, err
	} else if isLocal {
		return auth.Password(ctx, attempt)
	}
	// A guesser must not escape the count by hanging up.
	return auth.AsPassword(ctx, attempt.Password, func() (login.Proof, error) {
		return s.directoryPassword(context.WithoutCancel(ctx), directories, folded, attempt)
	})
}

// directoryPassword counts guesses by the name before it searches. It counts them by the entry too before it binds,
// since a directory can know one entry by many names.
func (s *Service) directoryPassword(ctx context.Context, directories []*identityprovider.Provider, folded string, attempt login.Attempt) (login.Proof, error) {
	forgiveName, allowed := s.config.Logins.CountGuess("name " + folded)
	if !allowed {
		return login.Proof{}, s.refuse(ctx, nil, attempt, &Refusal{Reason: "locked"})
	}
	provider, subject, err := s.findEntry(ctx, directories, folded, attempt.LoginName)
	if refusal, isRefusal := errors.AsType[*Refusal](err); isRefusal {
		return login.Proof{}, s.refuse(ctx, nil, attempt, refusal)
	}
	forgiveName()
	var account *view.Account
	if err == nil {
		account, _, err = s.findAccount(ctx, provider, subject)
	}
	var answer connector.Answer
	if err == nil {
		answer, err = s.bind(ctx, provider, subject, account, attempt)
	}
	if err != nil {
		return login.Proof{}, err
	}
	return s.logIn(ctx, provider, answer, attempt)
}

// findEntry needs exactly one entry in all the directories together.
func (s *Service) findEntry(ctx context.Context, directories []*identityprovider.Provider, folded, typed string) (*identityprovider.Provider, string, error) {
	found, err := s.search(ctx, directories, typed)
	// The name might be that of a directory that is down, and the password with it. That is ruled out only by a User who has the name.
	if len(found) == 1 && s.config.View.AccountByLoginName(folded).Upstream(found[0].provider.Name).Is(found[0].provider.Issuer, found[0].subject) {
		err = nil
	}
	switch {
	case err != nil:
		return nil, "", err
	case len(found) == 0:
		return nil, "", &Refusal{Reason: "unknown_user"}
	case len(found) > 1:
		return nil, "", &Refusal{Reason: "ambiguous_name"}
	}
	return found[0].provider, found[0].subject, nil
}

type directoryEntry struct {
	provider *identityprovider.Provider
	subject  string
}

// search asks the directories at the same time. With an error, it still lists what the others have found.
func (s *Service) search(ctx context.Context, directories []*identityprovider.Provider, typed string) ([]directoryEntry, error) {
	found, errs := make([][]directoryEntry, len(directories)), make([]error, len(directories))
	var searches sync.WaitGroup
	for i, provider := range directories {
		searches.Go(func() {
			var subjects []string
			subjects, errs[i] = ask(ctx, s, provider, func(ctx context.Context, to connector.Directory) ([]string, error) { return to.Find(ctx, typed) })
			for _, subject := range subjects {
				found[i] = append(found[i], directoryEntry{provider, subject})
			}
		})
	}
	searches.Wait()
	return slices.Concat(found...), errors.Join(errs...)
}

func (s *Service) directories() []*identityprovider.Provider {
	return slices.DeleteFunc(s.Providers(), func(provider *identityprovider.Provider) bool { return !provider.IsDirectory() })
}

// IsDirectoryName reports whether somebody in a directory logs in with that name. A local User who took it would lock them out.
func (s *Service) IsDirectoryName(ctx context.Context, name string) (bool, error) {
	found, err := s.search(ctx, s.directories(), name)
	return len(found) > 0, err
}

// bind sends the password to the directory, within the lockout. The account is nil before the first login.
func (s *Service) bind(ctx context.Context, provider *identityprovider.Provider, subject string, account *view.Account, attempt login.Attempt) (answer connector.Answer, err error) {
	send := func() (err error) {
		answer, err = ask(ctx, s, provider, func(ctx context.Context, to connector.Directory) (connector.Answer, error) {
			return to.LogIn(ctx, subject, latin1.ToUTF8(attempt.Password))
		})
		if errors.Is(err, connector.ErrRefused) {
			return identity.ErrRefused
		}
		return err
	}
	if account != nil {
		err = s.config.Logins.GuessAtDirectory(ctx, account, attempt, provider.Name, send)
		return answer, err
	}
	forgive, allowed := s.config.Logins.CountGuess("entry " + provider.UserName(subject))
	if !allowed {
		return answer, s.refuse(ctx, provider, attempt, &Refusal{Reason: "locked"})
	}
	if err = send(); errors.Is(err, identity.ErrRefused) {
		return answer, s.refuse(ctx, provider, attempt, &Refusal{Reason: "wrong_credentials"})
	}
	forgive()
	return answer, err
}

// DirectoryOf is the directory that a caller has logged in through, or nil.
func (s *Service) DirectoryOf(caller identity.Caller) *identityprovider.Provider {
	if through := caller.Login.Through; through != nil {
		if provider := s.config.View.Provider(through.Provider); provider != nil && provider.IsDirectory() {
			return provider
		}
	}
	return nil
}

// ConfirmPassword is Authenticator.ConfirmPassword for a caller who has logged in through that directory.
func (s *Service) ConfirmPassword(ctx context.Context, provider *identityprovider.Provider, caller identity.Caller, attempt login.Attempt) (login.Proof, error) {
	auth, ctx := s.config.Logins, context.WithoutCancel(ctx)
	account, err := facts.ReadAccount(ctx, s.config.Store, s.config.View, caller.User)
	if err != nil {
		return login.Proof{}, err
	}
	entry := account.Upstream(provider.Name)
	if entry == nil || account.User.Subject() != caller.Subject || password.TooLong(attempt.Password) {
		return login.Proof{}, identity.ErrRefused
	}
	if _, err := s.bind(ctx, provider, entry.Subject, account, attempt); err != nil {
		return login.Proof{}, err
	}
	return auth.ProveUpstream(ctx, account, attempt, login.Vouch{Provider: provider.Name, Methods: identity.DirectoryPassword})
}
