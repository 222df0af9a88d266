package ruleparser

import (
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/pathward/pathward/ruleparser/textfile"
)

const (
	indentation = "    "
	columnGap   = 3
	// widestColumn is the widest pattern, or list of items, that others are aligned with. A longer one
	// would push its neighbours too far right.
	widestColumn = 48
)

// row is a physical line, cut into the columns that are aligned.
type row struct {
	// head is a rule's pattern with any condition before it, or all the text of another line.
	indent, head, items, comment string
	kind                         rowKind
}

type rowKind uint8

const (
	otherRow   rowKind = iota // ends a block
	commentRow                // stands in a block, but not in its columns
	ruleRow
)

// align returns the lines of a valid file as Format lays them out, one for each line that it is given.
func align(physical []string) []string {
	var rows []row
	p := newParser(nil)
	p.standalone = true
	depth := 0
	for len(rows) < len(physical) {
		rest := physical[len(rows):]
		if textfile.Skippable(rest[0]) {
			r := row{indent: strings.Repeat(indentation, depth), comment: strings.Trim(rest[0], textfile.Blanks)}
			if r.comment != "" {
				r.kind = commentRow
			}
			rows = append(rows, r)
			continue
		}
		l := join(rest)
		rule, closes, opens := p.classifyLine(l.content())
		if closes {
			depth--
		}
		rows = append(rows, l.rows(rule, strings.Repeat(indentation, depth))...)
		if opens {
			depth++
		}
	}
	lines := make([]string, 0, len(rows))
	for len(rows) > 0 {
		n := slices.IndexFunc(rows, func(r row) bool { return r.kind == otherRow })
		if n < 0 {
			n = len(rows)
		}
		lines = appendBlock(lines, rows[:max(n, 1)])
		rows = rows[max(n, 1):]
	}
	return lines
}

// classifyLine returns the path rule in a line, if any, and whether the line closes and opens a branch
// of a conditional.
func (p *parser) classifyLine(s span) (rule span, closes, opens bool) {
	word, rest := cutWord(s, textfile.Blanks+"(")
	switch keyword := strings.ToLower(word.text); {
	case keyword == "if":
		_, rule = p.parseCondition(new(findings), rest)
		return rule, false, rule.text == ""
	case keyword == "elif", keyword == "else", keyword == "endif":
		return span{}, true, keyword != "endif"
	case s.text != "" && startsRule(s):
		rule = s
	}
	return rule, false, false
}

// rows splits a logical line into rows. A continuation that is not between two items of a rule may be
// inside a word or a quotation, where blanks count, so then only the first row is indented.
func (l *line) rows(rule span, indent string) []row {
	if rule.text != "" {
		if rows := l.ruleRows(rule, indent); rows != nil {
			return rows
		}
	}
	rows := make([]row, len(l.physical))
	for i, text := range l.physical {
		rows[i].head = text
	}
	rows[0] = row{indent: indent, head: strings.TrimLeft(rows[0].head, textfile.Blanks)}
	return rows
}

// ruleRows splits a path rule into rows. It returns nil if the line is continued anywhere but between
// items.
func (l *line) ruleRows(rule span, indent string) []row {
	f := new(findings)
	pattern, rest, _ := cutPattern(f, rule)
	rowAt := func(offset int) int {
		i, _ := slices.BinarySearch(l.offsets, offset+1)
		return i
	}
	if rowAt(pattern.at+len(pattern.text)-1) > 0 {
		return nil
	}
	items := make([][]byte, len(l.physical))
	for rest.text != "" {
		var t token
		t, rest, _ = clauseGrammar.punctuation.next(f, rest)
		i := rowAt(t.at)
		// A final backslash in a word would become a continuation at the end of a row.
		if i != rowAt(t.at+len(t.text)-1) || strings.HasSuffix(t.text, `\`) {
			return nil
		}
		if len(items[i]) > 0 && t.text != "," {
			items[i] = append(items[i], ' ')
		}
		items[i] = append(items[i], t.text...)
	}
	rows := make([]row, len(l.physical))
	var quote byte
	for i, raw := range l.physical {
		var text string
		text, quote = cutComment(raw, quote)
		if quote != 0 {
			return nil // a quotation mark in a pattern hides what would be a comment
		}
		rows[i] = row{kind: ruleRow, items: string(items[i]), comment: strings.Trim(raw[len(text):], textfile.Blanks)}
		if i < len(rows)-1 {
			rows[i].items = strings.TrimLeft(rows[i].items+` \`, " ")
		}
	}
	rows[0].indent = indent
	rows[0].head = strings.TrimLeft(trim(span{text: l.text[:pattern.at]}).text+" "+pattern.text, " ")
	return rows
}

// appendBlock lays out rows that share their columns.
func appendBlock(lines []string, rows []row) []string {
	var itemsAt, itemsWidth int
	for _, r := range rows {
		if r.kind == ruleRow && width(r.head) <= widestColumn {
			itemsAt = max(itemsAt, width(r.indent+r.head))
		}
		if width(r.items) <= widestColumn {
			itemsWidth = max(itemsWidth, width(r.items))
		}
	}
	for _, r := range rows {
		text := r.indent + r.head
		if r.kind == ruleRow {
			text = pad(pad(text, itemsAt)+r.items, itemsAt+columnGap+itemsWidth)
		}
		lines = append(lines, strings.TrimRight(text+r.comment, textfile.Blanks))
	}
	return lines
}

func width(text string) int { return utf8.RuneCountInString(text) }

// pad fills a column, and adds the gap after it.
func pad(text string, to int) string {
	return text + strings.Repeat(" ", max(to-width(text), 0)+columnGap)
}
