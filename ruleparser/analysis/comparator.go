package analysis

import (
	"github.com/pathward/pathward/ruleparser/internal/automaton"
	"github.com/pathward/pathward/ruleparser/internal/bdd"
)

// comparator evaluates the same requests against two rule sets, to find where they differ. To analyse
// one site, both are the same rule set.
type comparator struct {
	*userClassifier
	ruleSets [2]*ruleSet
	// within restricts the analysis to these requests.
	within bdd.Set
	// byMount makes it tell all mounts apart, and not just where a decision depends on the mount.
	byMount bool
	// alwaysTryUsers makes it evaluate each class of users even where no login is needed.
	alwaysTryUsers bool
	// usersToTry, if it is set, chooses the classes of users for a cell, given its outcome without a login.
	usersToTry func(region, outcome) []*userClass
	// skipped are the methods that evaluate leaves out.
	skipped methodMask
	// scope restricts the analysis of one site to some paths, and onePath to the example of its regions.
	scope   *scope
	onePath bool

	ownerships map[ownershipKey]*ownership
	// folders records in which folders a class of users has been tried under a pair of entries.
	folders   map[classInPair][]Folder
	evaluated map[regionKey]bool
	doubts    []Doubt
	doubted   map[Doubt]bool
	caller    caller
}

type classInPair struct {
	class   *userClass
	entries [2]*entry
}

func newComparator(s *requestSpace, a, b *ruleSet) *comparator {
	return &comparator{
		userClassifier: newUserClassifier(s), ruleSets: [2]*ruleSet{a, b}, within: bdd.All,
		ownerships: map[ownershipKey]*ownership{}, folders: map[classInPair][]Folder{},
		evaluated: map[regionKey]bool{}, doubted: map[Doubt]bool{},
	}
}

// doubt records a doubt about an entry, once.
func (c *comparator) doubt(e *entry, why string) {
	if d := (Doubt{e.where(), why}); !c.doubted[d] {
		c.doubted[d] = true
		c.doubts = append(c.doubts, d)
	}
}

func (c *comparator) startStates() automaton.Pair {
	if c.scope != nil {
		return automaton.Pair{c.ruleSets[0].startState(), c.scope.start}
	}
	return automaton.Pair{c.ruleSets[0].startState(), c.ruleSets[1].startState()}
}

// region is a set of requests that have the same first match in each rule set.
type region struct {
	entries  [2]*entry
	orders   [2]*matchOrder
	requests bdd.Set
	// matches is the class of paths, and path an example of it.
	matches [2]*automaton.Matches
	path    string
}

// regionsOf calls visit for each region within a class of paths in which e is the first match of the
// rule set numbered of. It stops, and returns false, when visit returns false.
func (c *comparator) regionsOf(class automaton.Class, of int, e *entry, visit func(region) bool) bool {
	r := region{matches: class.Matches, path: class.Example}
	r.orders[of] = c.ruleSets[of].matchOrder(class.Matches[of])
	c.Steps++
	taken := c.And(c.within, c.ruleSets[of].decidedBy(r.orders[of], e))
	if c.ruleSets[0] == c.ruleSets[1] {
		r.orders[1-of] = r.orders[of]
		r.entries = [2]*entry{e, e}
		r.requests = taken
		return taken == bdd.None || visit(r)
	}
	r.orders[1-of] = c.ruleSets[1-of].matchOrder(class.Matches[1-of])
	return c.ruleSets[1-of].splitByFirstMatch(r.orders[1-of], taken, func(other *entry, requests bdd.Set) bool {
		r.entries[of] = e
		r.entries[1-of] = other
		r.requests = requests
		return visit(r)
	})
}

// forEachRegion calls visit for every region in which one of the given entries is the first match of
// its rule set.
func (c *comparator) forEachRegion(entries [2][]*entry, visit func(region)) {
	type sought struct {
		*entry
		ruleSet int
	}
	var patterns []automaton.Pattern
	byPattern := map[automaton.Pattern][]sought{}
	for of := range entries {
		for _, e := range entries[of] {
			if byPattern[e.pattern] == nil {
				patterns = append(patterns, e.pattern)
			}
			byPattern[e.pattern] = append(byPattern[e.pattern], sought{e, of})
		}
	}
	for _, pattern := range patterns {
		if c.exhausted() {
			break
		}
		alike := byPattern[pattern]
		finished := c.startStates().Walk(&automaton.Focus{Machine: alike[0].ruleSet, Pattern: alike[0].id}, c.walkLimit(), func(class automaton.Class) bool {
			for _, e := range alike {
				c.regionsOf(class, e.ruleSet, e.entry, func(r region) bool { visit(r); return !c.exhausted() })
			}
			return true
		})
		for i := 0; !finished && i < len(alike); i++ {
			c.doubt(alike[i].entry, overBudget)
		}
	}
}
