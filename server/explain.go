package server

import (
	"net/http"
	"time"

	"github.com/pathward/pathward/authcache/throttle"
	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/policy"
	"github.com/pathward/pathward/ruleparser/policytest"
	"github.com/pathward/pathward/ruleparser/textfile"
	"github.com/pathward/pathward/ruleparser/urlpath"
	"github.com/pathward/pathward/server/control"
	"github.com/pathward/pathward/server/internal/site"
)

// Explain tells how a request would be decided. It checks no password and
// counts no failure.
func (s *Site) Explain(probe policytest.Probe) (control.Explanation, error) {
	var e control.Explanation
	req, err := probe.Request(time.Now())
	if err != nil {
		return e, err
	}
	snapshot := s.site.Snapshot()
	caller := &site.Pretender{Snapshot: snapshot, Probe: probe}
	if probe.From != "" {
		caller.Lookup = func() (string, error) { return s.names.Name(req.Client) }
	}
	if s.throttle != nil {
		caller.Locked = func(realm ruleparser.SourceID, user textfile.Key) bool {
			return s.throttle.Locked(throttle.Who{Source: realm, User: user, Client: req.Client}) > 0
		}
	}
	admit := func(path urlpath.Path) bool {
		other := *req
		snapshot.Locate(&other, path)
		d := snapshot.Policy.Explain(&other, caller)
		e.Verdict, e.Reason, e.Rule, e.Decisions = d.Verdict, d.Reason, d.Rule, append(e.Decisions, d)
		return d.Verdict == policy.Allow
	}
	switch target := s.mounts.target(req); {
	case !admit(req.Path) || s.mounts.count == 0:
	case target == nil:
		e.Outcome = "the answer is 404: " + noMount
	case req.Method == http.MethodGet || req.Method == http.MethodHead:
		e.Outcome = target.Inspect(snapshot.Private, req.Path, admit)
	case req.Method != http.MethodOptions:
		e.Outcome = "the answer is 405: the mount is read-only"
	}
	return e, nil
}
