package analysis

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/pathward/pathward/ruleparser/diag"
	"github.com/pathward/pathward/ruleparser/internal/automaton"
	"github.com/pathward/pathward/ruleparser/internal/bdd"
	"github.com/pathward/pathward/ruleparser/policy"
)

// checkReachable reports whether a rule is the first match for some request. If it is not, it adds a
// finding that says why.
func (l *linter) checkReachable(e *entry) bool {
	const never, question = "this rule can never be first: ", "this rule can ever be first"
	if e.guard == bdd.None {
		l.report(e.At, diag.Warning, policy.Hidden, never+"no request to its service meets its conditions", "")
		return false
	}
	first, doubt := l.find(e, bdd.All, func(outcome) bool { return true })
	if first != nil || doubt != "" {
		l.cannotTell(e, question, doubt)
		return first != nil
	}
	h, finished := l.findShadowing(e)
	switch {
	case !finished:
		l.cannotTell(e, question, overBudget)
	case h.rules == nil:
		l.report(e.At, diag.Warning, policy.Hidden, never+"its pattern matches no path that a request can have", "")
	default:
		l.report(e.At, diag.Warning, policy.Hidden, never+h.String(), l.suggestMove(e, h.rules))
	}
	return false
}

// shadowing describes how earlier rules hide a rule.
type shadowing struct {
	// rules are the earlier rules that get its requests. Each of sufficient would hide it without the
	// others.
	rules, sufficient []*entry
	example           string
}

// findShadowing finds the rules that hide e. finished is false if the budget ran out.
func (l *linter) findShadowing(e *entry) (h shadowing, finished bool) {
	earlier := map[*entry]bool{}
	finished = l.classes(e, func(class automaton.Class) bool {
		order := l.rules.matchOrder(class.Matches[0])
		if len(earlier) == 0 {
			h.sufficient = slices.DeleteFunc(slices.Clone(order.entries[:order.position(e)]), func(other *entry) bool { return l.Minus(e.guard, other.guard) != bdd.None })
		}
		h.sufficient = slices.DeleteFunc(h.sufficient, func(other *entry) bool { return !class.Matches[0].Has(other.id) })
		return l.rules.splitByFirstMatch(order, e.guard, func(first *entry, requests bdd.Set) bool {
			earlier[first] = true
			if h.example == "" {
				l.evaluated = map[regionKey]bool{}
				l.evaluate(region{[2]*entry{first, first}, [2]*matchOrder{order, order}, requests, class.Matches, class.Example}, func(o outcome) bool {
					h.example = fmt.Sprintf(", e.g. %s goes to %s", l.example(o, 0), first.where())
					return false
				})
			}
			return true
		})
	})
	h.rules = slices.SortedFunc(maps.Keys(earlier), func(a, b *entry) int { return a.id - b.id })
	return h, finished
}

func (h shadowing) String() string {
	if len(h.sufficient) > 0 {
		return fmt.Sprintf("%s (%s) hides it%s", h.sufficient[0].where(), strings.Join(strings.Fields(h.sufficient[0].Text), " "), h.example)
	}
	var places []string
	for _, e := range h.rules[:min(len(h.rules), shownNames)] {
		places = append(places, e.where())
	}
	return listNames(places, len(h.rules), false) + " hide it together" + h.example
}

// suggestMove returns a hint with the highest place at which a hidden rule would hide no other.
func (l *linter) suggestMove(e *entry, earlier []*entry) string {
	i := len(earlier)
	for i > 0 && l.staysReachable(earlier[i-1], e) {
		i--
	}
	if i == len(earlier) {
		return fmt.Sprintf("above %s it would leave nothing to that rule; merge them, or remove one", earlier[i-1].where())
	}
	if target := earlier[i]; target.Realm != e.Realm || target.Service != e.Service || target.Arm != e.Arm {
		return fmt.Sprintf("move it above %s, keeping its realm, service and conditions", target.where())
	}
	return "move it above " + earlier[i].where()
}

// staysReachable reports whether e is still the first match for some request once another rule is
// moved above it.
func (l *linter) staysReachable(e, above *entry) (first bool) {
	l.classes(e, func(class automaton.Class) bool {
		taken := l.rules.decidedBy(l.rules.matchOrder(class.Matches[0]), e)
		if class.Matches[0].Has(above.id) {
			taken = l.Minus(taken, above.guard)
		}
		first = taken != bdd.None
		return !first
	})
	return first
}
