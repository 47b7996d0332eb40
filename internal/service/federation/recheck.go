package federation

import (
	"cmp"
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"
	"k8s.io/apimachinery/pkg/util/wait"

	"keyturn.dev/keyturn/internal/cluster/view"
	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/identityprovider"
	"keyturn.dev/keyturn/internal/rules/session"
	"keyturn.dev/keyturn/internal/rules/token"
	"keyturn.dev/keyturn/internal/service/audit"
	"keyturn.dev/keyturn/internal/service/connector"
)

const (
	recheckWorkers = 8
	// A replica holds a User's tokens for at most recheckLease, and its calls end well within that.
	recheckLease   = 45 * time.Second
	recheckTimeout = 20 * time.Second
	// After an outage a User is tried again within this time. A round stops after that many outages, to spare etcd the writes.
	retryAfterOutage   = time.Minute
	maxOutagesPerRound = 8
	saveTries          = 3
	eraseEvery         = time.Minute
	// renewalsRememberedFor lets a provider stop giving refresh tokens, although a dormant User once got one.
	renewalsRememberedFor = 7 * 24 * time.Hour
)

var errNotDue = errors.New("another replica has the re-check")

// recheckAll asks the provider about everybody who is logged in through it, a little before recheckEvery has passed.
// Every replica does so, and a compare-and-swap on each User's credentials picks the one that asks.
func (s *Service) recheckAll(ctx context.Context, provider *identityprovider.Provider) {
	rounds := s.config.Clock.NewTicker(min(provider.RecheckEvery/10, 5*time.Second))
	defer rounds.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-rounds.C():
		}
		if s.config.View.Loaded() {
			s.recheckDue(ctx, provider)
		}
	}
}

func (s *Service) recheckDue(ctx context.Context, provider *identityprovider.Provider) {
	now := s.now()
	due := s.config.View.AccountsWhere(func(account *view.Account) bool {
		return provider.IsDue(account.Upstream(provider.Name), now)
	})
	// In an order of their own, replicas seldom reach for the same User.
	rand.Shuffle(len(due), func(i, j int) { due[i], due[j] = due[j], due[i] })
	var workers errgroup.Group
	var outages atomic.Int64
	workers.SetLimit(recheckWorkers)
	for _, account := range due {
		if ctx.Err() != nil || outages.Load() >= maxOutagesPerRound {
			break
		}
		if s.isLoggedInThrough(account, provider) {
			workers.Go(func() error {
				// A token that has been redeemed must be saved, even if the spec changes meanwhile.
				err := s.recheck(context.WithoutCancel(ctx), provider, account)
				if err != nil {
					outages.Add(1)
				}
				return err
			})
		}
	}
	if err := workers.Wait(); err != nil {
		s.config.Log.Warn("could not re-check some people, who stay logged in", "identityprovider", provider.Name, "error", err)
	}
}

func (s *Service) isLoggedInThrough(account *view.Account, provider *identityprovider.Provider) bool {
	return slices.ContainsFunc(s.config.View.SessionsOf(account.User.Name), func(one *session.Session) bool {
		isThrough := one.Login.Through != nil && one.Login.Through.ProviderUID == provider.UID
		return isThrough && s.config.View.Judge(one, s.now()).State != session.Ended
	})
}

// recheck returns an error if nothing was found out.
func (s *Service) recheck(ctx context.Context, provider *identityprovider.Provider, account *view.Account) error {
	secret := s.config.View.ServerSecret()
	to, err := s.lineTo(provider)
	if secret == nil || err != nil {
		return cmp.Or(err, token.ErrNoServerSecret)
	}
	claimed, err := s.claim(ctx, provider, account)
	if errors.Is(err, errNotDue) {
		return nil
	}
	if err != nil {
		return err
	}
	tokens, _ := secret.Decrypt(tokensPurpose(provider, account), claimed.Tokens) // what cannot be read is no token
	if keeper, keepsClaims := to.Connector.(connector.ClaimKeeper); keepsClaims && claimed.LaterTokens != "" {
		later, _ := secret.Decrypt(tokensPurpose(provider, account), claimed.LaterTokens)
		tokens = keeper.WithClaimsOf(tokens, later)
	}
	calling, cancel := context.WithTimeout(ctx, recheckTimeout)
	defer cancel()
	answer, err := to.Recheck(calling, claimed.Subject, tokens)
	s.count(provider, "recheck", err)

	result := outcome{provider: provider, answer: answer, err: err, sealed: sealTokens(secret, provider, account, answer.Tokens)}
	result.othersRenew = errors.Is(err, connector.ErrCannotAsk) && s.givesRefreshTokens(provider)
	endedFor, saveErr := s.save(ctx, account, claimed, result)
	switch {
	case endedFor != "":
		s.config.Audit.Write(ctx, audit.Record{
			Event:    audit.UpstreamAccessLost,
			User:     account.User.Name,
			Provider: provider.Name,
			Reason:   endedFor,
		})
	case err == nil && claimed.Tie == credential.TieCreated:
		s.updateNames(ctx, account, answer.Person)
	case result.isOutage():
		return err
	}
	return saveErr
}

func (s *Service) givesRefreshTokens(provider *identityprovider.Provider) bool {
	now := s.now()
	return len(s.config.View.AccountsWhere(func(account *view.Account) bool {
		entry := account.Upstream(provider.Name)
		return entry != nil && entry.Renewable && entry.Issuer == provider.Issuer && now.Sub(entry.CheckedAt) < renewalsRememberedFor
	})) > 0
}

// claim takes the lease on a User's entry, and returns the entry.
func (s *Service) claim(
	ctx context.Context, provider *identityprovider.Provider, account *view.Account,
) (claimed credential.Upstream, err error) {
	_, err = s.config.Store.UpdateCredentials(ctx, account.User, func(record *credential.Record) error {
		entry := record.Upstreams[provider.Name]
		now := s.now()
		if !provider.IsDue(entry, now) {
			return errNotDue
		}
		entry.NotBefore = now.Add(recheckLease).UTC()
		claimed = *entry
		return nil
	})
	return claimed, err
}

// save leaves the entry alone if a new login has replaced it meanwhile.
func (s *Service) save(
	ctx context.Context, account *view.Account, claimed credential.Upstream, result outcome,
) (endedFor string, err error) {
	for range saveTries {
		_, err = s.config.Store.UpdateCredentials(ctx, account.User, func(record *credential.Record) error {
			endedFor = ""
			entry := record.Upstreams[result.provider.Name]
			if entry == nil || entry.Tokens != claimed.Tokens {
				return nil
			}
			if entry.Is(claimed.Issuer, claimed.Subject) && entry.Login == claimed.Login {
				endedFor = result.applyTo(entry, s.now())
			} else if result.sealed != "" {
				entry.Tokens = result.sealed // that login brought no token, and kept the one that has just been spent
			}
			return nil
		})
		if err == nil {
			return endedFor, nil
		}
	}
	return "", err
}

// keepErasing removes providers' tokens once no Session can need them, even if the provider has been deleted.
// The pause varies, so that replicas seldom do the same work.
func (s *Service) keepErasing(ctx context.Context) {
	for {
		s.eraseOldTokens(ctx)
		select {
		case <-ctx.Done():
			return
		case <-s.config.Clock.After(wait.Jitter(eraseEvery, 1)):
		}
	}
}

func (s *Service) eraseOldTokens(ctx context.Context) {
	now := s.now()
	hasOldTokens := func(account *view.Account) bool {
		return account.Credentials != nil && account.Credentials.HasOldTokens(now)
	}
	for _, account := range s.config.View.AccountsWhere(hasOldTokens) {
		_, err := s.config.Store.UpdateCredentials(ctx, account.User, func(record *credential.Record) error {
			record.EraseOldTokens(now)
			return nil
		})
		if err != nil {
			s.config.Log.Warn("could not erase a provider's old tokens yet", "user", account.User.Name, "error", err)
			return
		}
	}
}
