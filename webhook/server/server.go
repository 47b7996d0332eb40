// Package server runs the listeners: their limits, their timeouts and their graceful stop.
package server

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"sync/atomic"
	"time"

	"golang.org/x/net/netutil"
	"golang.org/x/sync/errgroup"
)

const (
	headerTimeout = 5 * time.Second
	readTimeout   = 10 * time.Second
	writeTimeout  = 30 * time.Second
	// Longer than proxies keep an idle connection, so that they close it, and never send into one that we closed.
	idleTimeout = 130 * time.Second
	stopTimeout = 15 * time.Second

	maxHeaderBytes = 64 << 10
	maxConnections = 4096
)

// Listener is one address and what answers there.
type Listener struct {
	name, address string
	serve         func(net.Listener) error
	// drain tells clients to take their next request to a new connection. New connections are still served.
	drain func()
	stop  func(context.Context)
}

// HTTP serves a handler, over TLS if certificate is not nil.
func HTTP(
	name, address string,
	handler http.Handler,
	certificate func(*tls.ClientHelloInfo) (*tls.Certificate, error),
	log *slog.Logger,
) Listener {
	var draining atomic.Bool
	// Unlike SetKeepAlivesEnabled, this closes no idle connection, into which a proxy may just be sending.
	// Over HTTP/2, net/http turns the header into GOAWAY.
	closeWhileDraining := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if draining.Load() {
			w.Header().Set("Connection", "close")
		}
		handler.ServeHTTP(w, r)
	})
	server := &http.Server{
		Handler:           closeWhileDraining,
		MaxHeaderBytes:    maxHeaderBytes,
		ReadHeaderTimeout: headerTimeout,
		ReadTimeout:       readTimeout,
		WriteTimeout:      writeTimeout,
		IdleTimeout:       idleTimeout,
		ErrorLog:          slog.NewLogLogger(log.With("listener", name).Handler(), slog.LevelInfo),
		// The built-in answer to "OPTIONS *" is 200, which a proxy would take for an allow.
		DisableGeneralOptionsHandler: true,
	}
	serve := server.Serve
	if certificate != nil {
		server.TLSConfig = &tls.Config{MinVersion: tls.VersionTLS12, GetCertificate: certificate}
		serve = func(socket net.Listener) error { return server.ServeTLS(socket, "", "") }
	}
	stop := func(ctx context.Context) {
		if server.Shutdown(ctx) != nil {
			_ = server.Close() // the requests that are left have had their time
		}
	}
	return Listener{name: name, address: address, serve: serve, drain: func() { draining.Store(true) }, stop: stop}
}

// Run serves until ctx ends or a listener fails, then lets the requests under way finish.
// A listener with no address is off.
func Run(ctx context.Context, log *slog.Logger, listeners ...Listener) error {
	return RunWithDrain(ctx, 0, log, listeners...)
}

// RunWithDrain is Run, but goes on serving for the time of the drain after signalled ends. Meanwhile it asks clients
// to give up their connections, so that they have moved to other replicas by the time that this one stops.
func RunWithDrain(signalled context.Context, drain time.Duration, log *slog.Logger, listeners ...Listener) error {
	ctx, cancel := context.WithCancel(context.WithoutCancel(signalled))
	defer cancel()
	defer context.AfterFunc(signalled, func() { time.AfterFunc(drain, cancel) })()
	group, ctx := errgroup.WithContext(ctx)
	for _, listener := range listeners {
		if listener.address == "" {
			continue
		}
		socket, err := new(net.ListenConfig).Listen(ctx, "tcp", listener.address)
		if err != nil {
			cancel()
			return errors.Join(fmt.Errorf("--%s-addr: %w", listener.name, err), group.Wait())
		}
		log.Info("listening", "listener", listener.name, "address", socket.Addr().String())
		group.Go(func() error {
			if err := listener.serve(netutil.LimitListener(socket, maxConnections)); ctx.Err() == nil {
				return fmt.Errorf("the %s listener stopped: %w", listener.name, err)
			}
			return nil
		})
		group.Go(func() error {
			select {
			case <-signalled.Done():
				listener.drain()
			case <-ctx.Done():
			}
			<-ctx.Done()
			stopping, cancel := context.WithTimeout(context.WithoutCancel(ctx), stopTimeout)
			defer cancel()
			listener.stop(stopping)
			return nil
		})
	}
	<-ctx.Done()
	return group.Wait()
}
