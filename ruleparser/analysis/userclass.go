package analysis

import (
	"encoding/binary"
	"maps"
	"slices"
	"strings"

	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/internal/automaton"
	"github.com/pathward/pathward/ruleparser/textfile"
)

// userSet is all users who can log in to one realm, divided into the classes that one or two user
// tests cannot tell apart.
type userSet struct {
	*calendar
	tests []*userTest
	// owners is nil unless a test has owner items.
	owners *ownership
	// required are names that get a class of their own, whether or not they can log in.
	required map[textfile.Key]bool

	classes []*userClass
	// remote lists the sources whose users cannot be listed. Every answer that they might give is
	// tried. tooManyRemote says that this was given up.
	remote        []remoteSource
	tooManyRemote bool
}

// traits encodes all that the tests know of a user: the access that each realm and listed group
// grants and until when, which ~name items match, and which personal folders can be theirs.
type traits string

// userClass is an equivalence class of users: they have the same traits, so the rules decide alike for
// all of them.
type userClass struct {
	principal // the first member, who represents the class
	users     *userSet
	traits    traits
	// ends are the last days of the class's memberships, sorted.
	ends []ruleparser.Date
	// names holds the first few members, sorted, and size counts all.
	names []string
	size  int
	// openEnded is set if the class also has all the names that no file lists.
	openEnded bool
}

func (set *userSet) realm() *UserList { return set.tests[len(set.tests)-1].realm }

// traitsOf returns the traits of a user, whose name is given as their realm spells it.
func (set *userSet) traitsOf(name string) (_ traits, canLogIn bool) {
	key := textfile.Fold(name)
	canLogIn = set.realm().Remote != "" || set.required[key]
	code := make([]byte, 0, 64)
	addEntry := func(user User) {
		code = binary.AppendUvarint(code, uint64(user.Access))
		code = binary.AppendUvarint(code, uint64(user.Until))
	}
	for _, t := range set.tests {
		account := t.realm.Users[key]
		canLogIn = canLogIn || account.Access != 0
		addEntry(account)
		for _, group := range t.groups {
			addEntry(set.membership(group.UserList, key))
		}
		for _, part := range t.parts {
			code = append(code, byteOf(part.NamesUser(key)), byteOf(part.ExcludesUser(key)))
		}
	}
	if set.owners != nil {
		code = set.owners.appendTraits(code, name)
	}
	if set.required[key] {
		code = append(code, key...)
	}
	return traits(code), canLogIn
}

func byteOf(b bool) byte {
	if b {
		return 1
	}
	return 0
}

// endsOf returns the last days of a user's memberships, sorted.
func (set *userSet) endsOf(name textfile.Key) (ends []ruleparser.Date) {
	for _, t := range set.tests {
		for _, group := range t.groups {
			if last := set.membership(group.UserList, name).Until; last != 0 {
				ends = append(ends, last)
			}
		}
	}
	slices.Sort(ends)
	return slices.Compact(ends)
}

// displayName returns a user's name as the realm spells it.
func (set *userSet) displayName(name textfile.Key) string {
	for _, t := range slices.Backward(set.tests) {
		if user, known := t.realm.Users[name]; known {
			return user.Name
		}
	}
	if set.owners != nil {
		for _, owner := range set.owners.fixed {
			if textfile.Fold(owner) == name {
				return owner
			}
		}
	}
	return string(name)
}

// userClassifier divides users into classes, and caches the results.
type userClassifier struct {
	*requestSpace
	fingerprints
	// only restricts it to one user, if it is set. maxNames bounds userClass.names.
	only     textfile.Key
	maxNames int

	sets   map[userSetKey]*userSet
	blocks map[[2]*UserList][][]textfile.Key
}

// userSetKey is the fingerprints of a set's tests, with its ownership.
type userSetKey struct {
	tests  [2]int
	owners *ownership
}

func newUserClassifier(s *requestSpace) *userClassifier {
	return &userClassifier{
		requestSpace: s, fingerprints: newFingerprints(), maxNames: listedNames,
		sets: map[userSetKey]*userSet{}, blocks: map[[2]*UserList][][]textfile.Key{},
	}
}

// userSet returns the users of the last test's realm, and of the first's if that can be listed, in
// their classes. It takes one test or two.
func (uc *userClassifier) userSet(owners *ownership, required map[textfile.Key]bool, tests ...*userTest) *userSet {
	key := userSetKey{owners: owners}
	for i, t := range tests {
		key.tests[i] = uc.ofTest(t)
	}
	if uc.sets[key] == nil {
		set := &userSet{calendar: &uc.calendar, tests: slices.Clone(tests), owners: owners, required: required}
		uc.classify(set)
		set.expandRemoteAnswers()
		uc.Steps += stepsPerUser * len(set.classes)
		uc.sets[key] = set
	}
	return uc.sets[key]
}

// classify fills in the classes of a set.
func (uc *userClassifier) classify(set *userSet) {
	byTraits := map[traits]*userClass{}
	add := func(name string, count int) *userClass {
		uc.Steps += stepsPerUser
		t, canLogIn := set.traitsOf(name)
		if !canLogIn {
			return nil
		}
		class := byTraits[t]
		if class == nil {
			first := principal{realm: set.tests[0].realmID, name: name, key: textfile.Fold(name)}
			class = &userClass{principal: first, users: set, traits: t, ends: set.endsOf(first.key)}
			byTraits[t] = class
			set.classes = append(set.classes, class)
		}
		class.size += count
		if count > 0 && len(class.names) < uc.maxNames {
			class.names = append(class.names, name)
		}
		return class
	}
	if uc.only != "" {
		add(set.displayName(uc.only), 1)
		return
	}
	named, othersDiffer := set.namedUsers()
	for _, name := range slices.Sorted(maps.Keys(named)) {
		add(set.displayName(name), 1)
	}
	if set.realm().Remote != "" {
		for _, name := range uc.unlistedNames(set, named, othersDiffer) {
			add(name, 0).openEnded = true
		}
		return
	}
	for _, block := range uc.blocksOf(set.tests[0].realm, set.realm()) {
		// If users whom no group or item names have the same traits, only the first few are looked at.
		rest := len(block)
		for name := range named {
			if _, found := slices.BinarySearch(block, name); found {
				rest--
			}
		}
		listed := 0
		for i := 0; rest > 0 && !uc.exhausted(); i++ {
			if named[block[i]] {
				continue
			}
			count := 1
			listed++
			if listed >= uc.maxNames && !othersDiffer {
				count = rest
			}
			add(set.displayName(block[i]), count)
			rest -= count
		}
	}
}

// namedUsers returns the users whom a group, a ~name item or a path names. othersDiffer says that a
// wildcard, or the name of a personal folder, may tell the other users apart.
func (set *userSet) namedUsers() (named map[textfile.Key]bool, othersDiffer bool) {
	named = map[textfile.Key]bool{}
	for _, t := range set.tests {
		for _, p := range t.userPatterns() {
			if glob := p.Wildcard(); glob.Literal() {
				named[textfile.Key(glob)] = true
			} else {
				othersDiffer = true
			}
		}
		for _, group := range t.groups {
			for name := range group.Users {
				named[name] = true
			}
		}
	}
	if set.owners == nil {
		return named, othersDiffer
	}
	for _, owner := range set.owners.fixed {
		named[textfile.Fold(owner)] = true
	}
	return named, othersDiffer || set.owners.isFree()
}

// blocksOf returns the users of two versions of a realm, sorted, and grouped by the access that they
// have in each.
func (uc *userClassifier) blocksOf(a, b *UserList) [][]textfile.Key {
	key := [2]*UserList{a, b}
	if _, known := uc.blocks[key]; known {
		return uc.blocks[key]
	}
	names := slices.AppendSeq(slices.Collect(maps.Keys(a.Users)), maps.Keys(b.Users))
	slices.Sort(names)
	var blocks [][]textfile.Key
	index := map[[2]ruleparser.Methods]int{}
	for _, name := range slices.Compact(names) {
		access := [2]ruleparser.Methods{a.Users[name].Access, b.Users[name].Access}
		if _, known := index[access]; !known {
			index[access] = len(blocks)
			blocks = append(blocks, nil)
		}
		blocks[index[access]] = append(blocks[index[access]], name)
	}
	uc.blocks[key] = blocks
	return blocks
}

// unlistedNames invents a user name that is not in named for each way to match the ~name items, and
// the patterns that look at a personal folder's name.
func (uc *userClassifier) unlistedNames(set *userSet, named map[textfile.Key]bool, differ bool) (names []string) {
	someone := "someone"
	for named[textfile.Key(someone)] {
		someone += "1"
	}
	names = append(names, someone)
	if !differ {
		return names
	}
	m := automaton.New(automaton.Line, true)
	for _, t := range set.tests {
		for _, p := range t.userPatterns() {
			m.Add(automaton.Pattern{Glob: p.Wildcard()})
		}
	}
	for _, name := range slices.Sorted(maps.Keys(named)) {
		m.Add(literal(string(name)))
	}
	m.Add(automaton.Pattern{Regexp: ":"})
	add := func(name string) bool {
		if name != "" && !named[textfile.Fold(name)] && !strings.Contains(name, ":") { // no user name has a colon
			names = append(names, name)
		}
		return true
	}
	start := m.Start()
	overLimit := uc.walkLimit()
	exhausted := func() bool { return m.Steps > walkSteps || m.Size > maxMachineWords || overLimit() }
	finished := automaton.Pair{start, start}.Walk(nil, exhausted, func(class automaton.Class) bool { return add(class.Example) })
	if set.owners != nil && set.owners.isFree() {
		finished = finished && set.owners.start.Segments(start, exhausted, add)
	}
	uc.Steps += m.Steps
	if !finished {
		uc.budget = -1
	}
	return names
}
