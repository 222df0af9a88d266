package policy

import (
	"cmp"
	"fmt"

	"github.com/pathward/pathward/ruleparser"
)

// Explanation is the result of Policy.Explain: the rules that were tried, and the checks that led to
// the verdict.
type Explanation struct {
	Method  string  `json:"method"`
	Path    string  `json:"path"`
	Verdict Verdict `json:"verdict"`
	Reason  Reason  `json:"reason"`
	Rule    string  `json:"rule,omitempty"` // "file:line"
	// Grant is the number of the grant that decided, if the rule has several.
	Grant int     `json:"grant,omitempty"`
	User  string  `json:"user,omitempty"`
	Tried []Trial `json:"tried"`
	// Steps are the checks after the match. The last one gave the verdict.
	Steps []string `json:"steps"`
}

// Trial is one rule that was tried.
type Trial struct {
	Rule string `json:"rule"` // "file:line"
	Text string `json:"text"`
	// Missed says why the rule does not match. It is empty for the one that does.
	Missed string `json:"missed,omitempty"`
	// Near is set if the rule's pattern does match the path.
	Near bool `json:"near"`
}

// Explain decides a request, and describes each step of that decision.
func (p *Policy) Explain(req *Request, caller Caller) Explanation {
	d := p.Decide(req, caller)
	ev := evaluator{p, req, caller}
	e := Explanation{
		Method: req.Method, Path: req.Path.String(),
		Verdict: d.Verdict(), Reason: d.Reason, Rule: d.Where(), Grant: d.GrantAmongSeveral(), User: d.User, Steps: ev.steps(d),
	}
	for i := range p.rules {
		r := &p.rules[i]
		match := ev.matchRule(r)
		trial := Trial{Rule: r.At.FileLine(), Text: r.Text, Near: match != otherPath}
		if !ev.matchesAnyService(r.Rule) {
			match = otherService
		}
		trial.Missed = ev.mismatchText(r.Rule, match)
		e.Tried = append(e.Tried, trial)
		if r.Rule == d.Rule {
			break
		}
	}
	return e
}

// mismatchText returns why a rule does not match, or "" if it does.
func (ev evaluator) mismatchText(r *ruleparser.Rule, match matchResult) string {
	switch match {
	case otherService:
		return "it is for the service " + r.ServiceLine()
	case otherPath:
		return "the path does not match"
	case conditionFalse:
		for arm := r.Arm; arm != nil; arm = arm.Parent {
			if arm.Condition != nil && ev.evalCondition(arm.Condition) == no {
				return fmt.Sprintf("the condition at %s is false", arm.At.FileLine())
			}
			for earlier := arm.Previous; earlier != nil; earlier = earlier.Previous {
				if ev.evalCondition(earlier.Condition) == yes {
					return fmt.Sprintf("the earlier branch at %s is taken", earlier.At.FileLine())
				}
			}
		}
		return "its condition is false"
	default:
		return ""
	}
}

// steps describes a decision: the checks that must have passed for it to have its reason, and then the
// reason itself.
func (ev evaluator) steps(d Decision) (steps []string) {
	if d.Rule != nil && d.Rule.Reads.Has(ev.req.Method) {
		steps = append(steps, fmt.Sprintf("reads= makes %s a read in this rule", ev.req.Method))
	}
	if d.Reason == WorldPart && d.Rule.Identify {
		steps = append(steps, identifyStep(d))
	}
	if d.Grant == 0 {
		return append(steps, d.Describe(ev.req))
	}
	if world := &d.Rule.World; world.Methods == 0 {
		steps = append(steps, "the world part grants nothing")
	} else {
		steps = append(steps, "the world part "+partRefusal(ev.checkPart(d.Rule, world), world, ev.req))
	}
	steps = append(steps, ev.otherGrantSteps(d)...)
	grant := d.DecidingGrant()
	if !d.Reason.isOfPart() {
		steps = append(steps, fmt.Sprintf("%s permits %s from %s over %s%s",
			d.grantWithPermissions(), ev.req.Method, ev.req.Client, scheme(ev.req.HTTPS), onDay(grant.Part, ev.req)))
		steps = append(steps, ev.realmSteps(d)...)
	}
	if d.Verified() {
		steps = append(steps, fmt.Sprintf("%s is logged in to the realm %s", d.User, d.Rule.Realm.Name))
		if step := ev.admissionStep(d); step != "" {
			steps = append(steps, step)
		}
	}
	return append(steps, d.describeGrant(ev.req))
}

func identifyStep(d Decision) string {
	if d.User == "" {
		return "the rule says identify, and the request has no login that counts, so it stays anonymous"
	}
	return fmt.Sprintf("the rule says identify, so the application and the log see the user %s", d.User)
}

// otherGrantSteps says why each grant that was tried, other than the deciding one, does not allow.
func (ev evaluator) otherGrantSteps(d Decision) (steps []string) {
	var user userFacts
	for number := range d.Rule.Grants() {
		if number == d.Grant && d.Allowed() {
			break
		}
		if number != d.Grant {
			steps = append(steps, ev.checkGrant(d.Rule, number, &user).Describe(ev.req))
		}
	}
	return steps
}

// admissionStep says that a grant's items about users admit the user. It returns "" if there are none,
// or they are not known to.
func (ev evaluator) admissionStep(d Decision) string {
	part := d.DecidingGrant().Part
	if !part.RestrictsUsers() || d.Reason == UserRefused {
		return ""
	}
	login := ev.caller.Login(d.Rule)
	if _, err := ev.userItemAccess(d.Rule, part, &login); err != nil {
		return ""
	}
	return fmt.Sprintf("%s's user restrictions admit %s%s", d.holder(), d.User, ev.admittedAs(d.Rule, part, &login))
}

// admittedAs names the owner or @group item that admits a user, or returns "".
func (ev evaluator) admittedAs(rule *ruleparser.Rule, part *ruleparser.Part, login *Login) string {
	switch {
	case part.NamesUser(login.Key):
		return ""
	case part.Owner && ev.isOwner(rule, login):
		return " as the folder's owner"
	}
	for _, group := range part.Groups {
		if access, err := ev.caller.Access(rule, group, *login); err == nil && access != 0 {
			return " as a member of " + group.Item()
		}
	}
	return ""
}

// realmSteps describes the items of a rule that the server acts on when it authenticates, and that
// Decide does not see.
func (ev evaluator) realmSteps(d Decision) (steps []string) {
	realm := d.Rule.Realm
	if d.Rule.Param != "" && !realm.Anonymous() {
		steps = append(steps, fmt.Sprintf("the rule passes param=%q to any agent that is asked", d.Rule.Param))
	}
	switch token := realm.HandOver; {
	case token == nil:
	case realm.ID.Type == ruleparser.Token:
		steps = append(steps, fmt.Sprintf("the realm %s takes a token from the cookie %s, if the rules for HTTPS on port %d admit its user",
			realm.Name, token.Cookie, cmp.Or(token.Port, 443)))
	case d.Allowed() && d.Verified() && ev.req.HTTPS && !ev.req.InConsole():
		steps = append(steps, fmt.Sprintf("the realm %s issues a token in the cookie %s, and redirects to HTTP on port %d",
			realm.Name, token.Cookie, cmp.Or(token.Port, 80)))
	}
	return steps
}
