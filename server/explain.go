package server

import (
	"context"
	"fmt"
	"time"

	"github.com/pathward/pathward/authcache/throttle"
	"github.com/pathward/pathward/realms"
	"github.com/pathward/pathward/realms/catalog"
	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/policy"
	"github.com/pathward/pathward/ruleparser/policytest"
	"github.com/pathward/pathward/ruleparser/textfile"
	"github.com/pathward/pathward/ruleparser/urlpath"
	"github.com/pathward/pathward/server/control"
	"github.com/pathward/pathward/server/internal/access/authn"
	"github.com/pathward/pathward/server/internal/access/gate"
)

// Explain tells how a request would be decided. It checks no password and
// counts no failure.
func (s *Site) Explain(ctx context.Context, probe policytest.Probe) (control.Explanation, error) {
	if s.current != nil {
		s = s.current.Load().Site
	}
	var e control.Explanation
	req, err := probe.RequestFor(s.mounts, time.Now())
	if err != nil {
		return e, withPathHint(err, probe)
	}
	snapshot := s.site.Snapshot()
	simulator := &authn.Simulator{Snapshot: snapshot, Probe: probe, Key: s.auth.SkeletonKey()}
	if probe.From != "" {
		simulator.Lookup = func() (string, error) { return s.auth.Names.Name(req.Client) }
	}
	simulator.Locked = func(source ruleparser.SourceID, user textfile.Key) time.Duration {
		return s.auth.Verifier.Throttle().Locked(throttle.Key{Source: source, User: user, Client: req.Client})
	}
	simulator.CheckAccount = func(source *catalog.Source, who *realms.Identity) error {
		if s.auth.People.Expired(source, who) {
			return realms.ErrExpired
		}
		return s.auth.People.Disabled(source, who)
	}
	caller := authn.NewCaller(ctx, snapshot, simulator, nil)
	result := s.dryRunner.Run(gate.DryRequest{
		Snapshot: snapshot, Rules: snapshot.Policy, Request: req, URL: probe.URL,
		Decide: func(other *policy.Request) policy.Decision { return snapshot.Policy.Decide(other, caller.For(other)) },
	})
	for _, check := range result.Checks {
		e.Decisions = append(e.Decisions, snapshot.Policy.Explain(check.Request, caller.For(check.Request)))
	}
	e.Reason = result.Reason()
	e.Verdict = e.Reason.Verdict()
	e.Outcome = result.Outcome
	if result.Refusal == "" {
		e.Rule = result.Last().Decision.Where()
		e.Grant = result.Last().Decision.GrantAmongSeveral()
	}
	return e, nil
}

// withPathHint adds to the error for a probe the setting that would let its path pass, if there is one.
func withPathHint(cause error, probe policytest.Probe) error {
	u, err := policytest.ParseURL(probe.URL)
	if err != nil {
		return cause
	}
	_, err = urlpath.FromURL(u)
	return fmt.Errorf("%w%s", cause, gate.HintSuffix(gate.WithPathHint(err, urlpath.Sent(u))))
}
