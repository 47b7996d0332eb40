package execplugin

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"
)

// fixture is a Plugin and a server whose answers the test chooses. The real server is in test/cli.
type fixture struct {
	*Plugin
	now time.Time

	mu     sync.Mutex
	grants []string
	// fail, if set, is the status of the answers to grants of its key's type.
	fail map[string]int
}

func newFixture(t *testing.T) *fixture {
	f := &fixture{now: time.Unix(1_800_000_000, 0), fail: map[string]int{}}
	server := httptest.NewServer(f)
	t.Cleanup(server.Close)
	client, err := NewClient(server.URL, nil, false)
	if err != nil {
		t.Fatal(err)
	}
	f.Plugin = &Plugin{
		Client:      client,
		CacheDir:    filepath.Join(t.TempDir(), "cache"),
		Now:         func() time.Time { return f.now },
		Credentials: Given{Username: "alice", Password: func() (string, error) { return "secret", nil }},
	}
	return f
}

func (f *fixture) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	f.mu.Lock()
	defer f.mu.Unlock()
	grant := r.FormValue("grant_type")
	f.grants = append(f.grants, strings.TrimSpace(grant+" "+r.FormValue("refresh_token")))
	if status := f.fail[grant]; status != 0 {
		w.Header().Set("Location", "/token")
		http.Error(w, `{"error": "invalid_grant", "error_description": "\u001b[2J"}`, status)
		return
	}
	fmt.Fprintf(w, `{"access_token": "a%d", "refresh_token": "r%[1]d", "expires_in": 900}`, len(f.grants))
}

func (f *fixture) wantToken(t *testing.T, want string) {
	t.Helper()
	if got, err := f.Token(t.Context()); got.Value != want || err != nil {
		t.Errorf("got %q, %v; want %q", got.Value, err, want)
	}
}

func (f *fixture) wantGrants(t *testing.T, want ...string) {
	t.Helper()
	if !slices.Equal(f.grants, want) {
		t.Errorf("the server saw %q, want %q", f.grants, want)
	}
}

func TestManyAtOnceLogInOnceAndRefreshOnce(t *testing.T) {
	f := newFixture(t)
	for _, want := range []string{"a1", "a2"} {
		var group sync.WaitGroup
		for range 8 {
			group.Go(func() { f.wantToken(t, want) })
		}
		group.Wait()
		f.now = f.now.Add(time.Hour)
	}
	f.wantGrants(t, "password", "refresh_token r1")
}

func TestAnOutageCostsNoLogin(t *testing.T) {
	f := newFixture(t)
	f.wantToken(t, "a1")
	f.fail["refresh_token"] = http.StatusServiceUnavailable
	f.now = f.now.Add(870 * time.Second)
	f.wantToken(t, "a1")
	f.now = f.now.Add(time.Hour)
	if _, err := f.Token(t.Context()); err == nil || !strings.Contains(err.Error(), "503") {
		t.Errorf("with an expired token: %v", err)
	}
	clear(f.fail)
	f.wantToken(t, "a4")
	f.wantGrants(t, "password", "refresh_token r1", "refresh_token r1", "refresh_token r1")
}

func TestAnEndedSessionLeadsToANewLogin(t *testing.T) {
	f := newFixture(t)
	f.wantToken(t, "a1")
	f.fail["refresh_token"] = http.StatusBadRequest
	f.now = f.now.Add(time.Hour)
	f.wantToken(t, "a3")
	f.wantGrants(t, "password", "refresh_token r1", "password")
}

func TestAPasswordIsSentOnceAndTheAnswerCannotControlTheTerminal(t *testing.T) {
	for status, want := range map[int]string{http.StatusTemporaryRedirect: "not followed", http.StatusBadRequest: "invalid_grant"} {
		f := newFixture(t)
		f.fail["password"] = status
		if _, err := f.Token(t.Context()); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "\x1b") {
			t.Errorf("%d: got %q", status, err)
		}
		f.wantGrants(t, "password")
	}
}

func TestTheCacheIsPrivateSeparateAndSurvivesDamage(t *testing.T) {
	f := newFixture(t)
	f.wantToken(t, "a1")
	files, _ := filepath.Glob(filepath.Join(f.CacheDir, "*"))
	for _, path := range append(files, f.CacheDir) {
		if info, err := os.Stat(path); err != nil || info.Mode().Perm()&0o077 != 0 {
			t.Errorf("%s: %v, %v", path, info.Mode(), err)
		}
	}
	for i, damaged := range []string{"{", `{"format": 2, "accessToken": "new", "renewAt": "2999-01-01T00:00:00Z"}`} {
		if err := os.WriteFile(files[0], []byte(damaged), 0o600); err != nil {
			t.Fatal(err)
		}
		f.wantToken(t, fmt.Sprint("a", i+2))
	}
	f.Username = "bob"
	f.wantToken(t, "a4")
	f.Audience = "shop"
	f.wantToken(t, "a5")

	if err := os.Chmod(f.CacheDir, 0o777); err != nil {
		t.Fatal(err)
	}
	if _, err := f.Token(t.Context()); err == nil || !strings.Contains(err.Error(), "chmod 700") {
		t.Errorf("with a directory open to all: %v", err)
	}
}

// NewClient only parses, so none of these is contacted.
func TestPlainHTTPIsForLoopbackUnlessAskedFor(t *testing.T) {
	for issuer, want := range map[string]bool{
		"https://auth.example.test/sso": true,
		"http://localhost:8080":         true,
		"http://[::1]:8080":             true,
		"http://auth.example.test":      false,
		"HTTP://auth.example.test":      false,
		"http://localhost.example.test": false,
		"http://localhost@example.test": false,
		"auth.example.test":             false,
		"":                              false,
	} {
		if _, err := NewClient(issuer, nil, false); (err == nil) != want {
			t.Errorf("%q: %v", issuer, err)
		}
	}
	if _, err := NewClient("http://auth.example.test", nil, true); err != nil {
		t.Errorf("when asked for: %v", err)
	}
}

func TestTheAnswerHasTheVersionThatKubectlAskedFor(t *testing.T) {
	const group = "client.authentication.k8s.io/"
	for info, want := range map[string]string{"": "v1", `{"apiVersion": "` + group + `v1beta1"}`: "v1beta1"} {
		if got := (Token{}).ExecCredential(info).APIVersion; got != group+want {
			t.Errorf("%q: got %s", info, got)
		}
	}
}
