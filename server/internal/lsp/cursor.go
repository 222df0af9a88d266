package lsp

import (
	"fmt"
	"slices"
	"strings"

	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/diag"
	"github.com/pathward/pathward/ruleparser/textfile"
)

// cursor is the place in a document that a request is about. It must be closed.
type cursor struct {
	workspace *workspace
	document  *document
	kind      kind
	project   *project // may be nil
	// at is within its line, whatever the editor has sent.
	at position
	// first and last are the indexes of the lines that backslashes join with the cursor's.
	first, last int
	// before and after are the text of those lines on each side of the cursor.
	before, after string

	// These are filled in when they are first needed.
	inScope *scope
	site    Site
	found   diag.List
}

func (w *workspace) cursorAt(d *document, at position) *cursor {
	c := &cursor{workspace: w, document: d}
	c.kind, c.project = w.classify(d)
	index := min(max(at.Line, 0), len(d.lines()))
	raw := d.line(index)
	offset := offsetInLine(raw, at.Character)
	c.at = position{index, unitsIn(raw[:offset])}
	c.before = decode(raw[:offset])
	c.after = decode(raw[offset:])
	c.first = index
	c.last = index
	if c.kind == ruleFile {
		c.joinContinuedLines()
	}
	return c
}

func decode(raw string) string {
	line, _ := textfile.DecodeLine(raw)
	return line
}

// joinContinuedLines extends the cursor's line to the whole logical line.
func (c *cursor) joinContinuedLines() {
	// joined returns a line without its comment and backslash, and whether the next one continues it.
	joined := func(index int, isFirst bool) (string, bool) {
		line := decode(c.document.line(index))
		text, _ := textfile.CutComment(line)
		text, continues := strings.CutSuffix(strings.TrimRight(text, textfile.Blanks), `\`)
		return text, continues && (!isFirst || !textfile.Skippable(line))
	}
	var earlier []string
	for index := range c.at.Line {
		text, continues := joined(index, earlier == nil)
		earlier = append(earlier, text)
		if !continues {
			earlier = nil
		}
	}
	c.first -= len(earlier)
	c.before = strings.Join(earlier, "") + c.before
	for {
		if _, continues := joined(c.last, c.last == c.first); !continues {
			return
		}
		c.last++
	}
}

// load returns the site of the cursor's project, or nil if there is none or the settings are faulty.
func (c *cursor) load() Site {
	if c.project != nil && c.site == nil {
		c.site, c.found = c.project.load()
	}
	return c.site
}

func (c *cursor) close() {
	if c.site != nil {
		_ = c.site.Close() // nothing was written
	}
}

// scope is what a line may refer to.
type scope struct {
	// realms has the realm in force at the line. Where there is none, as in a test file, it has all.
	realms      []*ruleparser.Realm
	definitions []*ruleparser.Definition
	tree        *ruleparser.File
}

// markerName is defined in place of the cursor's line, to find out which definitions precede it.
const markerName = "pathward.cursor"

// scope asks the parser what is in force at the cursor. It puts valid lines in place of the cursor's,
// which is seldom valid while it is being typed.
func (c *cursor) scope() *scope {
	switch {
	case c.inScope != nil:
	case c.project == nil:
		c.inScope = &scope{tree: &ruleparser.File{}}
	case c.kind == testFile:
		tree := c.project.tree()
		c.inScope = &scope{realms: tree.Realms, definitions: tree.Definitions, tree: tree}
	default:
		c.inScope = c.scopeInRules()
	}
	return c.inScope
}

func (c *cursor) scopeInRules() *scope {
	lines := c.document.lines()
	marker := fmt.Sprintf("[Define] %s 192.0.2.1", markerName)
	text := strings.Join(slices.Concat(lines[:c.first], []string{"/ read", marker}, lines[min(c.last+1, len(lines)):]), "\n")
	tree := parseRules(replacedFile{c.project.files, c.document, text}, c.project.settings.Rules)
	s := &scope{realms: tree.Realms, tree: tree}
	if i := slices.IndexFunc(tree.Definitions, func(d *ruleparser.Definition) bool { return d.Name == markerName }); i >= 0 {
		s.definitions = tree.Definitions[:i]
	}
	// A [Define] line is not governed by the realm above it.
	if i := slices.IndexFunc(tree.Rules, c.isAt); i >= 0 && !strings.HasPrefix(firstWord(c.before), "[") {
		s.realms = []*ruleparser.Realm{tree.Rules[i].Realm}
	}
	return s
}

// isAt reports whether a rule stands on the cursor's logical line.
func (c *cursor) isAt(rule *ruleparser.Rule) bool {
	return c.first < rule.At.Line && rule.At.Line <= c.last+1 && c.workspace.same(rule.At.File, c.document.path)
}

// definitionOf returns the definition that a word such as "$lan" refers to, or nil.
func (c *cursor) definitionOf(word string) *ruleparser.Definition {
	name, ok := strings.CutPrefix(word, "$")
	if !ok {
		return nil
	}
	for _, d := range c.scope().definitions {
		if textfile.Fold(d.Name) == textfile.Fold(name) {
			return d
		}
	}
	return nil
}
