package policytest

import (
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/pathward/pathward/ruleparser/diag"
	"github.com/pathward/pathward/ruleparser/textfile"
)

const (
	// alignedColumns are the verdict, the method and the URL. What follows them starts in one column.
	alignedColumns = 3
	// widestColumn is the widest word that others are aligned with. A longer one would push its
	// neighbours too far right.
	widestColumn = 48
)

// row is one line: its words as they are written, and its comment.
type row struct {
	words   []string
	comment string
}

// Format aligns the columns of a test file, within each run of lines that has no empty one. It changes
// only blanks between words and line ends, so every line keeps its number and its meaning. The error
// is a *diag.Errors.
func Format(path string, data []byte) ([]byte, error) {
	lines, found := textfile.Lines(path, data)
	p := parser{found: found}
	rows := make([]row, len(lines))
	for i, text := range lines {
		rows[i] = p.row(diag.Place{File: path, Line: i + 1, Source: text})
	}
	if p.found.Failed() {
		return nil, p.found.Err()
	}
	aligned := make([]string, 0, len(rows))
	for len(rows) > 0 {
		length := slices.IndexFunc(rows, func(r row) bool { return r.words == nil && r.comment == "" }) + 1
		if length == 0 {
			length = len(rows)
		}
		aligned = append(aligned, alignRows(rows[:length])...)
		rows = rows[length:]
	}
	formatted, err := textfile.Rewrite(data, aligned)
	if err != nil {
		return nil, diag.List{diag.Place{File: path}.Say(diag.Error, err.Error(), "")}.Err()
	}
	return formatted, nil
}

// row cuts a line where the parser does.
func (p *parser) row(at diag.Place) (r row) {
	rest := []rune(at.Source)
	if !textfile.Skippable(at.Source) {
		words, _ := p.split(at)
		end := 0
		for _, w := range words {
			end = w.at.Column - 1 + w.at.Width
			r.words = append(r.words, string(rest[w.at.Column-1:end]))
		}
		rest = rest[end:]
	}
	r.comment = strings.Trim(string(rest), textfile.Blanks)
	return r
}

// padded returns the words that are padded to their column's width. The last word of a line needs no
// padding, and an authorize or at line has no columns.
func (r row) padded() []string {
	if len(r.words) < alignedColumns {
		return nil
	}
	return r.words[:min(alignedColumns, len(r.words)-1)]
}

func alignRows(rows []row) (lines []string) {
	var widths [alignedColumns]int
	for _, r := range rows {
		for i, word := range r.padded() {
			if width := utf8.RuneCountInString(word); width <= widestColumn {
				widths[i] = max(widths[i], width)
			}
		}
	}
	for _, r := range rows {
		cells := slices.Clone(r.words)
		for i, word := range r.padded() {
			cells[i] += strings.Repeat(" ", max(widths[i]-utf8.RuneCountInString(word), 0))
		}
		line := strings.Join(cells, " ")
		if line != "" && r.comment != "" {
			line += "   "
		}
		lines = append(lines, line+r.comment)
	}
	return lines
}
