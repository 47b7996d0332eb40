package gate

import (
	"math"
	"net/http"
	"strconv"
	"time"

	"keyturn.dev/keyturn/internal/rules/policy"
)

// Answer is a decision, ready for any protocol.
type Answer struct {
	Status int
	// Identity holds an allow's values for identity.Headers, in their order. It has the last only if the policy asks for assertions.
	Identity []string

	Reason     policy.Reason
	Challenges []string
	LoginURL   string
	RetryAfter time.Duration
	page       func(http.Header, Explanation) string
	// detail is for the log. The caller never sees it.
	detail string
}

var unavailable = Answer{Status: http.StatusServiceUnavailable, Reason: reasonUnavailable, RetryAfter: time.Second}

func forbidden(reason policy.Reason) Answer {
	return Answer{Status: http.StatusForbidden, Reason: reason}
}

// Refusal returns the headers and the body of an Answer that does not allow.
func (a *Answer) Refusal() (http.Header, string) {
	header := http.Header{
		"X-Auth-Reason":          {string(a.Reason)},
		"Cache-Control":          {"no-store"},
		"Content-Type":           {"text/plain; charset=utf-8"},
		"X-Content-Type-Options": {"nosniff"},
	}
	if a.Challenges != nil {
		header["Www-Authenticate"] = a.Challenges
	}
	if a.RetryAfter > 0 {
		header.Set("Retry-After", strconv.Itoa(int(math.Ceil(a.RetryAfter.Seconds()))))
	}
	if a.Status == http.StatusFound {
		header.Set("Location", a.LoginURL)
	} else if a.LoginURL != "" {
		header.Set("X-Auth-Login", a.LoginURL)
	}
	explanation := explain(a.Status, a.Reason)
	if a.page != nil {
		return header, a.page(header, explanation)
	}
	return header, explanation.Text + " (" + string(a.Reason) + ")\n"
}
