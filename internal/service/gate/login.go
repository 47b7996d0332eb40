package gate

import (
	"net/http"
	"strings"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/policy"
)

// askToLogIn sends a browser to the login page if a cookie from there would help, and tells anyone else 401.
func (g *Gate) askToLogIn(q *Question, match *policy.Match, reason policy.Reason) Answer {
	challenge := `Bearer realm="keyturn"`
	if reason != policy.NoLogin {
		challenge += `, error="invalid_token"`
	}
	answer := Answer{Status: http.StatusUnauthorized, Reason: reason, Challenges: []string{challenge}}
	if match.Accepts(v1alpha1.SchemeBasic) {
		// It goes first, since nginx passes on only one, and a browser prompts only for this one.
		answer.Challenges = []string{`Basic realm="keyturn", charset="UTF-8"`, challenge}
	}
	if !match.Accepts(v1alpha1.SchemeCookie) || !isPageLoad(q) {
		return answer
	}
	reaches := g.config.Site.CookieReaches(q.Host)
	if !reaches {
		answer.Reason = reasonCookieDomain
	}
	// nginx shows no body of ours, so there the login page gives the explanation.
	if reaches || q.Route == Nginx {
		answer.LoginURL = g.config.Site.LoginURL(q.Scheme + "://" + q.Host + q.URI)
	}
	if reaches && q.Route != Nginx {
		answer.Status = http.StatusFound
		answer.Challenges = nil
	}
	return answer
}

// isPageLoad reports whether a redirect to the login page could bring the browser back to this request.
func isPageLoad(q *Question) bool {
	isRead := q.Method == http.MethodGet || q.Method == http.MethodHead
	isWeb := q.Scheme == "https" || q.Scheme == "http"
	return isRead && isWeb && isNavigation(q.Header)
}

// isNavigation reports whether a person will see the answer in a browser.
func isNavigation(header http.Header) bool {
	// Browsers send this only to https and localhost.
	if mode := first(header, "Sec-Fetch-Mode"); mode != "" {
		return mode == "navigate"
	}
	// Scripts send XMLHttpRequest or the like. An Android WebView sends its app's name, such as com.example.chat, with every request.
	if header["X-Requested-With"] != nil && !strings.Contains(first(header, "X-Requested-With"), ".") {
		return false
	}
	return strings.Contains(first(header, "Accept"), "text/html") && header["Authorization"] == nil && header[apiKeyHeader] == nil
}
