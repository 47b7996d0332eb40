package policy

import (
	"fmt"
	"net/http"
	"slices"
	"strings"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/identity"
)

// Request is the original request, as a proxy reports it.
type Request struct {
	Method, Host string
	// URI is the path and the query as the client sent them, undecoded.
	URI    string
	Header http.Header
}

// Path is the URI without its query.
func (r *Request) Path() string {
	path, _, _ := strings.Cut(r.URI, "?")
	return path
}

// Query is what follows the path.
func (r *Request) Query() string {
	_, query, _ := strings.Cut(r.URI, "?")
	return query
}

// Reason is the short word that a refusal carries.
type Reason string

// The reasons for which a policy refuses.
const (
	AmbiguousPath     Reason = "ambiguous-path"
	NoRule            Reason = "no-matching-rule"
	NoLogin           Reason = "login-required"
	MissingRole       Reason = "missing-role"
	MissingPermission Reason = "missing-permission"
	WrongSubject      Reason = "wrong-subject"
	MissingClaim      Reason = "missing-claim"
	ExpressionFalse   Reason = "expression-false"
	ExpressionError   Reason = "expression-error"
)

// Decision allows if it has no Reason.
type Decision struct {
	Reason Reason
	// Rule is nil for a preflight, and if no rule decided.
	Rule *Rule
	// Detail names what is missing. It is for the policy's author, not for the caller.
	Detail string
	cost   uint64
}

// Outcome is the decision in the words of a policy's tests.
func (d Decision) Outcome() v1alpha1.Expectation {
	switch d.Reason {
	case "":
		return v1alpha1.ExpectAllowed
	case NoLogin:
		return v1alpha1.ExpectUnauthenticated
	default:
		return v1alpha1.ExpectForbidden
	}
}

// Decide allows a request only if the caller is allowed under each of its readings.
// The caller is nil if nobody is logged in.
func (m *Match) Decide(request *Request, caller *identity.Caller) Decision {
	if m.literal.rule == nil {
		return m.refusal
	}
	var shared *evaluation // by all the request's expressions, and made only if there is one
	decide := func(r route) Decision {
		decision := r.rule.checkRequirements(caller)
		if decision.Reason != "" || r.rule.expression == nil {
			return decision
		}
		if shared == nil {
			shared = &evaluation{request: *request, caller: *caller}
		}
		if holds, err := shared.evaluate(r); err != nil {
			decision.Reason = ExpressionError
			decision.Detail = err.Error()
		} else if !holds {
			decision.Reason = ExpressionFalse
		}
		return decision
	}
	decision := decide(m.literal)
	for i := 0; i < len(m.others) && decision.Reason == ""; i++ {
		switch other := decide(m.others[i]); other.Reason {
		case "":
		case NoLogin:
			decision = other
			decision.Detail = fmt.Sprintf("read as %q", m.others[i].reading.path())
		default:
			decision = ambiguous(m.others[i], other.Summary())
		}
	}
	if shared != nil {
		decision.cost = shared.cost
	}
	return decision
}

// ambiguous refuses a request that is allowed as it was written, but not under another reading.
func ambiguous(r route, outcome string) Decision {
	return Decision{Reason: AmbiguousPath, Detail: fmt.Sprintf("read as %q: %s", r.reading.path(), outcome)}
}

// checkRequirements checks all of a rule's requirements but its expression.
func (r *Rule) checkRequirements(caller *identity.Caller) Decision {
	switch {
	case r.Anonymous:
		return Decision{Rule: r}
	case caller == nil || !slices.Contains(r.Schemes, caller.Scheme):
		return Decision{Reason: NoLogin, Rule: r}
	case r.anyRoles != nil && !slices.ContainsFunc(r.anyRoles, caller.HasRole):
		return Decision{Reason: MissingRole, Rule: r, Detail: "one of " + strings.Join(r.anyRoles, ", ")}
	case r.subjects != nil && !slices.Contains(r.subjects, caller.Subject):
		return Decision{Reason: WrongSubject, Rule: r, Detail: caller.Subject + " is not listed"}
	}
	for _, role := range r.allRoles {
		if !caller.HasRole(role) {
			return Decision{Reason: MissingRole, Rule: r, Detail: role}
		}
	}
	for _, permission := range r.permissions {
		if !caller.HasPermission(permission) {
			return Decision{Reason: MissingPermission, Rule: r, Detail: permission}
		}
	}
	for i := range r.claims {
		if !holdsClaim(caller.Identity, &r.claims[i]) {
			return Decision{Reason: MissingClaim, Rule: r, Detail: r.claims[i].Name}
		}
	}
	return Decision{Rule: r}
}
