// Package wildcard matches wildcard patterns, singly and through an index.
package wildcard

import (
	"strings"
	"unicode/utf8"
)

// Glob is literal text with the wildcards Any, One and Segment. Those are control
// characters, which a pattern's literal text never holds, so nothing needs
// escaping and a Glob can be folded like any string.
type Glob string

// The wildcards.
const (
	Any = "\x01" // a run of characters, possibly empty
	One = "\x02" // a single character
	// Segment is one whole segment of a path. It must stand between slashes or at the end, with no
	// wildcard before it.
	Segment = "\x03"

	wildcards = Any + One + Segment
)

// Name returns the glob of a host or user pattern, in which "*" is one or more
// characters.
func Name(pattern string) Glob { return Glob(strings.ReplaceAll(pattern, "*", One+Any)) }

// Literal reports whether g has no wildcard.
func (g Glob) Literal() bool { return !strings.ContainsAny(string(g), wildcards) }

// Instance returns a text that g matches, with a letter for each wildcard.
func (g Glob) Instance(letter string) string {
	text := string(g)
	for _, wildcard := range [...]string{Any, One, Segment} {
		text = strings.ReplaceAll(text, wildcard, letter)
	}
	return text
}

// Matches reports whether g matches the whole of text.
func (g Glob) Matches(text string) bool { return g.match(text, false) }

// Covers reports whether g matches every text that other matches. It may return false wrongly, but
// never true.
func (g Glob) Covers(other Glob) bool { return g.match(string(other), true) }

// match implements Matches and Covers. It backtracks only to the latest Any, so it takes at most
// len(g)*len(text) steps.
func (g Glob) match(text string, textIsGlob bool) bool {
	gi := 0
	ti := 0
	resume := -1
	swallowed := 0
	for ti < len(text) {
		if gi < len(g) {
			switch c := g[gi]; {
			case c == Any[0]:
				gi++
				if gi == len(g) {
					return true
				}
				resume = gi
				swallowed = ti
				continue
			case c == Segment[0]:
				segment, _, _ := strings.Cut(text[ti:], "/")
				if segment == "" || textIsGlob && strings.ContainsAny(segment, Any+One) {
					return false
				}
				gi++
				ti += len(segment)
				continue
			case c == One[0] && (!textIsGlob || text[ti] != Any[0] && text[ti] != Segment[0]):
				gi++
				ti += charWidth(text[ti:])
				continue
			case c == text[ti]:
				gi++
				ti++
				continue
			}
		}
		if resume < 0 {
			return false
		}
		swallowed += charWidth(text[swallowed:])
		gi = resume
		ti = swallowed
	}
	return strings.TrimLeft(string(g[gi:]), Any) == ""
}

func charWidth(text string) int {
	_, width := utf8.DecodeRuneInString(text)
	return width
}
