// Package automaton finds every combination of patterns that a text can match, with an example of
// each. It builds the patterns' deterministic automaton (DFA) lazily.
package automaton

import (
	"regexp/syntax"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/pathward/pathward/ruleparser/internal/wildcard"
	"github.com/pathward/pathward/ruleparser/textfile"
)

// Pattern is a glob or, if Regexp is set, a valid regular expression with its own flags.
type Pattern struct {
	Glob   wildcard.Glob
	Regexp string
}

// Machine is a lazy DFA that matches all its patterns at once. It is not safe for concurrent use.
type Machine struct {
	shape Shape
	fold  bool
	// nodes are the nondeterministic automaton (NFA): a trie of all globs, rooted at 1, and the
	// instructions of each regular expression. 0 is no node.
	nodes []node
	roots []nodeID
	// patternNodes are the nodes that each pattern passes through, in ascending order.
	patternNodes  [][]nodeID
	hasAssertions bool // a regular expression tests for the edge of a word or line

	states     map[string]*State
	matches    map[string]*Matches
	generation int
	scratch    []nodeID
	key        []byte
	// Steps counts the work done, and Size the memory taken, in words.
	Steps, Size int
}

type nodeID int32

// node is a state of the NFA: a node of the glob trie, or an instruction of a regular expression.
type node struct {
	literals []edge
	// segment is entered by any character but a slash.
	one, any, segment nodeID
	// loops keeps the node for any character, and inSegment for any but a slash.
	loops, inSegment bool
	accepts          []int

	// inst is the instruction, or nil in the trie. Its jump targets are relative to base.
	inst *syntax.Inst
	base nodeID
	// restarts is set for the first instruction of an expression that is not anchored.
	restarts bool
	visited  int // the Machine.generation in which expand last reached it
}

type edge struct {
	char rune
	to   nodeID
}

// New returns a machine without patterns. fold makes its globs ignore letter case.
func New(shape Shape, fold bool) *Machine {
	return &Machine{
		shape: shape, fold: fold, nodes: make([]node, 2), roots: []nodeID{1},
		states: map[string]*State{}, matches: map[string]*Matches{},
	}
}

// Add adds a pattern and returns its number, counted from 0. It must not be called after Start. Under
// the shape Path, the pattern matches folders as a rule's pattern does.
func (m *Machine) Add(p Pattern) int {
	id := len(m.patternNodes)
	m.patternNodes = append(m.patternNodes, nil)
	if p.Regexp != "" {
		m.addRegexp(id, p.Regexp)
		return id
	}
	glob := string(p.Glob)
	if m.fold {
		glob = string(textfile.Fold(glob))
	}
	m.addGlob(id, glob)
	if bare, isFolder := strings.CutSuffix(glob, "/"+wildcard.Any); isFolder && m.shape == Path {
		m.addGlob(id, bare)
	}
	slices.Sort(m.patternNodes[id])
	m.patternNodes[id] = slices.Compact(m.patternNodes[id])
	return id
}

func (m *Machine) addGlob(id int, glob string) {
	at := nodeID(1)
	for _, char := range glob {
		m.patternNodes[id] = append(m.patternNodes[id], at)
		n := &m.nodes[at]
		var to *nodeID
		switch char {
		case rune(wildcard.Any[0]):
			to = &n.any
		case rune(wildcard.One[0]):
			to = &n.one
		case rune(wildcard.Segment[0]):
			to = &n.segment
		default:
			i := slices.IndexFunc(n.literals, func(e edge) bool { return e.char == char })
			if i < 0 {
				i = len(n.literals)
				n.literals = append(n.literals, edge{char: char})
			}
			to = &n.literals[i].to
		}
		at = *to
		if at == 0 {
			at = nodeID(len(m.nodes))
			*to = at
			m.nodes = append(m.nodes, node{loops: char == rune(wildcard.Any[0]), inSegment: char == rune(wildcard.Segment[0])})
		}
	}
	m.patternNodes[id] = append(m.patternNodes[id], at)
	m.nodes[at].accepts = append(m.nodes[at].accepts, id)
}

func (m *Machine) addRegexp(id int, expr string) {
	tree, err := syntax.Parse(expr, syntax.Perl)
	if err != nil {
		panic("automaton: " + err.Error())
	}
	prog, _ := syntax.Compile(tree.Simplify()) // it never fails
	base := nodeID(len(m.nodes))
	for i := range prog.Inst {
		n := node{inst: &prog.Inst[i], base: base}
		switch n.inst.Op {
		case syntax.InstMatch: // any text may follow a match
			n = node{loops: true, accepts: []int{id}}
		case syntax.InstEmptyWidth:
			m.hasAssertions = m.hasAssertions || syntax.EmptyOp(n.inst.Arg)&^(syntax.EmptyBeginText|syntax.EmptyEndText) != 0
		}
		m.patternNodes[id] = append(m.patternNodes[id], nodeID(len(m.nodes)))
		m.nodes = append(m.nodes, n)
	}
	start := base + nodeID(prog.Start)
	m.nodes[start].restarts = prog.StartCond()&syntax.EmptyBeginText == 0
	m.roots = append(m.roots, start)
}

// expand returns the epsilon closure of some nodes: all that they reach without reading, between the
// characters before and after. -1 is the edge of the text.
func (m *Machine) expand(from []nodeID, before, after rune) []nodeID {
	var reached []nodeID
	var visit func(id nodeID)
	visit = func(id nodeID) {
		n := &m.nodes[id]
		if n.visited == m.generation {
			return
		}
		m.Steps++
		n.visited = m.generation
		reached = append(reached, id)
		if n.inst == nil {
			return
		}
		switch n.inst.Op {
		case syntax.InstAlt, syntax.InstAltMatch:
			visit(n.base + nodeID(n.inst.Arg))
			visit(n.base + nodeID(n.inst.Out))
		case syntax.InstNop, syntax.InstCapture:
			visit(n.base + nodeID(n.inst.Out))
		case syntax.InstEmptyWidth:
			if n.inst.MatchEmptyWidth(before, after) {
				visit(n.base + nodeID(n.inst.Out))
			}
		}
	}
	if !slices.ContainsFunc(from, func(id nodeID) bool { return m.nodes[id].inst != nil }) {
		return from
	}
	m.generation++
	for _, id := range from {
		visit(id)
	}
	return reached
}

// reads reports whether an instruction consumes a character.
func reads(inst *syntax.Inst, char rune) bool {
	switch inst.Op {
	case syntax.InstRune, syntax.InstRune1, syntax.InstRuneAny, syntax.InstRuneAnyNotNL:
		return inst.MatchRune(char)
	}
	return false
}

func foldRune(char rune) rune {
	if char < utf8.RuneSelf {
		if 'A' <= char && char <= 'Z' {
			char += 'a' - 'A'
		}
		return char
	}
	folded, _ := utf8.DecodeRuneInString(string(textfile.Fold(string(char))))
	return folded
}
