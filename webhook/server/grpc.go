package server

import (
	"context"
	"net"
	"sync"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/keepalive"
)

const (
	maxMessageBytes = 256 << 10
	maxStreams      = 1024
	// handshakeGrace lets a connection that was accepted just before the drain finish its handshake, which GracefulStop would cut.
	handshakeGrace = 250 * time.Millisecond
	// drainingConnectionAge is how soon a connection that is made during the drain gets its GOAWAY.
	drainingConnectionAge = time.Second
)

// GRPC serves what register adds.
//
// A grpc.Server sends GOAWAY only when it also stops accepting, yet new connections keep arriving until the cluster has
// taken the pod out of its Service. So a second server takes over the socket for the drain, and register is called for each.
func GRPC(name, address string, register func(*grpc.Server)) Listener {
	usual := newGRPCServer(0, register)
	duringDrain := newGRPCServer(drainingConnectionAge, register)
	draining := make(chan struct{})
	serve := func(socket net.Listener) error {
		accepted := make(chan acceptResult)
		done := make(chan struct{})
		defer socket.Close()
		defer close(done)
		go acceptInto(socket, accepted, done)
		ended := make(chan error, 1)
		first := newSharedListener(socket, accepted)
		go func() { ended <- usual.Serve(first) }()
		select {
		case err := <-ended:
			return err
		case <-draining:
		}
		_ = first.Close()
		time.AfterFunc(handshakeGrace, usual.GracefulStop)
		last := newSharedListener(socket, accepted)
		context.AfterFunc(last.open, func() { socket.Close() }) // so that late connections are refused, and do not wait
		return duringDrain.Serve(last)
	}
	stop := func(ctx context.Context) {
		var stopping sync.WaitGroup
		for _, server := range []*grpc.Server{usual, duringDrain} {
			defer context.AfterFunc(ctx, server.Stop)()
			stopping.Go(server.GracefulStop)
		}
		stopping.Wait()
	}
	return Listener{name: name, address: address, serve: serve, drain: func() { close(draining) }, stop: stop}
}

// newGRPCServer takes an age of zero for no limit.
func newGRPCServer(maxConnectionAge time.Duration, register func(*grpc.Server)) *grpc.Server {
	server := grpc.NewServer(
		grpc.ConnectionTimeout(headerTimeout),
		grpc.MaxRecvMsgSize(maxMessageBytes),
		grpc.MaxHeaderListSize(maxHeaderBytes),
		grpc.MaxConcurrentStreams(maxStreams),
		grpc.KeepaliveParams(keepalive.ServerParameters{
			MaxConnectionIdle: 10 * time.Minute,
			MaxConnectionAge:  maxConnectionAge,
			Time:              time.Minute,
		}),
		grpc.KeepaliveEnforcementPolicy(keepalive.EnforcementPolicy{MinTime: 5 * time.Second, PermitWithoutStream: true}),
	)
	register(server)
	return server
}

type acceptResult struct {
	conn net.Conn
	err  error
}

// acceptInto passes on errors too: the server that gets one decides whether to wait or to give up.
func acceptInto(socket net.Listener, accepted chan<- acceptResult, done <-chan struct{}) {
	for {
		conn, err := socket.Accept()
		select {
		case accepted <- acceptResult{conn, err}:
		case <-done:
			if err == nil {
				conn.Close()
			}
			return
		}
	}
}

// sharedListener takes connections from a socket that stays open when this listener is closed.
type sharedListener struct {
	net.Listener
	accepted <-chan acceptResult
	open     context.Context
	close    context.CancelFunc
}

func newSharedListener(socket net.Listener, accepted <-chan acceptResult) *sharedListener {
	open, cancel := context.WithCancel(context.Background())
	return &sharedListener{Listener: socket, accepted: accepted, open: open, close: cancel}
}

func (l *sharedListener) Accept() (net.Conn, error) {
	select {
	case result := <-l.accepted:
		return result.conn, result.err
	case <-l.open.Done():
		return nil, net.ErrClosed
	}
}

func (l *sharedListener) Close() error {
	l.close()
	return nil
}
