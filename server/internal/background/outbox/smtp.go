package outbox

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/mail"
	"net/netip"
	"strconv"
	"strings"
	"time"

	gomail "github.com/wneessen/go-mail"

	"github.com/pathward/pathward/realms/option"
)

// Config is the section [mail] of the settings.
type Config struct {
	// Server is HOST:PORT. Without one, no mail is sent.
	Server string `toml:"server"`
	From   string `toml:"from"`
	// TLS is "starttls" (the default), "implicit", or on loopback "none".
	TLS string `toml:"tls"`
	// CA is a PEM file that replaces the system's roots.
	CA       string        `toml:"ca"`
	User     string        `toml:"user"`
	Password option.Secret `toml:"password"`
}

const timeout = 30 * time.Second

// relay is the SMTP server.
type relay struct {
	config Config
	// roots and password are what the files of config have held.
	roots    *x509.CertPool
	password string

	host    string
	from    *mail.Address
	options []gomail.Option
}

func newRelay(c Config) (*relay, error) {
	host, portText, err := net.SplitHostPort(c.Server)
	port, _ := strconv.ParseUint(portText, 10, 16)
	if err != nil || host == "" || port == 0 {
		return nil, errors.New(`mail.server must be a host and a port, as in "smtp.example.org:587"`)
	}
	r := &relay{config: c, host: host}
	r.from, err = mail.ParseAddress(c.From)
	if err != nil {
		return nil, errors.New(`mail.from must be an address, as in "Example <accounts@example.org>"`)
	}
	r.roots, err = option.ReadCertPool(c.CA)
	if err != nil {
		return nil, fmt.Errorf("mail.ca: %w", err)
	}
	r.options = []gomail.Option{
		gomail.WithPort(int(port)), gomail.WithTimeout(timeout), gomail.WithTLSPolicy(gomail.TLSMandatory),
		gomail.WithTLSConfig(&tls.Config{ServerName: host, RootCAs: r.roots, MinVersion: tls.VersionTLS12}),
	}
	address, _ := netip.ParseAddr(host)
	switch {
	case c.TLS == "" || c.TLS == "starttls":
	case c.TLS == "implicit":
		r.options = append(r.options, gomail.WithSSL())
	case c.TLS == "none" && (host == "localhost" || address.IsLoopback()):
		r.options = append(r.options, gomail.WithTLSPolicy(gomail.NoTLS))
	default:
		return nil, errors.New(`mail.tls must be "starttls" or "implicit", or "none" for a server on loopback`)
	}
	if (c.User != "") != c.Password.IsSet() {
		return nil, errors.New("mail.user and mail.password go together")
	} else if c.User == "" {
		return r, nil
	}
	r.password, err = c.Password.Reveal()
	if err != nil {
		return nil, fmt.Errorf("mail.password: %w", err)
	}
	r.options = append(r.options, gomail.WithSMTPAuth(gomail.SMTPAuthAutoDiscover), gomail.WithUsername(c.User), gomail.WithPassword(r.password))
	return r, nil
}

func (r *relay) send(ctx context.Context, msg *Message) error {
	m := gomail.NewMsg(gomail.WithNoDefaultUserAgent())
	m.FromMailAddress(r.from)
	if err := m.To(msg.To); err != nil {
		return err
	}
	m.Subject(strings.Join(strings.Fields(msg.Subject), " "))
	// The Message-ID is the same in each attempt, so that a mailbox can drop a duplicate.
	m.SetMessageIDWithValue(msg.ID + r.from.Address[strings.LastIndex(r.from.Address, "@"):])
	m.SetGenHeader("Auto-Submitted", "auto-generated")
	m.SetBodyString(gomail.TypeTextPlain, msg.Body)
	client, err := gomail.NewClient(r.host, r.options...)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	err = client.DialAndSendWithContext(ctx, m)
	if m.IsDelivered() {
		return nil
	}
	return err
}

// isPermanentFailure reports whether the server has said that there is no such mailbox. A refusal
// to relay is something that an administrator can fix, so it is retried.
func isPermanentFailure(err error) bool {
	refusal, ok := errors.AsType[*gomail.SendError](err)
	return ok && refusal.Reason == gomail.ErrSMTPRcptTo && strings.HasPrefix(refusal.EnhancedStatusCode(), "5.1.")
}
