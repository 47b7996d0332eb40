package harness

import (
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"keyturn.dev/keyturn/hack/stack"
)

// Server is one replica, with the requests that most tests make.
type Server struct {
	*stack.Server
	// Home is the namespace of a policy that is named without one.
	Home string
}

// Tokens is a successful answer of /token.
type Tokens struct {
	AccessToken  string `json:"access_token"`
	RefreshToken string `json:"refresh_token"`
	IDToken      string `json:"id_token"`
	Scope        string `json:"scope"`
	TokenType    string `json:"token_type"`
	ExpiresIn    int    `json:"expires_in"`
}

// TryLogin makes one password grant. Further form fields come in pairs, such as "audience", "kubernetes".
func (s *Server) TryLogin(t testing.TB, username, password string, fields ...string) Response {
	t.Helper()
	form := url.Values{"grant_type": {"password"}, "username": {username}, "password": {password}}
	for i := 0; i < len(fields); i += 2 {
		form.Set(fields[i], fields[i+1])
	}
	return PostForm(t, s.PublicURL+"/token", form)
}

// Login repeats TryLogin until it succeeds, since the server may not have heard of the user yet.
func (s *Server) Login(t testing.TB, username, password string, fields ...string) Tokens {
	t.Helper()
	var tokens Tokens
	WaitStatus(t, http.StatusOK, func() Response { return s.TryLogin(t, username, password, fields...) }).JSON(t, &tokens)
	return tokens
}

// LoginByPage repeats a login at the login page until it succeeds, and returns the cookie as a request's header.
func (s *Server) LoginByPage(t testing.TB, username, password string) Header {
	t.Helper()
	return s.postLogin(t, username, password).Cookie()
}

func (s *Server) postLogin(t testing.TB, username, password string) Response {
	t.Helper()
	return WaitStatus(t, http.StatusSeeOther, func() Response {
		form := url.Values{"username": {username}, "password": {password}}
		return PostForm(t, s.PublicURL+"/login", form, Header{"Sec-Fetch-Site", "same-origin"})
	})
}

// Check asks /check/forward about a request, as Caddy or Traefik would. The policy is "name" or "namespace/name".
// The target is a URL, or a path on http://app.example.test.
func (s *Server) Check(t testing.TB, policy, method, target string, headers ...Header) Response {
	t.Helper()
	if !strings.Contains(policy, "/") {
		policy = s.Home + "/" + policy
	}
	if strings.HasPrefix(target, "/") {
		target = "http://app.example.test" + target
	}
	// No url.Parse: a test may send a path that it would refuse or rewrite.
	scheme, rest, _ := strings.Cut(target, "://")
	host, uri, _ := strings.Cut(rest, "/")
	return Get(t, s.CheckURL+"/check/forward/"+policy, append([]Header{
		{"X-Forwarded-Method", method}, {"X-Forwarded-Proto", scheme}, {"X-Forwarded-Host", host}, {"X-Forwarded-Uri", "/" + uri},
	}, headers...)...)
}

// WaitCheck repeats Check until it answers with the given status.
func (s *Server) WaitCheck(t testing.TB, status int, policy, method, target string, headers ...Header) Response {
	t.Helper()
	return WaitStatus(t, status, func() Response { return s.Check(t, policy, method, target, headers...) })
}

// WaitStatus repeats a request until it is answered with the given status.
func WaitStatus(t testing.TB, status int, send func() Response) Response {
	t.Helper()
	var response Response
	Eventually(t, func() error {
		response = send()
		if response.Status != status {
			return fmt.Errorf("got %s, want status %d", response, status)
		}
		return nil
	})
	return response
}
