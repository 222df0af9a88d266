package settings

import (
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"strings"

	"github.com/pathward/pathward/realms/option"
	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/urlpath"
)

// Duration is written with a unit, as in "90s" or "10m".
type Duration = option.Duration

// Network is a CIDR prefix or a single address.
type Network struct{ Prefix netip.Prefix }

// UnmarshalText implements encoding.TextUnmarshaler.
func (n *Network) UnmarshalText(text []byte) error {
	prefix, err := netip.ParsePrefix(string(text))
	if addr, addrErr := netip.ParseAddr(string(text)); addrErr == nil {
		prefix, err = addr.Prefix(addr.BitLen())
	}
	if err != nil {
		return fmt.Errorf("%q is neither an address nor a network such as 10.0.0.0/8", text)
	}
	if prefix.Addr().Is4In6() && prefix.Bits() >= 96 {
		prefix = netip.PrefixFrom(prefix.Addr().Unmap(), prefix.Bits()-96)
	}
	n.Prefix = prefix.Masked()
	return nil
}

// Scheme is the protocol of a listener.
type Scheme string

// The schemes.
const (
	HTTP  Scheme = "http"
	HTTPS Scheme = "https"
)

// Address is a listen address. Without a scheme it is HTTPS if there is a certificate.
type Address struct {
	Scheme   Scheme
	HostPort string
	// H2C says that a plain listener also takes HTTP/2, as gRPC clients speak it. It is written h2c://.
	H2C bool
}

// h2cScheme starts an address that speaks HTTP/2 without TLS.
const h2cScheme = "h2c://"

// UnmarshalText implements encoding.TextUnmarshaler.
func (a *Address) UnmarshalText(text []byte) error {
	*a = Address{HostPort: string(text)}
	for _, scheme := range []Scheme{HTTP, HTTPS} {
		if rest, ok := strings.CutPrefix(a.HostPort, string(scheme)+"://"); ok {
			*a = Address{Scheme: scheme, HostPort: strings.TrimSuffix(rest, "/")}
		}
	}
	if rest, ok := strings.CutPrefix(string(text), h2cScheme); ok {
		*a = Address{Scheme: HTTP, HostPort: strings.TrimSuffix(rest, "/"), H2C: true}
	}
	_, port, err := net.SplitHostPort(a.HostPort)
	if err == nil {
		_, err = strconv.ParseUint(port, 10, 16)
	}
	if err != nil {
		return fmt.Errorf("%q is not an address to listen on; write 127.0.0.1:8080, :8080 or https://[::]:443", text)
	}
	return nil
}

// IsLoopback reports whether only this machine can connect.
func (a Address) IsLoopback() bool {
	host, _, _ := net.SplitHostPort(a.HostPort)
	addr, _ := netip.ParseAddr(host)
	return addr.IsLoopback() || host == "localhost"
}

// Addresses is a list of listen addresses. In TOML it may also be a single string.
type Addresses []Address

// UnmarshalText implements encoding.TextUnmarshaler.
func (a *Addresses) UnmarshalText(text []byte) error {
	*a = make(Addresses, 1)
	return (*a)[0].UnmarshalText(text)
}

// Host is the one host name that a mount serves. The zero Host is any.
type Host struct{ Name string }

// UnmarshalText implements encoding.TextUnmarshaler.
func (h *Host) UnmarshalText(text []byte) error {
	name, port, err := ruleparser.SplitHost(string(text))
	if err != nil || port != 0 || strings.Contains(name, "*") {
		return fmt.Errorf("%q is not a host name; write one name, without scheme, port or wildcard", text)
	}
	h.Name = name
	return nil
}

// OwnPrefix is the URL prefix reserved for pathward's own pages. No mount serves it.
const OwnPrefix = "/httpd/-/"

// IsOwnPath reports whether a rule for pathward's own pages can match a path. Such a rule
// also matches their prefix without its final slash.
func IsOwnPath(path urlpath.Path) bool {
	rest, found := strings.CutPrefix(string(path.Key()), strings.TrimSuffix(OwnPrefix, "/"))
	return found && (rest == "" || rest[0] == '/')
}

// Prefix is the URL path prefix of a mount. The zero Prefix is "/".
type Prefix struct{ path string }

// UnmarshalText implements encoding.TextUnmarshaler.
func (p *Prefix) UnmarshalText(text []byte) error {
	path, err := urlpath.New(string(text))
	if err != nil || path.String() != string(text) || strings.ContainsAny(path.String(), "*%") {
		return fmt.Errorf(`%q is not a prefix; write a plain path such as "/docs", without escapes`, text)
	}
	if strings.HasPrefix(string(path.AsFolder().Key()), OwnPrefix) {
		return fmt.Errorf("%s is kept for pathward's own pages", OwnPrefix)
	}
	p.path = strings.TrimSuffix(path.String(), "/")
	return nil
}

// String returns the prefix with a slash at both ends.
func (p Prefix) String() string { return p.path + "/" }
