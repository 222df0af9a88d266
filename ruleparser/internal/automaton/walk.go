package automaton

import (
	"slices"
)

// Pair is a state of the product of two machines of one shape, which read the same text from here on.
// They may be the same machine.
type Pair [2]*State

// Read returns the pair after more text.
func (p Pair) Read(text string) Pair { return Pair{p[0].Read(text), p[1].Read(text)} }

// Class is an equivalence class of texts: all that match the same patterns.
type Class struct {
	Example string
	Matches [2]*Matches
}

// Class returns the class of a text, and false if it is not of the shape.
func (p Pair) Class(text string) (Class, bool) {
	end := p.Read(text)
	c := Class{text, [2]*Matches{end[0].Matches(), end[1].Matches()}}
	return c, c.Matches[0] != nil && c.Matches[1] != nil
}

// Focus restricts a walk to the texts that one pattern matches. Machine is an index into the Pair.
type Focus struct{ Machine, Pattern int }

// stepsPerSurplusPair is the cost of a pair once a walk holds more pairs than both machines have
// states. Size does not count pairs, and there may be as many as the product of the two.
const stepsPerSurplusPair = 400

// Walk searches breadth first, and calls visit once for each class until visit returns false. focus
// may be nil. It gives up, and returns false, as soon as exhausted returns true.
func (p Pair) Walk(focus *Focus, exhausted func() bool, visit func(Class) bool) (finished bool) {
	type place struct {
		Pair
		parent int
		char   rune
	}
	queue := []place{{Pair: p}}
	seen := map[Pair]bool{p: true}
	classes := map[[2]*Matches]bool{}
	for i := 0; i < len(queue); i++ {
		if exhausted() {
			return false
		}
		at := queue[i].Pair
		if c, ok := at.Class(""); ok && (focus == nil || c.Matches[focus.Machine].Has(focus.Pattern)) && !classes[c.Matches] {
			var text []rune
			for j := i; j > 0; j = queue[j].parent {
				text = append(text, queue[j].char)
			}
			slices.Reverse(text)
			classes[c.Matches] = true
			c.Example = string(text) + at.exampleSuffix(c)
			if !visit(c) {
				return true
			}
		}
		for _, char := range at.choices() {
			if focus != nil && !at[focus.Machine].step(char).MayMatch(focus.Pattern) {
				continue
			}
			if next := (Pair{at[0].step(char), at[1].step(char)}); next[0] != nil && next[1] != nil && !seen[next] {
				seen[next] = true
				queue = append(queue, place{next, i, char})
				if len(queue) > len(p[0].machine.states)+len(p[1].machine.states) {
					p[0].machine.Steps += stepsPerSurplusPair
				}
			}
		}
	}
	return true
}

// exampleSuffix returns what to append to a class's example to make it a likelier request: "/log/a"
// for "/log", if both are in the class.
func (p Pair) exampleSuffix(c Class) string {
	if p[0].machine.shape == Path {
		for _, ending := range [...]string{"/a", "a"} {
			if longer, ok := p.Class(ending); ok && longer.Matches == c.Matches && (ending != "a" || p[0].phase == afterSeparator) {
				return ending
			}
		}
	}
	return ""
}

// choices returns one character from each range of characters that lead to the same pair.
func (p Pair) choices() (chars []rune) {
	bounds := p[0].boundaries()
	alike := slices.Equal(bounds, p[1].boundaries())
	if alike && p[0].cachedChoices != nil {
		return p[0].cachedChoices
	} else if !alike {
		bounds = slices.Concat(bounds, p[1].boundaries())
		slices.Sort(bounds)
		bounds = slices.Compact(bounds)
	}
	chars = p[0].machine.shape.samples(bounds)
	if alike {
		p[0].cachedChoices = chars
	}
	return chars
}
