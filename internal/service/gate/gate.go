// Package gate makes the decision that every proxy protocol asks for: it finds the policy and the rule,
// authenticates the caller, and words the answer.
package gate

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/policy"
	"keyturn.dev/keyturn/internal/rules/ratelimit"
	"keyturn.dev/keyturn/internal/rules/site"
	"keyturn.dev/keyturn/internal/service/audit"
	"keyturn.dev/keyturn/internal/service/tokens"
)

// Policies finds compiled policies.
type Policies interface {
	// Policy is nil for one that is unknown or invalid.
	Policy(namespace, name string) *policy.Policy
	// Usable is false while no decision may be made.
	Usable() bool
}

// Authenticator turns each kind of credential into a caller, or into one of the errors of package identity.
type Authenticator interface {
	Token(ctx context.Context, value string, audiences []string) (identity.Caller, error)
	Cookie(ctx context.Context, value string, audiences []string) (identity.Caller, error)
	APIKey(ctx context.Context, value string, audiences []string) (identity.Caller, error)
	ServiceAccount(ctx context.Context, value string, audiences []string) (identity.Caller, error)
	ExternalToken(value string, audiences []string) (identity.Caller, error)
	Basic(ctx context.Context, name, password string, audiences []string) (identity.Caller, error)
}

// Config is what a Gate works with.
type Config struct {
	Policies      Policies
	Authenticator Authenticator
	Assertions    *tokens.Assertions
	Site          *site.Site
	Audit         *audit.Log
	Log           *slog.Logger
	Metrics       prometheus.Registerer
	Now           func() time.Time
	// Unavailable is told why a decision could not be made.
	Unavailable func(cause error)
	// Page words a refusal for a browser, and sets the headers that go with it.
	Page func(http.Header, Explanation) string
}

// Gate is safe for concurrent use.
type Gate struct {
	config   Config
	limits   *ratelimit.Table[bucket]
	metrics  *metrics
	mistakes *mistakeLog
}

// New returns a Gate.
func New(config Config) *Gate {
	return &Gate{
		config:   config,
		limits:   ratelimit.NewTable[bucket](),
		metrics:  newMetrics(config.Metrics),
		mistakes: newMistakeLog(config.Log, config.Now),
	}
}

// Decide answers a Question.
func (g *Gate) Decide(ctx context.Context, q *Question) Answer {
	started := time.Now()
	answer := g.decide(ctx, q)
	// nginx turns any status but 401 and 403 into 500. That is right for a 503, which is a failure, but not for a 429.
	if q.Route == Nginx && answer.Status == http.StatusTooManyRequests {
		answer.Status = http.StatusForbidden
	}
	if answer.Status >= http.StatusBadRequest && q.Route != Nginx && isNavigation(q.Header) {
		answer.page = g.config.Page
	}
	if answer.Status != http.StatusOK {
		g.metrics.countRefusal(answer.Reason)
		g.mistakes.note(ctx, q, &answer)
	}
	g.metrics.observe(q.Route, answer.Status, time.Since(started))
	return answer
}

func (g *Gate) decide(ctx context.Context, q *Question) Answer {
	if !g.config.Policies.Usable() {
		return unavailable
	}
	if q.describesRequestInHeaders() {
		return forbidden(reasonPathHeader)
	}
	if fault := q.Fault(); fault != "" {
		return Answer{Status: http.StatusForbidden, Reason: reasonMalformed, detail: fault}
	}
	compiled := g.config.Policies.Policy(q.Namespace, q.Policy)
	if compiled == nil {
		return forbidden(reasonNoPolicy)
	}
	match := compiled.Match(&q.Request)
	var caller *identity.Caller
	var failure error
	if len(match.Schemes()) > 0 {
		var found identity.Caller
		found, failure = g.authenticate(ctx, q, &match, compiled.Audiences())
		if failure == nil {
			caller = &found
		}
	}

	decision := match.Decide(&q.Request, caller)
	if decision.Reason == policy.NoLogin {
		return g.withoutCaller(ctx, q, &match, failure)
	}
	answer := forbidden(decision.Reason)
	switch decision.Reason {
	case "":
		answer = g.allow(q, compiled, caller)
	case policy.AmbiguousPath, policy.ExpressionError:
		answer.detail = decision.Summary()
	}
	if caller == nil || answer.Status == http.StatusServiceUnavailable {
		return answer
	}
	if answer.Status == http.StatusOK {
		if wait := g.spend(compiled, &match, caller); wait > 0 {
			return Answer{Status: http.StatusTooManyRequests, Reason: reasonRateLimited, RetryAfter: wait}
		}
		return answer
	}
	g.auditRefusal(ctx, q, answer.Reason, audit.Record{User: caller.User, Subject: caller.Subject, Session: caller.Session})
	return answer
}

// auditRefusal completes a record that says who was refused.
func (g *Gate) auditRefusal(ctx context.Context, q *Question, reason policy.Reason, record audit.Record) {
	record.Event = audit.AccessDenied
	record.Reason = string(reason)
	record.Policy = q.Namespace + "/" + q.Policy
	record.Method = q.Method
	record.Path = q.Path()
	g.config.Audit.Write(ctx, record)
}

func (g *Gate) withoutCaller(ctx context.Context, q *Question, match *policy.Match, failure error) Answer {
	switch {
	case errors.Is(failure, identity.ErrAudience):
		holder, _ := errors.AsType[identity.AudienceError](failure)
		g.auditRefusal(ctx, q, reasonAudience, audit.Record{User: holder.User, Subject: holder.Subject, Session: holder.Session})
		return forbidden(reasonAudience) // logging in again would not help
	case errors.Is(failure, errNoCredential):
		return g.askToLogIn(q, match, policy.NoLogin)
	case errors.Is(failure, errLongToken):
		return g.askToLogIn(q, match, reasonLongToken)
	case errors.Is(failure, identity.ErrRefused):
		return g.askToLogIn(q, match, reasonInvalid)
	}
	g.config.Unavailable(failure)
	return unavailable
}
