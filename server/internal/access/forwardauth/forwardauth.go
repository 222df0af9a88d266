// Package forwardauth answers the subrequests in which a reverse proxy asks whether a request may
// pass. Each endpoint speaks one proxy's protocol and ignores the others' headers, which that proxy
// would pass on from the client.
package forwardauth

import (
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/pathward/pathward/server/internal/access/gate"
	"github.com/pathward/pathward/server/internal/transport/origin"
)

const (
	base      = "/httpd/-/auth/"
	nginxPath = base + "nginx"
	envoyBase = base + "envoy"
)

// Route returns a handler that serves the forward-auth endpoints, and passes other requests to
// next. It is not a ServeMux, which would answer Envoy's unclean paths with a redirect.
func Route(g *gate.Gate, next http.Handler) http.Handler {
	nginx := &gate.Protocol{Read: readNginx, FewStatuses: true}
	forward := &gate.Protocol{Read: readForward}
	envoy := &gate.Protocol{Read: readEnvoy}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		path, _, _ := strings.Cut(r.RequestURI, "?")
		var protocol *gate.Protocol
		switch {
		case path == nginxPath, strings.HasPrefix(path, nginxPath+"/"):
			protocol = nginx
		case path == base+"forward":
			protocol = forward
			closeAfterCopiedHeaders(w, r)
		case strings.HasPrefix(path, envoyBase):
			protocol = envoy
		default:
			next.ServeHTTP(w, r)
			return
		}
		restoreUpgrade(r.Header)
		g.Answer(w, r, protocol)
	})
}

// restoreUpgrade puts back the Upgrade header of a WebSocket handshake, which the rules and the check
// for cross-site requests go by. Traefik and ingress-nginx leave it out, as a hop-by-hop header.
func restoreUpgrade(h http.Header) {
	if h["Sec-Websocket-Key"] != nil || h["Sec-Websocket-Version"] != nil {
		h.Set("Upgrade", "websocket")
	}
}

// closeAfterCopiedHeaders ends the connection with the answer, if the proxy has copied the client's
// hop-by-hop headers. HAProxy's Lua script does so. It then reads a refusal until the connection
// closes, and never sends the chunked body that it has announced.
func closeAfterCopiedHeaders(w http.ResponseWriter, r *http.Request) {
	if r.Header["Connection"] != nil || r.TransferEncoding != nil {
		w.Header().Set("Connection", "close")
	}
	if r.TransferEncoding != nil {
		_ = http.NewResponseController(w).SetReadDeadline(time.Now()) // or net/http would wait for that body
	}
}

// headers reads headers that must occur exactly once, and keeps the first error.
type headers struct {
	http.Header
	err error
}

// single returns the only value of a header, whose name must be in canonical form.
func (h *headers) single(name string) string {
	values := h.Header[name]
	if len(values) == 1 && values[0] != "" {
		return values[0]
	}
	if h.err == nil {
		h.err = fmt.Errorf("the proxy must send the header %s exactly once", name)
	}
	return ""
}

// readNginx reads an auth_request. ingress-nginx builds X-Original-URL from the client's Host header,
// so there the service follows in the endpoint's path, as in nginx/app.example.org:443.
func readNginx(r *http.Request) (gate.Original, error) {
	h := headers{Header: r.Header}
	scheme, rest, _ := strings.Cut(h.single("X-Original-Url"), "://")
	host, _, _ := strings.Cut(rest, "/")
	o := gate.Original{
		Method: h.single("X-Original-Method"), Scheme: scheme, Host: host, Target: rest[len(host):],
		ForwardedFor: []string{h.single("X-Forwarded-For")}, PublicHost: origin.PublicHost(r.Header),
	}
	if service, named := strings.CutPrefix(r.RequestURI, nginxPath+"/"); named {
		o.Host = service
		o.PublicHost = host
	}
	return o, h.err
}

func readForward(r *http.Request) (gate.Original, error) {
	h := headers{Header: r.Header}
	o := gate.Original{
		Method: h.single("X-Forwarded-Method"), Scheme: h.single("X-Forwarded-Proto"), Host: h.single("X-Forwarded-Host"),
		Target: h.single("X-Forwarded-Uri"), ForwardedFor: []string{h.single("X-Forwarded-For")}, PublicHost: origin.PublicHost(r.Header),
	}
	return o, h.err
}

// readEnvoy reads an ext_authz request. It has the scheme and the client only if Envoy is
// configured to send them.
func readEnvoy(r *http.Request) (gate.Original, error) {
	h := headers{Header: r.Header}
	o := gate.Original{Method: r.Method, Scheme: "http", Host: r.Host, Target: r.RequestURI[len(envoyBase):]}
	if r.Header["X-Forwarded-Proto"] != nil {
		o.Scheme = h.single("X-Forwarded-Proto")
	}
	if r.Header["X-Forwarded-For"] != nil {
		o.ForwardedFor = []string{h.single("X-Forwarded-For")}
	}
	return o, h.err
}
