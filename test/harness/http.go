package harness

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"keyturn.dev/keyturn/hack/stack"
)

// Header is a request header's name and value. Host works too.
type Header [2]string

// Bearer is the Authorization header for a token.
func Bearer(token string) Header { return Header{"Authorization", "Bearer " + token} }

// Response is an answer, read to its end.
type Response struct {
	Status int
	Header http.Header
	Body   string
}

func (r Response) String() string {
	return fmt.Sprintf("status %d, reason %q, body %.500q", r.Status, r.Header.Get("X-Auth-Reason"), r.Body)
}

// Want ends the test unless the response has the given status.
func (r Response) Want(t testing.TB, status int) Response {
	t.Helper()
	if r.Status != status {
		t.Fatalf("got %s, want status %d", r, status)
	}
	return r
}

// JSON decodes the body into the value that target points at.
func (r Response) JSON(t testing.TB, target any) {
	t.Helper()
	if err := json.Unmarshal([]byte(r.Body), target); err != nil {
		t.Fatalf("decoding %s: %v", r, err)
	}
}

// Cookie returns the cookie that the response sets first, as a request's header.
func (r Response) Cookie() Header {
	pair, _, _ := strings.Cut(r.Header.Get("Set-Cookie"), ";")
	return Header{"Cookie", pair}
}

// Cookies is Cookie with all that the response sets, as the issuer's own host gets them.
func (r Response) Cookies() Header {
	var pairs []string
	for _, line := range r.Header.Values("Set-Cookie") {
		pair, _, _ := strings.Cut(line, ";")
		pairs = append(pairs, pair)
	}
	return Header{"Cookie", strings.Join(pairs, "; ")}
}

// Echoed decodes an answer of the echo backend.
func (r Response) Echoed(t testing.TB) stack.Echoed {
	t.Helper()
	var echoed stack.Echoed
	r.Want(t, http.StatusOK).JSON(t, &echoed)
	return echoed
}

// NewClient returns a client that follows no redirect. It keeps no connection, so it survives a server's restart.
func NewClient() *http.Client {
	return &http.Client{
		Timeout:       stack.Patience,
		Transport:     &http.Transport{DisableKeepAlives: true},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
}

// Send makes a request with the given client. Unlike Do, it suits a goroutine or a request that may get no answer.
func Send(t testing.TB, client *http.Client, method, target, body string, headers ...Header) (Response, error) {
	request, err := http.NewRequestWithContext(t.Context(), method, target, strings.NewReader(body))
	if err != nil {
		return Response{}, err
	}
	for _, header := range headers {
		if header[0] == "Host" {
			request.Host = header[1]
		} else {
			request.Header.Add(header[0], header[1])
		}
	}
	return SendRequest(client, request)
}

// SendRequest is Send for a request that is ready.
func SendRequest(client *http.Client, request *http.Request) (Response, error) {
	response, err := client.Do(request)
	if err != nil {
		return Response{}, err
	}
	defer response.Body.Close()
	content, err := io.ReadAll(response.Body)
	return Response{Status: response.StatusCode, Header: response.Header, Body: string(content)}, err
}

// Do makes a request, and ends the test if there is no answer.
func Do(t testing.TB, method, target, body string, headers ...Header) Response {
	t.Helper()
	response, err := Send(t, NewClient(), method, target, body, headers...)
	Must(t, err)
	return response
}

// Get makes a GET request.
func Get(t testing.TB, target string, headers ...Header) Response {
	t.Helper()
	return Do(t, http.MethodGet, target, "", headers...)
}

// PostForm posts a form.
func PostForm(t testing.TB, target string, form url.Values, headers ...Header) Response {
	t.Helper()
	contentType := []Header{{"Content-Type", "application/x-www-form-urlencoded"}}
	return Do(t, http.MethodPost, target, form.Encode(), append(contentType, headers...)...)
}

// PostJSON posts a value as JSON.
func PostJSON(t testing.TB, target string, value any, headers ...Header) Response {
	t.Helper()
	body, err := json.Marshal(value)
	Must(t, err)
	return Do(t, http.MethodPost, target, string(body), append([]Header{{"Content-Type", "application/json"}}, headers...)...)
}

// Basic is the header for a name and a password.
func Basic(name, password string) Header {
	return Header{"Authorization", "Basic " + base64.StdEncoding.EncodeToString([]byte(name+":"+password))}
}
