package harness

import (
	"io"
	"net"
	"sync/atomic"
	"testing"
)

// Silent is a server on loopback that accepts every connection and never answers.
type Silent struct {
	// Address is its host and port.
	Address string
	// Accepted counts the connections so far.
	Accepted atomic.Int64
}

// NewSilent starts one.
func NewSilent(t testing.TB) *Silent {
	t.Helper()
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	Must(t, err)
	t.Cleanup(func() { listener.Close() })
	s := &Silent{Address: listener.Addr().String()}
	go func() {
		for {
			connection, err := listener.Accept()
			if err != nil {
				return
			}
			s.Accepted.Add(1)
			go func() {
				defer connection.Close()
				_, _ = io.Copy(io.Discard, connection) // until the caller gives up
			}()
		}
	}()
	return s
}
