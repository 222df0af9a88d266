package gate

import (
	"errors"
	"fmt"
	"net/http"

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
func Hinted(err error) string {
	if h, ok := errors.AsType[hintedError](err); ok {
		return err.Error() + "; " + h.hint
	}
	return err.Error()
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

// preflightHint returns the hint for a CORS preflight that is asked for a login, or "".
func preflightHint(req *policy.Request, d *policy.Decision) string {
	isPreflight := req.Method == http.MethodOptions && req.Header["Origin"] != nil && req.Header["Access-Control-Request-Method"] != nil
	if !isPreflight || d.Reason != policy.NoCredentials {
		return ""
	}
	if !req.Mount.Application {
		return "a CORS preflight has no credentials; cors_origins on the mount would let it pass"
	}
	return "a CORS preflight has no credentials; cors_preflight = true on a proxy or cgi mount would let it pass"
}

// uploadHint returns the hint for a body that is larger than a mount's limit.
func uploadHint(limit int64) string {
	return fmt.Sprintf("the body is larger than %d bytes; a higher max_upload would allow it", limit)
}

// EncodedSlashHint is the hint for urlpath.ErrEncodedSlash.
const EncodedSlashHint = "encoded_slashes or raw_paths on a proxy mount, or forward_auth_raw_paths, would let it pass"

// withPathHint adds a hint to the error for a path that a setting would let pass. It returns any
// other error as it is.
func withPathHint(cause error) error {
	if errors.Is(cause, urlpath.ErrEncodedSlash) {
		return WithHint(cause, EncodedSlashHint)
	}
	return cause
}
