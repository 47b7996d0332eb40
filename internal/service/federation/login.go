package federation

import (
	"context"
	"encoding/json"
	"errors"
	"time"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/cluster/facts"
	"keyturn.dev/keyturn/internal/cluster/view"
	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/identityprovider"
	"keyturn.dev/keyturn/internal/rules/token"
	"keyturn.dev/keyturn/internal/service/audit"
	"keyturn.dev/keyturn/internal/service/connector"
	"keyturn.dev/keyturn/internal/service/login"
)

const (
	// loginsPerMinute limits each account, since such a login writes to etcd and may need no slow hash.
	loginsPerMinute      = 120
	continuationLifetime = 5 * time.Minute
	continuationPurpose  = "upstream continuation"
	// maxTokenBytes keeps a provider's tokens within a form, and the credentials small.
	maxTokenBytes = 24 << 10
)

var (
	errAccountRefused = &Refusal{"account_refused", "your account here cannot log in just now; ask an administrator"}
	errTooLarge       = &Refusal{"answer_too_large", "the provider's answer is too large to keep, perhaps because you are in many groups; an administrator must make it send less"}
)

// vouched is a login that the provider has passed, and that may still need the User's own second factor.
// Until then it is stored nowhere, and travels encrypted in the form that asks for the code.
type vouched struct {
	Provider, ProviderUID string
	User, UserUID         string
	// Subject is the User's. An earlier release leaves it out.
	Subject      string
	SessionEpoch int64
	Entry        credential.Upstream
	// AttestedAt is zero if the provider did not say when the person proved who they are.
	AttestedAt time.Time
}

// refuse audits a refusal that no User has a part in. The provider may be nil, and a Refusal without a text says nothing.
func (s *Service) refuse(ctx context.Context, provider *identityprovider.Provider, attempt login.Attempt, refusal *Refusal) error {
	var name string
	if provider != nil {
		name = provider.Name
	}
	s.config.Logins.ReportRefusal(ctx, attempt, name, refusal.Reason)
	if refusal.Text == "" {
		return identity.ErrRefused
	}
	return refusal
}

// logIn takes a person whom the provider has recognised.
func (s *Service) logIn(ctx context.Context, provider *identityprovider.Provider, answer connector.Answer, attempt login.Attempt) (login.Proof, error) {
	ctx, person, secret := context.WithoutCancel(ctx), answer.Person, s.config.View.ServerSecret()
	switch err := provider.Admit(person); {
	case secret == nil:
		return login.Proof{}, token.ErrNoServerSecret
	case err != nil:
		return login.Proof{}, s.refuse(ctx, provider, attempt, &Refusal{reasonOf(err), err.Error()})
	case len(answer.Tokens) > maxTokenBytes:
		return login.Proof{}, s.refuse(ctx, provider, attempt, errTooLarge)
	case !s.loginLimits.Of(provider.UserName(person.Subject), loginsPerMinute, time.Minute).AllowN(s.config.Now(), 1):
		return login.Proof{}, errors.New("one account has logged in through an IdentityProvider too often")
	}
	account, tie, err := s.accountFor(ctx, provider, person, attempt)
	if refusal, isRefusal := errors.AsType[*Refusal](err); isRefusal {
		return login.Proof{}, s.refuse(ctx, provider, attempt, refusal)
	} else if err != nil {
		return login.Proof{}, err
	}
	begun := vouched{
		Provider: provider.Name, ProviderUID: provider.UID, User: account.User.Name, UserUID: string(account.User.UID),
		Subject: account.User.Subject(), SessionEpoch: account.Credentials.SessionEpoch,
		Entry: credential.Upstream{
			Issuer: provider.Issuer, Subject: person.Subject, Tie: tie, PasswordStamp: person.PasswordStamp,
			Tokens: sealTokens(secret, provider, account, answer.Tokens), Renewable: answer.Renewable,
		},
		AttestedAt: person.AuthenticatedAt,
	}
	recordCheck(&begun.Entry, provider, person, s.config.Now())

	proof, err := s.prove(ctx, provider, account, begun, attempt)
	switch {
	case errors.Is(err, login.ErrCodeRequired):
		plain, _ := json.Marshal(begun) // it has only text, numbers and times
		proof.Continuation = secret.Encrypt(continuationPurpose, plain)
	case errors.Is(err, login.ErrStaleToken), errors.Is(err, identity.ErrRefused) && !provider.IsDirectory():
		err = errAccountRefused
	}
	return proof, err
}

func reasonOf(notAdmitted error) string {
	if errors.Is(notAdmitted, identityprovider.ErrGroupsIncomplete) {
		return "groups_incomplete"
	}
	return "not_allowed"
}

func recordCheck(entry *credential.Upstream, provider *identityprovider.Provider, person identityprovider.Person, now time.Time) {
	entry.Groups, entry.CheckedAt, entry.NotBefore = provider.MappedGroups(person), now.UTC(), time.Time{}
	entry.CheckedGeneration, entry.CheckedAllow = provider.Generation, provider.AllowDigest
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

// prove stores the login, and with it any link, only in the write that lets it pass the second factor.
func (s *Service) prove(ctx context.Context, provider *identityprovider.Provider, account *view.Account, begun vouched, attempt login.Attempt) (login.Proof, error) {
	now, entry := s.config.Now(), begun.Entry
	through := &identity.Through{
		SessionUpstream: v1alpha1.SessionUpstream{Provider: provider.Name, ProviderUID: provider.UID, TimeAttested: !begun.AttestedAt.IsZero()},
		ExpiresAt:       now.Add(provider.SessionTTL),
	}
	vouch := login.Vouch{Provider: provider.Name, Methods: identity.Upstream, Roles: provider.RolesFor(entry.Groups)}
	if provider.IsDirectory() {
		vouch.Methods = identity.DirectoryPassword
	}
	if provider.Spec.TrustMFA {
		vouch.Methods |= identity.UpstreamSecondFactor
	}
	var isNewLink bool
	vouch.Record = func(record *credential.Record) error {
		last := record.Upstreams[provider.Name]
		if isNewLink = entry.Tie == credential.TieLinked && !isLinked(last, provider, entry.Subject); isNewLink && (hasLink(last, provider) || !provider.Spec.LinkByVerifiedEmail) {
			return errAccountRefused
		}
		if entry.KeepUntil = through.ExpiresAt.UTC(); last != nil && last.KeepUntil.After(entry.KeepUntil) {
			entry.KeepUntil = last.KeepUntil
		}
		record.RecordUpstreamLogin(provider.Name, entry, now)
		through.Login = record.Upstreams[provider.Name].Login
		return nil
	}
	proof, err := s.config.Logins.ProveUpstream(ctx, account, attempt, vouch)
	if err != nil {
		return proof, err
	}
	if proof.Login.Through = through; through.TimeAttested && begun.AttestedAt.Before(proof.Login.At) {
		proof.Login.At = begun.AttestedAt
	}
	if isNewLink {
		s.config.Audit.Write(ctx, audit.Record{Event: audit.AccountLinked, User: account.User.Name, Provider: provider.Name, Client: attempt.Client})
	}
	return proof, nil
}

func (s *Service) openContinuation(continuation string) (begun vouched, ok bool) {
	secret := s.config.View.ServerSecret()
	if secret == nil {
		return vouched{}, false
	}
	plain, _ := secret.Decrypt(continuationPurpose, continuation)
	err := json.Unmarshal(plain, &begun)
	return begun, err == nil && s.config.Now().Sub(begun.Entry.CheckedAt) < continuationLifetime
}

// Waiting is the account whose second factor a continuation of any kind waits for, or nil.
func (s *Service) Waiting(continuation string) *view.Account {
	if begun, ok := s.openContinuation(continuation); ok {
		return s.config.View.Account(begun.User)
	}
	return s.config.Logins.Waiting(continuation)
}

// Continue finishes a login of any kind that ended in login.ErrCodeRequired.
func (s *Service) Continue(ctx context.Context, continuation string, attempt login.Attempt) (login.Proof, error) {
	if !token.IsSealed(continuation) {
		return s.config.Logins.Continue(ctx, continuation, attempt)
	}
	begun, ok := s.openContinuation(continuation)
	if !ok {
		return login.Proof{}, login.ErrStaleToken
	}
	account, err := facts.ReadAccount(ctx, s.config.Store, s.config.View, begun.User)
	if err != nil {
		return login.Proof{}, err
	}
	provider := s.config.View.Provider(begun.Provider)
	if provider == nil || provider.UID != begun.ProviderUID || provider.Issuer != begun.Entry.Issuer || provider.AllowDigest != begun.Entry.CheckedAllow ||
		account == nil || string(account.User.UID) != begun.UserUID || account.Credentials.SessionEpoch != begun.SessionEpoch {
		return login.Proof{}, login.ErrStaleToken
	}
	if begun.Subject != "" && begun.Subject != account.User.Subject() {
		return login.Proof{}, login.ErrStaleToken
	}
	return s.prove(ctx, provider, account, begun, attempt)
}
