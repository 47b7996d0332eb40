package policy

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"keyturn.dev/keyturn/internal/rules/identity"
)

// Explanation is a decision for a person to read.
type Explanation struct {
	Allowed  bool
	decision Decision
	compared int
}

// Explain decides an example request, given as a URL or a path. A caller with no scheme gets the first that the rule accepts.
func Explain(p *Policy, method, rawURL string, header http.Header, caller *identity.Caller) (Explanation, error) {
	request := &Request{Method: method, URI: rawURL, Header: header}
	if !strings.HasPrefix(rawURL, "/") {
		_, rest, absolute := strings.Cut(rawURL, "://")
		if !absolute {
			return Explanation{}, errors.New("give a URL such as https://shop.example.test/orders, or a path that starts with /")
		}
		end := strings.IndexAny(rest+"/", "/?")
		request.Host = rest[:end]
		request.URI = "/" + strings.TrimPrefix(rest[end:], "/")
	}
	return p.explain(request, caller), nil
}

func (p *Policy) explain(request *Request, caller *identity.Caller) Explanation {
	match := p.Match(request)
	if caller != nil && caller.Scheme == "" && len(match.schemes) > 0 {
		withScheme := *caller
		withScheme.Scheme = match.schemes[0]
		caller = &withScheme
	}
	decision := match.Decide(request, caller)
	return Explanation{Allowed: decision.Reason == "", decision: decision, compared: match.compared}
}

func (e Explanation) String() string { return e.decision.String() }

func (d Decision) String() string {
	switch {
	case d.Reason == AmbiguousPath:
		const usualCauses = "it is malformed or too complex, " +
			"or has a dot segment, a backslash, a control byte, or an encoded slash without allowEncodedSlash"
		return "Forbidden: backends read that path in different ways (ambiguous-path); " + cmp.Or(d.Detail, usualCauses)
	case d.Reason == NoRule:
		return "Forbidden: no rule matches (no-matching-rule)"
	case d.Rule == nil:
		return "Allowed: it is a CORS preflight"
	}
	why := string(d.Reason)
	switch {
	case d.Rule.Anonymous:
		why = "it is anonymous"
	case d.Reason == "":
		why = "all its requirements hold"
	case d.Reason == NoLogin && d.Detail != "":
		why += fmt.Sprintf(", by one of %v, when the path is %s", d.Rule.Schemes, d.Detail)
	case d.Reason == NoLogin:
		why += fmt.Sprintf(", by one of %v", d.Rule.Schemes)
	case d.Detail != "":
		why += ": " + d.Detail
	}
	return fmt.Sprintf("%s by spec.rules[%d]: %s", d.Outcome(), d.Rule.Index, why)
}

// Summary is String without an expression's error, which can quote a header or the query. It is fit for a log.
func (d Decision) Summary() string {
	if d.Reason == ExpressionError {
		d.Detail = ""
	}
	return d.String()
}
