package analysis

import (
	"slices"
	"strings"

	"github.com/pathward/pathward/ruleparser/internal/bdd"
)

// nearbyRules is how many earlier rules may be named as exceptions.
const nearbyRules = 8

// describeConditions returns the text of Access.When. It describes a statement's requests by the
// predicates of its rules, and of the rules just before them.
func (c *comparator) describeConditions(r region, of *statement) string {
	given := func(set bdd.Set) bdd.Set { return c.Restrict(set, c.methods.field, of.methods[0]) }
	all := given(c.within)
	if of.set == all {
		return ""
	}
	predicates := slices.Concat(c.predicates(r.entries), r.entries[1].predicates(), r.entries[0].predicates())
	for _, class := range of.classes[:min(len(of.classes), 1)] {
		for _, last := range class.ends {
			predicates = append(predicates, c.untilPredicate(last))
		}
	}
	for i, order := range slices.Backward(r.orders[:]) {
		position := order.position(r.entries[i])
		for _, earlier := range order.entries[max(position-nearbyRules, 0):position] {
			predicates = append(predicates, earlier.predicates()...)
		}
	}
	for i := range predicates {
		predicates[i].set = given(predicates[i].set)
	}
	words, described := c.describeSet(of.set, all, predicates)
	if described == of.set && !c.Full() {
		return strings.Join(words, ", ")
	}
	alternatives := c.describeAlternatives(of.set, all, predicates)
	exception, rest := c.describeSet(c.Minus(described, of.set), described, predicates)
	hasGrants := slices.ContainsFunc(r.entries[:], func(e *entry) bool { return e.Rule != nil && e.GrantCount() > 1 })
	switch hasException := c.And(rest, of.set) == bdd.None; {
	case c.Full(), !hasException && alternatives == nil:
		words = append(words, "in some cases")
	case alternatives != nil && (hasGrants || !hasException):
		return strings.Join(alternatives, ", or ")
	default:
		words = append(words, "unless it is "+strings.Join(exception, " and "))
	}
	return strings.Join(words, ", ")
}

// maxAlternatives bounds the alternatives in one description.
const maxAlternatives = 4

// describeAlternatives describes a set as a union, such as "from 10.*" or "over HTTPS". It returns nil
// if a few alternatives cannot.
func (c *comparator) describeAlternatives(set, all bdd.Set, predicates []predicate) (alternatives []string) {
	for rest := set; rest != bdd.None; {
		// The predicates that are true of one of the remaining requests describe a part of the set.
		var literals []predicate
		example := rest
		for _, t := range predicates {
			if !c.Intersects(example, t.set) {
				t = predicate{set: c.Not(t.set), yes: t.no}
			}
			example = c.And(example, t.set)
			literals = append(literals, t)
		}
		fits := func(part bdd.Set) bool { return c.Minus(part, set) == bdd.None }
		if len(alternatives) == maxAlternatives || !fits(c.intersection(all, literals)) {
			return nil
		}
		literals = c.withoutNeedless(all, literals, fits)
		alternatives = append(alternatives, strings.Join(wordsOf(literals), " and "))
		rest = c.Minus(rest, c.intersection(all, literals))
	}
	return alternatives
}

// describeSet returns the words of the fewest predicates that are true of a whole set, and the subset
// of all that those words describe.
func (c *comparator) describeSet(set, all bdd.Set, predicates []predicate) (words []string, described bdd.Set) {
	var affirmed, denied []predicate
	for _, t := range predicates {
		if c.Minus(set, t.set) == bdd.None {
			affirmed = append(affirmed, t)
		} else if c.And(set, t.set) == bdd.None {
			denied = append(denied, predicate{set: c.Not(t.set), yes: t.no})
		}
	}
	predicates = slices.Concat(affirmed, denied)
	described = c.intersection(all, predicates)
	return wordsOf(c.withoutNeedless(all, predicates, func(fewer bdd.Set) bool { return fewer == described })), described
}

// intersection returns the requests of all of which each predicate is true.
func (c *comparator) intersection(all bdd.Set, predicates []predicate) bdd.Set {
	for _, t := range predicates {
		all = c.And(all, t.set)
	}
	return all
}

// withoutNeedless removes each predicate without which the intersection still suffices, the last ones
// first.
func (c *comparator) withoutNeedless(all bdd.Set, predicates []predicate, suffices func(bdd.Set) bool) []predicate {
	for i := len(predicates) - 1; i >= 0; i-- {
		if fewer := slices.Delete(slices.Clone(predicates), i, i+1); suffices(c.intersection(all, fewer)) {
			predicates = fewer
		}
	}
	return predicates
}

func wordsOf(predicates []predicate) (words []string) {
	for _, t := range predicates {
		words = append(words, t.yes)
	}
	return words
}

// predicates returns the predicates of the rule's service and conditional.
func (e *entry) predicates() (predicates []predicate) {
	if e.service != bdd.All {
		name := e.serviceName()
		predicates = append(predicates, predicate{e.service, "at " + name, "except at " + name})
	}
	if e.arm != bdd.All {
		name := "the condition at " + e.Arm.At.FileLine()
		predicates = append(predicates, predicate{e.arm, "under " + name, "outside " + name})
	}
	return predicates
}
