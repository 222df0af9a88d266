package automaton

import (
	"cmp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Shape is the kind of text that a machine reads.
type Shape uint8

// The shapes.
const (
	Text   Shape = iota // anything
	Line                // without control characters, but for the tab
	Path                // a canonical path
	Host                // a lower-case DNS name, or an IP address
	Method              // an HTTP method in upper case
)

// phase is the state of the check that a text has a shape.
type phase uint8

const (
	atStart phase = iota
	afterSeparator
	afterDot
	afterDots
	inWord
	inHex // these three are of what may be an IPv6 address
	afterColon
	afterColons
	malformed
)

func (s Shape) allows(char rune) bool {
	switch s {
	case Line:
		return utf8.ValidRune(char) && (char == '\t' || char >= ' ' && char != '\x7f')
	case Path:
		return utf8.ValidRune(char) && !unicode.IsControl(char) && char != '\\'
	case Host:
		return strings.ContainsRune("abcdefghijklmnopqrstuvwxyz0123456789-_.:", char)
	case Method:
		return strings.ContainsRune("ABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_.!#$%&'*+^`|~", char)
	}
	return utf8.ValidRune(char)
}

// next returns the phase after one more character.
func (s Shape) next(p phase, char rune) phase {
	switch {
	case !s.allows(char):
		return malformed
	case s == Host:
		return nextInHost(p, char)
	case s == Path && char == '/' && (p == inWord || p == atStart):
		return afterSeparator
	case s == Path && (char == '/' || p == atStart):
		return malformed
	case s == Path && char == '.' && p != inWord:
		return p + 1
	}
	return inWord
}

func nextInHost(p phase, char rune) phase {
	isHex := strings.ContainsRune("0123456789abcdef", char)
	switch {
	case char == ':' && (p == atStart || p == inHex):
		return afterColon
	case char == ':' && p >= afterColon:
		return afterColons
	case isHex && p == atStart:
		return inHex
	case isHex && p >= inHex:
		return p
	case char == ':' || p >= afterColon || char == '.' && p < inWord:
		return malformed
	case char == '.':
		return afterSeparator
	}
	return inWord
}

// boundaries returns the characters that the shape may treat differently from the code point before
// them.
func (s Shape) boundaries() []rune {
	if s == Host {
		return []rune{'.', '0', ':', ';', 'a', 'g'}
	}
	return []rune{'.', '/', '0'}
}

// complete reports whether a text may end in a phase.
func (s Shape) complete(p phase) bool {
	return p == inWord || p == inHex || p == afterColons || p == afterSeparator && s == Path || p == atStart && (s == Text || s == Line)
}

// preferredChars are the characters that examples prefer, in order.
const preferredChars = "abcdefghijklmnopqrstuvwxyz0123456789/-_.ABCDEFGHIJKLMNOPQRSTUVWXYZ"

// rank orders characters by how well they read in an example, the best first.
func rank(char rune) int {
	if i := strings.IndexRune(preferredChars, char); i >= 0 {
		return i
	}
	if char <= ' ' {
		char += unicode.MaxRune
	}
	return len(preferredChars) + int(char)
}

// sample returns a character that the shape allows, from lo up to but excluding hi.
func (s Shape) sample(lo, hi rune) (rune, bool) {
	for _, run := range [...][2]rune{{'a', 'z'}, {'0', '9'}, {'A', 'Z'}, {'!', '~'}, {'¡', 0xD7FF}, {0xE000, unicode.MaxRune}, {0, 0xA0}} {
		// No shape refuses a longer run of characters and takes the next.
		const longestGap = 0xA0
		from := max(lo, run[0])
		for char := from; char < hi && char <= min(run[1], from+longestGap); char++ {
			if s.allows(char) {
				return char, true
			}
		}
	}
	return 0, false
}

// samples returns a character from each range between sorted boundaries, the best for an example
// first.
func (s Shape) samples(bounds []rune) (chars []rune) {
	for i := range len(bounds) - 1 {
		if char, ok := s.sample(bounds[i], bounds[i+1]); ok {
			chars = append(chars, char)
		}
	}
	slices.SortFunc(chars, func(a, b rune) int { return cmp.Compare(rank(a), rank(b)) })
	return chars
}
