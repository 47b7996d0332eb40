package federation

import (
	"context"
	"errors"
	"slices"
	"sync"

	"keyturn.dev/keyturn/internal/cluster/view"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/identityprovider"
	"keyturn.dev/keyturn/internal/rules/latin1"
	"keyturn.dev/keyturn/internal/service/connector"
	"keyturn.dev/keyturn/internal/service/login"
)

// HasDirectory implements login.Providers.
func (s *Service) HasDirectory() bool { return len(s.directories()) > 0 }

func (s *Service) directories() []*identityprovider.Provider {
	return slices.DeleteFunc(s.Providers(), func(provider *identityprovider.Provider) bool { return !provider.IsDirectory() })
}

// FindEntry implements login.Providers.
func (s *Service) FindEntry(ctx context.Context, folded, typed string) (login.Entry, error) {
	found, err := s.search(ctx, typed)
	// A directory that is down may also hold this name. Go on only if a User already ties the name to the entry that we found.
	if len(found) == 1 && s.isTiedTo(folded, found[0]) {
		return found[0], nil
	}
	switch {
	case err != nil:
		return login.Entry{}, err
	case len(found) == 0:
		return login.Entry{}, &login.Refusal{Reason: "unknown_user"}
	case len(found) > 1:
		return login.Entry{}, &login.Refusal{Reason: "ambiguous_name"}
	}
	return found[0], nil
}

func (s *Service) isTiedTo(folded string, entry login.Entry) bool {
	tie := s.config.View.AccountByLoginName(folded).Upstream(entry.Provider.Name)
	return tie.Is(entry.Provider.Issuer, entry.Subject)
}

// IsDirectoryName reports whether somebody in a directory logs in with that name. A local User who took it would lock them out.
func (s *Service) IsDirectoryName(ctx context.Context, name string) (bool, error) {
	found, err := s.search(ctx, name)
	return len(found) > 0, err
}

// search asks the directories at the same time. With an error, it still lists what the others have found.
func (s *Service) search(ctx context.Context, typed string) ([]login.Entry, error) {
	directories := s.directories()
	found := make([][]login.Entry, len(directories))
	errs := make([]error, len(directories))
	var searches sync.WaitGroup
	for i, provider := range directories {
		searches.Go(func() {
			var subjects []string
			subjects, errs[i] = ask(ctx, s, provider, func(ctx context.Context, to connector.Directory) ([]string, error) {
				return to.Find(ctx, typed)
			})
			for _, subject := range subjects {
				found[i] = append(found[i], login.Entry{Provider: provider, Subject: subject})
			}
		})
	}
	searches.Wait()
	return slices.Concat(found...), errors.Join(errs...)
}

// AccountOf implements login.Providers.
func (s *Service) AccountOf(ctx context.Context, entry login.Entry) (*view.Account, error) {
	account, _, err := s.findAccount(ctx, entry.Provider, entry.Subject)
	return account, err
}

// Bind implements login.Providers.
func (s *Service) Bind(ctx context.Context, entry login.Entry, password string) (connector.Answer, error) {
	answer, err := ask(ctx, s, entry.Provider, func(ctx context.Context, to connector.Directory) (connector.Answer, error) {
		return to.LogIn(ctx, entry.Subject, latin1.ToUTF8(password))
	})
	if errors.Is(err, connector.ErrRefused) {
		return connector.Answer{}, identity.ErrRefused
	}
	return answer, err
}
