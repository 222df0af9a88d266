// Package bdd holds sets of bit strings as reduced ordered binary decision diagrams.
// Equal sets are the same Set, so comparing them costs nothing.
package bdd

import "math"

// Set is a set of assignments to the bits. It belongs to one Table.
type Set int32

// The empty set, and that of all assignments.
const (
	None Set = iota
	All
)

type node struct {
	bit       int32
	zero, one Set
}

// cacheEntry is a cached result of Table.If.
type cacheEntry struct{ test, then, otherwise, result Set }

// Table creates sets and holds their nodes. Once it has more nodes than its limit it is Full, and all
// results from then on are meaningless.
type Table struct {
	nodes  []node
	unique map[node]Set
	cache  []cacheEntry
	limit  int
	// Steps counts the work done.
	Steps int
}

// New returns a table for up to limit nodes.
func New(limit int) *Table {
	leaf := node{bit: math.MaxInt32}
	return &Table{nodes: []node{leaf, leaf}, unique: map[node]Set{}, cache: make([]cacheEntry, 1<<16), limit: limit}
}

// Full reports whether the limit has been passed.
func (t *Table) Full() bool { return len(t.nodes) > t.limit }

// Branch returns the set that equals zero where a bit is 0, and one where it is 1. Both must depend on
// later bits only.
func (t *Table) Branch(bit int, zero, one Set) Set {
	if zero == one || t.Full() {
		return zero
	}
	n := node{int32(bit), zero, one}
	s, known := t.unique[n]
	if !known {
		s = Set(len(t.nodes))
		t.nodes = append(t.nodes, n)
		t.unique[n] = s
	}
	return s
}

// If is the if-then-else operation: it returns the set that equals then within test, and otherwise
// outside it.
func (t *Table) If(test, then, otherwise Set) Set {
	switch {
	case test == All || then == otherwise || t.Full():
		return then
	case test == None:
		return otherwise
	case then == All && otherwise == None:
		return test
	}
	t.Steps++
	slot := t.slot(test, then, otherwise)
	if slot.test == test && slot.then == then && slot.otherwise == otherwise {
		return slot.result
	}
	bit := min(t.nodes[test].bit, t.nodes[then].bit, t.nodes[otherwise].bit)
	a := t.cofactors(test, bit)
	b := t.cofactors(then, bit)
	c := t.cofactors(otherwise, bit)
	result := t.Branch(int(bit), t.If(a.zero, b.zero, c.zero), t.If(a.one, b.one, c.one))
	*slot = cacheEntry{test, then, otherwise, result}
	return result
}

// slot returns the place in the cache for an operation's operands.
func (t *Table) slot(a, b, c Set) *cacheEntry {
	return &t.cache[(uint32(a)*0x9e3779b1+uint32(b)*0x85ebca6b+uint32(c)*0xc2b2ae35)>>16]
}

// cofactors returns s with a bit fixed to 0 and to 1. s must not depend on an earlier bit.
func (t *Table) cofactors(s Set, bit int32) node {
	if n := t.nodes[s]; n.bit == bit {
		return n
	}
	return node{bit, s, s}
}

// And returns the intersection.
func (t *Table) And(a, b Set) Set { return t.If(a, b, None) }

// Or returns the union.
func (t *Table) Or(a, b Set) Set { return t.If(a, All, b) }

// Minus returns what is in a and not in b.
func (t *Table) Minus(a, b Set) Set { return t.If(b, None, a) }

// Not returns the complement.
func (t *Table) Not(a Set) Set { return t.Minus(All, a) }

// Pick changes bits into a member of s, which must not be empty. It keeps each bit
// that it can, the earlier ones first.
func (t *Table) Pick(s Set, bits []bool) {
	for s > All {
		n := t.nodes[s]
		bits[n.bit] = n.zero == None || bits[n.bit] && n.one != None
		s = n.zero
		if bits[n.bit] {
			s = n.one
		}
	}
}

// intersectsMark is the third operand of a cache entry that holds a result of Intersects.
const intersectsMark Set = -1

// Intersects reports whether two sets have a member in common. It creates no node.
func (t *Table) Intersects(a, b Set) bool {
	switch {
	case a == None || b == None:
		return false
	case a == All || b == All || a == b:
		return true
	}
	t.Steps++
	slot := t.slot(a, b, intersectsMark)
	if slot.test == a && slot.then == b && slot.otherwise == intersectsMark {
		return slot.result == All
	}
	bit := min(t.nodes[a].bit, t.nodes[b].bit)
	x := t.cofactors(a, bit)
	y := t.cofactors(b, bit)
	result := t.Intersects(x.zero, y.zero) || t.Intersects(x.one, y.one)
	*slot = cacheEntry{a, b, intersectsMark, Of(result)}
	return result
}
