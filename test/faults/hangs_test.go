package faults

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"
	"testing"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/test/harness"
)

// maxWaitingLogins is the limit for one provider on a replica.
const maxWaitingLogins = 64

func (w *ways) wantLocalLoginsWork(t *testing.T) {
	t.Helper()
	w.wantChecks(t, http.StatusOK, harness.Bearer(w.TryLogin(t, "carol", w.password).Tokens(t).AccessToken))
	b := w.NewBrowser(t)
	passkeyAnswer(b, w.key).send(b).Says(http.StatusOK, loggedIn)
	w.wantChecks(t, http.StatusOK, b.CookieHeader())
}

// sessionsOfOthers counts those that wantLocalLoginsWork has not started.
func (w *ways) sessionsOfOthers(t *testing.T) int {
	t.Helper()
	return len(slices.DeleteFunc(w.allSessions(t), func(s v1alpha1.Session) bool {
		return s.Spec.User == "carol" || s.Spec.User == "dave"
	}))
}

// wantUnavailable sends the same request many times at once, and runs meanwhile before it waits for the answers.
func (w *ways) wantUnavailable(t *testing.T, count int, send func() (harness.Response, error), meanwhile func()) {
	t.Helper()
	before := w.sessionsOfOthers(t)
	var waiting sync.WaitGroup
	defer waiting.Wait() // if meanwhile ends the test
	for range count {
		waiting.Go(func() {
			if got, err := send(); err != nil || got.Status != http.StatusServiceUnavailable {
				t.Errorf("got %s and %v, want 503", got, err)
			}
		})
	}
	meanwhile()
	waiting.Wait()
	if started := w.sessionsOfOthers(t) - before; started != 0 {
		t.Errorf("%d Sessions were started", started)
	}
}

func (w *ways) callsToCorp(t *testing.T, purpose, result string) int {
	t.Helper()
	series := fmt.Sprintf(`keyturn_upstream_calls_total{provider="corp",purpose=%q,result=%q}`, purpose, result)
	return int(harness.Metric(t, w.OpsURL, series))
}

func TestAnUpstreamThatHangsStopsOnlyItsOwnLogins(t *testing.T) {
	s := newScene(t, loginOptions)
	w := addWays(t, s.Keyturn, "1s")
	t.Run("OpenID provider", w.whileAProviderHangs)
	t.Run("TrustedIssuer", w.whileAKeyEndpointHangs)
	t.Run("directory", w.whileADirectoryHangs)
	s.finish(t)
}

func (w *ways) whileAProviderHangs(t *testing.T) {
	earlier, later := w.NewBrowser(t), w.NewBrowser(t)
	w.upstreamCallback(t, earlier, w.newAccount(1)).send(earlier).Says(http.StatusOK, loggedIn)
	callback := w.corp.Approve(t, later.Get("/login/upstream/corp"), w.newAccount(2))

	w.corp.SetOutage(harness.Hang)
	// If the logins arrive slowly, some find a place that an earlier one has given up, and the burst is repeated.
	harness.Eventually(t, func() error {
		before, tokenCalls := w.callsToCorp(t, "login", "unavailable"), w.corp.Calls("/token")
		w.wantUnavailable(t, maxWaitingLogins+16, func() (harness.Response, error) {
			return harness.Send(t, harness.NewClient(), http.MethodGet, w.PublicURL+callback, "", later.CookieHeader())
		}, func() {
			harness.WaitUntil(t, "the logins wait for the provider", func() bool {
				return w.corp.Calls("/token") >= tokenCalls+maxWaitingLogins
			})
			w.wantLocalLoginsWork(t)
		})
		if waited := w.callsToCorp(t, "login", "unavailable") - before; waited != maxWaitingLogins {
			return fmt.Errorf("%d logins waited for the provider, want %d", waited, maxWaitingLogins)
		}
		return nil
	})
	harness.WaitUntil(t, "a re-check gives up", func() bool { return w.callsToCorp(t, "recheck", "unavailable") > 0 })
	w.wantChecks(t, http.StatusOK, earlier.CookieHeader())

	answered := w.callsToCorp(t, "recheck", "answered")
	w.corp.SetOutage(0)
	harness.WaitUntil(t, "a re-check is answered", func() bool { return w.callsToCorp(t, "recheck", "answered") > answered })
	w.wantChecks(t, http.StatusOK, earlier.CookieHeader())
	later.Get(callback).Says(http.StatusOK, loggedIn)
	w.corp.Remove(1)
	w.wantChecks(t, http.StatusUnauthorized, earlier.CookieHeader())
}

func (w *ways) whileAKeyEndpointHangs(t *testing.T) {
	keys := harness.NewSilent(t)
	discovery := httptest.NewServer(http.HandlerFunc(func(answer http.ResponseWriter, r *http.Request) {
		self := r.Context().Value(http.LocalAddrContextKey)
		fmt.Fprintf(answer, `{"issuer": "http://%s", "jwks_uri": "http://%s/keys"}`, self, keys.Address)
	}))
	defer discovery.Close()
	const trusted = "{kind: TrustedIssuer, metadata: {name: ci}, spec: {issuer: %q, bindings: [{claims: {sub: [job]}}]}}"
	w.Apply(t, fmt.Sprintf(trusted, discovery.URL))
	harness.WaitUntil(t, "the keys are asked for", func() bool { return keys.Accepted.Load() > 0 })

	token := w.corp.Sign(t, harness.Claims{"iss": discovery.URL, "sub": "job", "aud": issuer})
	exchange := harness.Pairs("grant_type", "urn:ietf:params:oauth:grant-type:token-exchange",
		"subject_token_type", "urn:ietf:params:oauth:token-type:jwt", "subject_token", token)
	w.wantUnavailable(t, 1, w.grantSender(t, exchange.Encode()), func() {
		w.Check(t, "web", "GET", "/", harness.Bearer(token)).Want(t, http.StatusServiceUnavailable)
		w.wantLocalLoginsWork(t)
	})
}

func (w *ways) whileADirectoryHangs(t *testing.T) {
	directory := harness.NewSilent(t)
	w.Apply(t, "{kind: IdentityProvider, metadata: {name: office}, "+
		"spec: {ldap: {url: 'ldap://"+directory.Address+"', userBase: 'dc=example,dc=test'}, allow: {everyone: true}}}")
	harness.WaitUntil(t, "the directory is probed", func() bool { return directory.Accepted.Load() > 0 })

	probes := directory.Accepted.Load()
	login := harness.Pairs("grant_type", "password", "username", "erin", "password", "her password at the office")
	w.wantUnavailable(t, 1, w.grantSender(t, login.Encode()), func() {
		harness.WaitUntil(t, "the login waits for the directory", func() bool { return directory.Accepted.Load() > probes })
		w.wantLocalLoginsWork(t)
	})
}

func (w *ways) grantSender(t *testing.T, form string) func() (harness.Response, error) {
	return func() (harness.Response, error) {
		return harness.Send(t, harness.NewClient(), http.MethodPost, w.PublicURL+"/token", form,
			harness.Header{"Content-Type", "application/x-www-form-urlencoded"})
	}
}
