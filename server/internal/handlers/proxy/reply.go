package proxy

import (
	"net/http"
	"net/url"
	"regexp"
	"strings"

	"github.com/pathward/pathward/ruleparser/policy"
	"github.com/pathward/pathward/ruleparser/urlpath"
	"github.com/pathward/pathward/server/settings"
)

var (
	// refreshURL finds the URL in a Refresh header, as in 5; url='/next'.
	refreshURL = regexp.MustCompile(`(?i)^[\d.]+[\s;,]+(?:url\s*=\s*)?(?:'([^']*)|"([^"]*)|(.*))`)
	// cookiePath finds a Path attribute in a Set-Cookie header.
	cookiePath = regexp.MustCompile(`(?i);\s*path\s*=\s*([^;\s]*)`)
)

// replyMapper translates the addresses in an application's reply to those that the client uses.
type replyMapper struct {
	upstream *url.URL
	// base is the path in the application's address, and prefix the one that is stripped from the
	// request. They are decoded, and have no final slash.
	base, prefix string
	// req is the client's request.
	req *policy.Request
}

// rewriteReply keeps an application's redirects and cookies inside the mount.
func (m *Mount) rewriteReply(h http.Header, req *policy.Request) {
	mapper := replyMapper{upstream: &m.upstream, base: strings.TrimSuffix(m.upstream.Path, "/"), req: req}
	if m.config.StripPrefix {
		mapper.prefix = strings.TrimSuffix(m.prefix, "/")
	}
	rewriteValues(h["Location"], mapper.reference)
	rewriteValues(h["Content-Location"], mapper.reference)
	rewriteValues(h["Refresh"], mapper.refresh)
	if mapper.base != mapper.prefix {
		rewriteValues(h["Set-Cookie"], mapper.cookie)
	}
}

func rewriteValues(values []string, rewrite func(string) string) {
	for i, value := range values {
		values[i] = rewrite(value)
	}
}

// path returns the client's path for an escaped one of the application. It returns false for a path
// that the application does not have. One that has the prefix already stays as it is, and so do
// pathward's own pages, which an application may link to.
func (m replyMapper) path(escaped string) (string, bool) {
	rest, inBase := urlpath.CutPrefix(escaped, m.base)
	_, hasPrefix := urlpath.CutPrefix(escaped, m.prefix)
	switch {
	case hasPrefix && m.prefix != "" && (!inBase || len(m.prefix) > len(m.base)), strings.HasPrefix(escaped, settings.OwnPrefix):
		return escaped, true
	case !inBase:
		return escaped, false
	case m.prefix == "" && rest == "":
		return "/", true
	}
	return escapePath(m.prefix) + rest, true
}

// reference translates a URL, or a reference to one. Its query and fragment stay as they are.
func (m replyMapper) reference(text string) string {
	end := strings.IndexAny(text, "?#")
	if end < 0 {
		end = len(text)
	}
	u, err := url.Parse(text[:end])
	if err != nil || end == 0 || u.Host == "" && u.Scheme != "" {
		return text
	}
	origin, known := m.origin(u)
	switch {
	case !known, m.base == m.prefix && (u.Host == "" || m.isPublic(u)):
		return text
	case u.Host == "" && !strings.HasPrefix(text, "/"):
		return m.relative(u, text[:end]) + text[end:]
	}
	path, found := m.path(resolve("/", u))
	if !found {
		return text
	}
	if origin == "" {
		path = urlpath.Reference(path)
	}
	return origin + path + text[end:]
}

// origin returns what precedes the path in the translation of a URL. It returns false for another
// server's.
func (m replyMapper) origin(u *url.URL) (string, bool) {
	switch {
	case u.Host == "":
		return "", true
	case m.req.Host == "", u.User != nil, u.Scheme != "" && u.Scheme != "http" && u.Scheme != "https":
		return "", false
	case m.isPublic(u): // its scheme stays, since the application may send the client on to HTTPS
		return (&url.URL{Scheme: u.Scheme, Host: u.Host}).String(), true
	}
	return m.req.Scheme() + "://" + m.req.Authority(), m.isUpstream(u)
}

// isUpstream reports whether a URL names the application's own address. nginx, for one, puts the port
// that it listens on after the name from the Host header.
func (m replyMapper) isUpstream(u *url.URL) bool {
	onOwnPort := u.Port() != "" && u.Port() == m.upstream.Port() && strings.EqualFold(u.Hostname(), m.req.Host)
	return onOwnPort || sameHost(u, m.upstream.Host, m.upstream.Scheme)
}

// isPublic reports whether a URL names the host that the client has asked for.
func (m replyMapper) isPublic(u *url.URL) bool { return sameHost(u, m.req.Authority(), m.req.Scheme()) }

// sameHost reports whether a URL names a host and port. Either may leave out its scheme's usual port.
func sameHost(u *url.URL, host, scheme string) bool {
	return strings.EqualFold(withoutUsualPort(u.Host, u.Scheme), withoutUsualPort(host, scheme))
}

func withoutUsualPort(host, scheme string) string {
	if scheme == "https" {
		return strings.TrimSuffix(host, ":443")
	}
	return strings.TrimSuffix(host, ":80")
}

// relative translates a relative path that would lead the client out of the mount: "../x" from its
// top, or any from the prefix without its final slash.
func (m replyMapper) relative(u *url.URL, text string) string {
	requested := m.req.Path.Escaped()
	if _, inside := urlpath.CutPrefix(resolve(requested, u), m.prefix); inside {
		return text
	}
	rest, _ := urlpath.CutPrefix(requested, m.prefix)
	return escapePath(m.prefix) + resolve(rest, u)
}

// resolve returns the escaped path, without dot segments, to which a reference leads from another.
func resolve(from string, reference *url.URL) string {
	base := &url.URL{RawPath: from}
	base.Path, _ = url.PathUnescape(from) // it has come from EscapedPath
	to := &url.URL{Path: reference.Path, RawPath: urlpath.EscapeRaw(reference.RawPath)}
	return base.ResolveReference(to).EscapedPath()
}

func (m replyMapper) refresh(value string) string {
	found := refreshURL.FindStringSubmatchIndex(value)
	for i := 2; i < len(found); i += 2 {
		if start := found[i]; start >= 0 {
			return value[:start] + m.reference(value[start:found[i+1]]) + value[found[i+1]:]
		}
	}
	return value
}

// cookie translates the path of a Set-Cookie header. Browsers drop a __Host- cookie whose path is
// not "/", so that stays.
func (m replyMapper) cookie(value string) string {
	if strings.HasPrefix(strings.ToLower(value), "__host-") {
		return value
	}
	if !cookiePath.MatchString(value) && m.req.Path.String() == m.prefix {
		return value + "; Path=" + escapePath(m.prefix) // the default would be the folder above
	}
	return cookiePath.ReplaceAllStringFunc(value, func(attribute string) string {
		path := cookiePath.FindStringSubmatch(attribute)[1]
		return strings.TrimSuffix(attribute, path) + m.cookieScope(path)
	})
}

// cookieScope returns the client's path for that of a cookie. One for the whole application gets the
// prefix without a final slash, which browsers also send to the prefix itself.
func (m replyMapper) cookieScope(path string) string {
	if !strings.HasPrefix(path, "/") {
		return path // browsers ignore it
	}
	_, coversBase := urlpath.CutPrefix(escapePath(m.base), strings.TrimSuffix(path, "/"))
	switch {
	case coversBase && m.prefix == "":
		return "/"
	case coversBase:
		return escapePath(m.prefix)
	}
	mapped, _ := m.path(path)
	return mapped
}

func escapePath(decoded string) string { return (&url.URL{Path: decoded}).EscapedPath() }
