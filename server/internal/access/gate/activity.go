package gate

import (
	"cmp"
	"net/http"
	"slices"
	"strings"

	"github.com/pathward/pathward/ruleparser/policy"
	"github.com/pathward/pathward/server/control"
)

// verdict is the one that is logged and counted.
func (rc *RequestContext) verdict() policy.Verdict {
	verdict := rc.decision.Verdict()
	if rc.servedLoginPage && verdict == policy.Deny && rc.reply.status < http.StatusBadRequest {
		return policy.Allow // the pages are open to all, under reasons of their own
	}
	return verdict
}

// count tells the console and the metrics of the request.
func (rc *RequestContext) count() {
	rc.gate.verdicts.Count(rc.verdict(), rc.request.Time)
	if m := rc.gate.config.Monitor; m != nil {
		m.Count(rc.verdict(), rc.decision.Reason, cmp.Or(rc.reply.status, http.StatusOK), rc.reply.bytes, rc.gate.auth.Now().Sub(rc.request.Time))
	}
	if rc.decision.Rule != nil && !rc.servedLoginPage {
		rc.Snapshot().Hit(rc.decision.Rule)
	}
	if rc.gate.feed.Watched() {
		rc.publish()
	}
}

// publish tells those who watch the server of the request.
func (rc *RequestContext) publish() {
	logged := rc.logEntry(rc.request.Time)
	e := control.Event{
		Time: logged.Time, Client: logged.Client, Scheme: logged.Scheme, Host: logged.Host, Port: logged.Port, Method: logged.Method, Path: logged.Path,
		Status: logged.Status, User: logged.User, Realm: logged.Realm, Verdict: logged.Verdict, Reason: logged.Reason, Rule: logged.Where(),
		Grant: logged.Grant,
	}
	e.Why = rc.note
	if !rc.servedLoginPage && !slices.Contains([]policy.Reason{badRequest, crossSite, loggedOut, loginEnded, TooFast, consoleRefused}, e.Reason) {
		e.Why = rc.decision.Describe(&rc.request)
		if !strings.HasSuffix(e.Why, rc.note) {
			e.Why += "; " + rc.note
		}
	}
	claimed, _, _ := rc.auth.BasicCredentials()
	rc.gate.feed.Publish(e, cmp.Or(rc.claimedUser, claimed))
}
