package ruleparser

import (
	"encoding/hex"
	"errors"
	"fmt"
	"regexp/syntax"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/pathward/pathward/ruleparser/internal/wildcard"
	"github.com/pathward/pathward/ruleparser/textfile"
	"github.com/pathward/pathward/ruleparser/urlpath"
)

// Pattern is a wildcard pattern or, if Regexp is set, a regular expression.
// Both are in NFC and keep their letter case.
type Pattern struct {
	Regexp string
	Glob   wildcard.Glob
}

// parsePattern reads a path pattern or a condition's value, without its quotes.
func parsePattern(f *findings, s span) (Pattern, bool) {
	if len(s.text) > urlpath.MaxLength {
		f.fail(s, fmt.Sprintf("the pattern is longer than the limit of %d bytes", urlpath.MaxLength), "")
		return Pattern{}, false
	}
	if strings.HasPrefix(s.text, "^") {
		expr := textfile.Compose(s.text)
		if _, err := syntax.Parse(expr, syntax.Perl); err != nil {
			cause := err.Error()
			if detail, ok := errors.AsType[*syntax.Error](err); ok {
				cause = fmt.Sprintf("%s in %s", detail.Code, detail.Expr)
			}
			f.fail(s, "bad regular expression: "+cause, "the syntax is RE2, which has no look-around and no back-references")
			return Pattern{}, false
		}
		return Pattern{Regexp: expr}, true
	}
	glob := make([]byte, 0, 64)
	for i := 0; i < len(s.text); i++ {
		switch c, escaped := escapeAt(s.text, i); {
		case escaped && c < ' ':
			f.fail(s.from(i).upTo(3), "a pattern cannot hold a control character", escapeHint)
			return Pattern{}, false
		case escaped:
			glob = append(glob, c)
			i += 2
		case c == '%':
			glob = append(glob, wildcard.One...)
		case c != '*':
			glob = append(glob, c)
		case i == 0 || s.text[i-1] != '*':
			glob = append(glob, wildcard.Any...)
		}
	}
	if !utf8.Valid(glob) {
		f.fail(s, "the percent-escapes in this pattern are not UTF-8", escapeHint)
		return Pattern{}, false
	}
	return Pattern{Glob: wildcard.Glob(textfile.Compose(string(glob)))}, true
}

const escapeHint = `"%" before two hex digits is an escape; a percent sign is %25, and é is %C3%A9`

// escapeAt returns the byte that text[i] stands for, and whether it is escaped.
func escapeAt(text string, i int) (byte, bool) {
	var decoded [1]byte
	if text[i] == '%' && i+2 < len(text) {
		if _, err := hex.Decode(decoded[:], []byte(text[i+1:i+3])); err == nil {
			return decoded[0], true
		}
	}
	return text[i], false
}

// parsePathPattern parses a rule's pattern. It also rejects a pattern that no canonical path can
// match, since whoever wrote it believes that it protects something.
func parsePathPattern(f *findings, s span) (Pattern, bool) {
	if strings.IndexAny(s.text, "/*^") != 0 {
		f.fail(s, `a path pattern starts with "/", "*" or "^"`, "")
		return Pattern{}, false
	}
	p, ok := parsePattern(f, s)
	if !ok || p.Regexp != "" {
		return p, ok
	}
	glob := string(p.Glob)
	var never string
	switch {
	case strings.Count(glob, "/") != strings.Count(s.text, "/"):
		never = "an encoded slash"
	case strings.Contains(glob, "//"):
		never = "a doubled slash"
	case strings.Contains(glob, "/./"), strings.Contains(glob, "/../"), strings.HasSuffix(glob, "/."), strings.HasSuffix(glob, "/.."):
		never = "a dot segment"
	case strings.Contains(glob, `\`):
		never = "a backslash"
	case strings.ContainsFunc(glob, func(r rune) bool { return r >= '\t' && unicode.IsControl(r) }):
		never = "a control character"
	}
	if never != "" {
		f.fail(s, "this pattern can never match: no request path holds "+never, "")
		return p, false
	}
	if i := strings.IndexByte(s.text, '?'); i >= 0 {
		f.warn(s.from(i).upTo(1), `"?" is an ordinary character here, and patterns never see the query`,
			`use "%" for any one character, query-string: for the query, or %3F for a question mark in a name`)
	}
	return p, true
}

// UserPattern is the pattern of a ~name item, case-folded.
type UserPattern struct{ glob wildcard.Glob }

// Matches reports whether the pattern matches a user's name.
func (p UserPattern) Matches(user textfile.Key) bool { return p.glob.Matches(string(user)) }

// Wildcard returns the pattern, folded.
func (p UserPattern) Wildcard() wildcard.Glob { return p.glob }

var globSpelling = strings.NewReplacer("*", "%2A", "%", "%25", wildcard.Any, "*", wildcard.One, "%", wildcard.Segment, UserSegment)

// Text returns the pattern as a rule file spells it, without quotes.
func (p Pattern) Text() string {
	if p.Regexp != "" {
		return p.Regexp
	}
	return globSpelling.Replace(string(p.Glob))
}

// Text returns the pattern as a ~name item spells it, folded.
func (p UserPattern) Text() string {
	return strings.ReplaceAll(string(p.glob), wildcard.One+wildcard.Any, "*")
}
