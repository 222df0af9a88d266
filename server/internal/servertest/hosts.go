package servertest

import (
	"context"
	"net"
	"net/http"
	"strings"
)

// ResolveDomain makes HTTPClient connect to a loopback address for each host below a domain, whatever
// the port in its URL.
func (s *Server) ResolveDomain(domain, loopback string) {
	s.HTTPClient.Transport = &http.Transport{DialContext: func(ctx context.Context, network, address string) (net.Conn, error) {
		if strings.Contains(address, "."+domain+":") {
			address = loopback
		}
		return new(net.Dialer).DialContext(ctx, network, address)
	}}
	s.Cleanup(s.HTTPClient.CloseIdleConnections)
}
