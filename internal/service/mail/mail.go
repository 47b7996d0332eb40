// Package mail sends plain-text mail in the background, so that no answer's timing shows whether any was sent.
package mail

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"net/url"
	"os"
	"strconv"
	"strings"
	"time"

	gomail "github.com/wneessen/go-mail"
)

const (
	queueLength = 256
	// An administrator may change many accounts at once.
	noticeQueueLength = 4096
	sendTimeout       = 30 * time.Second
)

var retryDelays = []time.Duration{2 * time.Second, time.Minute, 10 * time.Minute}

// Message is one mail.
type Message struct {
	To, Subject, Body string
	// Withdraw is called if the mail cannot be sent, so that the user can ask for another.
	// A mail without it, which nobody could ask for, is tried again instead.
	Withdraw func(context.Context) error

	failures int
}

// Draft makes a Message when its turn comes. It returns nil if there is nothing to send after all.
type Draft func(context.Context) (*Message, error)

// Outbox is a bounded queue in memory.
type Outbox struct {
	host, user, passwordFile, from, greeting string
	options                                  []gomail.Option
	queue, notices                           chan Draft
	log                                      *slog.Logger
}

// New takes smtp://[user@]host[:port], which demands STARTTLS except on loopback, or smtps://.
// It greets the mail server as ownHost.
func New(serverURL, from, passwordFile, ownHost string, log *slog.Logger) (*Outbox, error) {
	server, err := url.Parse(serverURL)
	if err != nil || (server.Scheme != "smtp" && server.Scheme != "smtps") || server.Hostname() == "" {
		return nil, errors.New("--smtp-url must look like smtp://user@mail.example.test:587, or start with smtps://")
	}
	if _, given := server.User.Password(); given {
		return nil, errors.New("--smtp-url must hold no password; put it in --smtp-password-file")
	}
	if gomail.NewMsg().From(from) != nil {
		return nil, errors.New("--smtp-from must be an address, such as login@example.test")
	}
	o := &Outbox{
		host:         server.Hostname(),
		user:         server.User.Username(),
		passwordFile: passwordFile,
		from:         from,
		greeting:     greeting(ownHost),
		queue:        make(chan Draft, queueLength),
		notices:      make(chan Draft, noticeQueueLength),
		log:          log,
	}
	if (o.user == "") != (passwordFile == "") {
		return nil, errors.New("a user in --smtp-url and --smtp-password-file go together")
	}
	port := 587
	auth := gomail.SMTPAuthAutoDiscover
	if address, _ := netip.ParseAddr(o.host); server.Scheme == "smtps" {
		port = 465
		o.options = append(o.options, gomail.WithSSL())
	} else if address.IsLoopback() || o.host == "localhost" {
		auth = gomail.SMTPAuthPlain
		o.options = append(o.options, gomail.WithTLSPolicy(gomail.NoTLS))
	}
	if server.Port() != "" {
		port, _ = strconv.Atoi(server.Port()) // the library refuses what is out of range
	}
	o.options = append(o.options, gomail.WithPort(port), gomail.WithHELO(o.greeting))
	if o.user != "" {
		o.options = append(o.options, gomail.WithSMTPAuth(auth), gomail.WithUsername(o.user))
	}
	_, err = o.client()
	return o, err
}

// greeting spells a host as RFC 5321 wants it. The library's default is the pod's bare name, which strict relays refuse.
func greeting(host string) string {
	address, err := netip.ParseAddr(strings.Trim(host, "[]"))
	switch {
	case err != nil:
		return host
	case address.Is4():
		return "[" + address.String() + "]"
	}
	return "[IPv6:" + address.String() + "]"
}

// client reads the password each time, since a mounted Secret can change.
func (o *Outbox) client() (*gomail.Client, error) {
	client, err := gomail.NewClient(o.host, o.options...)
	if err != nil {
		return nil, fmt.Errorf("--smtp-url: %w", err)
	}
	if o.passwordFile != "" {
		password, err := os.ReadFile(o.passwordFile)
		if err != nil {
			return nil, fmt.Errorf("--smtp-password-file: %w", err)
		}
		client.SetPassword(strings.TrimRight(strings.TrimPrefix(string(password), "\ufeff"), "\r\n"))
	}
	return client, nil
}

// Add queues a mail that somebody is waiting for. It never waits.
func (o *Outbox) Add(draft Draft) { o.offer(o.queue, draft) }

// AddNotice is Add for a mail that nobody has asked for. Those have a queue of their own, so that they crowd out no link.
func (o *Outbox) AddNotice(draft Draft) { o.offer(o.notices, draft) }

func (o *Outbox) offer(queue chan<- Draft, draft Draft) {
	select {
	case queue <- draft:
	default:
		o.log.Warn("dropped a mail: the queue is full")
	}
}

// Run sends until ctx ends.
func (o *Outbox) Run(ctx context.Context) {
	for {
		var draft Draft
		select {
		case <-ctx.Done():
			return
		case draft = <-o.queue:
		case draft = <-o.notices:
		}
		if err := o.send(ctx, draft); err != nil {
			o.log.Warn("could not send a mail", "error", err)
		}
	}
}

func (o *Outbox) send(ctx context.Context, draft Draft) error {
	message, err := draft(ctx)
	if message == nil || err != nil {
		return err
	}
	err = o.deliver(ctx, message)
	switch {
	case err == nil:
	case message.Withdraw != nil:
		return errors.Join(err, message.Withdraw(ctx))
	case message.failures < len(retryDelays):
		delay := retryDelays[message.failures]
		message.failures++
		time.AfterFunc(delay, func() { o.AddNotice(func(context.Context) (*Message, error) { return message, nil }) })
	}
	return err
}

func (o *Outbox) deliver(ctx context.Context, message *Message) error {
	ctx, cancel := context.WithTimeout(ctx, sendTimeout)
	defer cancel()
	// Quoted-printable passes every relay, also one without 8BITMIME.
	mail := gomail.NewMsg(gomail.WithNoDefaultUserAgent(), gomail.WithEncoding(gomail.EncodingQP))
	if err := errors.Join(mail.From(o.from), mail.To(message.To)); err != nil {
		return err
	}
	// The library's own ID would end in the pod's name too.
	mail.SetMessageIDWithValue(rand.Text() + "@" + o.greeting)
	mail.Subject(message.Subject)
	mail.SetBodyString(gomail.TypeTextPlain, message.Body)
	client, err := o.client()
	if err != nil {
		return err
	}
	return client.DialAndSendWithContext(ctx, mail)
}
