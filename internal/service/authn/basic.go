package authn

import (
	"context"
	"crypto/rand"
	"errors"
	"time"

	"github.com/maypok86/otter/v2"
	"golang.org/x/sync/singleflight"
	"k8s.io/apimachinery/pkg/types"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/cluster/view"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/latin1"
	"keyturn.dev/keyturn/internal/rules/loginname"
	"keyturn.dev/keyturn/internal/rules/password"
	"keyturn.dev/keyturn/internal/rules/token"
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

// Basic authenticates a login name and a password that come with every request. It has no place for a one-time
// code, so it refuses a user who has a second factor.
func (a *Authenticator) Basic(ctx context.Context, loginName, plain string, audiences []string) (identity.Caller, error) {
	account, err := a.basicAccount(ctx, Attempt{LoginName: latin1.ToUTF8(loginName), Password: plain, Channel: ChannelBasic})
	if err != nil {
		return identity.Caller{}, err
	}
	caller := identity.Caller{Identity: a.view.Identity(account, identity.Password), Scheme: v1alpha1.SchemeBasic, User: account.User.Name}
	return a.config.Audiences.Require(caller, audiences)
}

func (a *Authenticator) basicAccount(ctx context.Context, attempt Attempt) (*view.Account, error) {
	folded, _ := loginname.Fold(attempt.LoginName)
	account := a.view.AccountByLoginName(folded)
	remembered, usable := a.rememberedPassword(account)
	if !usable {
		// The burst is gathered by name alone, so the wait says nothing about a password.
		first := false
		checked, err := runOnce(ctx, &a.remembered.firstChecks, folded, func(ctx context.Context) (*view.Account, error) {
			first = true
			return a.checkAndRemember(ctx, folded, attempt)
		})
		if first {
			return checked, err
		}
		account = a.view.AccountByLoginName(folded)
		remembered, usable = a.rememberedPassword(account)
	}
	switch {
	case !usable:
		return a.checkAndRemember(ctx, folded, attempt)
	case remembered.Equal(a.remembered.hash(attempt.Password)):
		a.remembered.hashes.SetExpiresAfter(passwordKeyOf(account), rememberPasswordFor)
		return account, nil
	}
	// The right password would have passed by now, so the guesser knows that this one is wrong. It counts
	// from here on, and goes on counting if it never reaches the stored lockout.
	now := a.now()
	attempt.countedAsUnsaved = a.unsaved.add(account.User.UID, now)
	checked, err := a.checkAndRemember(ctx, folded, attempt)
	if attempt.countedAsUnsaved && (err == nil || errors.Is(err, identity.ErrRefused)) {
		a.unsaved.remove(account.User.UID, now)
	}
	return checked, err
}

// rememberedPassword reports false unless the password alone would be enough today, it has passed lately,
// and the stored and unsaved failures together stay below the lockout's threshold.
func (a *Authenticator) rememberedPassword(account *view.Account) (hash token.Hash, usable bool) {
	now, lockout := a.now(), a.config.Lockout
	if !account.CanUsePassword(now) || account.Credentials == nil || account.Credentials.LockedAt(now) || account.Credentials.HasSecondFactor() {
		return hash, false
	}
	if lockout.Threshold > 0 && account.Credentials.RecentFailures(lockout, now)+a.unsaved.count(account.User.UID, now) >= lockout.Threshold {
		return hash, false
	}
	entry, usable := a.remembered.hashes.GetEntryQuietly(passwordKeyOf(account)) // a guess must not keep it alive
	return entry.Value, usable
}

func (a *Authenticator) checkAndRemember(ctx context.Context, folded string, attempt Attempt) (*view.Account, error) {
	proof, err := a.passwordByName(ctx, folded, attempt)
	if errors.Is(err, ErrCodeRequired) {
		return nil, identity.ErrRefused
	}
	if err == nil {
		a.remembered.hashes.Set(passwordKeyOf(proof.Account), a.remembered.hash(attempt.Password))
	}
	return proof.Account, err
}
