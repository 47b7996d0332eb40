package ldap

import (
	"cmp"
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"net/url"

	ber "github.com/go-asn1-ber/asn1-ber"
	goldap "github.com/go-ldap/ldap/v3"

	"keyturn.dev/keyturn/internal/cluster/outbound"
	"keyturn.dev/keyturn/internal/rules/pki"
	"keyturn.dev/keyturn/internal/rules/site"
)

// maxReplyBytes bounds all that a directory may send on one connection.
const maxReplyBytes = 8 << 20

// The library allocates whatever length a message announces, up to this.
func init() { ber.MaxPacketLengthBytes = maxReplyBytes }

// connection serves one question. It is bound as the account that searches.
type connection struct {
	*goldap.Conn
	close func()
}

type limitedConn struct {
	net.Conn
	reader io.Reader
}

func (c limitedConn) Read(buffer []byte) (int, error) { return c.reader.Read(buffer) }

func (c *Connector) connect(ctx context.Context) (*connection, error) {
	address, err := url.Parse(c.spec.URL)
	if err != nil {
		return nil, err
	}
	roots, err := pki.ParseCABundle(c.spec.CABundle)
	if err != nil {
		return nil, err
	}
	config := &tls.Config{RootCAs: roots, ServerName: address.Hostname(), MinVersion: tls.VersionTLS12}
	port := cmp.Or(address.Port(), map[string]string{"ldap": goldap.DefaultLdapPort, "ldaps": goldap.DefaultLdapsPort}[address.Scheme])
	socket, err := (&net.Dialer{Timeout: outbound.Timeout}).DialContext(ctx, "tcp", net.JoinHostPort(address.Hostname(), port))
	if err != nil {
		return nil, err
	}
	// The library takes no context, and has no timeout of its own for a handshake.
	ctx, cancel := context.WithTimeout(ctx, 2*outbound.Timeout)
	context.AfterFunc(ctx, func() { socket.Close() })
	var transport net.Conn = limitedConn{socket, io.LimitReader(socket, maxReplyBytes)}
	if address.Scheme == "ldaps" {
		secured := tls.Client(transport, config)
		if err := secured.HandshakeContext(ctx); err != nil {
			cancel()
			return nil, err
		}
		transport = secured
	}
	conn := &connection{Conn: goldap.NewConn(transport, address.Scheme == "ldaps")}
	conn.close = func() {
		cancel()
		conn.Close()
	}
	conn.SetTimeout(outbound.Timeout)
	conn.Start()
	mayStayPlain := site.IsLoopback(address.Hostname()) && roots == nil
	if address.Scheme == "ldap" && !mayStayPlain {
		if err = conn.StartTLS(config); err != nil {
			err = fmt.Errorf("StartTLS failed, and no password is sent without it: %w", err)
		}
	}
	if err == nil {
		err = c.bindToSearch(ctx, conn)
	}
	if err != nil {
		conn.close()
		return nil, err
	}
	return conn, nil
}

func (c *Connector) bindToSearch(ctx context.Context, conn *connection) error {
	if c.spec.BindDN == "" {
		return conn.UnauthenticatedBind("")
	}
	password, err := c.secret(ctx)
	if err != nil {
		return err
	}
	if err := conn.Bind(c.spec.BindDN, password); err != nil {
		return fmt.Errorf("the bind as spec.ldap.bindDN failed; check it and its password: %w", err)
	}
	return nil
}
