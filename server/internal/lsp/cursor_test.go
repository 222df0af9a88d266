package lsp

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/pathward/pathward/realms/catalog"
	"github.com/pathward/pathward/ruleparser/diag"
	"github.com/pathward/pathward/ruleparser/policytest"
	"github.com/pathward/pathward/server/internal/access/site"
	"github.com/pathward/pathward/server/settings"
)

// TestMain keeps the tests from the machine's own state directory.
func TestMain(m *testing.M) {
	dir, err := os.MkdirTemp("", "state")
	if err == nil {
		err = os.Setenv("STATE_DIRECTORY", dir)
	}
	if err != nil {
		panic(err)
	}
	defer os.RemoveAll(dir)
	m.Run()
}

// workspaceOf returns a workspace with one document, in which no site loads.
func workspaceOf(path, text string) (*workspace, *document) {
	d := newDocument(textDocument{URI: fileURI(path), Text: text})
	load := func(*settings.Settings, site.Draft) (Site, diag.List) { return nil, nil }
	return newWorkspace(Config{Load: load}, slices.Values([]*document{d})), d
}

func TestChanges(t *testing.T) {
	for _, c := range []struct {
		from, to position
		want     string
	}{
		{position{0, 1}, position{0, 3}, "aXb\r\nc\rd\n"},
		{position{0, 99}, position{1, 0}, "a😀bXc\rd\n"},
		{position{2, 0}, position{2, 1}, "a😀b\r\nc\rX\n"},
		{position{3, 0}, position{9, 0}, "a😀b\r\nc\rd\nX"},
		{position{1, 1}, position{-1, -1}, "a😀b\r\ncX\rd\n"},
	} {
		d := newDocument(textDocument{Text: "a😀b\r\nc\rd\n"})
		if got := d.changed(1, []contentChange{{&textRange{c.from, c.to}, "X"}}).text; got != c.want {
			t.Errorf("%v to %v gives %q, want %q", c.from, c.to, got, c.want)
		}
	}
}

// TestTheParsersKnowEveryWordThatIsOffered keeps the lists of this package in step with the language.
func TestTheParsersKnowEveryWordThatIsOffered(t *testing.T) {
	path := filepath.Join(t.TempDir(), "file")
	check := func(parse func(*workspace) diag.List, template string, words ...string) {
		for _, word := range words {
			w, _ := workspaceOf(path, strings.Replace(template, "…", word, 1))
			for _, d := range parse(w).Only(diag.Error) {
				if strings.Contains(d.Message, "unknown") || !strings.HasSuffix(template, "?") {
					t.Error(d)
				}
			}
		}
	}
	rules := func(w *workspace) diag.List { _, found := catalog.Parser().Parse(w, path); return found }
	tests := func(w *workspace) diag.List { _, found := policytest.Parse(w, path); return found }
	// A template that ends in "?" is faulty, but not for an unknown word.
	check(rules, "[A=hta]\n[…] ?", directives...)
	check(rules, "[…]\n/* read", reservedRealms...)
	check(rules, "[A=agent+…]\n/* read", modifiers...)
	check(rules, "[A=hta]\n/* level=…", itemValues["level"]...)
	check(rules, "[A=hta]\n/* reads=…", itemValues["reads"]...)
	check(tests, "… ?", testKeywords...)
	check(tests, "authorize …\ndeny GET /", fixedValues["authorize"]...)
	check(tests, "allow GET / … ?", expectationOptions...)
	check(tests, "allow GET / as a with …", fixedValues["with"]...)
	check(tests, "never … /*", slices.Concat(invariantAccess, methods)...)
	check(tests, "never any /{user}/* by …", invariantCallers...)
	check(tests, "never any /* over …", fixedValues["over"]...)
	check(tests, "never any /* without …", fixedValues["without"]...)
}

// FuzzCursor checks that a completion replaces only the start of its own word, wherever the cursor is.
func FuzzCursor(f *testing.F) {
	f.Add("[Define] a ~b\n[A=hta]\nif (ssl:) /😀 $a, \\\n re", 3, 3, false)
	f.Add("never any /* by an", 0, 18, true)
	dir := f.TempDir()
	f.Fuzz(func(t *testing.T, text string, line, character int, isTest bool) {
		if !utf8.ValidString(text) || strings.Contains(strings.ToLower(text), "file") { // JSON carries no such text; includes would leave dir
			return
		}
		w, d := workspaceOf(filepath.Join(dir, map[bool]string{false: "a.conf", true: "a.test"}[isTest]), text)
		c := w.cursorAt(d, position{line, character})
		c.hover(t.Context())
		c.definition()
		format(d, c.kind)
		for _, item := range c.complete().Items {
			if r := item.TextEdit.Range; r.End != c.at || r.Start.Line != c.at.Line || r.Start.Character < 0 || r.Start.Character > c.at.Character {
				t.Fatalf("%+v", item)
			}
		}
	})
}
