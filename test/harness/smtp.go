package harness

import (
	"bytes"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"log"
	"mime/quotedprintable"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"unicode/utf8"

	"github.com/emersion/go-sasl"
	"github.com/emersion/go-smtp"

	"keyturn.dev/keyturn/hack/stack"
)

// Mailbox is a real SMTP server on loopback that keeps what it is sent. Like a strict relay,
// it demands a login, a full host name in the greeting, and mail of seven bits.
type Mailbox struct {
	// Flags point a server at it.
	Flags []string
	// Addr is its host:port, and PasswordFile holds the password of its user keyturn.
	Addr, PasswordFile string
	// CAFile holds its certificate, if it has one. That is good for loopback and for relay.example.test.
	CAFile string

	// RefuseNext makes it turn one mail away, as a relay that greylists does.
	RefuseNext atomic.Bool

	mu    sync.Mutex
	mails map[string][]string
}

const smtpPassword = "the mail server's password"

// NewMailbox starts one that offers neither TLS nor 8BITMIME.
func NewMailbox(t testing.TB) *Mailbox {
	t.Helper()
	return serveMail(t, "smtp", without8BitMIME{listenForMail(t)}, nil)
}

// NewTLSMailbox starts one that speaks TLS from the start.
func NewTLSMailbox(t testing.TB) *Mailbox {
	t.Helper()
	config, caFile := mailTLS(t)
	box := serveMail(t, "smtps", tls.NewListener(listenForMail(t), config), config)
	box.CAFile = caFile
	return box
}

// NewStartTLSMailbox starts one that takes a login only after STARTTLS.
func NewStartTLSMailbox(t testing.TB) *Mailbox {
	t.Helper()
	config, caFile := mailTLS(t)
	box := serveMail(t, "smtp", listenForMail(t), config)
	box.CAFile = caFile
	return box
}

func listenForMail(t testing.TB) net.Listener {
	socket, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	Must(t, err)
	return socket
}

func mailTLS(t testing.TB) (config *tls.Config, caFile string) {
	certificate, err := stack.NewCertificate("relay.example.test")
	Must(t, err)
	pair, err := tls.X509KeyPair(certificate.Cert, certificate.Key)
	Must(t, err)
	caFile = filepath.Join(t.TempDir(), "ca.crt")
	Must(t, os.WriteFile(caFile, certificate.Cert, 0o600))
	return &tls.Config{Certificates: []tls.Certificate{pair}}, caFile
}

// without8BitMIME takes that extension out of the server's greeting, for which the library has no option.
type without8BitMIME struct{ net.Listener }

func (l without8BitMIME) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	return sevenBitConn{conn}, err
}

type sevenBitConn struct{ net.Conn }

func (c sevenBitConn) Write(reply []byte) (int, error) {
	_, err := c.Conn.Write(bytes.ReplaceAll(reply, []byte("250-8BITMIME\r\n"), nil))
	return len(reply), err
}

func serveMail(t testing.TB, scheme string, socket net.Listener, config *tls.Config) *Mailbox {
	box := &Mailbox{Addr: socket.Addr().String(), PasswordFile: filepath.Join(t.TempDir(), "password"), mails: map[string][]string{}}
	Must(t, os.WriteFile(box.PasswordFile, []byte(smtpPassword+"\n"), 0o600))
	box.Flags = []string{
		"--smtp-url=" + scheme + "://keyturn@" + box.Addr,
		"--smtp-from=login@example.test",
		"--smtp-password-file=" + box.PasswordFile,
	}
	server := smtp.NewServer(smtp.BackendFunc(func(conn *smtp.Conn) (smtp.Session, error) {
		if !strings.ContainsAny(conn.Hostname(), ".[") {
			return nil, errors.New("greet with a full host name")
		}
		return &delivery{box: box, greeting: conn.Hostname()}, nil
	}))
	server.TLSConfig = config
	server.AllowInsecureAuth = config == nil
	server.ErrorLog = log.New(io.Discard, "", 0)
	go func() { _ = server.Serve(socket) }() // it ends with Close
	t.Cleanup(func() { server.Close() })
	return box
}

// To lists the mails to an address so far, with their bodies decoded. Each begins with "Received: from" and the sender's greeting.
func (m *Mailbox) To(address string) []string {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.mails[address]
}

var linkInMail = regexp.MustCompile(`https?://\S+`)

// Link waits for an address's nth mail that has a link, counting from 1, and returns the link.
func (m *Mailbox) Link(t testing.TB, address string, nth int) string {
	t.Helper()
	var links []string
	WaitUntil(t, "a link for "+address+" arrives", func() bool {
		links = linkInMail.FindAllString(strings.Join(m.To(address), "\n"), -1)
		return len(links) >= nth
	})
	return links[nth-1]
}

// Wait returns an address's nth mail of any kind, counting from 1.
func (m *Mailbox) Wait(t testing.TB, address string, nth int) string {
	t.Helper()
	WaitUntil(t, "mail for "+address+" arrives", func() bool { return len(m.To(address)) >= nth })
	return m.To(address)[nth-1]
}

type delivery struct {
	box      *Mailbox
	greeting string
	loggedIn bool
	to       []string
}

func (*delivery) AuthMechanisms() []string { return []string{sasl.Plain} }

func (d *delivery) Auth(string) (sasl.Server, error) {
	return sasl.NewPlainServer(func(_, user, password string) error {
		d.loggedIn = user == "keyturn" && password == smtpPassword
		if !d.loggedIn {
			return errors.New("wrong password")
		}
		return nil
	}), nil
}

func (d *delivery) Mail(string, *smtp.MailOptions) error {
	if !d.loggedIn {
		return smtp.ErrAuthRequired
	}
	return nil
}

func (d *delivery) Rcpt(to string, _ *smtp.RcptOptions) error {
	if d.box.RefuseNext.Swap(false) {
		return &smtp.SMTPError{Code: 451, Message: "try again later"}
	}
	d.to = append(d.to, to)
	return nil
}

func (d *delivery) Data(r io.Reader) error {
	raw, err := io.ReadAll(r)
	if err != nil || slices.ContainsFunc(raw, func(b byte) bool { return b >= utf8.RuneSelf }) {
		return errors.Join(err, errors.New("only seven bits pass here"))
	}
	head, body, _ := bytes.Cut(raw, []byte("\r\n\r\n"))
	if bytes.Contains(head, []byte("quoted-printable")) {
		body, err = io.ReadAll(quotedprintable.NewReader(bytes.NewReader(body)))
	}
	d.box.mu.Lock()
	defer d.box.mu.Unlock()
	for _, to := range d.to {
		d.box.mails[to] = append(d.box.mails[to], fmt.Sprintf("Received: from %s\r\n%s\r\n\r\n%s", d.greeting, head, body))
	}
	return err
}

func (d *delivery) Reset()      { d.to = nil }
func (*delivery) Logout() error { return nil }
