package analysis

import (
	"encoding/binary"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/internal/automaton"
	"github.com/pathward/pathward/ruleparser/internal/wildcard"
	"github.com/pathward/pathward/ruleparser/textfile"
)

// Folder says whose personal folder an Access is about.
type Folder string

// The folders.
const (
	AnyFolder   Folder = ""
	OwnFolder   Folder = "own"
	OtherFolder Folder = "other"
)

// ownership says, for the regions of one pair of rules, which paths lie in a user's own folder.
//
// The text before {user} is literal. So if several patterns with {user} match one path, the one with
// the longest such text has a segment that is free to be any name, and that text fixes the segments of
// the others. Names that lead the automaton to the same state can own the same classes of paths.
type ownership struct {
	comparator *comparator
	// fixed are the owners that every path of the regions names.
	fixed []string
	// prefix is the text before the free segment, and start the state after it. start is zero if no
	// segment is free.
	prefix string
	start  automaton.Pair
	// patterns are the numbers of the patterns that the regions' paths match in each machine.
	patterns [2]int

	// tellsNamesApart says that some pattern depends on the name in the free segment.
	tellsNamesApart bool

	stateNumbers map[automaton.Pair]int
	// suffixes has, for the state after a name, a way to go on to each class of paths.
	suffixes map[automaton.Pair]map[[2]*automaton.Matches]string
}

// ownershipKey is what an ownership depends on, within one comparator.
type ownershipKey struct {
	entries [2]*entry
	scope   *scope
}

// ownershipIn returns the ownership of a region, or nil if no owner item bears on it.
func (c *comparator) ownershipIn(r region) *ownership {
	type use struct {
		pattern ruleparser.Pattern
		rules   *ruleSet
	}
	var uses []use
	for i, e := range r.entries {
		if e.sources != nil && e.sources.owned.Glob != "" {
			uses = append(uses, use{e.sources.owned, c.ruleSets[i]})
		}
	}
	if c.scope != nil && c.scope.testsOwner {
		uses = append(uses, use{c.scope.pattern, c.ruleSets[0]})
	}
	if uses == nil {
		return nil
	}
	if !c.ruleSets[0].foldsAll || !c.ruleSets[1].foldsAll {
		c.doubt(r.reportedEntry(), caseInRegexp)
	}
	key := ownershipKey{r.entries, c.scope}
	if known := c.ownerships[key]; known != nil {
		return known
	}
	o := &ownership{comparator: c, patterns: [2]int{r.entries[0].id, r.entries[1].id}}
	c.ownerships[key] = o
	if c.scope != nil {
		o.patterns[1] = 0
	}
	// A rule set's own prefix comes before every path, so it may fix a segment too.
	depthOf := func(u use) int {
		prefix, _ := u.pattern.OwnerPrefix()
		return strings.Count(prefix, "/") - strings.Count(u.rules.prefix, "/")
	}
	deepest := uses[0]
	for _, u := range uses {
		if depthOf(u) > depthOf(deepest) {
			deepest = u
		}
	}
	isFree := depthOf(deepest) >= 0 && !c.onePath && !c.fixesSegment(r, depthOf(deepest))
	for _, u := range uses {
		if !isFree || depthOf(u) < depthOf(deepest) {
			o.fixed = append(o.fixed, u.pattern.Owner(u.rules.prefix+r.path))
		}
	}
	if isFree {
		prefix, _ := deepest.pattern.OwnerPrefix()
		segments := strings.SplitAfter(prefix, "/")
		o.prefix = strings.Join(segments[strings.Count(deepest.rules.prefix, "/"):], "")
		o.start = c.startStates().Read(o.prefix)
		o.tellsNamesApart = !o.hasOneEnd()
		o.stateNumbers = map[automaton.Pair]int{}
		o.suffixes = map[automaton.Pair]map[[2]*automaton.Matches]string{}
	}
	return o
}

// fixesSegment reports whether a pattern of a region spells out the segment after a number of slashes,
// as "/home/ann/*" does after two.
func (c *comparator) fixesSegment(r region, slashes int) bool {
	spellsOut := func(p ruleparser.Pattern, rules *ruleSet) bool {
		text := string(p.Glob)
		if end := strings.IndexAny(text, wildcard.Any+wildcard.One+wildcard.Segment); end >= 0 {
			text = text[:end]
		} else {
			text = strings.TrimSuffix(text, "/") + "/"
		}
		return p.Regexp == "" && strings.Count(text, "/")-strings.Count(rules.prefix, "/") > slashes
	}
	for i, e := range r.entries {
		if e.Rule != nil && spellsOut(e.Pattern, c.ruleSets[i]) {
			return true
		}
	}
	return c.scope != nil && spellsOut(c.scope.pattern, c.ruleSets[0])
}

// hasOneEnd reports whether every name in the free segment leads to the same state.
func (o *ownership) hasOneEnd() bool {
	ends := map[automaton.Pair]bool{}
	finished := o.start.Segments(automaton.New(automaton.Text, false).Start(), o.comparator.walkLimit(), func(name string) bool {
		ends[o.start.Read(name)] = true
		return len(ends) == 1
	})
	return finished && len(ends) == 1
}

// isSegment reports whether a path can have a name in the free segment.
func (o *ownership) isSegment(name string) bool {
	return !strings.Contains(name, "/") && utf8.ValidString(name) && o.start[0].Read(textfile.Compose(name)).Matches() != nil
}

func (o *ownership) isFree() bool { return o.start[0] != nil }

// isOwner reports whether a segment is a user's name, as the decision compares them.
func (s *Site) isOwner(segment, name string) bool {
	if s.Policy.Options().CaseSensitivePaths {
		return textfile.Compose(segment) == textfile.Compose(name)
	}
	return textfile.Fold(segment) == textfile.Fold(name)
}

// after returns the state after a name in the free segment. It returns false if no path of the regions
// has the name there.
func (o *ownership) after(name string) (automaton.Pair, bool) {
	if !o.isSegment(name) {
		return automaton.Pair{}, false
	}
	end := o.start.Read(textfile.Compose(name))
	return end, end[0].MayMatch(o.patterns[0]) && end[1].MayMatch(o.patterns[1])
}

// appendTraits appends to the code of a user's traits all that their name means for the paths.
func (o *ownership) appendTraits(code []byte, name string) []byte {
	for _, owner := range o.fixed {
		code = append(code, byteOf(o.comparator.ruleSets[0].isOwner(owner, name)))
	}
	if !o.isFree() {
		return code
	}
	end, canOwn := o.after(name)
	if !canOwn {
		return append(code, 0)
	}
	if o.stateNumbers[end] == 0 {
		o.stateNumbers[end] = len(o.stateNumbers) + 1
	}
	return binary.AppendUvarint(code, uint64(o.stateNumbers[end]))
}

// pathOwnedBy returns a path of a region that has a name in the free segment, if there is one.
func (o *ownership) pathOwnedBy(r region, name string) (path string, found bool) {
	end, canOwn := o.after(name)
	if !canOwn {
		return "", false
	}
	if o.suffixes[end] == nil {
		suffixes := map[[2]*automaton.Matches]string{}
		o.suffixes[end] = suffixes
		bare, _ := end.Class("")
		suffixes[bare.Matches] = ""
		focus := &automaton.Focus{Pattern: o.patterns[0]}
		finished := end.Read("/").Walk(focus, o.comparator.walkLimit(), func(class automaton.Class) bool {
			suffixes[class.Matches] = "/" + class.Example
			return true
		})
		if !finished {
			o.comparator.doubt(r.reportedEntry(), overBudget)
		}
	}
	suffix, found := o.suffixes[end][r.matches]
	return o.prefix + textfile.Compose(name) + suffix, found
}

// pathNotOwnedBy returns a path of a region that has another name than a class's first in the free
// segment, if there is one.
func (o *ownership) pathNotOwnedBy(r region, class *userClass) (path string, found bool) {
	c := o.comparator
	site := c.ruleSets[0].Site
	tryName := func(name string) bool {
		if !site.isOwner(name, class.name) {
			path, found = o.pathOwnedBy(r, name)
		}
		return found
	}
	// An example reads best with a real user's folder.
	for _, other := range class.users.classes[:min(len(class.users.classes), shownNames)] {
		if slices.ContainsFunc(other.names[:min(len(other.names), 2)], tryName) {
			return path, true
		}
	}
	if tryName(strings.Split(r.path, "/")[strings.Count(o.prefix, "/")]) {
		return path, true
	}
	own := automaton.New(automaton.Line, !site.Policy.Options().CaseSensitivePaths)
	own.Add(literal(textfile.Compose(class.name)))
	if !o.start.Segments(own.Start(), c.walkLimit(), func(name string) bool { return !tryName(name) }) {
		c.doubt(r.reportedEntry(), overBudget)
	}
	return path, found
}

// placement is a path at which a class of users is tried.
type placement struct {
	folder Folder
	path   string
}

// placements returns where in a region a class of users must be tried: in their own folder and in
// another, as far as the region has such paths.
func (class *userClass) placements(r region) (all []placement) {
	o := class.users.owners
	if o == nil || !o.isFree() {
		return []placement{{AnyFolder, r.path}}
	}
	if path, found := o.pathOwnedBy(r, class.name); found {
		all = append(all, placement{OwnFolder, path})
	}
	if path, found := o.pathNotOwnedBy(r, class); found {
		all = append(all, placement{OtherFolder, path})
	}
	return all
}
