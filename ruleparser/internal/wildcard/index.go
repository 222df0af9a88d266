package wildcard

import "strings"

// Index finds the globs that may match a text, in a time that depends on the text and not on their
// number. It is a radix tree of their literal pieces, and only a filter: a glob is a candidate if the
// text starts with its first piece and has the others in order. The zero Index is empty.
type Index struct{ root node }

type node struct {
	label    string
	initials string // the first byte of each child's label
	children []*node
	gap      *node // the tree of the pieces that follow a wildcard here
	ids      []int // the globs whose last piece ends here, ascending
	minID    int   // no id at or below this node is smaller
}

// Add inserts g under id. Ids must be added in ascending order.
func (x *Index) Add(g Glob, id int) {
	n := &x.root
	for rest := strings.TrimRight(string(g), wildcards); rest != ""; {
		end := strings.IndexAny(rest, wildcards)
		if end < 0 {
			n = n.descend(rest, id)
			break
		}
		n = n.descend(rest[:end], id)
		if n.gap == nil {
			n.gap = &node{minID: id}
		}
		n = n.gap
		rest = strings.TrimLeft(rest[end:], wildcards)
	}
	n.ids = append(n.ids, id)
}

// descend returns the node for piece below n, making it if need be.
func (n *node) descend(piece string, id int) *node {
	for piece != "" {
		i := strings.IndexByte(n.initials, piece[0])
		if i < 0 {
			leaf := &node{label: piece, minID: id}
			n.initials += piece[:1]
			n.children = append(n.children, leaf)
			return leaf
		}
		child := n.children[i]
		shared := 1
		for shared < min(len(piece), len(child.label)) && piece[shared] == child.label[shared] {
			shared++
		}
		if shared < len(child.label) {
			tail := child.label[shared:]
			n.children[i] = &node{label: piece[:shared], initials: tail[:1], children: []*node{child}, minID: child.minID}
			child.label = tail
		}
		n = n.children[i]
		piece = piece[shared:]
	}
	return n
}

// First returns the smallest candidate id below limit for which accept returns true, or else limit.
// accept sees each candidate at most once, in no particular order.
func (x *Index) First(text string, limit int, accept func(id int) bool) int {
	return x.root.search(text, 0, limit, accept)
}

// search follows the piece that begins at text[start]. The text begins where
// the previous piece ended.
func (n *node) search(text string, start, limit int, accept func(id int) bool) int {
	for at := start; n.minID < limit; {
		// Only a piece's first occurrence counts. It leaves the most text for the
		// later pieces, and so no part of the tree is searched twice.
		if (n.ids != nil || n.gap != nil) && (start == 0 || strings.LastIndex(text[:at-1], text[start:at]) < 0) {
			limit = n.visitCandidates(text[at:], limit, accept)
		}
		if at == len(text) {
			break
		}
		i := strings.IndexByte(n.initials, text[at])
		if i < 0 || !strings.HasPrefix(text[at:], n.children[i].label) {
			break
		}
		n = n.children[i]
		at += len(n.label)
	}
	return limit
}

// visitCandidates passes the globs that end at n to accept, searches rest for their further pieces,
// and returns the new limit.
func (n *node) visitCandidates(rest string, limit int, accept func(id int) bool) int {
	for _, id := range n.ids {
		if id >= limit {
			break
		}
		if accept(id) {
			limit = id
		}
	}
	for start := 0; n.gap != nil && n.gap.minID < limit && start < len(rest); start++ {
		limit = n.gap.search(rest, start, limit, accept)
	}
	return limit
}
