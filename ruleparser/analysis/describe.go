package analysis

import (
	"fmt"
	"slices"
	"strings"

	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/internal/automaton"
	"github.com/pathward/pathward/ruleparser/internal/wildcard"
)

func (a Access) hasAll(level ruleparser.Methods) bool {
	return !slices.ContainsFunc(knownMethods, func(name string) bool {
		return level.Has(name) && name != "OPTIONS" && !slices.Contains(a.Methods, name)
	})
}

// MethodsText names the methods, or the usual ones and "all other writes".
func (a Access) MethodsText() string {
	text := strings.Replace(strings.Join(a.Methods, ", "), otherMethods, "unknown methods", 1)
	if a.hasAll(ruleparser.Full) && slices.Contains(a.Methods, "OPTIONS") {
		text = "every method"
	} else if a.hasAll(ruleparser.Write) {
		reads := slices.DeleteFunc(slices.Clone(a.Methods), func(name string) bool { return !ruleparser.Read.Has(name) })
		text = strings.Join(append(reads, "PUT, DELETE, POST and all other writes"), ", ")
	}
	if a.NotMethods != nil {
		text += " but " + strings.Join(a.NotMethods, ", ")
	}
	return text
}

// Writes reports whether any of the methods is a write.
func (a Access) Writes() bool {
	return slices.ContainsFunc(a.Methods, func(name string) bool { return !ruleparser.Read.Has(name) })
}

// Level returns "r+w", "read" or "write" if that is exactly the methods, and otherwise MethodsText.
func (a Access) Level() string {
	for _, level := range []ruleparser.Methods{ruleparser.Full, ruleparser.Read, ruleparser.Write} {
		if a.NotMethods == nil && !slices.ContainsFunc(knownMethods, func(name string) bool { return level.Has(name) != slices.Contains(a.Methods, name) }) &&
			(level != ruleparser.Read || !a.Writes()) {
			return level.String()
		}
	}
	return a.MethodsText()
}

func (e *entry) serviceName() string {
	return strings.TrimSuffix(strings.TrimPrefix(e.ServiceLine(), "[["), "]]")
}

func hostsText(hosts []ruleparser.Host) string {
	var texts []string
	for _, h := range hosts[:min(len(hosts), shownNames)] {
		texts = append(texts, strings.TrimPrefix(h.Text, "#"))
	}
	if len(hosts) > len(texts) {
		texts = append(texts, fmt.Sprintf("%d more", len(hosts)-len(texts)))
	}
	return strings.Join(texts, " or ")
}

// Where describes the paths and the conditions, as in "their own /home/{user}/* over HTTPS".
func (a Access) Where() string {
	whose := map[Folder]string{OwnFolder: "their own ", OtherFolder: "others' "}[a.Folder]
	return strings.TrimSpace(whose + a.Paths + " " + a.When)
}

// Conditions is Where for a reader who knows the paths, as in "in their own folder, over HTTPS".
func (a Access) Conditions() string {
	whose := map[Folder]string{OwnFolder: "in their own folder", OtherFolder: "in others' folders"}[a.Folder]
	if whose == "" || a.When == "" {
		return whose + a.When
	}
	return whose + ", " + a.When
}

func (e *entry) paths() string {
	if e.Rule == nil {
		return "unmatched paths"
	}
	return e.Pattern.Text()
}

// describePaths describes the paths that two entries both match or, in a scope, those that one entry
// matches there. If one pattern lies within the other, that is the narrower pattern.
func (c *comparator) describePaths(entries [2]*entry) string {
	if c.scope != nil {
		entries[1] = &entry{Rule: &ruleparser.Rule{Pattern: c.scope.pattern}, pattern: c.ruleSets[0].pathPattern(c.scope.pattern)}
	} else if entries[0] == entries[1] {
		return entries[0].paths()
	}
	within := func(of int) bool {
		other := entries[1-of]
		inside := true
		if other.Rule == nil || other.pattern.Glob == "/"+wildcard.Any && entries[of].Rule != nil || other.pattern == entries[of].pattern {
			return true
		}
		return entries[of].Rule != nil && c.startStates().Walk(&automaton.Focus{Machine: of, Pattern: entries[of].id}, c.walkLimit(), func(class automaton.Class) bool {
			inside = class.Matches[1-of].Has(other.id)
			return inside
		}) && inside
	}
	switch {
	case within(1):
		return entries[1].paths()
	case within(0):
		return entries[0].paths()
	}
	return entries[1].paths() + " within " + entries[0].paths()
}
