package main

import (
	"context"
	_ "embed"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"time"

	"keyturn.dev/keyturn/hack/stack"
)

//go:embed wrk.lua
var wrkScript []byte

const connections = 32

var httpClient = &http.Client{Timeout: 30 * time.Second, Transport: &http.Transport{MaxIdleConnsPerHost: 256}}

// question is what a proxy asks, with many credentials in turn.
type question struct {
	url, path string
	header    string
	prefix    string
	values    []string
}

func (in *install) bearer(base, path string) question {
	return question{
		url:    base + "/check/forward/" + in.namespace + "/app-0",
		path:   path,
		header: "Authorization",
		prefix: "Bearer ",
		values: in.tokens,
	}
}

// under asks about another policy.
func (q question) under(policy string) question {
	q.url = strings.TrimSuffix(q.url, "app-0") + policy
	return q
}

// headers describe the request to Keyturn. A question with no path goes to a proxy, which adds its own.
func (q question) headers() map[string]string {
	if q.path == "" {
		return nil
	}
	return map[string]string{
		"X-Forwarded-Method": "GET",
		"X-Forwarded-Proto":  "http",
		"X-Forwarded-Host":   "app.example.test",
		"X-Forwarded-Uri":    q.path,
	}
}

// ask returns the status for one credential. It is an error if an allow names no user.
func (q question) ask(ctx context.Context, value string) (int, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, q.url, nil)
	if err != nil {
		return 0, err
	}
	for name, value := range q.headers() {
		request.Header.Set(name, value)
	}
	request.Header.Set(q.header, q.prefix+value)
	status, header, err := send(request)
	if err == nil && status < 300 && header.Get("X-Auth-Request-User") == "" {
		err = fmt.Errorf("%s allowed without naming the user", q.url)
	}
	return status, err
}

func send(request *http.Request) (int, http.Header, error) {
	response, err := httpClient.Do(request)
	if err != nil {
		return 0, nil, err
	}
	defer response.Body.Close()
	_, err = io.Copy(io.Discard, response.Body)
	return response.StatusCode, response.Header, err
}

func (q question) expect(ctx context.Context, value string, want int) error {
	got, err := q.ask(ctx, value)
	if err == nil && got != want {
		err = fmt.Errorf("%s for %s: got %d, want %d", q.url, q.path, got, want)
	}
	return err
}

// checkAnswers makes sure that a server is quick at deciding, and not just at saying yes.
func (q question) checkAnswers(ctx context.Context, allowed int) error {
	good := q.values[0]
	if err := q.expect(ctx, good, allowed); err != nil {
		return err
	}
	return q.expect(ctx, good[:len(good)-12]+"AAAAAAAA"+good[len(good)-4:], http.StatusUnauthorized)
}

// writeValues puts the credentials where a load generator can read them.
func (b *bench) writeValues(q question) (string, error) {
	file, err := os.CreateTemp(b.dir, "values")
	if err != nil {
		return "", err
	}
	defer file.Close()
	_, err = file.WriteString(q.prefix + strings.Join(q.values, "\n"+q.prefix))
	return file.Name(), err
}

func (b *bench) wrk(name string, server *stack.Process, q question, length time.Duration) *contender {
	script := filepath.Join(b.dir, "wrk.lua")
	values, err := b.writeValues(q)
	if err == nil {
		err = os.WriteFile(script, wrkScript, 0o600)
	}
	command := []string{"wrk", "-t1", fmt.Sprint("-c", connections), fmt.Sprint("-d", int(length.Seconds())), "-s", script}
	for header, value := range q.headers() {
		command = append(command, "-H", header+": "+value)
	}
	return &contender{name: name, server: server, load: func(ctx context.Context) (sample, error) {
		if err != nil {
			return sample{}, err
		}
		return generate(ctx, onLoadCore, append(command, q.url, "--", q.header, values)...)
	}}
}
