package lsp

import (
	"slices"
	"strings"

	"github.com/pathward/pathward/ruleparser/diag"
	"github.com/pathward/pathward/ruleparser/textfile"
)

var severities = map[diag.Severity]severity{diag.Error: severityError, diag.Warning: severityWarning, diag.Note: severityInformation}

// publications returns the findings of some jobs by document. Every open document has an entry.
func (w *workspace) publications(jobs []*job) map[documentURI]publication {
	all := map[documentURI]publication{}
	for _, d := range w.documents {
		all[d.uri] = publication{URI: d.uri, Version: &d.version, Diagnostics: []diagnostic{}, document: d}
	}
	type placed struct {
		uri documentURI
		diagnostic
	}
	// Two projects may share a file, and a test file is parsed twice.
	seen := map[placed]bool{}
	for _, j := range jobs {
		for _, finding := range j.found.Sorted() {
			if finding.File == "" { // about the settings, which are the defaults
				finding.File = j.documents[0].path
			}
			if j.project != nil && w.same(finding.File, j.project.settingsFile) {
				finding.Source = "" // it is no rule, and yet its message is safe to send
			}
			one := placed{w.uriOf(finding.File), w.diagnostic(finding)}
			if seen[one] {
				continue
			}
			seen[one] = true
			p := all[one.uri]
			p.URI = one.uri
			p.Diagnostics = append(p.Diagnostics, one.diagnostic)
			all[one.uri] = p
		}
	}
	return all
}

func (w *workspace) diagnostic(finding diag.Diagnostic) diagnostic {
	message := diag.Printable(finding.Message)
	if finding.Hint != "" {
		message += "\nhint: " + diag.Printable(finding.Hint)
	}
	if finding.Counterexample != "" {
		message += "\ncounterexample: " + diag.Printable(finding.Counterexample)
	}
	// Rules can include any file, and a message quotes the words that the parser rejects.
	if finding.Source != "" && w.documentAt(finding.File) == nil && !startsAsRuleOrTest(finding.Source) {
		message = "this line is faulty; open the file to see why"
	}
	return diagnostic{Range: w.rangeOf(finding.Place), Severity: severities[finding.Severity], Code: string(finding.Kind), Source: "pathward", Message: message}
}

// startsAsRuleOrTest reports whether a line begins as one of a rule or test file does, which an entry
// of a password file does not.
func startsAsRuleOrTest(line string) bool {
	word := firstWord(line)
	return startsRule(word) || strings.HasPrefix(word, "[") || slices.Contains(conditionalKeywords, word) || slices.Contains(testKeywords, word)
}

// rangeOf returns the range of a place. For a whole file that is its first line.
func (w *workspace) rangeOf(at diag.Place) textRange {
	index := max(at.Line-1, 0)
	line := at.Source
	if d := w.documentAt(at.File); d != nil {
		line = d.line(index)
	}
	start := unitsBefore(line, at.Column-1)
	end := unitsIn(strings.TrimRight(line, textfile.Blanks))
	if at.Column > 0 && at.Width > 0 {
		end = unitsBefore(line, at.Column-1+at.Width)
	}
	return textRange{Start: position{index, start}, End: position{index, max(start, end)}}
}
