package site

import (
	"strings"

	"github.com/pathward/pathward/ruleparser"
)

// PatternText returns a rule's pattern as it is written.
func PatternText(rule *ruleparser.Rule) string {
	if quoted, ok := strings.CutPrefix(rule.Text, `"`); ok {
		pattern, _, _ := strings.Cut(quoted, `"`)
		return `"` + pattern + `"`
	}
	return strings.Fields(rule.Text)[0]
}
