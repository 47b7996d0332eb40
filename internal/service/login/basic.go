package login

import (
	"context"
	"crypto/rand"
	"errors"
	"time"

	"github.com/maypok86/otter/v2"
	"golang.org/x/sync/singleflight"
	"k8s.io/apimachinery/pkg/types"

	"keyturn.dev/keyturn/internal/cluster/view"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/loginname"
	"keyturn.dev/keyturn/internal/rules/password"
	"keyturn.dev/keyturn/internal/rules/token"
	"keyturn.dev/keyturn/internal/service/flight"
)

const (
	maxRememberedPasswords = 10_000
	// A fast hash of a password stays in memory only while it is in use.
	rememberPasswordFor = 5 * time.Minute
)

// rememberedPasswords holds a fast hash of the Basic password that last passed for each User, so that the next
// request needs no slow one. It holds no refusal: a quick one would tell a guesser what a locked user's own
// client keeps sending.
type rememberedPasswords struct {
	salt   string
	hashes *otter.Cache[passwordKey, token.Hash]
	// firstChecks makes a burst of requests wait for the slow hash of the first.
	firstChecks singleflight.Group
}

type passwordKey struct {
	user    types.UID
	version int64
}

func passwordKeyOf(account *view.Account) passwordKey {
	return passwordKey{account.User.UID, account.Credentials.PasswordVersion}
}

func newRememberedPasswords() *rememberedPasswords {
	return &rememberedPasswords{salt: rand.Text(), hashes: otter.Must(&otter.Options[passwordKey, token.Hash]{
		MaximumSize: maxRememberedPasswords, ExpiryCalculator: otter.ExpiryAccessing[passwordKey, token.Hash](rememberPasswordFor),
	})}
}

func (r *rememberedPasswords) hash(plain string) token.Hash {
	return token.HashOf(r.salt + password.Normalize(plain))
}

func (s *Service) Basic(ctx context.Context, attempt Attempt) (*view.Account, error) {
	folded, _ := loginname.Fold(attempt.LoginName)
	account := s.view.AccountByLoginName(folded)
	remembered, usable := s.rememberedPassword(account)
	if !usable {
		// The burst is gathered by name alone, so the wait says nothing about a password.
		first := false
		checked, err := flight.Share(ctx, &s.remembered.firstChecks, folded, func(ctx context.Context) (*view.Account, error) {
			first = true
			return s.checkAndRemember(ctx, folded, attempt)
		})
		if first {
			return checked, err
		}
		account = s.view.AccountByLoginName(folded)
		remembered, usable = s.rememberedPassword(account)
	}
	switch {
	case !usable:
		return s.checkAndRemember(ctx, folded, attempt)
	case remembered.Equal(s.remembered.hash(attempt.Password)):
		s.remembered.hashes.SetExpiresAfter(passwordKeyOf(account), rememberPasswordFor)
		return account, nil
	}
	// The right password would have passed by now, so the guesser knows that this one is wrong. It counts
	// from here on, and goes on counting if it never reaches the stored lockout.
	now := s.now()
	attempt.countedAsUnsaved = s.unsaved.add(account.User.UID, now)
	checked, err := s.checkAndRemember(ctx, folded, attempt)
	if attempt.countedAsUnsaved && (err == nil || errors.Is(err, identity.ErrRefused)) {
		s.unsaved.remove(account.User.UID, now)
	}
	return checked, err
}

// rememberedPassword reports false unless the password alone would be enough today, it has passed lately,
// and the stored and unsaved failures together stay below the lockout's threshold.
func (s *Service) rememberedPassword(account *view.Account) (hash token.Hash, usable bool) {
	now, lockout := s.now(), s.config.Lockout
	if !account.CanUsePassword(now) || account.Credentials == nil || account.Credentials.LockedAt(now) || account.Credentials.HasSecondFactor() {
		return hash, false
	}
	if lockout.Threshold > 0 && account.Credentials.RecentFailures(lockout, now)+s.unsaved.count(account.User.UID, now) >= lockout.Threshold {
		return hash, false
	}
	entry, usable := s.remembered.hashes.GetEntryQuietly(passwordKeyOf(account)) // a guess must not keep it alive
	return entry.Value, usable
}

func (s *Service) checkAndRemember(ctx context.Context, folded string, attempt Attempt) (*view.Account, error) {
	proof, err := s.passwordByName(ctx, folded, attempt)
	if errors.Is(err, ErrCodeRequired) {
		return nil, identity.ErrRefused
	}
	if err == nil {
		s.remembered.hashes.Set(passwordKeyOf(proof.Account), s.remembered.hash(attempt.Password))
	}
	return proof.Account, err
}
