package analysis

import (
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
	allowed    map[regionKey]*summary
}

type scopeKey struct {
	pattern    ruleparser.Pattern
	testsOwner bool
}

// summary is the requests that a region allows.
type summary struct {
	// anyone needs no login, and someone is the union of all.
	anyone, someone bdd.Set
	classes         []*userClass
	byClass         []bdd.Set
	// incomplete says that a doubt arose, so that the summary rules nothing out.
	incomplete bool
}

func newSummaries(c *comparator) *summaries {
	own := newComparator(c.requestSpace, c.ruleSets[0], c.ruleSets[0])
	own.userClassifier = c.userClassifier
	return &summaries{comparator: own, scopes: map[scopeKey]*cachedScope{}, allowed: map[regionKey]*summary{}}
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
	key := c.keyOf(r)
	if known := s.allowed[key]; known != nil {
		return known
	}
	sum := &summary{}
	s.allowed[key] = sum
	c.doubts = nil
	clear(c.doubted)
	indexes := map[*userClass]int{}
	c.evaluate(r, func(o outcome) bool {
		if !o.decisions[0].Allowed() {
			return true
		}
		set := c.And(c.Is(c.methods.field, o.method), o.set)
		sum.someone = c.Or(sum.someone, set)
		if o.class == nil {
			sum.anyone = c.Or(sum.anyone, set)
			return true
		}
		if _, known := indexes[o.class]; !known {
			indexes[o.class] = len(sum.classes)
			sum.classes = append(sum.classes, o.class)
			sum.byClass = append(sum.byClass, bdd.None)
		}
		sum.byClass[indexes[o.class]] = c.Or(sum.byClass[indexes[o.class]], set)
		return true
	})
	sum.incomplete = c.doubts != nil
	return sum
}

// mayBreak reports whether a region may allow a request that a "never" is about. It may return true
// wrongly, but never false.
func (s *summaries) mayBreak(f *proof, r region) bool { return s.of(r).mayBreak(f, r.entries[0]) }

func (sum *summary) mayBreak(f *proof, e *entry) bool {
	switch {
	case sum.incomplete || f.Intersects(sum.anyone, f.requests):
		return true
	case !f.CoversUsers() && !isGuestRealm(e), !f.Intersects(sum.someone, f.requests):
		return false
	}
	for i, class := range sum.classes {
		if f.Intersects(sum.byClass[i], f.requests) && f.population.mayCoverAny(e, class) {
			return true
		}
	}
	return false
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
	wider := s.scopeOf(ruleparser.Pattern{Glob: wildcard.Glob(glob) + wildcard.Any}, false)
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
