package policy

import (
	"cmp"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/identity"
)

// Every server runs a policy's tests each time that it loads it.
const (
	maxTests         = 256
	maxTestBytes     = 8 << 10
	maxTestsCost     = 10 * maxCost
	maxTestsCompared = 32 * maxCompared
)

func (p *Policy) runTests(tests []v1alpha1.PolicyTest) error {
	var cost uint64
	var compared int
	for i := range tests {
		test := &tests[i]
		if encoded, err := json.Marshal(test); err != nil || len(encoded) > maxTestBytes || i == maxTests {
			return fmt.Errorf("spec.tests[%d]: a policy may have %d tests of 8 KiB each", i, maxTests)
		}
		request := &Request{Method: cmp.Or(test.Method, http.MethodGet), Host: test.Host, URI: test.Path, Header: http.Header{}}
		for name, value := range test.Headers {
			request.Header.Set(name, value)
		}
		got := p.explain(request, callerOf(test))
		cost += got.decision.cost
		compared += got.compared
		if cost > maxTestsCost || compared > maxTestsCompared {
			return fmt.Errorf("spec.tests[%d]: the tests together are past their cost limit; use fewer, or smaller ones", i)
		}
		if !meets(got.decision, test) {
			return fmt.Errorf("spec.tests[%d]: %q expects %s, but is %s", i, request.Method+" "+test.Path, test.Expect, got)
		}
	}
	return nil
}

// meets reports whether a decision is the one that a test expects. For a path with several readings, either refusal
// will do: which one it gets depends on those readings, and a release that adds one must not make the policy invalid.
func meets(decision Decision, test *v1alpha1.PolicyTest) bool {
	outcome := decision.Outcome()
	_, plain := splitPlain((&Request{URI: test.Path}).Path(), nil)
	severalReadings := !plain || decision.Reason == AmbiguousPath
	return outcome == test.Expect || (severalReadings && outcome != v1alpha1.ExpectAllowed && test.Expect != v1alpha1.ExpectAllowed)
}

func callerOf(test *v1alpha1.PolicyTest) *identity.Caller {
	hasName := test.Subject != "" || test.Username != "" || test.Email != ""
	if !hasName && test.Scheme == "" && test.Roles == nil && test.Permissions == nil && test.Claims == nil {
		return nil
	}
	id := &identity.Identity{
		Subject:  test.Subject,
		Username: test.Username,
		Email:    test.Email,
		Claims:   map[string]json.RawMessage{},
		Grants: identity.Grants{
			Roles:       slices.Sorted(slices.Values(test.Roles)),
			Permissions: slices.Sorted(slices.Values(test.Permissions)),
		},
	}
	for name, value := range test.Claims {
		if len(value.Raw) > 0 {
			id.Claims[name] = value.Raw
		}
	}
	return &identity.Caller{Identity: id, Scheme: test.Scheme}
}
