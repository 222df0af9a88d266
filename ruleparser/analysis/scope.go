package analysis

import (
	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/internal/automaton"
	"github.com/pathward/pathward/ruleparser/internal/bdd"
	"github.com/pathward/pathward/ruleparser/policytest"
)

// scope restricts the analysis of one site to the paths that match a pattern. Its automaton takes the
// place of the second rule set's, and has only that pattern.
type scope struct {
	pattern ruleparser.Pattern
	machine *automaton.Machine
	start   *automaton.State
	// testsOwner says that it matters who owns the folder that the pattern's {user} stands for.
	testsOwner bool
}

func (rs *ruleSet) newScope(pattern ruleparser.Pattern) *scope {
	m := automaton.New(automaton.Path, !rs.Policy.Options().CaseSensitivePaths)
	m.Add(rs.pathPattern(pattern))
	rs.noteCase(pattern)
	return &scope{pattern: pattern, machine: m, start: m.Start()}
}

// useScope makes s the comparator's scope, and counts its work against the budget from now on.
func (c *comparator) useScope(s *scope) {
	if earlier := c.scopeMachine; earlier != nil {
		c.Steps += earlier.Steps
		earlier.Steps = 0
	}
	c.scope = s
	c.scopeMachine = s.machine
}

// forEachRegionInScope calls visit for each region of the scope's paths, until visit returns false. It
// returns false if the budget runs out.
func (c *comparator) forEachRegionInScope(visit func(region) bool) (finished bool) {
	return c.startStates().Walk(&automaton.Focus{Machine: 1}, c.walkLimit(), func(class automaton.Class) bool {
		for _, e := range c.ruleSets[0].matchOrder(class.Matches[0]).entries {
			if !c.regionsOf(class, 0, e, visit) {
				return false
			}
		}
		return true
	}) && !c.exhausted()
}

// atTarget returns the requests that have a target's scheme, host and port.
func (rs *ruleSet) atTarget(t policytest.Target) bdd.Set {
	scheme := rs.If(rs.https.set, bdd.Of(t.Scheme != "http"), bdd.Of(t.Scheme != "https"))
	return rs.And(scheme, rs.atService(t.Service))
}
