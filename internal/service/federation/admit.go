package federation

import (
	"context"
	"errors"
	"time"

	"keyturn.dev/keyturn/internal/cluster/view"
	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/identityprovider"
	"keyturn.dev/keyturn/internal/rules/token"
	"keyturn.dev/keyturn/internal/service/connector"
	"keyturn.dev/keyturn/internal/service/login"
)

const (
	// loginsPerMinute limits each account, since such a login writes to etcd and may need no slow hash.
	loginsPerMinute = 120
	// maxTokenBytes keeps a provider's tokens within a form, and the credentials small.
	maxTokenBytes = 24 << 10
)

var errTooLarge = &login.Refusal{
	Reason: "answer_too_large",
	Text:   "the provider's answer is too large to keep, perhaps because you are in many groups; an administrator must make it send less",
}

// Admit implements login.Providers.
func (s *Service) Admit(
	ctx context.Context, provider *identityprovider.Provider, answer connector.Answer, client string,
) (*view.Account, *login.Vouch, error) {
	secret := s.config.View.ServerSecret()
	if secret == nil {
		return nil, nil, token.ErrNoServerSecret
	}
	person := answer.Person
	if err := provider.Admit(person); err != nil {
		return nil, nil, &login.Refusal{Reason: reasonOf(err), Text: err.Error()}
	}
	if len(answer.Tokens) > maxTokenBytes {
		return nil, nil, errTooLarge
	}
	limit := s.loginLimits.Of(provider.UserName(person.Subject), loginsPerMinute, time.Minute)
	if !limit.AllowN(s.now(), 1) {
		return nil, nil, errors.New("one account has logged in through an IdentityProvider too often")
	}
	account, tie, err := s.accountFor(ctx, provider, person, client)
	if err != nil {
		return nil, nil, err
	}
	entry := credential.Upstream{
		Issuer:        provider.Issuer,
		Subject:       person.Subject,
		Tie:           tie,
		PasswordStamp: person.PasswordStamp,
		Tokens:        sealTokens(secret, provider, account, answer.Tokens),
		Renewable:     answer.Renewable,
	}
	recordCheck(&entry, provider, person, s.now())
	return account, &login.Vouch{Provider: provider.Name, ProviderUID: provider.UID, Entry: entry, AttestedAt: person.AuthenticatedAt}, nil
}

func recordCheck(entry *credential.Upstream, provider *identityprovider.Provider, person identityprovider.Person, now time.Time) {
	entry.Groups = provider.MappedGroups(person)
	entry.CheckedAt = now.UTC()
	entry.CheckedGeneration = provider.Generation
	entry.CheckedAllow = provider.AllowDigest
	entry.NotBefore = time.Time{}
}

func reasonOf(notAdmitted error) string {
	if errors.Is(notAdmitted, identityprovider.ErrGroupsIncomplete) {
		return "groups_incomplete"
	}
	return "not_allowed"
}

// tokensPurpose keeps tokens that were copied from one User's Secret into another's from opening.
func tokensPurpose(provider *identityprovider.Provider, account *view.Account) string {
	return "upstream tokens " + provider.Name + " " + account.User.Name
}

func sealTokens(secret *token.ServerSecret, provider *identityprovider.Provider, account *view.Account, tokens []byte) string {
	if tokens == nil {
		return ""
	}
	return secret.Encrypt(tokensPurpose(provider, account), tokens)
}
