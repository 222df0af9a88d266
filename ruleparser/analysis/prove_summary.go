package analysis

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/internal/automaton"
	"github.com/pathward/pathward/ruleparser/internal/bdd"
	"github.com/pathward/pathward/ruleparser/internal/wildcard"
)

// summaries holds the work that the invariants of a file share: the regions of each pattern, and what
// each region allows. With them a "never" passes most regions without deciding a request.
type summaries struct {
	// comparator has no scope, so its classes of users and paths are those of the rules alone.
	comparator *comparator
	scopes     map[scopeKey]*cachedScope
	allowed    map[behaviourKey]*summary
	// ruleNumbers has, for each entry, a number that it shares with those that decide alike.
	ruleNumbers []int
}

type scopeKey struct {
	pattern    ruleparser.Pattern
	testsOwner bool
}

// summary is what a region allows.
type summary struct {
	allowances []allowance
	// incomplete says that a doubt arose, so that the summary rules nothing out.
	incomplete bool
}

// allowance is the methods that a class of users, or with nil anyone, may use in a set of requests.
type allowance struct {
	class   *userClass
	set     bdd.Set
	methods methodMask
}

// methodMask has a bit for each of requestSpace.methods.examples. Those past the last bit share it.
type methodMask uint64

const lastMaskBit = 63

func maskOf(method int) methodMask { return 1 << min(method, lastMaskBit) }

func newSummaries(c *comparator) *summaries {
	own := newComparator(c.requestSpace, c.ruleSets[0], c.ruleSets[0])
	own.userClassifier = c.userClassifier
	s := &summaries{comparator: own, scopes: map[scopeKey]*cachedScope{}, allowed: map[behaviourKey]*summary{}}
	for _, text := range c.fingerprintRules(c.ruleSets[0]) {
		s.ruleNumbers = append(s.ruleNumbers, c.number(text))
	}
	return s
}

// behaviourKey identifies the regions whose requests are decided alike, be it by different rules.
type behaviourKey struct {
	regionKey
	ruleNumber int
}

func (s *summaries) behaviourOf(c *comparator, r region) behaviourKey {
	key := behaviourKey{c.keyOf(r), s.ruleNumbers[r.entries[0].id]}
	if key.matches[0] == nil {
		key.entries = [2]*entry{}
	}
	return key
}

// cachedScope is a scope that remembers its regions once it has listed them all.
type cachedScope struct {
	*scope
	regions  []region
	complete bool
	// summaries has that of each region, as far as ruleOut has needed them.
	summaries []*summary
}

func (s *summaries) scopeOf(pattern ruleparser.Pattern, testsOwner bool) *cachedScope {
	key := scopeKey{pattern, testsOwner}
	if s.scopes[key] == nil {
		s.scopes[key] = &cachedScope{scope: s.comparator.ruleSets[0].newScope(pattern)}
		s.scopes[key].testsOwner = testsOwner
	}
	return s.scopes[key]
}

// forEachRegion is comparator.forEachRegionInScope, for a comparator that uses this scope.
func (s *cachedScope) forEachRegion(c *comparator, visit func(region) bool) (finished bool) {
	if s.complete {
		for _, r := range s.regions {
			if !visit(r) {
				break
			}
		}
		return true
	}
	s.regions = nil
	stopped := false
	finished = c.forEachRegionInScope(func(r region) bool {
		s.regions = append(s.regions, r)
		stopped = !visit(r)
		return !stopped
	})
	s.complete = finished && !stopped
	return finished
}

// of returns the summary of a region, which may be one of a scope.
func (s *summaries) of(r region) *summary {
	c := s.comparator
	r.matches = [2]*automaton.Matches{r.matches[0], r.matches[0]}
	key := s.behaviourOf(c, r)
	if known := s.allowed[key]; known != nil {
		return known
	}
	sum := &summary{}
	s.allowed[key] = sum
	c.doubts = nil
	clear(c.doubted)
	indexes := map[allowance]int{}
	alike := s.groupMethods(r)
	c.evaluate(r, func(o outcome) bool {
		if !o.decisions[0].Allowed() {
			return true
		}
		a := allowance{class: o.class, set: o.set}
		i, known := indexes[a]
		if !known {
			i = len(sum.allowances)
			indexes[a] = i
			sum.allowances = append(sum.allowances, a)
		}
		sum.allowances[i].methods |= maskOf(o.method) | alike[o.method]
		return true
	})
	sum.incomplete = c.doubts != nil
	return sum
}

// groupMethods makes the comparator skip each method that a region treats like an earlier one. It
// returns, for each method, the skipped ones that it stands for.
func (s *summaries) groupMethods(r region) []methodMask {
	c := s.comparator
	c.skipped = 0
	alike := make([]methodMask, len(c.methods.examples))
	rule := r.entries[0].Rule
	if rule == nil {
		return alike
	}
	// A decision looks at the method only to test whether one of these sets has it. Only OPTIONS is
	// in both of the first two.
	sets := slices.AppendSeq([]ruleparser.Methods{ruleparser.Read, ruleparser.Write, rule.Reads}, maps.Keys(c.levels))
	for _, part := range rule.Parts() {
		sets = append(sets, part.Methods, part.ExtraReads)
	}
	var tried []int
	for method, name := range c.methods.examples[:min(len(alike), lastMaskBit)] {
		i := slices.IndexFunc(tried, func(earlier int) bool {
			other := c.methods.examples[earlier]
			return c.Restrict(r.requests, c.methods.field, method) == c.Restrict(r.requests, c.methods.field, earlier) &&
				!slices.ContainsFunc(sets, func(m ruleparser.Methods) bool { return m.Has(name) != m.Has(other) })
		})
		if i < 0 {
			tried = append(tried, method)
			continue
		}
		alike[tried[i]] |= maskOf(method)
		c.skipped |= maskOf(method)
	}
	return alike
}

// mayBreak reports whether a region may allow a request that a "never" is about. It may return true
// wrongly, but never false.
func (s *summaries) mayBreak(f *proof, r region) bool { return s.of(r).mayBreak(f, r.entries[0]) }

func (sum *summary) mayBreak(f *proof, e *entry) bool {
	return sum.incomplete || slices.ContainsFunc(sum.allowances, func(a allowance) bool {
		return a.methods&f.methodMask != 0 && (a.class == nil || f.population.mayCoverAny(e, a.class)) && f.Intersects(a.set, f.requests)
	})
}

// ruleOut reports whether a "never" holds for all paths that start as its pattern does. That spares
// a pattern such as "*.bak" a search of its own through every rule.
func (s *summaries) ruleOut(f *proof) bool {
	// No rule decides after one that has the invariant's own pattern, and takes all its requests.
	rules := f.rules.entries
	pattern := f.rules.pathPattern(f.Pattern)
	last := slices.IndexFunc(rules, func(e *entry) bool { return e.pattern == pattern && f.Minus(f.requests, e.guard) == bdd.None })
	if last < 0 {
		last = len(rules)
	}
	glob := string(f.Pattern.Glob)
	if end := strings.IndexAny(glob, wildcard.Any+wildcard.One+wildcard.Segment); end >= 0 {
		glob = glob[:end]
	}
	wider := s.scopeOf(ruleparser.Pattern{Glob: wildcard.Glob(cmp.Or(glob, "/")) + wildcard.Any}, false)
	f.useScope(wider.scope)
	i := -1
	mayBreak := false
	finished := wider.forEachRegion(f.comparator, func(r region) bool {
		i++
		if i == len(wider.summaries) {
			wider.summaries = append(wider.summaries, nil)
		}
		if r.entries[0].id > last || !f.Intersects(r.requests, f.requests) {
			return true
		}
		if wider.summaries[i] == nil {
			wider.summaries[i] = s.of(r)
		}
		mayBreak = wider.summaries[i].mayBreak(f, r.entries[0])
		return !mayBreak && !f.exhausted()
	})
	return finished && !mayBreak && !f.exhausted()
}
