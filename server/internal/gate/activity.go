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
func (v *Visit) verdict() policy.Verdict {
	if verdict := v.Decision.Verdict(); !v.answeredAtDoor || verdict != policy.Deny || v.reply.status >= http.StatusBadRequest {
		return verdict
	}
	return policy.Allow // the pages are open to all, under reasons of their own
}

// maxLogged bounds each text that a client chooses.
const maxLogged = 4096

// event leaves out the query: it may hold secrets.
func (v *Visit) event() control.Event {
	req, d := &v.Request, &v.Decision
	path := req.Path.String()
	if path == "" {
		path = v.http.URL.EscapedPath()
	}
	e := control.Event{
		Time: req.Time, Client: req.Client, Scheme: req.Scheme(), Host: req.Host, Port: req.Port,
		Method: req.Method[:min(len(req.Method), maxLogged)], Path: path[:min(len(path), maxLogged)],
		Status: cmp.Or(v.reply.status, http.StatusOK), User: d.User, Verdict: v.verdict(), Reason: d.Reason, Rule: d.Where(),
	}
	if d.Rule != nil {
		e.Realm = d.Rule.Realm.Name
	}
	return e
}

// count tells the console of the request.
func (v *Visit) count() {
	v.gate.Tally.Count(v.verdict(), v.Request.Time)
	if v.Decision.Rule != nil && !v.answeredAtDoor {
		v.Snapshot.Hit(v.Decision.Rule)
	}
	if !v.gate.Feed.Watched() {
		return
	}
	e := v.event()
	if e.Why = v.Note; !v.answeredAtDoor && !slices.Contains([]policy.Reason{badRequest, crossSite, loggedOut, ConsoleShut}, e.Reason) {
		e.Why = v.Decision.Describe(&v.Request)
		if !strings.HasSuffix(e.Why, v.Note) {
			e.Why += "; " + v.Note
		}
	}
	claimed, _, _ := BasicCredentials(v.http)
	v.gate.Feed.Publish(e, cmp.Or(v.Claimed, claimed))
}
