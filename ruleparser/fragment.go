package ruleparser

import (
	"strings"

	"github.com/pathward/pathward/ruleparser/diag"
	"github.com/pathward/pathward/ruleparser/textfile"
)

// The functions in this file parse pieces of the rule language that stand in another file, as in an
// invariant. at is where the text starts, and is the position of any diagnostic.

// ParsePattern parses a path pattern. If owner is set, {user} in it is a placeholder.
func ParsePattern(at diag.Place, text string, owner bool) (Pattern, diag.List) {
	var f findings
	written := span{text: text}
	pattern, valid := parsePathPattern(&f, written)
	new(repetitionBudget).charge(&f, written, pattern)
	if valid && owner {
		pattern = bindOwner(&f, written, pattern)
	} else if valid {
		warnOfLiteralUser(&f, written)
	}
	return pattern, f.at(at)
}

// ParseService parses "host" or "host:port" as a service line does.
func ParseService(at diag.Place, text string) (Service, diag.List) {
	var f findings
	service := parseService(&f, span{text: text})
	return service, f.at(at)
}

// ParseMember parses one host, ~user or @group, or a $name among the definitions.
func (config Parser) ParseMember(at diag.Place, text string, definitions []*Definition) (Members, diag.List) {
	p := &parser{file: &File{Definitions: definitions}, definitions: map[textfile.Key]*Definition{}, listShapes: shapes[listSyntax]{}}
	p.useTypes(defaultTypes)
	p.useTypes(config.Types)
	if strings.HasPrefix(text, "$") {
		for _, d := range definitions {
			p.definitions[textfile.Fold(d.Name)] = d
		}
	}
	var f findings
	members := p.parseMembers(&f, span{text: text})
	return members, f.at(at)
}

// at returns the findings as diagnostics at one place.
func (f findings) at(place diag.Place) (found diag.List) {
	for _, one := range f {
		found = append(found, place.Say(one.severity, one.message, one.hint))
	}
	return found
}
