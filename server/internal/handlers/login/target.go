package login

import (
	"cmp"
	"errors"
	"net/http"
	"net/url"
	"strings"

	"github.com/pathward/pathward/realms/logins"
	"github.com/pathward/pathward/ruleparser/urlpath"
	"github.com/pathward/pathward/server/internal/access/gate"
	"github.com/pathward/pathward/server/internal/handlers/pages"
)

// target is the request that a login is for, and where the browser goes afterwards. The
// two differ when an index file needs the login, or the browser has sent a form.
type target struct {
	method string
	path   urlpath.Path
	back   urlpath.Path
	query  string // of back
	// rawBack is back as it was sent, escaped, where raw paths pass. It is "" for the canonical form.
	rawBack string

	// origin is that of back, and service is where path lies. Each is zero for the page's own.
	origin  string
	service logins.Service
	// signedService carries service to the next page. It may be "".
	signedService string
}

func (t target) request() gate.Target {
	return gate.Target{Service: t.service, Method: t.method, Path: t.path, Query: t.query}
}

func (t target) backURL() string {
	path := cmp.Or(t.rawBack, (&url.URL{Path: t.back.String()}).String())
	if t.origin == "" && strings.HasPrefix(path, "//") {
		path = "/." + path // which a browser resolves, and cannot take for a host
	}
	return t.origin + path + (&url.URL{RawQuery: t.query}).String()
}

func (t target) values() url.Values {
	values := url.Values{"to": {t.backURL()}}
	if t.method != http.MethodGet || t.path != t.back {
		values.Set("for", t.method+" "+t.path.String())
	}
	if t.signedService != "" {
		values.Set("service", t.signedService)
	}
	return values
}

// parseTarget reads a target on the page's own host.
func parseTarget(values url.Values) (t target, err error) {
	to := cmp.Or(values.Get("to"), "/")
	u, err := url.ParseRequestURI(to)
	if err != nil || !strings.HasPrefix(to, "/") {
		return t, errors.New("to= is neither a path nor an http or https address")
	}
	t.back, err = urlpath.FromURL(u)
	if err != nil {
		return t, err
	}
	t.method = http.MethodGet
	t.path = t.back
	t.query = u.RawQuery
	if method, path, ok := strings.Cut(values.Get("for"), " "); ok {
		if len(method) > 32 || strings.Trim(method, "ABCDEFGHIJKLMNOPQRSTUVWXYZ-") != "" {
			return t, errors.New("for= names no method")
		}
		t.method = method
		t.path, err = urlpath.New(path)
	}
	return t, err
}

// parseRawTarget is parseTarget for a way back that may hold "//" or %2F, and is kept as it is.
func parseRawTarget(values url.Values) (target, error) {
	sent, query, _ := strings.Cut(values.Get("to"), "?")
	path, err := urlpath.FromRaw(sent)
	if err != nil || !strings.HasPrefix(sent, "/") {
		return parseTarget(values)
	}
	t, err := parseTarget(url.Values{"to": {path.Escaped() + "?" + query}, "for": values["for"]})
	t.rawBack = urlpath.EscapeRaw(sent)
	return t, err
}

func (pr *pageRequest) loginURL() string { return loginPath + "?" + pr.target.values().Encode() }

func (pr *pageRequest) absolute(location string) string {
	return pr.Request().Scheme() + "://" + pr.Request().Authority() + location
}

// setRefusedTarget makes the target of the request that has just been refused, as the page that
// takes the login will see it.
func (pr *pageRequest) setRefusedTarget() {
	asked := pr.Decided()
	pr.target = target{method: asked.Method, path: asked.Path, back: pr.Request().Path, query: pr.Request().Query}
	pr.target.rawBack = urlpath.EscapeRaw(pr.Auth().RawPath)
	if pr.usesLoginHost() {
		pr.target.origin = pr.absolute("")
		pr.target.signedService = pr.signService(serviceOf(pr.Request()))
	}
}

// sentByProxy reports whether a proxy has sent the browser to the login page, and would do so
// again. ingress-nginx builds the address itself, with rd= for to=.
func sentByProxy(query url.Values) bool { return query.Has("relayed") || query.Has("rd") }

// setTarget reads the target from a query and puts it to the rules. If that leads to no realm with
// a page, it answers and returns false.
func (pr *pageRequest) setTarget(values url.Values) bool {
	var err error
	pr.target, err = pr.readTarget(values)
	if err != nil {
		pr.Reject(err)
		return false
	}
	asks := pr.DecideTarget(pr.target.request())
	allowed := pr.Decision().Allowed()
	if !asks && values.Has("rd") { // which does not say that the browser has sent a form
		pr.target.method = http.MethodPost
		asks = pr.DecideTarget(pr.target.request())
	}
	switch {
	case asks && pr.rule().Realm.HasPage():
		return true
	case asks && values.Has("rd"):
		pr.showCookieError("cookie_no_page")
	case sentByProxy(values) && (asks || allowed):
		pr.showCookieError("cookie_host")
	case asks || allowed:
		pages.SeeOther(pr.w, pr.target.backURL())
	default:
		pr.Refuse()
	}
	return false
}
