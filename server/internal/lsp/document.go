package lsp

import (
	"net/url"
	"path/filepath"
	"strings"
	"sync"
	"unicode/utf16"

	"github.com/pathward/pathward/ruleparser/textfile"
)

// document is one version of a text that the editor has open. It never changes.
type document struct {
	uri documentURI
	// path is the URI itself for a document that is no file, such as a new one without a name.
	path     string
	language string
	version  int
	text     string
	// lines returns the lines of text, without their endings.
	lines func() []string
}

func newDocument(item textDocument) *document {
	d := &document{uri: item.URI, path: string(item.URI), language: item.LanguageID, version: item.Version, text: item.Text}
	if u, err := url.Parse(string(item.URI)); err == nil && u.Scheme == "file" && (u.Host == "" || u.Host == "localhost") && filepath.IsAbs(u.Path) {
		d.path = filepath.Clean(u.Path)
	}
	d.lines = sync.OnceValue(func() (lines []string) {
		for line := range textfile.Split(d.text) {
			lines = append(lines, line)
		}
		return lines
	})
	return d
}

func (d *document) isFile() bool { return d.path != string(d.uri) }

func fileURI(path string) documentURI {
	return documentURI((&url.URL{Scheme: "file", Path: path}).String())
}

// line returns a line by its index, or "" if there is no such line.
func (d *document) line(index int) string {
	if lines := d.lines(); index >= 0 && index < len(lines) {
		return lines[index]
	}
	return ""
}

// changed returns the next version. Each change refers to the text that the one before has left.
func (d *document) changed(version int, changes []contentChange) *document {
	text := d.text
	for _, change := range changes {
		if change.Range == nil {
			text = change.Text
			continue
		}
		start := offsetOf(text, change.Range.Start)
		end := max(start, offsetOf(text, change.Range.End))
		text = text[:start] + change.Text + text[end:]
	}
	return newDocument(textDocument{URI: d.uri, LanguageID: d.language, Version: version, Text: text})
}

// offsetOf returns the byte offset of a position. One past the end of its line, or of the text, stands
// for that end.
func offsetOf(text string, at position) (offset int) {
	index := 0
	for line, ending := range textfile.Split(text) {
		if index >= at.Line {
			return offset + offsetInLine(line, at.Character)
		}
		offset += len(line) + len(ending)
		index++
	}
	return offset
}

// offsetInLine returns the byte offset that follows a number of UTF-16 code units.
func offsetInLine(line string, units int) int {
	for offset, r := range line {
		if units <= 0 {
			return offset
		}
		units -= utf16.RuneLen(r)
	}
	return len(line)
}

// unitsIn returns the length of text in UTF-16 code units.
func unitsIn(text string) (units int) {
	for _, r := range text {
		units += utf16.RuneLen(r)
	}
	return units
}

// unitsBefore returns the UTF-16 offset that follows a number of characters, counted as a diagnostic
// counts them: without the byte-order marks at the start of the line.
func unitsBefore(line string, characters int) int {
	text := strings.TrimLeft(line, "\uFEFF")
	for offset := range text {
		if characters <= 0 {
			return unitsIn(line) - unitsIn(text[offset:])
		}
		characters--
	}
	return unitsIn(line)
}
