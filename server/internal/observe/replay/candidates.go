package replay

import (
	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/policy"
)

// candidateMatcher finds the rules that would decide a request under some outcome of the conditions.
type candidateMatcher struct {
	// unconditional has all rules outside conditionals, and conditional one of the others each.
	unconditional *policy.Policy
	conditional   []*policy.Policy
}

func newCandidateMatcher(rules *policy.Policy) *candidateMatcher {
	compile := func(list ...*ruleparser.Rule) *policy.Policy {
		compiled, _ := policy.Compile(&ruleparser.File{Rules: list}, rules.Options()) // they have compiled before
		return compiled
	}
	m := &candidateMatcher{}
	var unconditional []*ruleparser.Rule
	for i := range rules.Len() {
		rule := *rules.Rule(i)
		if rule.Arm == nil {
			unconditional = append(unconditional, &rule)
			continue
		}
		rule.Arm = nil
		m.conditional = append(m.conditional, compile(&rule))
	}
	m.unconditional = compile(unconditional...)
	return m
}

// candidates returns the indexes of the rules, in text order.
func (m *candidateMatcher) candidates(req *policy.Request) (indexes []int) {
	last := m.unconditional.Match(req, nil) // only a condition asks the caller
	for _, single := range m.conditional {
		if last != nil && single.Rule(0).Index > last.Index {
			break
		}
		if rule := single.Match(req, nil); rule != nil {
			indexes = append(indexes, rule.Index)
		}
	}
	if last != nil {
		indexes = append(indexes, last.Index)
	}
	return indexes
}
