package analysis_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/pathward/pathward/ruleparser/analysis"
)

const benchRules = 10_000

// shapes each give the nth of 10,000 rules.
var shapes = []struct {
	name string
	rule func(n int) string
}{
	{"prefixes", func(n int) string { return fmt.Sprintf("/project/p%d/* r+w", n) }},
	{"own-items", func(n int) string { return fmt.Sprintf("/project/p%d/* r+w, ~u%[1]d, 10.%d.%d.0/24", n, n/256, n%256) }},
	{"grants", func(n int) string {
		return fmt.Sprintf("/project/p%d/* ~u%[1]d, r+w | @crew, 10.%d.%d.0/24, r+w | read, until=2030-12-%02d", n, n/256, n%256, 1+n%28)
	}},
	{"wildcards", func(n int) string {
		return fmt.Sprintf([]string{"/p%d/*/private/* r+w, ~u1", "/p%d/*.pdf r+w, https:", "^/p%d/[0-9]+/edit$ r+w", "/p%d/* r+w"}[n%4], n/4)
	}},
	{"services", func(n int) string {
		if n%10 == 9 {
			return "/* r+w"
		}
		return fmt.Sprintf("[[h%d.test]]\n/p%d/* r+w, ~u1", n/10, n%100)
	}},
}

func benchSite(b *testing.B, rules []string) *analysis.Site {
	users := []string{"staff:"}
	for n := range benchRules {
		users = append(users, fmt.Sprint("u", n))
	}
	text := "[STAFF=list;CREW=list;*]\n*/.git/* none\n" + strings.Join(rules, "\n") + "\n[[*]]\n/* none\n"
	return load(b, "auth.conf", text, newLists(strings.Join(users, " "), "crew: u1 u2 u3"))
}

func rulesOf(rule func(int) string) (rules []string) {
	for n := range benchRules {
		rules = append(rules, rule(n))
	}
	return rules
}

func BenchmarkLint(b *testing.B) {
	for _, shape := range shapes {
		for name, rules := range map[string][]string{"sound": rulesOf(shape.rule), "all-hidden": append([]string{"/%* read"}, rulesOf(shape.rule)...)} {
			b.Run(shape.name+"/"+name, func(b *testing.B) {
				for b.Loop() {
					for _, d := range analysis.Lint(b.Context(), benchSite(b, rules)) {
						if d.Kind == analysis.CannotTell {
							b.Fatal(d)
						}
					}
				}
			})
		}
	}
}

func BenchmarkDiff(b *testing.B) {
	for _, shape := range shapes {
		before := rulesOf(shape.rule)
		one := slices.Clone(before)
		all := slices.Clone(before)
		one[1] = strings.Replace(one[1], "r+w", "read", 1)
		for i := range all {
			all[i] = strings.Replace(all[i], "r+w", "get", 1)
		}
		for name, after := range map[string][]string{"one-edit": one, "all-edited": all} {
			b.Run(shape.name+"/"+name, func(b *testing.B) {
				for b.Loop() {
					if d := analysis.Diff(b.Context(), benchSite(b, before), benchSite(b, after)); len(d.Losses) == 0 || len(d.Doubts) > 0 {
						b.Fatal(len(d.Losses), d.Doubts)
					}
				}
			})
		}
	}
}

// BenchmarkProve proves 100 invariants that hold. It includes loading the rules.
func BenchmarkProve(b *testing.B) {
	kinds := []struct {
		name      string
		invariant func(n int) string
	}{
		{"subtrees", func(n int) string { return fmt.Sprintf("never write /project/p%d/* except @crew", 97*n) }},
		{"whole-site", func(n int) string {
			return fmt.Sprintf([]string{"never write /* by ~u%d", "never any /* by anonymous from 10.%d.0.0/16", "never write *.x%d except @crew", "never any */.git/* by ~u%d"}[n%4], 10+n)
		}},
	}
	for _, shape := range shapes {
		for _, kind := range kinds {
			var lines []string
			for n := range 100 {
				lines = append(lines, kind.invariant(n))
			}
			rules := rulesOf(shape.rule)
			b.Run(shape.name+"/"+kind.name, func(b *testing.B) {
				for b.Loop() {
					if found := prove(b, benchSite(b, rules), strings.Join(lines, "\n")); len(found) > 0 {
						b.Fatal(found[0])
					}
				}
			})
		}
	}
}
