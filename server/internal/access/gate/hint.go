package gate

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/policy"
	"github.com/pathward/pathward/ruleparser/urlpath"
)

// A hint names the setting that would lift a refusal. It goes to the access log and to explain, and
// never to the client.

// hintedError is an error with a hint, which its text leaves out.
type hintedError struct {
	error
	hint string
}

func (h hintedError) Unwrap() error { return h.error }

// WithHint returns cause with a hint, such as "listing = true would allow it".
func WithHint(cause error, hint string) error { return hintedError{cause, hint} }

// Hinted returns an error's text for an administrator, with its hint if it has one.
func Hinted(err error) string { return err.Error() + HintSuffix(err) }

// HintSuffix returns what Hinted adds to an error's text.
func HintSuffix(err error) string {
	if h, ok := errors.AsType[hintedError](err); ok {
		return "; " + h.hint
	}
	return ""
}

// CrossSiteError returns ErrCrossSite with a hint for a request.
func CrossSiteError(req *policy.Request) error { return WithHint(ErrCrossSite, crossSiteHint(req)) }

func crossSiteHint(req *policy.Request) string {
	origin := http.Header(req.Header).Get("Origin")
	if origin == "" || origin == "null" {
		return "login.trusted_origins cannot allow it, since it names no origin"
	}
	return fmt.Sprintf("adding %.200q to login.trusted_origins would allow it", origin)
}

// applicationCrossSiteError is CrossSiteError for a write to an application. lacksCORS says that it
// is on a mount without cors_preflight.
func applicationCrossSiteError(req *policy.Request, lacksCORS bool) error {
	if !lacksCORS || !needsPreflight(req) {
		return CrossSiteError(req)
	}
	return WithHint(ErrCrossSite, crossSiteHint(req)+"; without a login cookie, so would cors_preflight = true")
}

// refusalHint returns the hint for a request that the rules refuse, or "".
func refusalHint(req *policy.Request, d *policy.Decision, dnsLookup bool) string {
	isPreflight := req.Method == http.MethodOptions && req.Header["Origin"] != nil && req.Header["Access-Control-Request-Method"] != nil
	switch {
	case !dnsLookup && refusesByHostName(d):
		return "the rule's host names are not looked up; dns_lookup = true may allow it"
	case !isPreflight || d.Reason != policy.NoCredentials:
		return ""
	case req.Mount.Application:
		return "a CORS preflight has no credentials; cors_preflight = true on a proxy or cgi mount would let it pass"
	}
	return "a CORS preflight has no credentials; cors_origins on the mount would let it pass"
}

// refusesByHostName reports whether a decision refuses the client by a list of hosts that has a name.
func refusesByHostName(d *policy.Decision) bool {
	isName := func(h ruleparser.Host) bool { return h.IsName() }
	switch {
	case d.Reason == policy.HostGroupRefused:
		return slices.ContainsFunc(d.Rule.Realm.Groups, func(g ruleparser.Group) bool { return g.Host != nil && g.Host.IsName() })
	case d.Reason == policy.HostRefused && d.Grant != 0:
		grant := d.DecidingGrant()
		return slices.ContainsFunc(grant.Hosts, isName) || slices.ContainsFunc(grant.NotHosts, isName)
	}
	return false
}

// pathInfoHint is the hint for a request whose path-info the rules refuse.
const pathInfoHint = "the path-info is judged as a path of its own; check_path_info = false would skip that"

// uploadHint returns the hint for a body that is larger than a mount's limit.
func uploadHint(limit int64) string {
	return fmt.Sprintf("the body is larger than %d bytes; a higher max_upload would allow it", limit)
}

// ambiguousSpellings are what only a raw path may hold, in lower case. Finding a path's raw readings
// would be more exact, but is too much work for a refusal that anyone can cause.
var ambiguousSpellings = []string{"%2f", "%5c", `\`, "//", "/.", "/%2e", "/;"}

// WithPathHint adds a hint to the error for an escaped path that an application could get as it was
// sent. It returns any other error, and nil, as it is.
func WithPathHint(cause error, sent string) error {
	if cause == nil {
		return nil
	}
	sent = strings.ToLower(sent)
	if !slices.ContainsFunc(ambiguousSpellings, func(spelling string) bool { return strings.Contains(sent, spelling) }) {
		return cause
	}
	settings := "raw_paths"
	if errors.Is(cause, urlpath.ErrEncodedSlash) {
		settings = "encoded_slashes or raw_paths"
	}
	return WithHint(cause, settings+" on a proxy mount, or forward_auth_raw_paths, may let it pass")
}
