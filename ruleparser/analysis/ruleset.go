package analysis

import (
	"regexp"
	"slices"
	"sort"
	"strings"

	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/internal/automaton"
	"github.com/pathward/pathward/ruleparser/internal/bdd"
	"github.com/pathward/pathward/ruleparser/internal/wildcard"
	"github.com/pathward/pathward/ruleparser/policy"
)

// ruleSet is a site's rules, translated into sets of a requestSpace and an automaton over paths.
type ruleSet struct {
	*requestSpace
	*Site
	// host restricts the analysis to one host, if it is set. prefix is put before all paths.
	host, prefix string
	// fixedPort, if it is set, is the port in every request's Host header.
	fixedPort uint16
	// foldsAll is unset if a regular expression tells letter case apart where other patterns do not.
	foldsAll bool

	// entries are the rules, and last an entry for the requests that no rule matches. An entry's index
	// is also the number of its pattern in paths, where the mounts' prefixes come after them.
	entries      []*entry
	paths        *automaton.Machine
	start        *automaton.State
	arms         map[*ruleparser.Arm]bdd.Set
	matchOrders  map[*automaton.Matches]*matchOrder
	firstOfRealm []*entry // caches loginEntries
}

// entry is one rule of a ruleSet.
type entry struct {
	// Rule is nil for what no rule matches.
	*ruleparser.Rule
	id      int
	pattern automaton.Pattern
	// guard is the requests that the rule matches, if their path does. It is the intersection of
	// service and arm.
	guard, service, arm bdd.Set
	// sources is nil where nobody logs in.
	sources *userTest
}

func (e *entry) where() string {
	if e.Rule == nil {
		return ""
	}
	return e.At.FileLine()
}

func (s *requestSpace) newRuleSet(site *Site, host string) *ruleSet {
	rs := &ruleSet{requestSpace: s, Site: site, host: host, arms: map[*ruleparser.Arm]bdd.Set{}, matchOrders: map[*automaton.Matches]*matchOrder{}}
	rs.foldsAll = true
	tests := map[userTestKey]*userTest{}
	for id := range site.Policy.Len() {
		r := site.Policy.Rule(id)
		e := &entry{Rule: r, id: id, pattern: site.pathPattern(r.Pattern)}
		if key := userTestKeyOf(r); !r.Realm.Anonymous() {
			if tests[key] == nil {
				tests[key] = newUserTest(site, r)
			}
			e.sources = tests[key]
		}
		rs.noteCase(r.Pattern)
		for service := range r.Services() {
			e.service = rs.Or(e.service, rs.atService(service))
		}
		e.arm = rs.reaching(r.Arm)
		e.guard = rs.And(e.service, e.arm)
		rs.entries = append(rs.entries, e)
	}
	rs.entries = append(rs.entries, &entry{id: len(rs.entries), pattern: literal(wildcard.Any), guard: bdd.All, service: bdd.All, arm: bdd.All})
	return rs
}

// pathPattern returns a path pattern as the automaton takes it.
func (s *Site) pathPattern(p ruleparser.Pattern) automaton.Pattern {
	if p.Regexp != "" && !s.Policy.Options().CaseSensitivePaths {
		return automaton.Pattern{Regexp: "(?i)" + p.Regexp}
	}
	return automaton.Pattern{Glob: p.Glob, Regexp: p.Regexp}
}

// caseFlagOff matches the flag of a regular expression that makes letter case count.
var caseFlagOff = regexp.MustCompile(`\(\?[a-zA-Z]*-[a-zA-Z]*i`)

func (rs *ruleSet) noteCase(p ruleparser.Pattern) {
	if p.Regexp != "" && !rs.Policy.Options().CaseSensitivePaths && caseFlagOff.MatchString(p.Regexp) {
		rs.foldsAll = false
	}
}

// startState returns the state of the path automaton before a path is read. The first call builds the
// automaton.
func (rs *ruleSet) startState() *automaton.State {
	if rs.paths == nil {
		rs.paths = automaton.New(automaton.Path, !rs.Policy.Options().CaseSensitivePaths)
		for _, e := range rs.entries {
			rs.paths.Add(e.pattern)
		}
		// No mount serves pathward's own pages, and one realm admits to the console only.
		prefixes := []string{"(?i:/httpd/-)", strings.TrimSuffix(policy.Console, "/")}
		for _, m := range rs.Mounts {
			prefixes = append(prefixes, rs.prefixRegexp(m))
		}
		slices.Sort(prefixes)
		for _, prefix := range slices.Compact(prefixes) {
			if prefix != "" {
				rs.paths.Add(automaton.Pattern{Regexp: "^" + prefix + "(/|$)"})
			}
		}
		rs.start = rs.paths.Start()
		rs.machines = append(rs.machines, rs.paths)
	}
	return rs.start.Read(rs.prefix)
}

// matchOrder is the entries whose patterns match one class of paths, in the order in which they are
// tried.
type matchOrder struct {
	entries []*entry
	// remaining[i] is the requests that none of entries[:i] matches. It is filled on demand.
	remaining []bdd.Set
	// mounts is a key for the mount prefixes that the paths are under.
	mounts string
}

// matchOrder returns the order for the paths that match the given patterns.
func (rs *ruleSet) matchOrder(matches *automaton.Matches) *matchOrder {
	order := rs.matchOrders[matches]
	if order == nil {
		order = &matchOrder{remaining: []bdd.Set{bdd.All}}
		for _, id := range matches.IDs {
			if id < len(rs.entries) {
				order.entries = append(order.entries, rs.entries[id])
			} else {
				order.mounts += string(rune(id - len(rs.entries)))
			}
		}
		rs.matchOrders[matches] = order
	}
	return order
}

// remaining returns the requests that no entry before a position matches.
func (rs *ruleSet) remaining(order *matchOrder, position int) bdd.Set {
	for i := len(order.remaining) - 1; i < position; i++ {
		order.remaining = append(order.remaining, rs.Minus(order.remaining[i], order.entries[i].guard))
	}
	return order.remaining[position]
}

// position returns the index of an entry in the order.
func (order *matchOrder) position(e *entry) int {
	return sort.Search(len(order.entries), func(i int) bool { return order.entries[i].id >= e.id })
}

// decidedBy returns the requests for which an entry is the first match.
func (rs *ruleSet) decidedBy(order *matchOrder, e *entry) bdd.Set {
	return rs.And(rs.remaining(order, order.position(e)), e.guard)
}

// splitByFirstMatch divides requests by their first match, and calls visit for each entry with its
// part, until visit returns false.
func (rs *ruleSet) splitByFirstMatch(order *matchOrder, requests bdd.Set, visit func(*entry, bdd.Set) bool) bool {
	for requests != bdd.None && !rs.exhausted() {
		e := order.entries[sort.Search(len(order.entries)-1, func(i int) bool { return rs.Minus(requests, rs.remaining(order, i+1)) != bdd.None })]
		if !visit(e, rs.And(requests, e.guard)) {
			return false
		}
		requests = rs.Minus(requests, e.guard)
	}
	return true
}

// onAnyPort returns the requests that some rule would match if ports were ignored.
func (rs *ruleSet) onAnyPort(order *matchOrder) (set bdd.Set) {
	for _, e := range order.entries[:len(order.entries)-1] {
		for service := range e.Services() {
			set = rs.Or(set, rs.And(e.arm, rs.atHost(automaton.Pattern{Glob: service.Host})))
		}
	}
	return set
}

func (rs *ruleSet) hasBoundMount() bool {
	return slices.ContainsFunc(rs.Mounts, func(m *Mount) bool { return m.Host != "" })
}

func (rs *ruleSet) answersPreflights() bool {
	return slices.ContainsFunc(rs.Mounts, func(m *Mount) bool { return m.Traits.Preflights })
}

// loginEntries returns the first entry of each realm to which users log in.
func (rs *ruleSet) loginEntries() []*entry {
	if rs.firstOfRealm != nil {
		return rs.firstOfRealm
	}
	rs.firstOfRealm = []*entry{}
	seen := map[realmID]bool{}
	for _, e := range rs.entries {
		if e.sources != nil && !seen[e.sources.realmID] {
			seen[e.sources.realmID] = true
			rs.firstOfRealm = append(rs.firstOfRealm, e)
		}
	}
	return rs.firstOfRealm
}
