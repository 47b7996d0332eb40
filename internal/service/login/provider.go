package login

import (
	"context"
	"errors"
	"net/url"
	"time"

	"keyturn.dev/keyturn/internal/cluster/view"
	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/identityprovider"
	"keyturn.dev/keyturn/internal/service/audit"
	"keyturn.dev/keyturn/internal/service/connector"
)

// ErrAccountRefused is for a person whom the provider has passed, and whose User cannot log in.
var ErrAccountRefused = &Refusal{Reason: "account_refused", Text: "your account here cannot log in just now; ask an administrator"}

// Providers is what a login needs of IdentityProviders. Package federation implements it. Its refusals are of type *Refusal.
type Providers interface {
	// HasDirectory reports whether some provider checks passwords that are typed at Keyturn.
	HasDirectory() bool
	// FindEntry finds the one entry, in all the directories together, that a login name fits.
	FindEntry(ctx context.Context, folded, typed string) (Entry, error)
	// AccountOf reads the User of an entry from the API server. It is nil before the first login.
	AccountOf(ctx context.Context, entry Entry) (*view.Account, error)
	// Bind sends a password to the directory. A wrong one gives identity.ErrRefused.
	Bind(ctx context.Context, entry Entry, password string) (connector.Answer, error)
	// Redeem trades the query that a browser brings back from a provider's page for that provider's answer.
	Redeem(ctx context.Context, provider *identityprovider.Provider, trip connector.Trip, query url.Values) (connector.Answer, error)
	// Admit checks an answer against the provider's spec, and finds or creates the person's User.
	Admit(ctx context.Context, provider *identityprovider.Provider, answer connector.Answer, client string) (*view.Account, *Vouch, error)
}

// Vouch is a provider's word that somebody is a User. Its fields' names are part of a continuation's format.
type Vouch struct {
	Provider, ProviderUID string
	// Entry goes into the User's credentials if the attempt passes.
	Entry credential.Upstream
	// AttestedAt is zero if the provider did not say when the person proved who they are.
	AttestedAt time.Time
}

// isFrom reports whether the provider, which may be nil, is still the same system, and admits the same people.
func (v *Vouch) isFrom(provider *identityprovider.Provider) bool {
	return provider != nil &&
		provider.UID == v.ProviderUID &&
		provider.Issuer == v.Entry.Issuer &&
		provider.AllowDigest == v.Entry.CheckedAllow
}

func methodsAt(provider *identityprovider.Provider) identity.Methods {
	methods := identity.Upstream
	if provider.IsDirectory() {
		methods = identity.DirectoryPassword
	}
	if provider.Spec.TrustMFA {
		methods |= identity.UpstreamSecondFactor
	}
	return methods
}

// Provider logs in somebody who has come back from a provider's page. It ends as Password does.
func (s *Service) Provider(
	ctx context.Context, provider *identityprovider.Provider, trip connector.Trip, query url.Values, client string,
) (Proof, error) {
	t := &trial{Attempt: Attempt{Client: client, Channel: ChannelUpstream}, first: byProvider, provider: provider}
	answer, err := s.config.Providers.Redeem(ctx, provider, trip, query)
	if err != nil {
		return Proof{}, s.reportStranger(ctx, t, err)
	}
	return s.takeAnswer(ctx, t, answer)
}

// takeAnswer goes on with a person whom the trial's provider has recognised.
func (s *Service) takeAnswer(ctx context.Context, t *trial, answer connector.Answer) (Proof, error) {
	ctx = context.WithoutCancel(ctx)
	account, vouch, err := s.config.Providers.Admit(ctx, t.provider, answer, t.Client)
	if err != nil {
		return Proof{}, s.reportStranger(ctx, t, err)
	}
	t.account = account
	t.vouch = vouch
	t.isRight = whileUnchanged(account)
	proof, err := s.decideVouched(ctx, t)
	// At the password form a refusal must look like that of a wrong password.
	mayExplain := errors.Is(err, identity.ErrRefused) && !t.provider.IsDirectory()
	if mayExplain || errors.Is(err, ErrStaleToken) {
		return Proof{}, ErrAccountRefused
	}
	return proof, s.offerSecondStep(t, err)
}

// decideVouched stores what the provider said, and any new link to it, only in the write that passes the second factor.
func (s *Service) decideVouched(ctx context.Context, t *trial) (Proof, error) {
	provider := t.provider
	now := s.now()
	through := &identity.Through{ExpiresAt: now.Add(provider.SessionTTL)}
	through.Provider = provider.Name
	through.ProviderUID = provider.UID
	through.TimeAttested = !t.vouch.AttestedAt.IsZero()

	var isNewLink bool
	t.onPass = func(record *credential.Record) error {
		entry := t.vouch.Entry
		last := record.Upstreams[provider.Name]
		isNewLink = entry.Tie == credential.TieLinked && !provider.IsLinkTo(last, entry.Subject)
		if isNewLink && (provider.IsLink(last) || !provider.Spec.LinkByVerifiedEmail) {
			return ErrAccountRefused
		}
		entry.KeepUntil = through.ExpiresAt.UTC()
		if last != nil && last.KeepUntil.After(entry.KeepUntil) {
			entry.KeepUntil = last.KeepUntil
		}
		record.RecordUpstreamLogin(provider.Name, entry, now)
		through.Login = record.Upstreams[provider.Name].Login
		return nil
	}
	proof, err := s.decideAndReport(ctx, t)
	if err != nil {
		return Proof{}, err
	}
	proof.login.Through = through
	if through.TimeAttested && t.vouch.AttestedAt.Before(proof.login.At) {
		proof.login.At = t.vouch.AttestedAt
	}
	if isNewLink {
		record := audit.Record{Event: audit.AccountLinked, User: t.account.User.Name, Provider: provider.Name, Client: t.Client}
		s.config.Audit.Write(ctx, record)
	}
	return proof, nil
}
