package authn

import (
	"errors"
	"fmt"
	"strings"

	"github.com/pathward/pathward/ruleparser/policy"
	"github.com/pathward/pathward/server/settings"
)

// LoginHost is the host of the setting login.url, on which users log in for other hosts. The zero
// LoginHost stands for none, and serves no host.
type LoginHost struct {
	// Origin is its URL in canonical form, without a final slash, and Name is its host name.
	Origin, Name string

	https  bool
	domain settings.Domain // of its cookie
}

// NewLoginHost returns the login host of settings that have been checked.
func NewLoginHost(login *settings.Login) LoginHost {
	scheme, authority, isSet := strings.Cut(login.URL.String(), "://")
	at := policy.Request{HTTPS: scheme == "https"}
	if !isSet || at.SetService(authority) != nil {
		return LoginHost{}
	}
	return LoginHost{Origin: scheme + "://" + at.Authority(), Name: at.Host, https: at.HTTPS, domain: login.CookieDomain(at.Host)}
}

var errNoLoginHost = errors.New("login.url is not set")

// Check reports why a login on the login host would not hold on another host. That needs the same
// scheme too: a cookie from HTTPS is never sent over HTTP, and one from HTTP may have been overheard.
func (l LoginHost) Check(https bool, host string) error {
	switch {
	case l.Origin == "":
		return errNoLoginHost
	case !l.domain.Holds(host):
		return fmt.Errorf("the cookie of %s is for %s (login.cookie_domains), and cannot reach %s", l.Origin, l.domain.Name, host)
	case https != l.https:
		return fmt.Errorf("%s (login.url) serves only addresses with its own scheme", l.Origin)
	}
	return nil
}

// Serves reports whether Check finds no fault.
func (l LoginHost) Serves(https bool, host string) bool { return l.Check(https, host) == nil }

// FormTargets returns the hosts that it serves, as sources of a Content-Security-Policy.
func (l LoginHost) FormTargets() string {
	scheme, _, isSet := strings.Cut(l.Origin, "://")
	if !isSet {
		return ""
	}
	return fmt.Sprintf("%[1]s://%[2]s:* %[1]s://*.%[2]s:*", scheme, l.domain.Name)
}
