package gate

import (
	"errors"
	"net/http"
	"slices"
	"strings"

	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/policy"
	"keyturn.dev/keyturn/internal/rules/token"
)

// maxIdentityBytes is the budget for the four plain identity headers together. Past it we refuse: a shortened list of roles would be a lie.
const maxIdentityBytes = 8 << 10

// allow words the answer to a request that the policy lets pass. The caller is nil for an anonymous one.
func (g *Gate) allow(q *Question, compiled *policy.Policy, caller *identity.Caller) Answer {
	values := make([]string, len(identity.Headers)-1, len(identity.Headers))
	if caller != nil {
		if len(caller.Subject)+len(caller.Username)+len(caller.Email)+len(caller.Groups) > maxIdentityBytes {
			return forbidden(reasonTooLarge)
		}
		copy(values, []string{caller.Subject, caller.Username, caller.Email, caller.Groups})
	}
	if audience := compiled.AssertionAudience(); audience != "" {
		var jwt string
		var err error
		if caller != nil {
			jwt, err = g.config.Assertions.For(audience, caller)
		}
		if errors.Is(err, token.ErrTooLarge) {
			return forbidden(reasonLongAssertion)
		}
		if err != nil {
			g.config.Unavailable(err)
			return unavailable
		}
		values = append(values, jwt)
	}
	if bringsIdentity(q.Header, values) {
		return forbidden(reasonForged)
	}
	return Answer{Status: http.StatusOK, Identity: values}
}

var toHyphens = strings.NewReplacer("_", "-", ".", "-")

// bringsIdentity finds a header that could reach the app as if we had set it. Some proxies keep the client's
// copy of one that we leave empty, and some apps read "_" and "." as "-".
func bringsIdentity(header http.Header, ours []string) bool {
	for name, values := range header {
		if len(name) < len(identity.Headers[0]) || name[0]|0x20 != 'x' || name[2]|0x20 != 'a' {
			continue
		}
		for i, ourValue := range ours {
			if !strings.EqualFold(toHyphens.Replace(name), identity.Headers[i]) {
				continue
			}
			isOtherSpelling := name != identity.Headers[i]
			fillsOurBlank := ourValue == "" && slices.ContainsFunc(values, func(value string) bool { return value != "" })
			if isOtherSpelling || fillsOurBlank {
				return true
			}
		}
	}
	return false
}
