package stack

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net"
	"net/http"
	"sync"
	"time"
)

// These ports lie below the range that kernels hand to outgoing connections,
// so none is taken by chance while its process restarts.
const (
	firstPort = 20000
	portCount = 12000
)

var reservations struct {
	sync.Mutex
	held []net.PacketConn
}

// FreeAddr reserves a TCP address, 127.0.0.1:port, for as long as this process lives.
// The reservation is the UDP port of the same number, which other users of this package then cannot get.
// It panics if there is no free port.
func FreeAddr() string {
	var err error
	for range 1000 {
		addr := fmt.Sprintf("127.0.0.1:%d", firstPort+rand.IntN(portCount))
		if err = reserve(addr); err == nil {
			return addr
		}
	}
	panic(fmt.Sprintf("no free port on loopback: %v", err))
}

func reserve(addr string) error {
	reservation, err := net.ListenPacket("udp", addr)
	if err != nil {
		return err
	}
	// A child forked at this instant would hold a probing listener open, so probe from the outside.
	if accepts(addr)(context.Background()) == nil {
		reservation.Close()
		return fmt.Errorf("%s is in use", addr)
	}
	reservations.Lock()
	defer reservations.Unlock()
	reservations.held = append(reservations.held, reservation)
	return nil
}

// accepts is a readiness probe for a TCP listener.
func accepts(addr string) func(context.Context) error {
	return func(ctx context.Context) error {
		conn, err := (&net.Dialer{Timeout: 5 * time.Second}).DialContext(ctx, "tcp", addr)
		if err != nil {
			return err
		}
		return conn.Close()
	}
}

// answersOK is a readiness probe for a URL.
func answersOK(client *http.Client, url string) func(context.Context) error {
	return answers(client, url, func(status int) bool { return status == http.StatusOK })
}

func answers(client *http.Client, url string, isReady func(status int) bool) func(context.Context) error {
	return func(ctx context.Context) error {
		request, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
		if err != nil {
			return err
		}
		response, err := client.Do(request)
		if err != nil {
			return err
		}
		defer response.Body.Close()
		if !isReady(response.StatusCode) {
			return fmt.Errorf("GET %s: %s", url, response.Status)
		}
		return nil
	}
}
