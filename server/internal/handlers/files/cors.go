package files

import (
	"net/http"
	"slices"
	"strings"

	"github.com/pathward/pathward/ruleparser/policy"
	"github.com/pathward/pathward/server/settings"
)

// Header values that all replies to other origins share.
var (
	anyOrigin       = []string{settings.AnyOrigin}
	withCredentials = []string{"true"}
	// exposedHeaders are those that a script needs, and cannot read unless they are named.
	exposedHeaders  = []string{"Accept-Ranges, Content-Disposition, Content-Encoding, Content-Range, ETag, Lock-Token, Retry-After, WWW-Authenticate"}
	preflightMaxAge = []string{"600"}
)

// AllowOrigin sets the CORS headers of a reply, and reports whether they let the request's origin
// read it. Only an origin that cors_origins names may use the browser's own credentials.
func (m *Mount) AllowOrigin(h http.Header, req *policy.Request) bool {
	origins := m.Config.CORSOrigins
	if len(origins) == 0 {
		return false
	}
	if !slices.Equal(origins, anyOrigin) && !slices.Contains(h["Vary"], "Origin") {
		h.Add("Vary", "Origin") // also without an Origin, or a cache would give this reply to one
	}
	switch origin := req.Header["Origin"]; {
	case len(origin) == 1 && origin[0] != settings.AnyOrigin && slices.Contains(origins, origin[0]):
		h["Access-Control-Allow-Origin"] = origin
		h["Access-Control-Allow-Credentials"] = withCredentials
	case slices.Contains(origins, settings.AnyOrigin):
		h["Access-Control-Allow-Origin"] = anyOrigin
	default:
		return false
	}
	h["Access-Control-Expose-Headers"] = exposedHeaders
	return true
}

// CORSRequest is what ServeCORS needs of a request.
type CORSRequest interface {
	Request
	CrossSite() bool
}

// ServeCORS sets the CORS headers for an allowed request. It returns true if that is a preflight,
// which it has then answered. The answer is the same whether or not the file exists.
func (m *Mount) ServeCORS(w http.ResponseWriter, r *http.Request, rc CORSRequest) (answered bool) {
	h := w.Header()
	allowed := m.AllowOrigin(h, rc.Request())
	if !m.isPreflight(rc.Request()) {
		return false
	}
	if why := m.preflightRefusal(rc.Request(), allowed, rc.CrossSite()); why != "" {
		rc.SetNote(why)
	} else {
		h["Access-Control-Allow-Methods"] = r.Header["Access-Control-Request-Method"]
		h["Access-Control-Allow-Headers"] = r.Header["Access-Control-Request-Headers"]
		h["Access-Control-Max-Age"] = preflightMaxAge
	}
	w.WriteHeader(http.StatusNoContent)
	return true
}

// InspectPreflight is ServeCORS for a dry run. It returns "" unless the request is a preflight.
func (m *Mount) InspectPreflight(req *policy.Request, crossSite bool) string {
	if !m.isPreflight(req) {
		return ""
	}
	if why := m.preflightRefusal(req, m.AllowOrigin(http.Header{}, req), crossSite); why != "" {
		return why
	}
	return "the preflight is agreed to"
}

func (m *Mount) isPreflight(req *policy.Request) bool {
	return len(m.Config.CORSOrigins) > 0 && req.Method == http.MethodOptions && req.Header["Origin"] != nil && req.Header["Access-Control-Request-Method"] != nil
}

// preflightRefusal says why the browser is not to send the request that it asks about, or returns "".
func (m *Mount) preflightRefusal(req *policy.Request, originAllowed, crossSite bool) string {
	const refused = "the preflight is not agreed to, because "
	method := strings.Join(req.Header["Access-Control-Request-Method"], ",")
	switch {
	case !originAllowed:
		return refused + "cors_origins lacks its origin"
	case slices.Contains([]string{http.MethodGet, http.MethodHead, http.MethodOptions, "PROPFIND"}, method):
		return ""
	case !m.Config.Writable:
		return refused + "a write needs writable = true"
	case crossSite:
		return refused + "a write needs its origin in trusted_origins too"
	}
	return ""
}
