package server

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptrace"
	"testing"
	"time"

	"golang.org/x/net/http2"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/health"
	healthv1 "google.golang.org/grpc/health/grpc_health_v1"

	"keyturn.dev/keyturn/hack/stack"
	"keyturn.dev/keyturn/test/harness"
)

// run serves until the function that it returns is called, and then drains for as long as any test lasts.
func run(t *testing.T, listener Listener) (startDrain func()) {
	signalled, signal := context.WithCancel(context.Background())
	go func() { _ = RunWithDrain(signalled, time.Hour, slog.New(slog.DiscardHandler), listener) }()
	t.Cleanup(func() { listener.stop(t.Context()) })
	harness.Eventually(t, func() error {
		conn, err := net.Dial("tcp", listener.address)
		if err == nil {
			conn.Close()
		}
		return err
	})
	return signal
}

func TestADrainingListenerAnswersEveryRequestAndKeepsNoConnection(t *testing.T) {
	certificate, err := stack.NewCertificate()
	harness.Must(t, err)
	pair, err := tls.X509KeyPair(certificate.Cert, certificate.Key)
	harness.Must(t, err)
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(certificate.Cert)
	for scheme, getCertificate := range map[string]func(*tls.ClientHelloInfo) (*tls.Certificate, error){
		"http": nil, "https": func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return &pair, nil },
	} {
		address := stack.FreeAddr()
		startDrain := run(t, HTTP("test", address, http.NotFoundHandler(), getCertificate, slog.New(slog.DiscardHandler)))
		client := &http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}, ForceAttemptHTTP2: true}}
		reusesConnection := func() (reused bool) {
			ctx := httptrace.WithClientTrace(
				t.Context(), &httptrace.ClientTrace{GotConn: func(info httptrace.GotConnInfo) { reused = info.Reused }},
			)
			request, err := http.NewRequestWithContext(ctx, http.MethodGet, scheme+"://"+address, nil)
			harness.Must(t, err)
			response, err := client.Do(request)
			harness.Must(t, err)
			defer response.Body.Close()
			if _, err := io.ReadAll(response.Body); err != nil || (response.ProtoMajor == 2) != (scheme == "https") {
				t.Fatalf("got %s, %v", response.Proto, err)
			}
			return reused
		}
		harness.WaitUntil(t, "a connection is used again", reusesConnection)
		startDrain()
		for range 3 {
			harness.WaitUntil(t, "a new connection is needed", func() bool { return !reusesConnection() })
		}
	}
}

// connectOverHTTP2 opens a connection, and returns a function that waits for the server's GOAWAY on it.
func connectOverHTTP2(t *testing.T, address string) (waitForGoAway func()) {
	conn, err := net.Dial("tcp", address)
	harness.Must(t, err)
	t.Cleanup(func() { conn.Close() })
	harness.Must(t, conn.SetDeadline(time.Now().Add(stack.Patience)))
	_, err = io.WriteString(conn, http2.ClientPreface)
	harness.Must(t, err)
	framer := http2.NewFramer(conn, conn)
	harness.Must(t, framer.WriteSettings())
	readUntil := func(want http2.FrameType) {
		for {
			frame, err := framer.ReadFrame()
			harness.Must(t, err)
			if frame.Header().Type == want {
				return
			}
		}
	}
	readUntil(http2.FrameSettings)
	return func() { readUntil(http2.FrameGoAway) }
}

func TestADrainingGRPCListenerSendsGOAWAYAndStillTakesNewConnections(t *testing.T) {
	address := stack.FreeAddr()
	startDrain := run(t, GRPC("test", address, func(server *grpc.Server) { healthv1.RegisterHealthServer(server, health.NewServer()) }))
	waitForGoAway := connectOverHTTP2(t, address)
	startDrain()
	waitForGoAway()
	connectOverHTTP2(t, address)()

	client, err := grpc.NewClient(address, grpc.WithTransportCredentials(insecure.NewCredentials()))
	harness.Must(t, err)
	defer client.Close()
	_, err = healthv1.NewHealthClient(client).Check(t.Context(), &healthv1.HealthCheckRequest{})
	harness.Must(t, err)
}
