package authn

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"github.com/maypok86/otter/v2"
	"golang.org/x/sync/singleflight"
	"golang.org/x/time/rate"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/cache"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/token"
	"keyturn.dev/keyturn/internal/service/flight"
)

const (
	reviewLifetime = 10 * time.Second
	goodReviews    = 20_000
	badReviews     = 5_000
	// Reviews have three separate rate limits, so that made-up tokens cannot starve running pods: one for tokens
	// that have passed before, one for new tokens of a ServiceAccount that has passed (a stranger cannot guess
	// its UID), and one for all others.
	newReviewsPerSecond     = 20
	renewedReviewsPerSecond = 200
)

// Reviewer asks the cluster whose token this is. The name is empty for one that is not good for the audience.
type Reviewer interface {
	ReviewToken(ctx context.Context, raw, audience string) (username string, err error)
}

type review struct {
	subject string
	account token.Hash // of the subject and its UID
	expiry  time.Time
	at      time.Time
}

type reviews struct {
	good, bad                                   cache.Cache[token.Hash, review]
	accounts                                    cache.Cache[token.Hash, struct{}]
	unknownAccounts, knownAccounts, knownTokens *rate.Limiter
	flights                                     singleflight.Group
}

func newReviews() *reviews {
	return &reviews{
		good:            otter.Must(&otter.Options[token.Hash, review]{MaximumSize: goodReviews}),
		bad:             otter.Must(&otter.Options[token.Hash, review]{MaximumSize: badReviews}),
		accounts:        otter.Must(&otter.Options[token.Hash, struct{}]{MaximumSize: goodReviews}),
		unknownAccounts: rate.NewLimiter(newReviewsPerSecond, 2*newReviewsPerSecond),
		knownAccounts:   rate.NewLimiter(newReviewsPerSecond, 2*newReviewsPerSecond),
		knownTokens:     rate.NewLimiter(renewedReviewsPerSecond, 2*renewedReviewsPerSecond),
	}
}

// ServiceAccount authenticates a projected token whose audience is the issuer URL.
func (a *Authenticator) ServiceAccount(ctx context.Context, raw string, audiences []string) (identity.Caller, error) {
	if len(raw) > token.MaxBytes {
		return identity.Caller{}, identity.ErrRefused
	}
	now := a.now()
	hash := token.HashOf(raw)
	claimed, passedBefore := a.reviews.good.GetIfPresent(hash)
	if !passedBefore {
		claimed = a.readClaims(raw)
	}
	// Refuse a token that could not pass even if its unverified claims were true, without asking the API server.
	id := a.view.Roles().OfServiceAccount(claimed.subject)
	if id == nil || !now.Before(claimed.expiry) {
		return identity.Caller{}, identity.ErrRefused
	}
	if now.Sub(claimed.at) >= reviewLifetime {
		limit := a.reviews.unknownAccounts
		if passedBefore {
			limit = a.reviews.knownTokens
		} else if _, known := a.reviews.accounts.GetIfPresent(claimed.account); known {
			limit = a.reviews.knownAccounts
		}
		if failed, known := a.reviews.bad.GetIfPresent(hash); known && now.Sub(failed.at) < reviewLifetime {
			return identity.Caller{}, identity.ErrRefused
		}
		_, err := flight.Share(ctx, &a.reviews.flights, string(hash[:]), func(ctx context.Context) (struct{}, error) {
			return struct{}{}, a.reviewWithCluster(ctx, raw, claimed, limit)
		})
		if err != nil {
			return identity.Caller{}, err
		}
	}
	caller := identity.Caller{Identity: id, Scheme: v1alpha1.SchemeServiceAccount, NotAfter: claimed.expiry}
	return a.config.Audiences.Require(caller, audiences)
}

// readClaims returns the zero review for a token that is not addressed to us, or is good at the API server too.
func (a *Authenticator) readClaims(raw string) review {
	var claims struct {
		jwt.RegisteredClaims
		Kubernetes struct{ ServiceAccount struct{ UID string } } `json:"kubernetes.io"`
	}
	_, _, err := jwt.NewParser().ParseUnverified(raw, &claims)
	forCluster := func(audience string) bool {
		return a.config.Audiences.Canonical(audience) == v1alpha1.AudienceKubernetes
	}
	// Our own tokens must not go to the API server, which would hand them back to our webhook.
	if err != nil || claims.Issuer == a.config.Issuer || claims.ExpiresAt == nil ||
		!slices.Contains(claims.Audience, a.config.Issuer) || slices.ContainsFunc(claims.Audience, forCluster) {
		return review{}
	}
	account := token.HashOf(claims.Subject + " " + claims.Kubernetes.ServiceAccount.UID)
	return review{subject: claims.Subject, account: account, expiry: claims.ExpiresAt.Time}
}

func (a *Authenticator) reviewWithCluster(ctx context.Context, raw string, claimed review, limit *rate.Limiter) error {
	if !limit.Allow() {
		return errors.New("too many ServiceAccount tokens are being reviewed")
	}
	claimed.at = a.now()
	username, err := a.config.Cluster.ReviewToken(ctx, raw, a.config.Issuer)
	if err != nil {
		return err
	}
	hash := token.HashOf(raw)
	if username != claimed.subject {
		a.reviews.good.Invalidate(hash)
		a.reviews.bad.Set(hash, claimed)
		return identity.ErrRefused
	}
	a.reviews.good.Set(hash, claimed)
	a.reviews.accounts.Set(claimed.account, struct{}{})
	return nil
}
