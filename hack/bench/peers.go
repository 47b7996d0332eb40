package main

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"os"
	"slices"
	"time"

	"keyturn.dev/keyturn/hack/stack"
	"keyturn.dev/keyturn/internal/rules/password"
)

// runChild is this program as one of the processes that it pins to a core.
func runChild(ctx context.Context, args []string) error {
	switch args[0] {
	case "bare-http":
		return http.ListenAndServe(args[1], http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("X-Auth-Request-User", "user-123")
			w.Header().Set("X-Auth-Request-Preferred-Username", "user-123")
			w.Header().Set("X-Auth-Request-Email", "user-123@example.test")
			w.Header().Set("X-Auth-Request-Groups", "viewer")
		}))
	case "bare-grpc":
		return serveAlwaysAllow(args[1])
	case "grpc-load":
		return printSample(loadGRPC(ctx, args[1], args[2], args[3]))
	case "bare-argon2":
		return printSample(repeat(ctx, 1, *duration, func(int) error {
			password.Hash("a password")
			return nil
		}), nil)
	}
	return fmt.Errorf("unexpected argument %q", args[0])
}

func printSample(s sample, err error) error {
	if err != nil {
		return err
	}
	return json.NewEncoder(os.Stdout).Encode(s)
}

func (b *bench) child(args ...string) []string {
	return append([]string{b.self, "-duration", duration.String()}, args...)
}

// startPeer runs a server on the server's core, and waits until it listens.
func (b *bench) startPeer(ctx context.Context, name, address string, command ...string) (*stack.Process, error) {
	return b.startProcess(ctx, name, address, slices.Concat(onServerCore, command))
}

func (b *bench) startProcess(ctx context.Context, name, address string, command []string) (*stack.Process, error) {
	process := stack.NewProcess(b.dir, name, command...)
	process.Ready = func(ctx context.Context) error {
		connection, err := (&net.Dialer{Timeout: time.Second}).DialContext(ctx, "tcp", address)
		if err != nil {
			return err
		}
		return connection.Close()
	}
	return process, b.start(ctx, process)
}

// oauth2Proxy verifies the same tokens from Keyturn's JWKS, and checks the same role.
func (b *bench) oauth2Proxy(ctx context.Context, keys *stack.Server, length time.Duration) (*contender, error) {
	binary, err := stack.Tool(ctx, "oauth2-proxy")
	if err != nil {
		return nil, err
	}
	address := stack.FreeAddr()
	process, err := b.startPeer(ctx, "oauth2-proxy", address, binary,
		"--http-address="+address, "--upstream=static://200", "--provider=oidc", "--email-domain=*",
		"--client-id="+issuer, "--client-secret=unused", "--cookie-secret="+(rand.Text() + rand.Text())[:32],
		"--oidc-issuer-url="+issuer, "--skip-oidc-discovery", "--oidc-jwks-url="+keys.PublicURL+"/.well-known/jwks.json",
		"--login-url="+keys.PublicURL+"/login", "--redeem-url="+keys.PublicURL+"/token",
		"--skip-jwt-bearer-tokens", "--oidc-groups-claim=roles", "--allowed-group=viewer", "--set-xauthrequest",
		"--request-logging=false", "--auth-logging=false")
	if err != nil {
		return nil, err
	}
	q := b.usual.bearer("", rolePath)
	q.url = "http://" + address + "/oauth2/auth"
	return b.wrk("oauth2-proxy", process, q, length), q.checkAnswers(ctx, http.StatusAccepted)
}
