package gate

import (
	"errors"
	"net/http"
	"net/url"
	"strings"

	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/policy"
	"github.com/pathward/pathward/server/settings"
)

// ErrCrossSite is the cause for refusing a possible cross-site request forgery (CSRF).
var ErrCrossSite = errors.New("a page of another site has sent it")

// crossSite is the logged reason for that.
const crossSite policy.Reason = "cross-site"

func newCSRF(s *settings.Settings) *http.CrossOriginProtection {
	csrf := http.NewCrossOriginProtection()
	for _, origin := range s.Login.TrustedOrigins {
		_ = csrf.AddTrustedOrigin(origin) // the settings have checked it
	}
	return csrf
}

// CrossSite reports whether a browser sends a request for a page of another origin,
// unless that is trusted. A program that is no browser says nothing of its origin, and
// passes.
func (rc *RequestContext) CrossSite() bool { return isCrossSite(rc.gate.csrf, &rc.request) }

func isCrossSite(csrf *http.CrossOriginProtection, req *policy.Request) bool {
	return csrf.Check(&http.Request{Method: http.MethodPost, Header: req.Header, Host: req.Authority(), URL: &url.URL{}}) != nil
}

// checkCSRF keeps other sites from writing to an application with credentials that the browser
// adds by itself. Links and other reads pass. So does a write that needs no login, but without the
// user whom identify has found.
func (rc *RequestContext) checkCSRF() error {
	if !mayWrite(&rc.request) || !rc.CrossSite() || !rc.hasAmbientCredentials() {
		return nil
	}
	if rc.needsLogin {
		return applicationCrossSiteError(&rc.request, rc.protocol == nil && !rc.takesCORS)
	}
	if isIdentified(&rc.decision) {
		rc.decision.User = ""
		rc.decision.Access = 0
		rc.note = "passed on without its login, because " + Hinted(CrossSiteError(&rc.request))
	}
	return nil
}

// hasAmbientCredentials reports whether a decision has accepted credentials that a browser adds
// for any site.
func (rc *RequestContext) hasAmbientCredentials() bool {
	for _, result := range rc.auth.Caller.Results() {
		// A mount with preflights is there to be called from elsewhere, once it has agreed.
		explicit := rc.auth.IsBearer(&result) || rc.takesCORS && result.Session == nil && needsPreflight(&rc.request)
		if result.Err == nil && !result.Rule.Realm.Delegated() && !explicit {
			return true
		}
	}
	return false
}

// mayWrite reports whether an application may take a request for a write. A rule's reads= does
// not count: it says who may send a method, and not that other sites may.
func mayWrite(req *policy.Request) bool {
	return !ruleparser.Read.Has(req.Method) || strings.EqualFold(http.Header(req.Header).Get("Upgrade"), "websocket")
}

// needsPreflight reports whether a browser asks before it sends this write to another
// origin. It does not for a WebSocket, or for a POST that a form could make.
func needsPreflight(req *policy.Request) bool {
	if req.Method != http.MethodPost {
		return !ruleparser.Read.Has(req.Method)
	}
	kind := strings.ToLower(http.Header(req.Header).Get("Content-Type"))
	return kind != "" && !strings.Contains(kind, "text/plain") && !strings.Contains(kind, "/form-data") && !strings.Contains(kind, "/x-www-form-urlencoded")
}
