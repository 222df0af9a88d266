// Package diag describes faults in the files that administrators write, and
// prints them as a compiler does: position, source line, caret and hint.
package diag

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"unicode"
)

// Severity is how serious a diagnostic is.
type Severity string

// An error rejects the file, a warning fails only a strict check, and a note
// fails nothing.
const (
	Error   Severity = "error"
	Warning Severity = "warning"
	Note    Severity = "note"
)

// Place is a position in a file, with a width. Line and Column count from 1, in characters; 0 means
// the whole file or the whole line.
type Place struct {
	File   string `json:"file"`
	Line   int    `json:"line,omitempty"`
	Column int    `json:"column,omitempty"`
	Width  int    `json:"-"`
	// Source is the line's text. It stays empty for files that hold secrets.
	Source string `json:"source,omitempty"`
}

// FileLine returns "file:line", the form in which one rule refers to another.
func (p Place) FileLine() string {
	if p.Line == 0 {
		return p.File
	}
	return fmt.Sprintf("%s:%d", p.File, p.Line)
}

// Say returns a diagnostic at p. The hint may be empty.
func (p Place) Say(severity Severity, message, hint string) Diagnostic {
	return Diagnostic{Place: p, Severity: severity, Message: message, Hint: hint}
}

// Diagnostic is one error, warning or note about a place in a file.
type Diagnostic struct {
	Place
	Severity Severity `json:"severity"`
	Message  string   `json:"message"`
	Hint     string   `json:"hint,omitempty"`
	Kind     Kind     `json:"kind,omitempty"`
	// Counterexample is an expectation that passes, and shows that an invariant is broken.
	Counterexample string `json:"counterexample,omitempty"`
}

// Kind classifies a finding about what valid rules do, such as "hidden". It is "" for all other
// findings.
type Kind string

// Headline returns "file:line:column: severity: message".
func (d Diagnostic) Headline() string {
	where := d.FileLine()
	if d.Column > 0 {
		where = fmt.Sprintf("%s:%d", where, d.Column)
	}
	return Printable(fmt.Sprintf("%s: %s: %s", where, d.Severity, d.Message))
}

// String returns the headline, then the source line, caret, hint and counterexample that d has.
func (d Diagnostic) String() string {
	text := d.Headline() + "\n"
	if d.Source != "" {
		text += d.excerpt()
	}
	if d.Hint != "" {
		text += "    hint: " + Printable(d.Hint) + "\n"
	}
	if d.Counterexample != "" {
		text += "counterexample: " + Printable(d.Counterexample) + "\n"
	}
	return text
}

// excerptRadius is how many characters are shown on each side of the caret.
const excerptRadius = 100

func (p Place) excerpt() string {
	line := []rune(Printable(p.Source))
	at := min(max(p.Column-1, 0), len(line))
	from := max(at-excerptRadius, 0)
	to := min(at+excerptRadius, len(line))
	text := "    " + string(line[from:to]) + "\n"
	if p.Column == 0 {
		return text
	}
	underline := strings.Repeat("~", max(min(p.Width, to-at)-1, 0))
	return text + "    " + strings.Repeat(" ", at-from) + "^" + underline + "\n"
}

// Printable replaces control characters one for one, so that text from a file or a request cannot
// inject terminal escapes or forge a line.
func Printable(text string) string {
	return strings.Map(func(r rune) rune {
		switch {
		case r == '\t':
			return ' '
		case unicode.IsControl(r):
			return unicode.ReplacementChar
		}
		return r
	}, text)
}

// List is the findings of one run.
type List []Diagnostic

// maxAdded bounds List.Add. It is more than anyone reads, and keeps a file of faulty lines from
// filling the memory.
const maxAdded = 1000

// Add appends a finding about one line of a file. Past 1,000 it says once that the rest are left out.
func (l List) Add(d Diagnostic) List {
	switch {
	case len(l) < maxAdded:
		return append(l, d)
	case len(l) == maxAdded:
		return append(l, d.Say(d.Severity, fmt.Sprintf("findings from here on are left out, past the limit of %d", maxAdded), ""))
	}
	return l
}

// Count returns how many findings have the given severity.
func (l List) Count(severity Severity) int {
	n := 0
	for i := range l {
		if l[i].Severity == severity {
			n++
		}
	}
	return n
}

// Failed reports whether l holds an error.
func (l List) Failed() bool { return l.Count(Error) > 0 }

// Only returns the findings that have the given severity.
func (l List) Only(severity Severity) List {
	return slices.DeleteFunc(slices.Clone(l), func(d Diagnostic) bool { return d.Severity != severity })
}

// Sorted returns l by file, in order of first mention, and then by position,
// without the repeats that come from reading one file twice.
func (l List) Sorted() List {
	rank := map[string]int{}
	seen := map[Diagnostic]bool{}
	var sorted List
	for _, d := range l {
		if _, ok := rank[d.File]; !ok {
			rank[d.File] = len(rank)
		}
		if !seen[d] {
			seen[d] = true
			sorted = append(sorted, d)
		}
	}
	slices.SortStableFunc(sorted, func(a, b Diagnostic) int {
		return cmp.Or(rank[a.File]-rank[b.File], a.Line-b.Line, a.Column-b.Column)
	})
	return sorted
}

func (l List) String() string {
	var text strings.Builder
	for _, d := range l {
		text.WriteString(d.String())
	}
	return text.String()
}

// Err returns an *Errors if l holds an error, and otherwise nil.
func (l List) Err() error {
	if !l.Failed() {
		return nil
	}
	return &Errors{List: l.Only(Error)}
}

// Errors is a List as an error value.
type Errors struct{ List List }

func (e *Errors) Error() string { return strings.TrimSuffix(e.List.String(), "\n") }

// Plural returns "1 rule" or "2 rules".
func Plural(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
