package policytest

import (
	"fmt"
	"time"

	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/diag"
	"github.com/pathward/pathward/ruleparser/policy"
)

// Stage prepares a probe's request for a decision: it fills in what depends on the site, such as the
// mount, and returns the policy.Caller that simulates the probe's user.
type Stage func(p Probe, req *policy.Request) policy.Caller

// Outcome is how a server decides a probe.
type Outcome struct {
	Verdict policy.Verdict
	// Why says what gave the verdict, for an administrator.
	Why string
}

// Decider decides a probe's request under some rules, as a server would.
type Decider func(rules *policy.Policy, p Probe, req *policy.Request) Outcome

// Decide is the Decider that puts only the request's own path to the rules.
func (stage Stage) Decide(rules *policy.Policy, p Probe, req *policy.Request) Outcome {
	return OutcomeOf(rules.Decide(req, stage(p, req)), req)
}

// OutcomeOf returns the outcome of one decision.
func OutcomeOf(d policy.Decision, req *policy.Request) Outcome {
	why := d.Describe(req)
	if d.Rule != nil {
		why = fmt.Sprintf("%s (%s): %s", d.Where(), d.Rule.Text, why)
	}
	return Outcome{Verdict: d.Verdict(), Why: why}
}

// requestToday returns a copy of Request, with today's date unless the file gives one.
func (e *Expectation) requestToday() *policy.Request {
	req := *e.Request
	if today, err := e.request(time.Now()); err == nil {
		req.Time = today.Time
	}
	return &req
}

// Rules returns the rules under the file's authorize line, if it has one.
func (f *File) Rules(rules *policy.Policy) *policy.Policy {
	if f.Authorize == nil {
		return rules
	}
	return rules.WithAuthorize(*f.Authorize)
}

// Reached returns the rules that decide the expectations, with repeats.
func (f *File) Reached(rules *policy.Policy, stage Stage) (reached []*ruleparser.Rule) {
	for _, e := range f.Expectations {
		req := e.requestToday()
		if rule := rules.Match(req, stage(e.Probe, req)); rule != nil {
			reached = append(reached, rule)
		}
	}
	return reached
}

// Run is RunExpectations with the Decider of a stage. It cannot prove an invariant, so it reports each
// as an error: for a file that has any, call RunExpectations and analysis.Prove.
func (f *File) Run(rules *policy.Policy, stage Stage, undecided diag.Severity) diag.List {
	failures := f.RunExpectations(rules, stage.Decide, undecided)
	for _, invariant := range f.Invariants {
		failures = append(failures, invariant.At.Say(diag.Error, "this program does not prove invariants", `"pathward test" does`))
	}
	return failures
}

// RunExpectations decides every expectation, and returns an error for each that fails. If a source's
// outage prevents the decision, the finding has the severity undecided instead.
func (f *File) RunExpectations(rules *policy.Policy, decide Decider, undecided diag.Severity) (failures diag.List) {
	rules = f.Rules(rules)
	for _, e := range f.Expectations {
		got := decide(rules, e.Probe, e.requestToday())
		if got.Verdict == e.Want {
			continue
		}
		severity := diag.Error
		if got.Verdict == policy.Unavailable {
			severity = undecided
		}
		failures = append(failures, e.At.Say(severity, fmt.Sprintf("expected %s, got %s", e.Want, got.Verdict), got.Why))
	}
	return failures
}
