package gate

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"strings"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/policy"
	"keyturn.dev/keyturn/internal/rules/site"
	"keyturn.dev/keyturn/internal/rules/token"
)

const apiKeyHeader = "X-Api-Key"

var (
	errNoCredential = errors.New("the request has no credential that the rule accepts")
	errLongToken    = errors.New("the token is too long")
)

// attempts holds the outcome of the credentials that were tried so far: a caller, or else a failure.
type attempts struct {
	caller  identity.Caller
	failure error
}

// note records one outcome. A failure replaces only "no credential" and a plain refusal, since any other says more.
func (a *attempts) note(caller identity.Caller, err error) {
	if err == nil || errors.Is(a.failure, errNoCredential) || errors.Is(a.failure, identity.ErrRefused) {
		a.caller = caller
		a.failure = err
	}
}

func (a *attempts) passed() bool { return a.failure == nil }

// authenticate tries each credential that the rule accepts, and takes the first good one.
// A bad one does not spoil the rest: an app may use the Authorization header for ends of its own.
func (g *Gate) authenticate(ctx context.Context, q *Question, match *policy.Match, audiences []string) (identity.Caller, error) {
	auth := g.config.Authenticator
	tried := attempts{failure: errNoCredential}
	shouldTry := func(scheme v1alpha1.Scheme) bool { return !tried.passed() && match.Accepts(scheme) }

	bearer, hasBearer := token.FromBearer(first(q.Header, "Authorization"))
	if hasBearer && len(bearer) > token.MaxBytes {
		tried.failure = errLongToken
	} else if hasBearer {
		if shouldTry(v1alpha1.SchemeBearer) {
			tried.note(auth.Token(ctx, bearer, audiences))
		}
		if shouldTry(v1alpha1.SchemeExternalToken) {
			tried.note(auth.ExternalToken(bearer, audiences))
		}
		if shouldTry(v1alpha1.SchemeServiceAccount) {
			tried.note(auth.ServiceAccount(ctx, bearer, audiences))
		}
	}
	if shouldTry(v1alpha1.SchemeAPIKey) {
		if key := first(q.Header, apiKeyHeader); key != "" {
			tried.note(auth.APIKey(ctx, key, audiences))
		}
	}
	if shouldTry(v1alpha1.SchemeQueryToken) {
		g.tryQueryToken(ctx, q.Query(), audiences, &tried)
	}
	if shouldTry(v1alpha1.SchemeCookie) {
		g.tryCookies(ctx, q.Header["Cookie"], audiences, &tried)
	}
	// A wrong password counts toward the lockout, so Basic is tried only if no other credential was good, even for another audience.
	if shouldTry(v1alpha1.SchemeBasic) && !errors.Is(tried.failure, identity.ErrAudience) {
		if loginName, password, ok := (&http.Request{Header: q.Header}).BasicAuth(); ok {
			tried.note(auth.Basic(ctx, loginName, password, audiences))
		}
	}
	return tried.caller, tried.failure
}

func (g *Gate) tryQueryToken(ctx context.Context, rawQuery string, audiences []string, tried *attempts) {
	query, _ := url.ParseQuery(rawQuery) // the other parameters are the app's affair
	values := query[policy.QueryTokenName]
	if len(values) != 1 {
		return
	}
	tried.note(g.config.Authenticator.Token(ctx, values[0], audiences))
	if tried.passed() {
		tried.caller.Scheme = v1alpha1.SchemeQueryToken
	}
}

// tryCookies scans by hand, since net/http would check and copy every cookie that the app has.
func (g *Gate) tryCookies(ctx context.Context, lines, audiences []string, tried *attempts) {
	ourName := g.config.Site.Cookie().Name
	count := 0
	for _, line := range lines {
		for pair := range strings.SplitSeq(line, ";") {
			name, value, found := strings.Cut(strings.TrimSpace(pair), "=")
			if !found || name != ourName {
				continue
			}
			count++
			if count > site.MaxCookies {
				return
			}
			tried.note(g.config.Authenticator.Cookie(ctx, value, audiences))
			if tried.passed() {
				return
			}
		}
	}
}

// first is Header.Get for a name that is canonical already.
func first(header http.Header, name string) string {
	if values := header[name]; len(values) > 0 {
		return values[0]
	}
	return ""
}
