package automaton

import (
	"encoding/binary"
	"regexp/syntax"
	"slices"
	"unicode"
)

// State is a state of the DFA. A nil State stands for a text that does not have the shape, whatever
// follows.
type State struct {
	machine *Machine
	nodes   []nodeID
	phase   phase
	// last is the class of the last character, for assertions such as \b.
	last rune
	// carried are the patterns that a path matched before its final slash.
	carried *Matches
	matches *Matches
	next    []transition
	// These cache the results of boundaries and of Pair.choices.
	cachedBoundaries, cachedChoices []rune
}

type transition struct {
	char rune
	to   *State
}

// Matches is the sorted numbers of the patterns that a text matches. A machine interns them, so equal
// lists are the same pointer.
type Matches struct {
	IDs    []int
	number int
}

// Has reports whether the pattern numbered id matches.
func (m *Matches) Has(id int) bool {
	_, found := slices.BinarySearch(m.IDs, id)
	return found
}

// Start returns the state of the empty text.
func (m *Machine) Start() *State {
	return m.state(State{nodes: slices.Clone(m.roots), last: -1})
}

// state interns s: it returns the machine's one state that equals it. It may reorder s.nodes.
func (m *Machine) state(s State) *State {
	for i := 0; i < len(s.nodes); i++ {
		if skip := m.nodes[s.nodes[i]].any; skip != 0 {
			s.nodes = append(s.nodes, skip)
		}
	}
	slices.Sort(s.nodes)
	s.nodes = slices.Compact(s.nodes)
	m.key = append(m.key[:0], byte(s.phase), byte(s.last))
	for _, id := range s.nodes {
		m.key = binary.AppendUvarint(m.key, uint64(id))
	}
	if s.carried != nil {
		m.key = binary.AppendUvarint(append(m.key, 0), uint64(s.carried.number))
	}
	known := m.states[string(m.key)]
	if known == nil {
		known = &State{machine: m, nodes: slices.Clone(s.nodes), phase: s.phase, last: s.last, carried: s.carried}
		m.states[string(m.key)] = known
		m.Size += len(s.nodes) + 24
	}
	return known
}

// Read returns the state after more text.
func (s *State) Read(text string) *State {
	for _, char := range text {
		s = s.step(char)
	}
	return s
}

func (s *State) step(char rune) *State {
	if s == nil {
		return nil
	}
	m := s.machine
	m.Steps++
	for _, t := range s.next {
		if t.char == char {
			return t.to
		}
	}
	next := State{phase: m.shape.next(s.phase, char), last: ' '}
	if next.phase == malformed {
		return nil
	}
	if m.shape == Path && char == '/' && s.phase != atStart {
		next.carried = s.Matches()
	}
	if m.hasAssertions && syntax.IsWordChar(char) {
		next.last = 'a'
	} else if m.hasAssertions && char == '\n' {
		next.last = char
	}
	next.nodes = m.advance(m.expand(s.nodes, s.last, char), char)
	to := m.state(next)
	s.next = append(s.next, transition{char, to})
	m.Size += 2
	return to
}

// advance returns the nodes that are reached by reading a character. The slice is valid until the next
// call.
func (m *Machine) advance(from []nodeID, char rune) []nodeID {
	to := m.scratch[:0]
	literal := char
	if m.fold {
		literal = foldRune(char)
	}
	for _, id := range from {
		n := &m.nodes[id]
		if n.loops || n.restarts || n.inSegment && char != '/' {
			to = append(to, id)
		}
		if n.one != 0 {
			to = append(to, n.one)
		}
		if n.segment != 0 && char != '/' {
			to = append(to, n.segment)
		}
		if n.inst != nil && reads(n.inst, char) {
			to = append(to, n.base+nodeID(n.inst.Out))
		}
		for _, e := range n.literals {
			if e.char == literal {
				to = append(to, e.to)
			}
		}
	}
	m.scratch = to
	m.Steps += len(from) + 4
	return to
}

// Matches returns the patterns that match if the text ends here, or nil if the shape does not let it
// end here.
func (s *State) Matches() *Matches {
	if s == nil || !s.machine.shape.complete(s.phase) {
		return nil
	}
	return s.matchesHere()
}

// Empty returns what matches the empty text, even if that is not of the shape.
func (m *Machine) Empty() *Matches { return m.Start().matchesHere() }

func (s *State) matchesHere() *Matches {
	if s.matches != nil {
		return s.matches
	}
	m := s.machine
	var ids []int
	if s.carried != nil {
		ids = slices.Clone(s.carried.IDs)
	}
	for _, id := range m.expand(s.nodes, s.last, -1) {
		ids = append(ids, m.nodes[id].accepts...)
	}
	m.Steps += len(ids)
	slices.Sort(ids)
	ids = slices.Compact(ids)
	m.key = m.key[:0]
	for _, id := range ids {
		m.key = binary.AppendUvarint(m.key, uint64(id))
	}
	s.matches = m.matches[string(m.key)]
	if s.matches == nil {
		s.matches = &Matches{ids, len(m.matches)}
		m.matches[string(m.key)] = s.matches
		m.Size += len(ids) + 8
	}
	return s.matches
}

// MayMatch reports whether a pattern may match some continuation of the text.
func (s *State) MayMatch(id int) bool {
	if s == nil {
		return false
	}
	few := s.nodes
	many := s.machine.patternNodes[id]
	if len(few) > len(many) {
		few, many = many, few
	}
	return s.carried != nil && s.carried.Has(id) || slices.ContainsFunc(few, func(n nodeID) bool {
		_, found := slices.BinarySearch(many, n)
		return found
	})
}

// boundaries returns, sorted, the characters that may lead to another state than the code point before
// them.
func (s *State) boundaries() []rune {
	if s.cachedBoundaries != nil {
		return s.cachedBoundaries
	}
	m := s.machine
	bounds := append(m.shape.boundaries(), 0, unicode.MaxRune+1)
	single := func(char rune, fold bool) {
		bounds = append(bounds, char, char+1)
		for other := unicode.SimpleFold(char); fold && other != char; other = unicode.SimpleFold(other) {
			bounds = append(bounds, other, other+1)
		}
	}
	nodes := m.expand(s.nodes, s.last, ' ')
	if m.hasAssertions {
		bounds = append(bounds, '\n', '\n'+1, '9'+1, 'A', 'Z'+1, '_', '_'+1, 'a', 'z'+1)
		nodes = slices.Concat(nodes, m.expand(s.nodes, s.last, 'a'), m.expand(s.nodes, s.last, '\n'))
	}
	for _, id := range nodes {
		n := &m.nodes[id]
		for _, e := range n.literals {
			single(e.char, m.fold)
		}
		switch {
		case n.inst == nil:
		case len(n.inst.Rune) == 1:
			single(n.inst.Rune[0], true)
		default:
			for i, char := range n.inst.Rune {
				bounds = append(bounds, char+rune(i%2))
			}
		}
	}
	m.Steps += len(bounds)
	slices.Sort(bounds)
	s.cachedBoundaries = slices.Clone(slices.Compact(bounds))
	m.Size += len(s.cachedBoundaries)
	return s.cachedBoundaries
}
