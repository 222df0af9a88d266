package lsp

import (
	"slices"
	"strings"

	"github.com/pathward/pathward/ruleparser/textfile"
)

// maxCompletions bounds one answer. The editor asks again as more of the word is typed.
const maxCompletions = 1000

// choices is what may stand in place of the word before the cursor.
type choices struct {
	typed string
	words []string
}

// complete returns the words that fit the cursor's place and begin with what has been typed.
func (c *cursor) complete() *completionList {
	var found choices
	switch {
	case c.inCommentLine():
	case c.kind == ruleFile:
		found = c.ruleChoices()
	case c.kind == testFile:
		found = c.testChoices()
	}
	list := &completionList{Items: []completionItem{}}
	// A word that began on an earlier line cannot be replaced by an edit of this one.
	start := position{c.at.Line, c.at.Character - unitsIn(found.typed)}
	if start.Character < 0 {
		return list
	}
	offered := map[string]bool{}
	for _, word := range found.words {
		filter := word
		if !strings.Contains(found.typed, `"`) {
			filter = strings.ReplaceAll(word, `"`, "")
		}
		if offered[word] || !strings.HasPrefix(string(textfile.Fold(filter)), string(textfile.Fold(found.typed))) {
			continue
		}
		if len(list.Items) == maxCompletions {
			list.IsIncomplete = true
			break
		}
		offered[word] = true
		list.Items = append(list.Items, completionItem{Label: word, Kind: kindOf(word), TextEdit: textEdit{textRange{start, c.at}, word}})
	}
	return list
}

func (c *cursor) inCommentLine() bool {
	return strings.Trim(c.before, textfile.Blanks) != "" && textfile.Skippable(c.before)
}

func kindOf(word string) completionKind {
	switch word[0] {
	case '$':
		return kindVariable
	case '~', '@':
		return kindValue
	}
	return kindKeyword
}

// mayStart reports whether the typed text leaves room for a word with a sigil. The answer spares a
// keyword the loading of the site.
func mayStart(typed, sigil string) bool { return typed == "" || strings.HasPrefix(typed, sigil) }

// definedNames returns each $name in scope that holds hosts or users, as far as those are wanted.
func (c *cursor) definedNames(typed string, hosts, users bool) (words []string) {
	if !mayStart(typed, "$") {
		return nil
	}
	for _, d := range c.scope().definitions {
		if d.Hosts != nil && hosts || d.Hosts == nil && users {
			words = append(words, "$"+d.Name)
		}
	}
	return words
}

// groupsAndUsers returns the @group and ~user items of the realms in scope.
func (c *cursor) groupsAndUsers(typed string) (words []string) {
	if mayStart(typed, "@") {
		words = c.groups()
	}
	if mayStart(typed, "~") {
		for _, user := range c.users() {
			words = append(words, "~"+user)
		}
	}
	return words
}

// users returns the users of the realms in scope, as far as they can be listed, sorted.
func (c *cursor) users() (names []string) {
	if c.load() == nil {
		return nil
	}
	for _, name := range c.site.Snapshot().UsersOf(c.scope().realms) {
		names = append(names, quoted(name))
	}
	return names
}

// groups returns the groups that the sources of the realms in scope list, and those that the rules
// already name under these realms, sorted.
func (c *cursor) groups() (items []string) {
	if c.load() == nil {
		return nil
	}
	s := c.scope()
	for _, group := range c.site.Snapshot().GroupsOf(s.realms) {
		items = append(items, group.Item())
	}
	for _, mention := range s.tree.GroupMentions {
		if len(s.realms) != 1 || mention.Rule.Realm.ID == s.realms[0].ID {
			items = append(items, mention.Item())
		}
	}
	slices.SortStableFunc(items, func(a, b string) int { return strings.Compare(string(textfile.Fold(a)), string(textfile.Fold(b))) })
	return slices.CompactFunc(items, strings.EqualFold)
}
