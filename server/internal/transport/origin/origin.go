// Package origin works out who really sent a request, and to which scheme and
// host, when trusted proxies stand in between.
package origin

import (
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"slices"
	"strings"
)

// Origin is the client address, scheme and host of a request, as the client sent it.
type Origin struct {
	Client netip.Addr // unmapped, without a zone
	HTTPS  bool
	Host   string // as in a Host header
	// PublicHost is a trusted proxy's PublicHostHeader, or "".
	PublicHost string
	// Proxied says that the connection is a trusted proxy's. If it is not, ListenPort is the TCP
	// port that accepted it, or 0 if there is none.
	Proxied    bool
	ListenPort uint16
}

// PublicHostHeader holds the Host header as the client sent it. A proxy adds it when it names the
// service by the port that it listens on, which a router or a container may map to another. A proxy
// that does not know the header passes on the client's, so it must never bear on the rules.
const PublicHostHeader = "Pathward-Public-Host"

// PublicHost returns the value of PublicHostHeader, or "".
func PublicHost(h http.Header) string { return lastValue(h[PublicHostHeader]) }

// Proxies are the networks whose X-Forwarded headers are trusted.
type Proxies []netip.Prefix

func (p Proxies) trusts(addr netip.Addr) bool {
	return slices.ContainsFunc(p, func(network netip.Prefix) bool { return network.Contains(addr) })
}

// Peer returns the other end of a request's connection, and whether that is a
// trusted proxy. A Unix socket has the zero address.
func (p Proxies) Peer(r *http.Request) (netip.Addr, bool) {
	peer, err := netip.ParseAddrPort(r.RemoteAddr) // what net/http writes
	addr := peer.Addr().Unmap().WithZone("")
	if err != nil {
		addr, _ = parseHop(r.RemoteAddr)
	}
	return addr, p.trusts(addr)
}

// Of returns the origin of a request. With an error it returns the part that is known, for the log.
func (p Proxies) Of(r *http.Request) (Origin, error) {
	o := Origin{HTTPS: r.TLS != nil, Host: r.Host}
	o.Client, o.Proxied = p.Peer(r)
	if !o.Proxied {
		if local, ok := r.Context().Value(http.LocalAddrContextKey).(*net.TCPAddr); ok {
			o.ListenPort = local.AddrPort().Port()
		}
		return o, nil
	}
	if proto := lastValue(r.Header["X-Forwarded-Proto"]); proto != "" {
		https, known := Secure(proto)
		if !known {
			return o, errors.New("the X-Forwarded-Proto header is neither http nor https")
		}
		o.HTTPS = https
	}
	if host := lastValue(r.Header["X-Forwarded-Host"]); host != "" {
		o.Host = host
	}
	o.PublicHost = PublicHost(r.Header)
	if r.Header["X-Forwarded-For"] == nil {
		return o, nil
	}
	client, err := p.Client(r.Header["X-Forwarded-For"])
	if err == nil {
		o.Client = client
	}
	return o, err
}

// Secure parses a scheme that a proxy reports. Some proxies report ws or wss for a WebSocket.
func Secure(scheme string) (https, known bool) {
	switch strings.ToLower(scheme) {
	case "https", "wss":
		return true, true
	case "http", "ws":
		return false, true
	}
	return false, false
}

// maxHops bounds a chain of trusted proxies.
const maxHops = 32

// Client returns the client's address from X-Forwarded-For. It reads from the right, and stops at
// the first address that is not a trusted proxy: the client can forge whatever stands left of it.
func (p Proxies) Client(lines []string) (netip.Addr, error) {
	rest := strings.Join(lines, ",")
	for range maxHops + 1 { // and the client
		comma := strings.LastIndexByte(rest, ',')
		addr, ok := parseHop(strings.TrimSpace(rest[comma+1:]))
		if !ok {
			return addr, errors.New("the X-Forwarded-For header holds something that is not an IP address")
		}
		if comma < 0 || !p.trusts(addr) {
			return addr, nil
		}
		rest = rest[:comma]
	}
	return netip.Addr{}, fmt.Errorf("the X-Forwarded-For header names more than %d proxies", maxHops)
}

// parseHop parses one address of X-Forwarded-For, with the port or brackets that some proxies add.
func parseHop(text string) (netip.Addr, bool) {
	addr, err := netip.ParseAddr(text)
	if err != nil {
		if strings.HasSuffix(text, "]") {
			text += ":0"
		}
		var withPort netip.AddrPort
		withPort, err = netip.ParseAddrPort(text)
		addr = withPort.Addr()
	}
	return addr.Unmap().WithZone(""), err == nil
}

// lastValue returns the last value of a list header, which is the nearest proxy's.
func lastValue(lines []string) string {
	if len(lines) == 0 {
		return ""
	}
	line := lines[len(lines)-1]
	return strings.TrimSpace(line[strings.LastIndexByte(line, ',')+1:])
}
