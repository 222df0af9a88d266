package analysis

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/pathward/pathward/ruleparser/diag"
)

// Lines returns a sentence for each gain, loss and doubt. Unless all is set, changes that differ only
// in their paths are cut down to the first few.
func (d Difference) Lines(all bool) []string {
	lines := append(changeLines(d.Gains, "gain", all), changeLines(d.Losses, "lose", all)...)
	for i, doubt := range d.Doubts {
		if i == maxSimilarLines && !all && len(d.Doubts) > i+1 {
			return append(lines, fmt.Sprintf("  and %d more that it cannot tell", len(d.Doubts)-i))
		}
		lines = append(lines, diag.Printable(doubt.String()))
	}
	return lines
}

const maxSimilarLines = 3

func changeLines(changes []Change, verb string, all bool) (lines []string) {
	var order []string
	alike := map[string][]Change{}
	for _, c := range changes {
		key := fmt.Sprint(c.Who.Text, c.MethodsText(), c.Folder, c.When)
		if alike[key] == nil {
			order = append(order, key)
		}
		alike[key] = append(alike[key], c)
	}
	for _, key := range order {
		for i, c := range alike[key] {
			if i == maxSimilarLines && !all && len(alike[key]) > i+1 {
				lines = append(lines, fmt.Sprintf("  and the same on %d more patterns", len(alike[key])-i))
				break
			}
			lines = append(lines, diag.Printable(c.sentence(verb)))
		}
	}
	return lines
}

func (c Change) sentence(verb string) string {
	if c.Who.Count <= 1 || strings.HasPrefix(c.Who.Text, "any ") || strings.HasPrefix(c.Who.Text, eachUser) {
		verb += "s"
	}
	const none = "no rule"
	text := fmt.Sprintf("%s %s %s on %s, e.g. %s; was %s, now %s",
		c.Who.Text, verb, c.MethodsText(), c.Where(), c.ShortExample(), cmp.Or(c.Was, none), cmp.Or(c.Rule, none))
	if caveat := c.Who.Caveat(); caveat != "" {
		text += "; " + caveat
	}
	return text
}

// ShortExample returns the example as a policy test spells it. It leaves out the user if Who names
// only that one.
func (a Access) ShortExample() string {
	probe := a.Example
	if a.Who.Count == 1 && a.Who.Unlisted == nil && probe.With == "" {
		probe.As = ""
	}
	return probe.String()
}
