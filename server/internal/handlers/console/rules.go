package console

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/analysis"
	"github.com/pathward/pathward/ruleparser/diag"
	"github.com/pathward/pathward/server/internal/access/site"
)

type rulesPage struct {
	paged[ruleRow]
	Since time.Time
	// Other are the findings that are about no path rule.
	Other  diag.List
	Warned int
}

type ruleRow struct {
	// Service is set on the first row of each.
	Service, Where, Text, Realm string
	Conditional                 bool
	Hits                        uint64
	Findings                    diag.List
	// Parts is set if the rule has several grants. Text is then its pattern alone.
	Parts []partRow
}

// partRow is a grant, or the world part.
type partRow struct{ Label, Text string }

func (pr *pageRequest) showRules() {
	status := pr.auth.Site.Rules()
	found, _ := pr.console.findings.get(pr, func(ctx context.Context, s *analysis.Site) (diag.List, error) {
		return analysis.Refine(status.Warnings, analysis.Lint(ctx, s)), nil
	})
	byLine := map[string]diag.List{}
	for _, d := range found {
		byLine[d.FileLine()] = append(byLine[d.FileLine()], d)
	}
	p := rulesPage{Since: status.Since}
	matches := pr.searchFilter()
	ofRules := map[string]bool{}
	var rules []*ruleparser.Rule
	rank := map[string]int{}
	ranks := make([]int, pr.Snapshot().Policy.Len()) // of each rule's service line
	for i := range pr.Snapshot().Policy.Len() {
		rule := pr.Snapshot().Policy.Rule(i)
		where := rule.At.FileLine()
		if byLine[where] != nil {
			ofRules[where] = true
			p.Warned++
		}
		services := rule.ServiceLine()
		if _, known := rank[services]; !known {
			rank[services] = i
		}
		ranks[i] = rank[services]
		if matches(rule.Text, rule.Realm.Name, where, services) && (pr.queryValue("warned") == "" || ofRules[where]) {
			rules = append(rules, rule)
		}
	}
	slices.SortStableFunc(rules, func(a, b *ruleparser.Rule) int { return ranks[a.Index] - ranks[b.Index] })
	service := ""
	p.paged = paginate(pr, "page", rules, func(rule *ruleparser.Rule) ruleRow {
		row := ruleRow{
			Where: rule.At.FileLine(), Text: rule.Text, Realm: realmLine(rule.Realm), Conditional: rule.Arm != nil,
			Hits: pr.Snapshot().Hits(rule), Findings: byLine[rule.At.FileLine()],
		}
		if rule.ServiceLine() != service {
			service = rule.ServiceLine()
			row.Service = service
		}
		if rule.GrantCount() > 1 {
			row.Text, row.Parts = splitRule(rule)
		}
		return row
	})
	p.Other = truncateFindings(slices.DeleteFunc(slices.Clone(found), func(d diag.Diagnostic) bool { return ofRules[d.FileLine()] }))
	render(pr, p)
}

// splitRule returns a rule's pattern, and its grants numbered as the log and explain number them.
func splitRule(rule *ruleparser.Rule) (pattern string, parts []partRow) {
	for number, grant := range rule.Grants() {
		parts = append(parts, partRow{"grant " + strconv.Itoa(number), grant.Text})
	}
	if rule.World.Text != "" {
		parts = append(parts, partRow{"world", rule.World.Text})
	}
	return site.PatternText(rule), parts
}

// truncateFindings keeps a file with thousands of faults from filling a page.
func truncateFindings(found diag.List) diag.List {
	if len(found) <= pageSize {
		return found
	}
	more := diag.Place{File: found[pageSize].File}.Say(diag.Note, fmt.Sprintf("%d more findings are left out", len(found)-pageSize), `"pathward check" lists all`)
	return append(found[:pageSize:pageSize], more)
}

func realmLine(realm *ruleparser.Realm) string {
	text := realm.Name
	for _, group := range realm.Groups {
		text += "; " + group.String()
	}
	return text
}
