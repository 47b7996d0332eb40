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
	"keyturn.dev/keyturn/internal/rules/cache"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/latin1"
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
	hashes cache.Cache[passwordKey, token.Hash]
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
	hashes := otter.Must(&otter.Options[passwordKey, token.Hash]{
		MaximumSize:      maxRememberedPasswords,
		ExpiryCalculator: otter.ExpiryAccessing[passwordKey, token.Hash](rememberPasswordFor),
	})
	return &rememberedPasswords{salt: rand.Text(), hashes: hashes}
}

func (r *rememberedPasswords) hash(plain string) token.Hash {
	return token.HashOf(r.salt + password.Normalize(plain))
}

// Basic checks a login name and a password that come with every request. It has no place for a one-time code,
// so it refuses a user who has a second factor.
func (s *Service) Basic(ctx context.Context, loginName, plain string) (*view.Account, error) {
	t := &trial{Attempt: Attempt{LoginName: latin1.ToUTF8(loginName), Password: plain, Channel: ChannelBasic}, first: byPassword}
	folded, _ := loginname.Fold(t.LoginName)
	account := s.config.View.AccountByLoginName(folded)
	remembered, usable := s.rememberedPassword(account)
	if !usable {
		// The burst is gathered by name alone, so the wait says nothing about a password.
		first := false
		checked, err := flight.Share(ctx, &s.remembered.firstChecks, folded, func(ctx context.Context) (*view.Account, error) {
			first = true
			return s.checkAndRemember(ctx, t, folded)
		})
		if first {
			return checked, err
		}
		account = s.config.View.AccountByLoginName(folded)
		remembered, usable = s.rememberedPassword(account)
	}
	switch {
	case !usable:
		return s.checkAndRemember(ctx, t, folded)
	case remembered.Equal(s.remembered.hash(plain)):
		s.remembered.hashes.SetExpiresAfter(passwordKeyOf(account), rememberPasswordFor)
		return account, nil
	}
	// The right password would have passed by now, so the guesser knows that this one is wrong. It counts
	// from here on, and goes on counting if it never reaches the stored lockout.
	now := s.now()
	t.countedAsUnsaved = s.unsaved.add(account.User.UID, now)
	checked, err := s.checkAndRemember(ctx, t, folded)
	if t.countedAsUnsaved && (err == nil || errors.Is(err, identity.ErrRefused)) {
		s.unsaved.remove(account.User.UID, now)
	}
	return checked, err
}

// rememberedPassword reports false unless the password alone would be enough today, it has passed lately,
// and the stored and unsaved failures together stay below the lockout's threshold.
func (s *Service) rememberedPassword(account *view.Account) (hash token.Hash, usable bool) {
	now := s.now()
	if !account.CanUsePassword(now) || account.Credentials == nil {
		return hash, false
	}
	if account.Credentials.LockedAt(now) || account.Credentials.HasSecondFactor() {
		return hash, false
	}
	if threshold := s.config.Lockout.Threshold; threshold > 0 && s.failuresOf(account, now) >= threshold {
		return hash, false
	}
	entry, usable := s.remembered.hashes.GetEntryQuietly(passwordKeyOf(account)) // a guess must not keep it alive
	return entry.Value, usable
}

func (s *Service) checkAndRemember(ctx context.Context, t *trial, folded string) (*view.Account, error) {
	proof, err := s.passwordByName(ctx, t, folded)
	if errors.Is(err, ErrCodeRequired) {
		return nil, identity.ErrRefused
	}
	if err != nil {
		return nil, err
	}
	s.remembered.hashes.Set(passwordKeyOf(proof.account), s.remembered.hash(t.Password))
	return proof.account, nil
}
