// Package outbound makes the calls to addresses that an administrator wrote in a resource, or that those name by discovery.
package outbound

import (
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"time"

	"keyturn.dev/keyturn/internal/rules/pki"
)

const (
	// Timeout bounds one call.
	Timeout = 5 * time.Second

	maxHeaderBytes = 64 << 10
	maxBodyBytes   = 2 << 20
)

// NewClient is for a resource's address, which has been checked, and its caBundle. The client follows no redirect, and
// speaks plain http only if that address does, and then only to the same host.
func NewClient(address, caBundle string) (*http.Client, error) {
	base, err := url.Parse(address)
	if err != nil {
		return nil, errors.New("the address is not a URL")
	}
	roots, err := pki.ParseCABundle(caBundle)
	if err != nil {
		return nil, err
	}
	return &http.Client{
		Timeout:       Timeout,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
		Transport: guard{base, &http.Transport{
			Proxy:                  http.ProxyFromEnvironment,
			TLSClientConfig:        &tls.Config{RootCAs: roots, MinVersion: tls.VersionTLS12},
			MaxResponseHeaderBytes: maxHeaderBytes,
			IdleConnTimeout:        30 * time.Second,
		}},
	}, nil
}

// IsSafe reports whether an address that the server at base has named may be used.
func IsSafe(base, named *url.URL) bool {
	return named.Scheme == "https" || (named.Scheme == "http" && base.Scheme == "http" && named.Hostname() == base.Hostname())
}

type guard struct {
	base *url.URL
	next *http.Transport
}

// CloseIdleConnections is what http.Client's method of that name calls.
func (g guard) CloseIdleConnections() { g.next.CloseIdleConnections() }

func (g guard) RoundTrip(request *http.Request) (*http.Response, error) {
	if !IsSafe(g.base, request.URL) {
		return nil, errors.New("the address is not https")
	}
	response, err := g.next.RoundTrip(request)
	if err == nil {
		response.Body = http.MaxBytesReader(nil, response.Body, maxBodyBytes)
	}
	return response, err
}

// StatusError is an answer other than 200. Its text leaves out the body, which is the other side's to choose.
type StatusError struct {
	Address string
	Status  int
	Body    []byte
}

func (e *StatusError) Error() string { return fmt.Sprintf("%s answered %d", e.Address, e.Status) }

// GetJSON decodes an answer, and returns its header. The bearer token may be empty.
func GetJSON[Body any](ctx context.Context, client *http.Client, address, bearer string, into *Body) (http.Header, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, address, nil)
	if err != nil {
		return nil, err
	}
	request.Header.Set("Accept", "application/json")
	if bearer != "" {
		request.Header.Set("Authorization", "Bearer "+bearer)
	}
	response, err := client.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	switch {
	case err != nil:
		return nil, fmt.Errorf("the answer of %s broke off, or is past 2 MiB: %w", address, err)
	case response.StatusCode != http.StatusOK:
		return nil, &StatusError{address, response.StatusCode, body}
	case json.Unmarshal(body, into) != nil:
		return nil, fmt.Errorf("the answer of %s is not the JSON that was expected", address)
	}
	return response.Header, nil
}
