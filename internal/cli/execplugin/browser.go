package execplugin

import (
	"context"
	"crypto/rand"
	"crypto/subtle"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"time"

	"golang.org/x/oauth2"

	"keyturn.dev/keyturn/internal/rules/oauthclient"
	"keyturn.dev/keyturn/internal/rules/site"
)

const browserTimeout = 5 * time.Minute

// Browser logs in through the user's browser, which brings the code back to a port on loopback (RFC 8252).
type Browser struct {
	// Messages is where the user is told what to do.
	Messages io.Writer
	// Open shows an address in a browser.
	Open func(address string) error
}

func (b Browser) logIn(ctx context.Context, p *Plugin) (tokens, error) {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:0")
	if err != nil {
		return tokens{}, fmt.Errorf("cannot listen on loopback for the browser's answer; try --device: %w", err)
	}
	state := rand.Text()
	verifier := oauth2.GenerateVerifier()
	redirectURI := "http://" + listener.Addr().String() + oauthclient.CLICallbackPath
	answers := make(chan url.Values, 1)
	server := &http.Server{Handler: callback(state, answers), ReadHeaderTimeout: requestTimeout}
	go func() { _ = server.Serve(listener) }() // it ends with Close
	defer server.Close()

	query := p.appRequest()
	for name, value := range map[string]string{
		"response_type":         "code",
		"redirect_uri":          redirectURI,
		"state":                 state,
		"login_hint":            p.Username,
		"code_challenge":        oauth2.S256ChallengeFromVerifier(verifier),
		"code_challenge_method": "S256",
	} {
		if value != "" {
			query.Set(name, value)
		}
	}
	address := p.Client.issuer + site.AuthorizePath + "?" + query.Encode()
	fmt.Fprintf(b.Messages, "Log in with your browser. If it does not open, go to:\n\n  %s\n\n", address)
	if err := b.Open(address); err != nil {
		fmt.Fprintf(b.Messages, "No browser could be started (%v). On a machine without one, use --device.\n", err)
	}
	select {
	case <-ctx.Done():
		return tokens{}, ctx.Err()
	case <-time.After(browserTimeout):
		return tokens{}, errors.New("no answer came from the browser within five minutes")
	case answer := <-answers:
		switch {
		case strings.TrimRight(answer.Get("iss"), "/") != p.Client.issuer:
			return tokens{}, fmt.Errorf("the answer came from the issuer %.200q; give that as --issuer if it is the right one",
				answer.Get("iss"))
		case answer.Get("error") != "":
			return tokens{}, &refusal{Code: answer.Get("error"), Description: answer.Get("error_description")}
		}
		return p.Client.grant(ctx, url.Values{
			"grant_type":    {"authorization_code"},
			"client_id":     {oauthclient.CLI},
			"code":          {answer.Get("code")},
			"redirect_uri":  {redirectURI},
			"code_verifier": {verifier},
		}, p.Now())
	}
}

// callback ignores a request without the state, so that no other site or program can end the wait.
func callback(state string, answers chan<- url.Values) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		answer := r.URL.Query()
		if r.URL.Path != oauthclient.CLICallbackPath || subtle.ConstantTimeCompare([]byte(answer.Get("state")), []byte(state)) == 0 {
			http.Error(w, "This is not the answer that keyturn login is waiting for.", http.StatusBadRequest)
			return
		}
		text := "You are logged in. You can close this tab and go back to the terminal.\n"
		if answer.Get("error") != "" {
			text = "You are not logged in. The terminal says why.\n"
		}
		w.Header().Set("Content-Type", "text/plain; charset=utf-8")
		w.Header().Set("Content-Length", fmt.Sprint(len(text)))
		_, _ = io.WriteString(w, text) // a browser that has left needs no answer
		_ = http.NewResponseController(w).Flush()
		select {
		case answers <- answer:
		default:
		}
	}
}

// OpenBrowser starts the program in $BROWSER, or else the system's browser. It does not wait for it.
func OpenBrowser(address string) error {
	command := strings.Fields(os.Getenv("BROWSER"))
	switch {
	case len(command) > 0:
	case runtime.GOOS == "darwin":
		command = []string{"open"}
	case runtime.GOOS == "windows":
		command = []string{"rundll32", "url.dll,FileProtocolHandler"}
	default:
		command = []string{"xdg-open"}
	}
	return exec.Command(command[0], append(command[1:], address)...).Start()
}
