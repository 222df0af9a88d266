package login

import (
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"github.com/pathward/pathward/server/internal/access/gate"
)

// usesLoginHost reports whether the users of the request's host log in on another.
func (pr *pageRequest) usesLoginHost() bool {
	host := pr.handler.loginHost
	return host.Serves(pr.Request().HTTPS, pr.Request().Host) && pr.absolute("") != host.Origin
}

// sendToPage redirects to one of the pages, on the login host if that serves the request's. A request
// that is for a page already has not been routed to it, and would come back for ever.
func (pr *pageRequest) sendToPage(path, query string) {
	switch {
	case pr.handler.pageAt(pr.PageRequest) != nil:
		pr.refuseUnrouted()
	case pr.usesLoginHost():
		pr.Redirect(pr.handler.loginHost.Origin + path + "?" + query)
	default:
		pr.Redirect(pr.absolute(path + "?" + query))
	}
}

// refuseUnrouted answers a proxy that asks about one of the pages instead of passing it on.
func (pr *pageRequest) refuseUnrouted() {
	req := pr.Request()
	cause := fmt.Errorf("the proxy does not route %s to pathward's login pages", pr.absolute(req.Path.Escaped()))
	if err := pr.handler.loginHost.Check(req.HTTPS, req.Host); err != nil {
		cause = fmt.Errorf("%w, and %w", cause, err)
	}
	pr.w.Header().Set("Pathward-Message", cause.Error()) // nginx drops the body
	pr.Reject(cause)
}

// SendToLoginHost implements gate.LoginPages. So an application's links to /httpd/-/logout and the
// other pages work, though its host does not route them.
func (h *Handler) SendToLoginHost(r gate.PageRequest) bool {
	req := r.Request()
	path := req.Path.String()
	if h.pageAt(r) == nil || req.Method != http.MethodGet || req.Host == h.loginHost.Name || strings.HasPrefix(path, providerPath) {
		return false
	}
	query, _ := url.ParseQuery(req.Query) // what can be read of it
	pr := h.newRequest(r)
	// One that has been sent on before may have reached the login host under another name.
	if !pr.usesLoginHost() || query.Has("moved") || query.Has("relayed") || query.Has("check") {
		return false
	}
	if path == loginPath && query.Get("to") == "" && !query.Has("rd") {
		query.Set("to", "/")
	}
	if (path == logoutPath || path == accountPath) && !query.Has("from") {
		query.Set("from", "/")
	}
	if strings.HasPrefix(query.Get("to"), "/") && !query.Has("service") {
		query.Set("service", pr.signService(serviceOf(req)))
	}
	pr.qualifyPaths(query)
	r.Decision().Reason = loginPage
	r.Redirect(h.loginHost.Origin + req.Path.Escaped() + "?" + query.Encode() + "&moved")
	return true
}

// qualifyPaths puts the request's origin before the return paths in a query for the login host.
func (pr *pageRequest) qualifyPaths(query url.Values) {
	for _, name := range []string{"to", "goto", "from"} {
		if path := query.Get(name); strings.HasPrefix(path, "/") {
			query.Set(name, pr.absolute("/"+strings.TrimLeft(path, "/")))
		}
	}
}
