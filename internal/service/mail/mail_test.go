package mail

import (
	"context"
	"log/slog"
	"net"
	"runtime"
	"strings"
	"testing"

	gomail "github.com/wneessen/go-mail"

	"keyturn.dev/keyturn/test/harness"
)

var message = &Message{
	To:      "alice@example.test",
	Subject: "Grüße",
	Body:    "Bücher GmbH\r\n\r\nhttps://auth.example.test/reset?token=" + strings.Repeat("a=", 60) + "\r\n",
}

// send delivers the message to a mailbox on loopback, whatever the URL's host.
func send(t *testing.T, box *harness.Mailbox, serverURL, ownHost string) error {
	t.Helper()
	outbox, err := New(serverURL, "login@example.test", box.PasswordFile, ownHost, slog.New(slog.DiscardHandler))
	harness.Must(t, err)
	outbox.options = append(outbox.options, gomail.WithDialContextFunc(func(ctx context.Context, network, _ string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, network, box.Addr)
	}))
	return outbox.deliver(t.Context(), message)
}

func TestAStrictRelayWithout8BITMIMETakesTheMailWhole(t *testing.T) {
	for host, want := range map[string]string{
		"auth.example.test": "auth.example.test", "192.0.2.1": "[192.0.2.1]", "[2001:db8::1]": "[IPv6:2001:db8::1]",
	} {
		box := harness.NewMailbox(t)
		harness.Must(t, send(t, box, "smtp://keyturn@localhost", host))
		got := box.To(message.To)[0]
		if !strings.HasPrefix(got, "Received: from "+want+"\r\n") ||
			!strings.Contains(got, "@"+want+">") || !strings.HasSuffix(got, message.Body) {
			t.Errorf("%s: got %s", host, got)
		}
	}
}

func TestARelayElsewhereGetsMailOnlyAfterSTARTTLSWithItsOwnCertificate(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("SSL_CERT_FILE works only on Linux")
	}
	box := harness.NewStartTLSMailbox(t)
	t.Setenv("SSL_CERT_FILE", box.CAFile) // Go reads it once, and no other test here uses TLS
	for want, err := range map[string]error{
		"does not support STARTTLS": send(t, harness.NewMailbox(t), "smtp://keyturn@relay.example.test", "auth.example.test"),
		"unknown authority":         send(t, harness.NewStartTLSMailbox(t), "smtp://keyturn@relay.example.test", "auth.example.test"),
		"not other.example.test":    send(t, box, "smtp://keyturn@other.example.test", "auth.example.test"),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	harness.Must(t, send(t, box, "smtp://keyturn@relay.example.test", "auth.example.test"))
	if got := box.To(message.To); len(got) != 1 || !strings.HasSuffix(got[0], message.Body) {
		t.Errorf("got %q", got)
	}
}
