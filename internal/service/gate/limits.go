package gate

import (
	"time"

	"k8s.io/apimachinery/pkg/types"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/policy"
	"keyturn.dev/keyturn/internal/rules/ratelimit"
)

// bucket names one allowance. An APIKey's own has no policy.
type bucket struct {
	policy  types.UID
	rule    int
	subject string
	limit   v1alpha1.RateLimit
}

// spend takes one request from the allowance of each rule and of the APIKey, or says how long to wait for it.
func (g *Gate) spend(compiled *policy.Policy, match *policy.Match, caller *identity.Caller) (wait time.Duration) {
	for rule := range match.Rules() {
		if wait == 0 && rule.RateLimit != nil {
			wait = g.take(bucket{compiled.UID(), rule.Index, caller.Subject, *rule.RateLimit})
		}
	}
	if wait == 0 && caller.RateLimit != nil {
		wait = g.take(bucket{subject: caller.Subject, limit: *caller.RateLimit})
	}
	return wait
}

func (g *Gate) take(key bucket) time.Duration {
	if key.limit.Per.Duration <= 0 {
		return time.Minute // an APIKey with such a limit is not Ready
	}
	return ratelimit.Spend(g.limits.Of(key, int(key.limit.Requests), key.limit.Per.Duration), g.config.Now())
}
