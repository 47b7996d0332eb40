package execplugin

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"

	"keyturn.dev/keyturn/internal/rules/site"
)

const (
	requestTimeout = 30 * time.Second
	maxAnswerBytes = 256 << 10
)

// Client calls the public listener of an install, at its issuer URL.
type Client struct {
	issuer string
	http   *http.Client
}

// NewClient trusts the system's CAs unless ca holds others. It refuses plain http beyond loopback unless allowHTTP is set.
func NewClient(issuer string, ca []byte, allowHTTP bool) (*Client, error) {
	parsed, err := url.Parse(issuer)
	isPlainURL := err == nil && parsed.Hostname() != "" && parsed.User == nil && !strings.ContainsAny(issuer, "?#")
	if !isPlainURL || (parsed.Scheme != "https" && parsed.Scheme != "http") {
		return nil, errors.New("--issuer must be a URL such as https://auth.example.test")
	}
	transport := &http.Transport{Proxy: http.ProxyFromEnvironment, TLSClientConfig: &tls.Config{MinVersion: tls.VersionTLS12}}
	if parsed.Scheme == "http" && !site.IsLoopback(parsed.Hostname()) && !allowHTTP {
		return nil, errors.New("--issuer is plain http, which would show the password to the network; " +
			"use https, or --insecure-allow-http")
	}
	if len(ca) > 0 {
		transport.TLSClientConfig.RootCAs = x509.NewCertPool()
		if !transport.TLSClientConfig.RootCAs.AppendCertsFromPEM(ca) {
			return nil, errors.New("the certificate authority holds no PEM certificate")
		}
	}
	httpClient := &http.Client{
		Transport: transport,
		Timeout:   requestTimeout,
		// A 307 would have the password posted again, to wherever it points.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	return &Client{issuer: strings.TrimRight(issuer, "/"), http: httpClient}, nil
}

// refusal is an error answer in RFC 6749's form. Any other error leaves open whether the credential is good.
type refusal struct {
	Code        string `json:"error"`
	Description string `json:"error_description"`
}

// Error quotes the server's words, so that they cannot control the terminal.
func (r *refusal) Error() string {
	return fmt.Sprintf("the issuer refused: %.200q", strings.TrimSuffix(r.Code+": "+r.Description, ": "))
}

func (c *Client) post(ctx context.Context, path string, form url.Values) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, c.issuer+path, strings.NewReader(form.Encode()))
	if err != nil {
		return nil, err
	}
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	request.Header.Set("User-Agent", "keyturn-login")
	response, err := c.http.Do(request)
	if err != nil {
		return nil, fmt.Errorf("cannot reach the issuer: %w", err)
	}
	defer response.Body.Close()
	body, err := io.ReadAll(io.LimitReader(response.Body, maxAnswerBytes))
	var refused refusal
	switch status := response.StatusCode; {
	case err != nil:
		return nil, fmt.Errorf("cannot read the issuer's answer: %w", err)
	case status == http.StatusOK:
		return body, nil
	case status == http.StatusTooManyRequests || status >= http.StatusInternalServerError:
		return nil, fmt.Errorf("the issuer is busy or unavailable (%d); try again shortly", status)
	case status < http.StatusBadRequest:
		return nil, fmt.Errorf("the issuer answered %d, and redirects are not followed; check --issuer", status)
	case json.Unmarshal(body, &refused) == nil && refused.Code != "":
		return nil, &refused
	default:
		return nil, fmt.Errorf("%s answered %d; check --issuer", c.issuer+path, status)
	}
}

// grant counts a token's life from before the request and on our own clock, so that no skew prolongs it.
func (c *Client) grant(ctx context.Context, form url.Values, now time.Time) (tokens, error) {
	body, err := c.post(ctx, "/token", form)
	if err != nil {
		return tokens{}, err
	}
	var answer struct {
		AccessToken  string `json:"access_token"`
		RefreshToken string `json:"refresh_token"`
		ExpiresIn    int32  `json:"expires_in"`
	}
	if json.Unmarshal(body, &answer) != nil || answer.AccessToken == "" {
		return tokens{}, fmt.Errorf("%s/token answered with no token; check --issuer", c.issuer)
	}
	life := time.Duration(answer.ExpiresIn) * time.Second
	// The exp claim is in whole seconds, so a token may end up to one sooner than it says.
	end := now.Add(life - time.Second)
	return tokens{
		Access:    answer.AccessToken,
		Refresh:   answer.RefreshToken,
		ExpiresAt: end,
		RenewAt:   end.Add(-min(life/4, time.Minute)),
	}, nil
}
