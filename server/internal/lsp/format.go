package lsp

import (
	"github.com/pathward/pathward/realms/catalog"
	"github.com/pathward/pathward/ruleparser/policytest"
	"github.com/pathward/pathward/ruleparser/textfile"
)

// format returns an edit for each line that formatting changes, so that the editor keeps its cursor
// and marks. A faulty file gets none; its diagnostics say why.
func format(d *document, kind kind) (edits []textEdit) {
	formatter := catalog.Parser().Format
	switch kind {
	case otherFile:
		return nil
	case testFile:
		formatter = policytest.Format
	}
	formatted, err := formatter(d.path, []byte(d.text))
	if err != nil {
		return nil
	}
	var endings []string
	for _, ending := range textfile.Split(d.text) {
		endings = append(endings, ending)
	}
	index := 0 // both formatters keep the number of each line
	for line, ending := range textfile.Split(string(formatted)) {
		edit := textEdit{Range: textRange{position{index, 0}, position{index, unitsIn(d.line(index))}}, NewText: line}
		if ending != endings[index] {
			edit.NewText += ending
			if endings[index] != "" {
				edit.Range.End = position{index + 1, 0}
			}
		}
		if edit.NewText != d.line(index) {
			edits = append(edits, edit)
		}
		index++
	}
	return edits
}
