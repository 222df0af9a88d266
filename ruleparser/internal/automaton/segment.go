package automaton

import "slices"

// Segments lists examples of the next segment of a path. p must be just after a slash, and names is
// the start of a machine that reads the segment alone. It calls visit with one segment for each
// combination of states that a segment can lead to, until visit returns false. It gives up, and returns
// false, as soon as exhausted returns true.
func (p Pair) Segments(names *State, exhausted func() bool, visit func(segment string) bool) (finished bool) {
	type states struct {
		Pair
		names *State
	}
	type place struct {
		states
		text string
	}
	queue := []place{{states: states{p, names}}}
	seen := map[states]bool{}
	for i := 0; i < len(queue); i++ {
		if exhausted() {
			return false
		}
		at := queue[i]
		if at.Pair[0].phase == inWord && !visit(at.text) {
			return true
		}
		bounds := slices.Concat(at.Pair[0].boundaries(), at.Pair[1].boundaries(), at.names.boundaries())
		slices.Sort(bounds)
		for _, char := range Path.samples(slices.Compact(bounds)) {
			if char == '/' {
				continue
			}
			next := states{at.Read(string(char)), at.names.step(char)}
			if next.names != nil && !seen[next] {
				seen[next] = true
				queue = append(queue, place{next, at.text + string(char)})
			}
		}
	}
	return true
}
