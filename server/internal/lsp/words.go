package lsp

import (
	"strings"

	"github.com/pathward/pathward/ruleparser/textfile"
)

// The parsers reject a line that is half typed, so completion and hover split lines by themselves.

// The characters that end a word, beside blanks.
const (
	itemMarks      = ",;"
	realmMarks     = "[];=+"
	conditionMarks = "()&|!"
)

// partialLine is the start of a line, split into words.
type partialLine struct {
	// tokens are the complete words, and each mark by itself.
	tokens []string
	// word is the unfinished word at the end, which may be empty.
	word string
	// inComment says that a comment has begun.
	inComment bool
}

// split cuts the start of a line at blanks and marks, except within quotes.
func split(text, marks string) (p partialLine) {
	var quote byte
	start := 0
	for i := range len(text) {
		switch c := text[i]; {
		case quote != 0:
			if c == quote {
				quote = 0
			}
		case c == '"', c == '\'' && (i == start || text[i-1] == '=' || text[i-1] == ':'):
			quote = c
		case textfile.StartsComment(text, i):
			p.inComment = true
			return p
		case textfile.IsBlank(c) || strings.IndexByte(marks, c) >= 0:
			if i > start {
				p.tokens = append(p.tokens, text[start:i])
			}
			if !textfile.IsBlank(c) {
				p.tokens = append(p.tokens, text[i:i+1])
			}
			start = i + 1
		}
	}
	p.word = text[start:]
	return p
}

// last returns the last token in lower case, or "".
func (p partialLine) last() string {
	if len(p.tokens) == 0 {
		return ""
	}
	return strings.ToLower(p.tokens[len(p.tokens)-1])
}

// item returns the whole item that the cursor touches, without a "!" before it.
func (c *cursor) item() string {
	start := split(c.before, itemMarks)
	if start.inComment {
		return ""
	}
	whole := split(c.before+c.after+" ", itemMarks).tokens
	if len(whole) <= len(start.tokens) {
		return ""
	}
	return strings.TrimPrefix(strings.TrimSuffix(whole[len(start.tokens)], `\`), "!")
}

// startsRule reports whether text begins with a path pattern.
func startsRule(text string) bool { return text != "" && strings.IndexByte(`/*^"`, text[0]) >= 0 }

// cutCondition cuts text, which begins a conditional line, after the bracket that closes its condition.
func cutCondition(text string) (rest string, closed bool) {
	depth := 0
	for _, token := range split(text+" ", conditionMarks).tokens {
		_, text, _ = strings.Cut(text, token)
		switch token {
		case "(":
			depth++
		case ")":
			depth--
			if depth <= 0 {
				return strings.TrimLeft(text, textfile.Blanks), true
			}
		}
	}
	return "", false
}

// cutDirective returns what follows a directive such as "[Define]" at the start of a line.
func cutDirective(line, directive string) (rest string, ok bool) {
	inner, bracketed := strings.CutPrefix(strings.TrimLeft(line, textfile.Blanks), "[")
	name, rest, closed := strings.Cut(inner, "]")
	return rest, bracketed && closed && strings.EqualFold(strings.Trim(name, textfile.Blanks), directive)
}

// quoted returns a name in quotes if a parser would otherwise split it.
func quoted(name string) string {
	if strings.ContainsAny(name, textfile.Blanks+itemMarks) {
		return `"` + name + `"`
	}
	return name
}
