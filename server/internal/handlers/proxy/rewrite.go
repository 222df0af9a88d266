package proxy

import (
	"net/http/httputil"
	"net/url"
	"slices"
	"strings"

	"github.com/pathward/pathward/ruleparser/policy"
	"github.com/pathward/pathward/ruleparser/urlpath"
	"github.com/pathward/pathward/server/internal/access/authn"
	"github.com/pathward/pathward/server/internal/access/gate"
	"github.com/pathward/pathward/server/internal/access/identityjwt"
)

// rewrite builds the upstream request. It runs after hop-by-hop headers are removed, so that a
// client cannot have ours removed by naming them in Connection.
func (m *Mount) rewrite(p *httputil.ProxyRequest, rc Request, destination *url.URL, token string) {
	out := p.Out
	req := rc.Request()
	if m.config.RawPaths {
		out.URL = m.rawUpstreamURL(p.In.URL.RawPath)
	} else {
		out.URL = m.upstreamURL(p.In.URL.EscapedPath())
	}
	out.URL.RawQuery = p.In.URL.RawQuery
	authority := req.Authority()
	out.Host = authority
	if m.config.RewriteHost || out.Host == "" {
		out.Host = m.upstream.Host
	}
	for name := range out.Header {
		if key := gate.HeaderKey(name); strings.HasPrefix(key, "X-Forwarded-") || key == "X-Real-Ip" || key == "Proxy" {
			delete(out.Header, name)
		}
	}
	if destination != nil {
		mapped := m.upstreamURL(destination.EscapedPath())
		mapped.Host = out.Host
		out.Header.Set("Destination", mapped.String())
		// The decision relied on it, so it must not be lost as a hop-by-hop header.
		out.Header["Overwrite"] = p.In.Header["Overwrite"]
	}
	headers := gate.NewHeaderSetter(out.Header, len(authn.IdentityHeaders)+6)
	client := req.Client.String()
	headers.Set("X-Forwarded-For", client)
	headers.Set("X-Real-Ip", client)
	headers.Set("X-Forwarded-Proto", req.Scheme())
	headers.Set("X-Forwarded-Host", authority)
	if prefix := m.strippedPrefix(); prefix != "" {
		headers.Set("X-Forwarded-Prefix", prefix)
	}
	if token != "" {
		headers.Set(identityjwt.Header, token)
	}
	for name, value := range rc.Identity().Headers {
		if value != "" {
			headers.Set(name, value)
		}
	}
}

// strippedPrefix returns the escaped prefix that the application does not see, or "".
func (m *Mount) strippedPrefix() string {
	if !m.config.StripPrefix {
		return ""
	}
	return escapePath(strings.TrimSuffix(m.prefix, "/"))
}

func (m *Mount) base() string { return strings.TrimSuffix(m.upstream.EscapedPath(), "/") }

// upstreamURL returns the application's URL for an escaped path of this mount.
func (m *Mount) upstreamURL(escaped string) *url.URL {
	// The client may have escaped the prefix in any way, so segments are counted.
	for range strings.Count(m.strippedPrefix(), "/") {
		_, rest, _ := strings.Cut(escaped[1:], "/")
		escaped = "/" + rest
	}
	u := &url.URL{Scheme: m.upstream.Scheme, Host: m.upstream.Host, RawPath: m.base() + escaped}
	u.Path, _ = url.PathUnescape(u.RawPath) // the escapes of both parts are sound
	return u
}

// rawUpstreamURL is upstreamURL for a path as it was sent. net/http sends an opaque URL byte for byte,
// unless that starts with two slashes.
func (m *Mount) rawUpstreamURL(sent string) *url.URL {
	u := m.upstreamURL(sent)
	if strings.HasPrefix(u.RawPath, "//") {
		u.RawPath = urlpath.EscapeRaw(u.RawPath)
	} else {
		u.Opaque = u.RawPath
	}
	return u
}

// destination returns the Destination of a COPY or MOVE, or nil for other requests. It refuses one
// in another mount, whose path would mean something else to this application.
func (m *Mount) destination(req *policy.Request) (*url.URL, error) {
	if methods, _ := gate.Methods(req); !slices.Contains(methods, "COPY") && !slices.Contains(methods, "MOVE") {
		return nil, nil
	}
	u, err := gate.Destination(req)
	if err != nil {
		return nil, err
	}
	if path, err := urlpath.FromURL(u); err != nil || !m.Serves(req.Host, path) {
		return nil, gate.ErrElsewhere
	}
	return u, nil
}
