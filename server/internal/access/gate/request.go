package gate

import (
	"net/http"

	"github.com/pathward/pathward/ruleparser/policy"
	"github.com/pathward/pathward/ruleparser/urlpath"
	"github.com/pathward/pathward/server/internal/access/authn"
	"github.com/pathward/pathward/server/internal/access/site"
)

// RequestContext is the state of one request, from its decision to its log record. It is not safe
// for concurrent use.
type RequestContext struct {
	gate *Gate
	// http is the server's own request, and handled the one that handlers get.
	http, handled *http.Request
	// protocol is set if another server asks about the request.
	protocol *Protocol
	request  policy.Request
	auth     authn.Request
	decision policy.Decision
	reply    reply
	body     *body // nil for none

	// maxUpload is the mount's limit on the body, once a handler has applied it.
	maxUpload int64
	// decidedPath is the path that decision is about.
	decidedPath urlpath.Path
	// note goes to the access log.
	note string
	// claimedUser is the name on a login form, for those who watch that name.
	claimedUser string
	// copied says that handled is a login page's copy.
	copied          bool
	servedLoginPage bool
	// needsLogin says that the request, or one of its conditions, is allowed only with its login.
	needsLogin bool
	// takesCORS says that the mount answers preflights, which request.Mount hides for a
	// request with a body.
	takesCORS bool
	// readings are what an application may make of the path that it gets.
	readings []urlpath.Path
	// scripts are the paths of the CGI script, which limit the access that it is told of.
	scripts []urlpath.Path

	grant
	firstConditions [1]condition // spares most requests an allocation
	// watch is nil unless the request may go on for long.
	watch *watch
}

// Request returns the request as the rules see it.
func (rc *RequestContext) Request() *policy.Request { return &rc.request }

// Decision returns the decision that is enforced and logged.
func (rc *RequestContext) Decision() *policy.Decision { return &rc.decision }

// Snapshot returns the rules and sources under which the request was last checked.
func (rc *RequestContext) Snapshot() *site.Snapshot { return rc.auth.Snapshot() }

// SetNote gives the access log a remark, such as why an allowed request failed. The client never
// sees it.
func (rc *RequestContext) SetNote(note string) { rc.note = note }

// Ask decides another method or path for the same client. It enforces nothing.
func (rc *RequestContext) Ask(method string, path urlpath.Path) policy.Decision {
	req := rc.another(method, path)
	if rc.protocol != nil {
		req.Mount = rc.request.Mount
	}
	return rc.auth.Decide(&req)
}

// another returns the request with another method and path, as of its latest check.
func (rc *RequestContext) another(method string, path urlpath.Path) policy.Request {
	req := rc.Snapshot().Another(&rc.request, method, path)
	req.Time = rc.auth.CheckedAt()
	return req
}
