package policy

import (
	"cmp"
	"strings"
	"unicode/utf8"

	"github.com/pathward/pathward/ruleparser/internal/wildcard"
	"github.com/pathward/pathward/ruleparser/urlpath"
)

// Below returns an example path, relative to folder, for each rule whose pattern names something
// inside it. Callers check these where the folder's real content cannot be listed.
func (p *Policy) Below(folder urlpath.Path) (examples []string) {
	prefix := string(folder.AsFolder().Key())
	for i := range p.rules {
		r := &p.rules[i]
		if !strings.HasPrefix(withOwner(r.indexGlob, r.Pattern.Owner(prefix)), prefix) {
			continue
		}
		// The pattern's own spelling matters where paths are case-sensitive.
		pattern := []rune(withOwner(r.glob, r.Pattern.Owner(prefix)))
		if r.regexp != nil {
			pattern = []rune(string(r.indexGlob))
		}
		examples = append(examples, wildcard.Glob(pattern[utf8.RuneCountInString(prefix):]).Instance("x"))
	}
	return examples
}

// nobody is a folder name that no user can have, since a name holds no colon.
const nobody = "x:x"

// withOwner returns a glob with a name in the place of {user}, or with nobody if the name is "".
func withOwner(g wildcard.Glob, name string) string {
	return strings.Replace(string(g), wildcard.Segment, cmp.Or(name, nobody), 1)
}
