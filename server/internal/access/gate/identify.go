package gate

import (
	"errors"

	"github.com/pathward/pathward/ruleparser/policy"
	"github.com/pathward/pathward/ruleparser/textfile"
)

// isIdentified reports whether a decision has a user only because its world part says identify.
func isIdentified(d *policy.Decision) bool { return d.Reason == policy.WorldPart && d.User != "" }

// restsOnLogin reports whether a decision that allows would not do so without its user's login.
func restsOnLogin(d *policy.Decision) bool { return d.Reason != policy.WorldPart && d.Verified() }

// errLoginEnded ends a running request that anyone may send, but that has begun as a user's.
var errLoginEnded = errors.New("the login with which it began has ended")

// loginEnded is the logged reason for that.
const loginEnded policy.Reason = "login-ended"

// checkIdentified returns an error if the request has begun with a user whom identify has found,
// and a later check no longer finds them. The application would go on acting as that user.
func (rc *RequestContext) checkIdentified() error {
	d := &rc.decision
	if rc.identified == "" || textfile.Fold(d.User) == textfile.Fold(rc.identified) {
		return nil
	}
	if d.Reason != policy.WorldPart || !d.Rule.Identify {
		return errLoginEnded
	}
	login := rc.auth.Caller.For(&rc.request).Login(d.Rule)
	if login.State != policy.Outage {
		return errLoginEnded
	}
	d.Reason = policy.RealmOutage
	d.Cause = login.Cause
	return errRefused
}
