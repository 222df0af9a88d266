package lsp

import (
	"path/filepath"
	"strings"

	"github.com/pathward/pathward/ruleparser/textfile"
)

// definition returns the [Define] line of the $name at the cursor, or the files that its line includes.
func (c *cursor) definition() []location {
	if c.project == nil || c.inCommentLine() {
		return nil
	}
	if name, ok := cutDirective(c.before+c.after, "IncludeFile"); ok {
		name, _ = textfile.CutComment(name)
		return c.includedFiles(strings.Trim(name, textfile.Blanks+`"`))
	}
	if d := c.definitionOf(c.item()); d != nil {
		return []location{{c.workspace.uriOf(d.At.File), c.workspace.rangeOf(d.At)}}
	}
	return nil
}

// includedFiles returns those files of the project that a name or pattern in the document stands for.
func (c *cursor) includedFiles(pattern string) (found []location) {
	w := c.workspace
	for _, path := range c.project.tree().Paths {
		name := path
		if !filepath.IsAbs(pattern) {
			name, _ = filepath.Rel(w.realPath(filepath.Dir(c.document.path)), filepath.Join(w.realPath(filepath.Dir(path)), filepath.Base(path)))
		}
		matched, _ := filepath.Match(filepath.Clean(pattern), name) // a faulty pattern has a diagnostic
		if w.exists(path) && (matched || w.same(path, filepath.Join(filepath.Dir(c.document.path), pattern))) {
			found = append(found, location{URI: w.uriOf(path)})
		}
	}
	return found
}
