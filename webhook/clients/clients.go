// Package clients works out where a request came from, and limits how often one address may try a password.
package clients

import (
	"fmt"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"time"

	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/ratelimit"
	"keyturn.dev/keyturn/webhook/reply"
)

// Clients is safe for concurrent use.
type Clients struct {
	trusted   []netip.Prefix
	perMinute int
	limiters  *ratelimit.Table[netip.Prefix]
	now       func() time.Time
}

// New takes the proxies whose X-Forwarded-For counts, as addresses or CIDRs. A limit of zero is off.
func New(trustedProxies []string, perMinute int, now func() time.Time) (*Clients, error) {
	c := &Clients{perMinute: perMinute, now: now, limiters: ratelimit.NewTable[netip.Prefix]()}
	for _, text := range trustedProxies {
		prefix, err := netip.ParsePrefix(strings.TrimSpace(text))
		if address, ok := parseAddress(text); ok {
			prefix = netip.PrefixFrom(address, address.BitLen())
		} else if err != nil {
			return nil, fmt.Errorf("%q is neither an address nor a CIDR such as 10.0.0.0/8", text)
		}
		c.trusted = append(c.trusted, prefix)
	}
	return c, nil
}

func parseAddress(text string) (netip.Addr, bool) {
	text = strings.TrimSpace(text)
	address, err := netip.ParseAddr(text)
	if err != nil {
		withPort, _ := netip.ParseAddrPort(text)
		address = withPort.Addr()
	}
	return address.Unmap().WithZone(""), address.IsValid()
}

// address reads X-Forwarded-For from the right, for as long as each hop is trusted. All that is further left, the client wrote.
func (c *Clients) address(r *http.Request) netip.Addr {
	address, _ := parseAddress(r.RemoteAddr)
	for _, line := range slices.Backward(r.Header.Values("X-Forwarded-For")) {
		for _, hop := range slices.Backward(strings.Split(line, ",")) {
			next, ok := parseAddress(hop)
			if !ok || !slices.ContainsFunc(c.trusted, func(proxy netip.Prefix) bool { return proxy.Contains(address) }) {
				return address
			}
			address = next
		}
	}
	return address
}

// Of describes a request's client.
func (c *Clients) Of(r *http.Request) identity.Peer {
	return identity.Peer{Address: c.address(r).String(), UserAgent: r.UserAgent()}
}

// Admit spends one of the address's tries. If there is none, it sets Retry-After.
func (c *Clients) Admit(w http.ResponseWriter, r *http.Request) bool {
	wait, allowed := c.allow(r)
	if !allowed {
		reply.RetryAfter(w.Header(), wait)
	}
	return allowed
}

func (c *Clients) allow(r *http.Request) (wait time.Duration, allowed bool) {
	if c.perMinute == 0 {
		return 0, true
	}
	// One IPv6 host commonly has a whole /64.
	address := c.address(r)
	network, _ := address.Prefix(min(address.BitLen(), 64))
	wait = ratelimit.Spend(c.limiters.Of(network, c.perMinute, time.Minute), c.now())
	return wait, wait == 0
}
