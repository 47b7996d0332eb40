package gate

import (
	"net/http"

	"keyturn.dev/keyturn/internal/rules/policy"
)

// Reasons for a refusal, beside those of package policy.
const (
	reasonMalformed     policy.Reason = "malformed-proxy-request"
	reasonPathHeader    policy.Reason = "gateway-sends-path-and-method-headers"
	reasonNoPolicy      policy.Reason = "unknown-or-invalid-policy"
	reasonForged        policy.Reason = "forged-identity-header"
	reasonTooLarge      policy.Reason = "identity-past-8KiB"
	reasonLongAssertion policy.Reason = "assertion-past-16KiB"
	reasonInvalid       policy.Reason = "invalid-credential"
	reasonLongToken     policy.Reason = "token-past-16KiB"
	reasonAudience      policy.Reason = "audience-not-permitted"
	reasonRateLimited   policy.Reason = "rate-limited"
	reasonUnavailable   policy.Reason = "unavailable"
	reasonCookieDomain  policy.Reason = "outside-cookie-domain"
)

// wording is what is said about one reason.
type wording struct {
	// text is for the caller.
	text string
	// aboutAccount is true if another account might be let in.
	aboutAccount bool
	// advice is for an administrator. A reason that has some is logged, since it may be a mistake in the setup.
	advice string
}

const (
	textNoAccess = "Your account has no access to this page. Ask its administrator, or use another account."
	textBadSetup = "This site's access control is not set up correctly. That is no fault of yours; tell its administrator."
	textTooLarge = "Your roles and details are too large to pass on to this site. Tell its administrator."
	textLogIn    = "Log in to see this."
)

// wordings has every reason.
var wordings = map[policy.Reason]wording{
	policy.NoLogin:    {text: textLogIn},
	reasonInvalid:     {text: textLogIn},
	reasonLongToken:   {text: textLogIn},
	reasonRateLimited: {text: "Too many requests. Try again later."},
	reasonUnavailable: {text: "Access cannot be checked just now. Try again in a moment."},

	policy.MissingRole:       {text: textNoAccess, aboutAccount: true},
	policy.MissingPermission: {text: textNoAccess, aboutAccount: true},
	policy.WrongSubject:      {text: textNoAccess, aboutAccount: true},
	policy.MissingClaim:      {text: textNoAccess, aboutAccount: true},
	policy.ExpressionFalse:   {text: textNoAccess, aboutAccount: true},
	reasonAudience:           {text: textNoAccess, aboutAccount: true},
	policy.ExpressionError: {
		text:         textNoAccess,
		aboutAccount: true,
		advice: "an expression failed, often on a claim or header that is not there; " +
			"keyturn explain shows the error, and has() tests for a value first",
	},

	policy.NoRule: {
		text:   "This site's access rules do not cover this request, so it is refused for everybody.",
		advice: "if the request should pass, add a rule for its method and path to the AccessPolicy",
	},
	policy.AmbiguousPath: {
		text: "This address can be read in more than one way, so it is refused. " +
			"Check it for a doubled slash, a semicolon or an encoded character.",
		advice: "if the app needs such paths, let the AccessPolicy allow each reading, or set allowEncodedSlash for %2F; " +
			"keyturn explain tries a path",
	},
	reasonForged: {
		text:   "The request has an X-Auth-Request header of its own, which only the access check may set.",
		advice: "the request brought an X-Auth-Request header; if one of your own proxies or clients adds it, remove it there",
	},
	reasonMalformed: {
		text:   textBadSetup,
		advice: "compare the proxy's configuration with the one that keyturn proxy-config prints",
	},
	reasonPathHeader: {
		text:   textBadSetup,
		advice: "the gateway must append the request's path to /check/envoy/NAMESPACE/POLICY; NGINX Gateway Fabric cannot",
	},
	reasonNoPolicy: {
		text:   textBadSetup,
		advice: "the proxy must name an AccessPolicy that is Ready, as NAMESPACE/NAME; compare with kubectl get accesspolicies -A",
	},
	reasonCookieDomain: {
		text: "You cannot log in to this address, because the login cookie does not reach it. " +
			"Its administrator must serve it under Keyturn's --cookie-domain.",
		advice: "set --cookie-domain (cookieDomain in the chart) to a domain above both this host and the issuer's",
	},
	reasonTooLarge: {
		text:   textTooLarge,
		advice: "give the caller fewer or shorter roles; the audit event access.denied names it",
	},
	reasonLongAssertion: {
		text:   textTooLarge,
		advice: "give the caller fewer roles, permissions or claims; the audit event access.denied names it",
	},
}

// Explanation is a refusal as the caller is told of it.
type Explanation struct {
	Status int
	Reason policy.Reason
	Text   string
	// AboutAccount is true if another account might be let in.
	AboutAccount bool
}

func explain(status int, reason policy.Reason) Explanation {
	return Explanation{Status: status, Reason: reason, Text: wordings[reason].text, AboutAccount: wordings[reason].aboutAccount}
}

// ExplainForbidden explains a 403 by the name of its reason, which may be any text. It repeats only a name that it knows.
func ExplainForbidden(name string) Explanation {
	if _, known := wordings[policy.Reason(name)]; known {
		return explain(http.StatusForbidden, policy.Reason(name))
	}
	return Explanation{
		Status:       http.StatusForbidden,
		AboutAccount: true,
		Text:         "The request was refused. If you should have access to this page, ask its administrator.",
	}
}
