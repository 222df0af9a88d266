package gate

import (
	"errors"
	"net/http"

	"github.com/pathward/pathward/ruleparser/policy"
	"github.com/pathward/pathward/ruleparser/urlpath"
	"github.com/pathward/pathward/server/internal/handlers/pages"
)

// condition is something that must hold for as long as a request runs, beside the decision
// on its own path. It is either a method on a path, or else a check.
type condition struct {
	action Requirement
	check  func(*RequestContext) error
}

// errRefused says that the request's Decision has the cause.
var errRefused = errors.New("the rules refuse the request")

// meets checks a condition, and answers nothing. Its error is for answerRefusal.
func (rc *RequestContext) meets(r condition) error {
	if r.check != nil {
		return r.check(rc)
	}
	return rc.require(r.action, anyLogin)
}

// enforce adds a condition. If that is not met, it answers and returns false.
func (rc *RequestContext) enforce(r condition) bool {
	if err := rc.meets(r); err != nil {
		rc.answerRefusal(err)
		return false
	}
	rc.conditions = append(rc.conditions, r)
	rc.updateWatch()
	return true
}

func (rc *RequestContext) answerRefusal(cause error) {
	_, fromConsole := errors.AsType[consoleRefusal](cause)
	switch {
	case errors.Is(cause, errRefused):
		rc.refuse()
	case errors.Is(cause, ErrCrossSite):
		rc.decision.Reason = crossSite
		rc.note = Hinted(cause)
		rc.sendError(http.StatusForbidden, pages.RefusalMessage(cause.Error()))
	case errors.Is(cause, errLoginEnded):
		rc.decision.Reason = loginEnded
		rc.sendError(http.StatusForbidden, pages.RefusalMessage(cause.Error()))
	case fromConsole:
		rc.refuseConsole(cause.Error())
	default:
		rc.Reject(cause)
	}
}

// Require makes the request depend on another method or path as well. If that
// is not allowed, it answers with the refusal and returns false. If only that
// needs a login, the login becomes the request's.
func (rc *RequestContext) Require(method string, path urlpath.Path) bool {
	return rc.enforce(condition{action: Requirement{Method: method, Path: path}})
}

func anyLogin(policy.Decision) bool { return true }

// require returns errRefused unless the rules allow what is required. If only that needs a login,
// its user becomes the request's, provided that adoptable agrees.
func (rc *RequestContext) require(what Requirement, adoptable func(policy.Decision) bool) error {
	method := what.Method
	path := what.Path
	d := rc.Ask(method, path)
	if d.Verified() && rc.auth.EndIfIdle(d.Rule) {
		d = rc.Ask(method, path)
	}
	own := rc.decision
	if !d.Allowed() {
		rc.decision = d
		rc.note = refusedAs + method + " " + path.String()
		return errRefused
	}
	hasLogin := d.User != "" || d.Reason == policy.Delegated
	rc.needsLogin = rc.needsLogin || restsOnLogin(&d)
	switch {
	case restsOnLogin(&own) || own.Reason == policy.Delegated || !hasLogin:
	case isIdentified(&own) && !restsOnLogin(&d) && d.Reason != policy.Delegated:
	case (own.User == "" || isIdentified(&own) || d.Verified()) && adoptable(d):
		rc.decision = d
		rc.decidedPath = path
	case d.Verified():
		rc.note = "allowed to " + d.User + " as " + method + " " + path.String()
	}
	rc.decision.Public = own.Public && d.Public
	return nil
}

// checkForApplication checks all that an application might make of the request.
func (rc *RequestContext) checkForApplication() error {
	list, err := Requirements(rc.Snapshot().Policy, &rc.request, rc.readings)
	if err != nil {
		return err
	}
	if err := rc.requireAll(list, anyLogin); err != nil {
		return err
	}
	return rc.checkCSRF()
}

func (rc *RequestContext) requireAll(list []Requirement, adoptable func(policy.Decision) bool) error {
	for _, required := range list {
		// The client chooses a Destination, and with it the realm. A login there
		// must not pass for one to the application's own.
		if err := rc.require(required, func(d policy.Decision) bool { return !required.elsewhere && adoptable(d) }); err != nil {
			return err
		}
	}
	return nil
}
