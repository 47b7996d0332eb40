package harness

import (
	"net/http"
	"net/url"
	"testing"
)

const appCallback = "https://app.example.test/callback"

// App is the manifest of an OAuthClient for SignIn.
func App(name string) string {
	return "{kind: OAuthClient, metadata: {name: " + name + "}, spec: {redirectURIs: ['" + appCallback + "']}}"
}

// SignIn logs a user in at the page, and repeats an app's code flow until it succeeds.
func (s *Server) SignIn(t testing.TB, username, password, app, secret string) Tokens {
	t.Helper()
	return s.SignInWith(t, s.postLogin(t, username, password).Cookies(), app, secret)
}

// SignInWith is SignIn for a browser that is logged in.
func (s *Server) SignInWith(t testing.TB, cookies Header, app, secret string) Tokens {
	t.Helper()
	return WaitStatus(t, http.StatusOK, func() Response {
		query := url.Values{"client_id": {app}, "redirect_uri": {appCallback}, "response_type": {"code"}, "scope": {"openid"}}
		back, err := url.Parse(Get(t, s.PublicURL+"/authorize?"+query.Encode(), cookies).Header.Get("Location"))
		Must(t, err)
		return PostForm(t, s.PublicURL+"/token", url.Values{
			"grant_type":    {"authorization_code"},
			"code":          {back.Query().Get("code")},
			"redirect_uri":  {appCallback},
			"client_id":     {app},
			"client_secret": {secret},
		})
	}).Tokens(t)
}
