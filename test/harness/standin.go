package harness

import (
	"crypto/rand"
	"encoding/base64"
	"encoding/json"
	"encoding/pem"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"sync"
	"testing"

	"golang.org/x/oauth2"
)

// StandInSecret is the secret of the client keyturn at every stand-in.
const StandInSecret = "the client's secret at the stand-in: 7+9/%"

// Hang, as an outage, leaves every request without an answer.
const Hang = -1

// Account is a person at a stand-in.
type Account struct {
	ID           int
	Login, Email string
	Unverified   bool
	// Groups are written ORGANIZATION and ORGANIZATION/TEAM for GitHub.
	Groups []string
}

// StandIn plays another system on loopback, over TLS. It has what GitHub and an OpenID provider share: accounts,
// a login page that asks only for a name, codes with PKCE, and tokens.
type StandIn struct {
	// URL is its address, and CABundle is base64 of its certificate.
	URL, CABundle string

	server *httptest.Server
	routes *http.ServeMux
	// mu is held during each request.
	mu       sync.Mutex
	accounts map[int]Account
	codes    map[string]grant
	// tokens holds the ID of each one's account, or 0 once it is spent.
	tokens map[string]int
	calls  map[string]int
	outage int
}

// grant is what a code stands for.
type grant struct {
	account int
	request url.Values
}

func newStandIn(t testing.TB) *StandIn {
	s := &StandIn{
		routes:   http.NewServeMux(),
		accounts: map[int]Account{},
		codes:    map[string]grant{},
		tokens:   map[string]int{},
		calls:    map[string]int{},
	}
	s.server = httptest.NewUnstartedServer(http.HandlerFunc(s.serve))
	s.server.Config.ErrorLog = log.New(io.Discard, "", 0)
	s.server.StartTLS()
	t.Cleanup(func() {
		s.server.CloseClientConnections()
		s.server.Close()
	})
	s.URL = s.server.URL
	s.CABundle = base64.StdEncoding.EncodeToString(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: s.server.Certificate().Raw}))
	return s
}

func (s *StandIn) locked(change func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	change()
}

func (s *StandIn) serve(w http.ResponseWriter, r *http.Request) {
	_ = r.ParseForm() // a bad form has no values
	var outage int
	s.locked(func() {
		s.calls[r.URL.Path]++
		outage = s.outage
		if outage == 0 {
			s.routes.ServeHTTP(w, r)
		}
	})
	if outage == Hang {
		<-r.Context().Done()
	} else if outage != 0 {
		replyJSON(w, outage, map[string]string{"message": "API rate limit exceeded, or another outage"})
	}
}

// Put adds accounts, or replaces those with the same ID.
func (s *StandIn) Put(accounts ...Account) {
	s.locked(func() {
		for _, account := range accounts {
			s.accounts[account.ID] = account
		}
	})
}

// Remove deletes an account, whose tokens then stop working.
func (s *StandIn) Remove(id int) { s.locked(func() { delete(s.accounts, id) }) }

// SetOutage answers every request with that status. It also takes Hang, and 0 to end the outage.
func (s *StandIn) SetOutage(status int) { s.locked(func() { s.outage = status }) }

// Calls counts the requests for a path so far.
func (s *StandIn) Calls(path string) (count int) {
	s.locked(func() { count = s.calls[path] })
	return count
}

// FindToken returns any token of the stand-in's that is in the text.
func (s *StandIn) FindToken(text string) (found string) {
	s.locked(func() {
		for token := range s.tokens {
			if strings.Contains(text, token) {
				found = token
			}
		}
	})
	return found
}

// Approve logs in at the address that Keyturn has sent a browser to. It returns the path and query that lead back.
func (s *StandIn) Approve(t testing.TB, sent Page, login string) string {
	t.Helper()
	address := sent.Header.Get("Location")
	if !strings.HasPrefix(address, s.URL+"/") {
		t.Fatalf("got status %d and %s, want a redirect to %s", sent.Status, sent.Text(), s.URL)
	}
	client := NewClient()
	client.Transport = s.server.Client().Transport
	form := Pairs("login", login).Encode()
	answer, err := Send(t, client, http.MethodPost, address, form, Header{"Content-Type", "application/x-www-form-urlencoded"})
	Must(t, err)
	back, err := url.Parse(answer.Want(t, http.StatusFound).Header.Get("Location"))
	Must(t, err)
	return back.RequestURI()
}

// loginPage denies access if nobody has the name.
func (s *StandIn) loginPage(issuer string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		request := r.URL.Query()
		if request.Get("client_id") != "keyturn" || request.Get("code_challenge_method") != "S256" {
			http.Error(w, "unknown client, or no PKCE", http.StatusBadRequest)
			return
		}
		if r.Method == http.MethodGet {
			_, _ = io.WriteString(w, `<!doctype html><form method="post">Stand-in <input name="login"><button>Authorize</button></form>`)
			return
		}
		answer := Pairs("state", request.Get("state"), "iss", issuer, "error", "access_denied")
		for _, account := range s.accounts {
			if account.Login == r.PostForm.Get("login") {
				answer = With(answer, "error", "", "code", rand.Text())
				s.codes[answer.Get("code")] = grant{account.ID, request}
			}
		}
		http.Redirect(w, r, request.Get("redirect_uri")+"?"+answer.Encode(), http.StatusFound)
	}
}

// redeem spends the request's code or refresh token. The Account's ID is 0 if that is no good.
func (s *StandIn) redeem(form url.Values) (Account, url.Values) {
	if token := form.Get("refresh_token"); token != "" {
		account := s.accounts[s.tokens[token]]
		s.tokens[token] = 0
		return account, nil
	}
	given := s.codes[form.Get("code")]
	delete(s.codes, form.Get("code"))
	challenge := oauth2.S256ChallengeFromVerifier(form.Get("code_verifier"))
	if given.request.Get("redirect_uri") != form.Get("redirect_uri") || given.request.Get("code_challenge") != challenge {
		return Account{}, nil
	}
	return s.accounts[given.account], given.request
}

func (s *StandIn) newToken(account Account) string {
	token := rand.Text()
	s.tokens[token] = account.ID
	return token
}

// forBearer answers 401 unless the request has a token of an account.
func (s *StandIn) forBearer(answer func(http.ResponseWriter, *http.Request, Account)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if account, known := s.accounts[s.tokens[strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer ")]]; known {
			answer(w, r, account)
		} else {
			replyJSON(w, http.StatusUnauthorized, map[string]string{"message": "Bad credentials"})
		}
	}
}

func replyJSON[Body any](w http.ResponseWriter, status int, body Body) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body) // the caller has gone
}
