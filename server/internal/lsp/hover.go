package lsp

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/pathward/pathward/realms/catalog"
	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/analysis"
	"github.com/pathward/pathward/ruleparser/diag"
)

// maxShown bounds the names, and the lines, of a hover text.
const maxShown = 50

// hover describes the $name or @group at the cursor, or else the rule. It returns nil if there is none.
func (c *cursor) hover(ctx context.Context) *hover {
	if c.project == nil || c.inCommentLine() {
		return nil
	}
	var lines []string
	switch item := c.item(); {
	case strings.HasPrefix(item, "$"):
		lines = c.describeDefinition(item)
	case strings.HasPrefix(item, "@"):
		lines = c.describeGroup(item)
	case c.kind == ruleFile:
		lines = c.describeRule(ctx)
	}
	if lines == nil {
		return nil
	}
	lines = shortened(lines)
	for i, line := range lines {
		lines[i] = diag.Printable(line)
	}
	// As Markdown, a pattern's stars would be emphasis, and a user's name could be a link.
	return &hover{markupContent{Kind: "plaintext", Value: strings.Join(lines, "\n")}}
}

// shortened returns at most maxShown texts, and how many more there are.
func shortened(texts []string) []string {
	if len(texts) <= maxShown {
		return texts
	}
	return append(texts[:maxShown:maxShown], fmt.Sprintf("and %d more", len(texts)-maxShown))
}

func (c *cursor) describeDefinition(item string) []string {
	d := c.definitionOf(item)
	if d == nil {
		return nil
	}
	var members []string
	for _, host := range d.Hosts {
		members = append(members, host.Text)
	}
	for _, user := range d.Users {
		members = append(members, "~"+quoted(user.Text()))
	}
	for _, group := range d.Groups {
		members = append(members, group.Item())
	}
	return []string{"$" + d.Name + ": " + strings.Join(shortened(members), ", ")}
}

// describeGroup lists the members of a group in each realm of the scope.
func (c *cursor) describeGroup(item string) (lines []string) {
	parsed, _ := catalog.Parser().ParseMember(diag.Place{}, item, nil)
	if len(parsed.Groups) != 1 || c.load() == nil {
		return nil
	}
	group := parsed.Groups[0]
	sources := c.site.Analysis().Sources
	described := map[ruleparser.SourceID]bool{}
	for _, realm := range c.scope().realms {
		if described[realm.ID] || realm.ID.Type.Sourceless() {
			continue
		}
		described[realm.ID] = true
		members := sources.Group(&ruleparser.Rule{Realm: realm, Clause: &ruleparser.Clause{}}, group)
		lines = append(lines, fmt.Sprintf("%s in the realm %s: %s", group.Item(), realm.Name, describeMembers(members)))
	}
	return lines
}

func describeMembers(group *analysis.UserList) string {
	var names []string
	for _, user := range group.Users {
		if user.Until != 0 {
			user.Name += " until " + user.Until.String()
		}
		if user.Access != 0 {
			names = append(names, user.Name)
		}
	}
	slices.Sort(names)
	switch {
	case group.Missing:
		return "there is no such group"
	case group.Remote != "":
		return "its members cannot be listed"
	case names == nil:
		return "nobody"
	}
	return strings.Join(shortened(names), ", ")
}

// describeRule says who is admitted by the rule at the cursor. A file that is included twice has two.
func (c *cursor) describeRule(ctx context.Context) (lines []string) {
	if c.load() == nil {
		return nil
	}
	rules := c.site.Snapshot().Policy
	for i := range rules.Len() {
		switch rule := rules.Rule(i); {
		case !c.isAt(rule):
		case !c.project.isUsable(c.found):
			return []string{"Whom this rule admits cannot be told while the rules have an error."}
		case len(lines) <= maxShown:
			lines = append(lines, describeAnswer(analysis.WhoIsAdmitted(ctx, c.site.Analysis(), rule))...)
		}
	}
	return lines
}

func describeAnswer(answer analysis.Answer) (lines []string) {
	for _, a := range answer.Access {
		line := fmt.Sprintf("%s: %s on %s", a.Who.Text, a.MethodsText(), a.Where())
		lines = append(lines, strings.TrimSuffix(line+"; "+a.Who.Caveat(), "; "))
	}
	for _, doubt := range answer.Doubts {
		lines = append(lines, doubt.String())
	}
	if lines == nil {
		return []string{"This rule admits nobody."}
	}
	return lines
}
