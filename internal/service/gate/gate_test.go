package gate

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"sigs.k8s.io/yaml"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/policy"
	"keyturn.dev/keyturn/internal/rules/site"
	"keyturn.dev/keyturn/internal/service/audit"
)

const shop = `
schemes: [Bearer, Cookie, APIKey, Basic, QueryToken]
rules:
- {paths: [/open], anonymous: true}
- {paths: [/admin], anyRoles: [admin]}
- {paths: [/api], schemes: [Bearer]}
- {paths: [/limited], rateLimit: {requests: 2, per: 1m}}
- {}`

// scene is a Gate with the policy shop, and stands in for its view and its authenticator.
type scene struct {
	*Gate
	shop       *policy.Policy
	loading    bool
	now        time.Time
	tried      []string
	audit, log strings.Builder
	outages    int
}

func newScene(t *testing.T) *scene {
	var object v1alpha1.AccessPolicy
	parseErr := yaml.Unmarshal([]byte(shop), &object.Spec)
	compiled, compileErr := policy.Compile(&object)
	addresses, siteErr := site.New("https://auth.example.test", site.Cookie{Domain: "example.test"})
	if err := errors.Join(parseErr, compileErr, siteErr); err != nil {
		t.Fatal(err)
	}
	s := &scene{shop: compiled, now: time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)}
	s.Gate = New(Config{
		Policies:      s,
		Authenticator: s,
		Site:          addresses,
		Audit:         audit.New(slog.New(slog.NewTextHandler(&s.audit, nil))),
		Metrics:       prometheus.NewRegistry(),
		Now:           func() time.Time { return s.now },
		Unavailable:   func(error) { s.outages++ },
		Page:          func(http.Header, Explanation) string { return "a page" },
		Log:           slog.New(slog.NewTextHandler(&s.log, nil)),
	})
	return s
}

func (s *scene) Usable() bool { return !s.loading }

func (s *scene) Policy(_, name string) *policy.Policy {
	return map[string]*policy.Policy{"shop": s.shop}[name]
}

// authenticated takes a credential for the name of its holder, except for the words that stand for an error.
func (s *scene) authenticated(scheme v1alpha1.Scheme, value string) (identity.Caller, error) {
	s.tried = append(s.tried, string(scheme))
	err := map[string]error{
		"bad": identity.ErrRefused, "foreign": identity.AudienceError{Subject: value}, "outage": errors.New("down"),
	}[value]
	if err != nil {
		return identity.Caller{}, err
	}
	caller := identity.Caller{Identity: &identity.Identity{Subject: value, Grants: identity.Grants{Roles: []string{value}}}, Scheme: scheme}
	if value == "metered" {
		caller.RateLimit = &v1alpha1.RateLimit{Requests: 1}
		caller.RateLimit.Per.Duration = time.Hour
	}
	return caller, nil
}

func (s *scene) Token(_ context.Context, value string, _ []string) (identity.Caller, error) {
	return s.authenticated(v1alpha1.SchemeBearer, value)
}

func (s *scene) Cookie(_ context.Context, value string, _ []string) (identity.Caller, error) {
	return s.authenticated(v1alpha1.SchemeCookie, value)
}

func (s *scene) APIKey(_ context.Context, value string, _ []string) (identity.Caller, error) {
	return s.authenticated(v1alpha1.SchemeAPIKey, value)
}

func (s *scene) ServiceAccount(_ context.Context, value string, _ []string) (identity.Caller, error) {
	return s.authenticated(v1alpha1.SchemeServiceAccount, value)
}

func (s *scene) ExternalToken(value string, _ []string) (identity.Caller, error) {
	return s.authenticated(v1alpha1.SchemeExternalToken, value)
}

func (s *scene) Basic(_ context.Context, _, password string, _ []string) (identity.Caller, error) {
	return s.authenticated(v1alpha1.SchemeBasic, password)
}

// question takes headers as "Name: value".
func question(uri string, headers ...string) *Question {
	q := &Question{
		Route:   Forward,
		Policy:  "shop",
		Scheme:  "https",
		Request: policy.Request{Method: "GET", Host: "shop.example.test", URI: uri, Header: http.Header{}},
	}
	for _, header := range headers {
		name, value, _ := strings.Cut(header, ": ")
		q.Header.Add(name, value)
	}
	return q
}

// want compares the status, and the subject of an allow or the reason of a refusal.
func (s *scene) want(t *testing.T, q *Question, want string) Answer {
	t.Helper()
	answer := s.Decide(t.Context(), q)
	detail := string(answer.Reason)
	if answer.Status == http.StatusOK {
		detail = answer.Identity[0]
	}
	if got := strings.TrimSpace(fmt.Sprint(answer.Status, " ", detail)); got != want {
		t.Errorf("%s with %.100v: got %q, want %q", q.URI, q.Header, got, want)
	}
	return answer
}

const (
	basicBob   = "Authorization: Basic Ym9iOmJvYg==" // bob:bob
	basicWrong = "Authorization: Basic Ym9iOmJhZA==" // bob:bad
	cookie     = "Cookie: a=1; keyturn_session="
	pageLoad   = "Accept: text/html"
)

func TestTheFirstGoodCredentialCountsAndBasicComesLast(t *testing.T) {
	for _, test := range []struct {
		q           *Question
		want, tried string
	}{
		{question("/"), "401 login-required", ""},
		{question("/", "Authorization: bearer  alice", "X-API-Key: ci"), "200 alice", "Bearer"},
		{question("/", "Authorization: Bearer bad", "X-API-Key: ci", cookie+"carol"), "200 ci", "Bearer APIKey"},
		{question("/?access_token=alice", cookie+"carol"), "200 alice", "Bearer"},
		{question("/?access_token=alice&access_token=bob"), "401 login-required", ""},
		{question("/", cookie+"bad", cookie+"carol"), "200 carol", "Cookie Cookie"},
		{question("/", basicWrong, cookie+"carol"), "200 carol", "Cookie"},
		{question("/", basicWrong, "X-API-Key: ci"), "200 ci", "APIKey"},
		{question("/", basicWrong, cookie+"foreign"), "403 audience-not-permitted", "Cookie"},
		{question("/", basicBob, cookie+"bad"), "200 bob", "Cookie Basic"},
		{question("/", basicWrong), "401 invalid-credential", "Basic"},
		{question("/", "Authorization: Bearer outage", cookie+"bad"), "503 unavailable", "Bearer Cookie"},
		{question("/", "Authorization: Bearer "+strings.Repeat("a", 17<<10)), "401 token-past-16KiB", ""},
		{question("/api", basicBob, cookie+"carol"), "401 login-required", ""},
		{question("/api;x", cookie+"carol"), "401 login-required", ""},
		{question("/open", "Authorization: Bearer outage"), "200", "Bearer"},
		{question("/a/../b", basicWrong), "403 ambiguous-path", ""},
	} {
		s := newScene(t)
		s.want(t, test.q, test.want)
		if strings.Join(s.tried, " ") != test.tried || (s.outages > 0) != strings.HasPrefix(test.want, "503") {
			t.Errorf("%s with %.100v: tried %q, want %q; %d outages", test.q.URI, test.q.Header, s.tried, test.tried, s.outages)
		}
	}
}

func TestNothingIsAllowedWithoutAClearQuestionAndAValidPolicy(t *testing.T) {
	for want, spoil := range map[string]func(*scene, *Question){
		"200":                           func(*scene, *Question) {},
		"503 unavailable":               func(s *scene, _ *Question) { s.loading = true },
		"403 unknown-or-invalid-policy": func(_ *scene, q *Question) { q.Policy = "other" },
		"403 malformed-proxy-request":   func(_ *scene, q *Question) { q.Method = "GET,DELETE" },
		"403 forged-identity-header":    func(_ *scene, q *Question) { q.Header.Set("X_Auth_Request_User", "root") },
		"403 gateway-sends-path-and-method-headers": func(_ *scene, q *Question) {
			q.Route, q.Header = EnvoyHTTP, http.Header{"Path": {"/admin"}, "Method": {"DELETE"}}
		},
	} {
		s, q := newScene(t), question("/open")
		spoil(s, q)
		s.want(t, q, want)
	}
}

func TestOnlyAPageLoadThatACookieWouldHelpIsSentToLogIn(t *testing.T) {
	const login = "https://auth.example.test/login?rd=https%3A%2F%2Fshop.example.test%2Fadmin"
	s := newScene(t)
	answer := s.want(t, question("/admin", pageLoad), "302 login-required")
	if header, _ := answer.Refusal(); header.Get("Location") != login {
		t.Errorf("got %v", header)
	}
	s.want(t, question("/admin", pageLoad, "Sec-Fetch-Mode: cors"), "401 login-required")
	s.want(t, question("/admin", pageLoad, "X-Requested-With: XMLHttpRequest"), "401 login-required")
	s.want(t, question("/admin", pageLoad, "X-Requested-With: com.example.chat"), "302 login-required")
	s.want(t, question("/admin", "X-Requested-With: XMLHttpRequest", "Sec-Fetch-Mode: navigate"), "302 login-required")
	s.want(t, question("/admin", pageLoad, "X-Requested-With: com.example.chat", "Sec-Fetch-Mode: cors"), "401 login-required")
	s.want(t, question("/api", pageLoad), "401 login-required")

	viaNginx, elsewhere := question("/admin", pageLoad), question("/admin", pageLoad)
	viaNginx.Route, elsewhere.Host = Nginx, "shop.other.test"
	answer = s.want(t, viaNginx, "401 login-required")
	if header, _ := answer.Refusal(); header.Get("X-Auth-Login") != login || !strings.HasPrefix(header.Get("WWW-Authenticate"), "Basic") {
		t.Errorf("got %v", header)
	}
	answer = s.want(t, elsewhere, "401 outside-cookie-domain")
	if _, body := answer.Refusal(); body != "a page" {
		t.Errorf("got %q", body)
	}
}

func TestARateLimitCountsEachCallersAllowedRequestsInAnySpelling(t *testing.T) {
	s := newScene(t)
	alice := "Authorization: Bearer alice"
	s.want(t, question("/limited", alice), "200 alice")
	s.want(t, question("/limited;x", alice), "200 alice")
	if wait := s.want(t, question("/limited%20", alice), "429 rate-limited").RetryAfter; wait.Round(time.Second) != 30*time.Second {
		t.Errorf("retry after %v", wait)
	}
	viaNginx := question("/limited", alice)
	viaNginx.Route = Nginx
	s.want(t, viaNginx, "403 rate-limited")
	s.want(t, question("/limited", "Authorization: Bearer bob"), "200 bob")
	s.now = s.now.Add(31 * time.Second)
	s.want(t, question("/limited", alice), "200 alice")

	s.want(t, question("/admin", "X-API-Key: metered"), "403 missing-role")
	s.want(t, question("/", "X-API-Key: metered"), "200 metered")
	s.want(t, question("/other", "X-API-Key: metered"), "429 rate-limited")
}

func TestOnlyAKnownCallersRefusalIsAuditedAndWithoutTheQuery(t *testing.T) {
	s := newScene(t)
	s.want(t, question("/admin"), "401 login-required")
	s.want(t, question("/admin", "Authorization: Bearer admin"), "200 admin")
	s.want(t, question("/admin?access_token=bob"), "403 missing-role")
	log := s.audit.String()
	if strings.Count(log, "\n") != 1 || !strings.Contains(log, "subject=bob policy=/shop method=GET path=/admin reason=missing-role") {
		t.Errorf("got %s", log)
	}
}

func TestACallerWithoutThePolicysAudienceIsAudited(t *testing.T) {
	s := newScene(t)
	s.want(t, question("/orders", cookie+"foreign"), "403 audience-not-permitted")
	log := s.audit.String()
	if !strings.Contains(log, "event=access.denied subject=foreign policy=/shop method=GET path=/orders reason=audience-not-permitted") {
		t.Errorf("got %s", log)
	}
}
