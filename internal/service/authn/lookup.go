package authn

import (
	"context"
	"errors"
	"time"

	"github.com/maypok86/otter/v2"
	"golang.org/x/sync/singleflight"
	"golang.org/x/time/rate"

	"keyturn.dev/keyturn/internal/cluster/facts"
	"keyturn.dev/keyturn/internal/rules/cache"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/ratelimit"
	"keyturn.dev/keyturn/internal/rules/session"
	"keyturn.dev/keyturn/internal/rules/token"
	"keyturn.dev/keyturn/internal/service/flight"
)

const (
	lookupsPerSecond = 100
	lookupWait       = 500 * time.Millisecond
	maxLookupAnswers = 10_000
	// An answer that can change must not outlast the second within which a revocation takes hold.
	answerTTL      = 500 * time.Millisecond
	endedAnswerTTL = 10 * time.Minute
)

// LookupBudget names an allowance for asking the API server about Sessions that the view does not have.
type LookupBudget string

// OwnBudget is for a Session's name that only Keyturn can have put into a credential.
const OwnBudget LookupBudget = ""

// BudgetOf gives each HMAC key a budget of its own, since an app that holds one can make up any number of names.
func BudgetOf(access *token.Access) LookupBudget {
	if access.Algorithm.IsHMAC() {
		return LookupBudget(access.KeyID)
	}
	return OwnBudget
}

// sessionLookups asks the API server about Sessions that the view does not have yet, and caches the answers.
type sessionLookups struct {
	budgets *ratelimit.Table[LookupBudget]
	flights singleflight.Group
	answers cache.Cache[string, lookupAnswer]
}

func newSessionLookups() *sessionLookups {
	return &sessionLookups{
		budgets: ratelimit.NewTable[LookupBudget](),
		answers: otter.Must(&otter.Options[string, lookupAnswer]{MaximumSize: maxLookupAnswers}),
	}
}

type lookupAnswer struct {
	liveSession // zero unless the Session is live
	validUntil  time.Time
}

// lookUpSession returns ErrRefused for a Session that has ended or never existed.
func (a *Authenticator) lookUpSession(ctx context.Context, name string, budget LookupBudget, now time.Time) (liveSession, error) {
	answer, cached := a.lookups.answers.GetIfPresent(name)
	if !cached || now.After(answer.validUntil) {
		var err error
		answer, err = flight.Share(ctx, &a.lookups.flights, name+string(budget), func(ctx context.Context) (lookupAnswer, error) {
			return a.readSession(ctx, name, budget)
		})
		if err != nil {
			return liveSession{}, err
		}
	}
	if answer.session == nil {
		return liveSession{}, identity.ErrRefused
	}
	return answer.liveSession, nil
}

// LookupLimit is the rate limit behind a budget.
func (a *Authenticator) LookupLimit(budget LookupBudget) *rate.Limiter {
	return a.lookups.budgets.Of(budget, lookupsPerSecond, time.Second)
}

// AwaitLookup waits until the budget allows one more look-up. It fails if that would take too long.
func (a *Authenticator) AwaitLookup(ctx context.Context, budget LookupBudget) error {
	ctx, cancel := context.WithTimeout(ctx, lookupWait)
	defer cancel()
	if a.LookupLimit(budget).Wait(ctx) != nil {
		return errors.New("too many Sessions are being looked up")
	}
	return nil
}

func (a *Authenticator) readSession(ctx context.Context, name string, budget LookupBudget) (lookupAnswer, error) {
	if err := a.AwaitLookup(ctx, budget); err != nil {
		return lookupAnswer{}, err
	}
	asked := a.now()
	s, err := facts.ReadSession(ctx, a.config.Store, name)
	if err != nil {
		return lookupAnswer{}, err
	}
	found, verdict, err := a.checkSession(ctx, s)
	if err != nil && !errors.Is(err, identity.ErrRefused) {
		return lookupAnswer{}, err
	}
	answer := lookupAnswer{liveSession: found, validUntil: asked.Add(answerTTL)}
	if verdict.State == session.Ended && !verdict.IsReversibleEnd() {
		answer.validUntil = asked.Add(endedAnswerTTL)
	}
	a.lookups.answers.Set(name, answer)
	return answer, nil
}
