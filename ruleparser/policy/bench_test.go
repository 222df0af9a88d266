package policy_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/policy"
)

// manyRules numbers a line n times.
func manyRules(format string, n int) string {
	var text strings.Builder
	text.WriteString("[STAFF=htpasswd]\n")
	for i := range n {
		fmt.Fprintf(&text, format+"\n", i)
	}
	return text.String()
}

func TestDecidingAllocatesNothing(t *testing.T) {
	p := compile(t, manyRules("/projects/p%d/* https:,192.0.*,!10.0.0.0/8,~ann,r+w ; 10.1.0.0/16,r", 1000), policy.Options{})
	req := request(t, probe{URL: "https://example.com/Projects/p999/report.pdf"})
	caller := &fakeCaller{user: "ann"}
	if n := testing.AllocsPerRun(100, func() {
		if !p.Decide(req, caller).Allowed() {
			t.Fatal("refused")
		}
	}); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

func BenchmarkDecide(b *testing.B) {
	for _, shape := range []struct{ name, rule, url string }{
		{"prefix", "/projects/p%d/* r+w", "/projects/p%d/docs/report.pdf"},
		{"inner-wildcard", "/projects/*/p%d/* r+w", "/projects/docs/p%d/report.pdf"},
		{"service", "[[h%d.example.com]]\n/projects/* r+w", "http://h%d.example.com/projects/docs/report.pdf"},
	} {
		for _, n := range []int{10, 10_000, 100_000} {
			b.Run(fmt.Sprintf("%s/%d", shape.name, n), func(b *testing.B) {
				p := compile(b, manyRules(shape.rule, n), policy.Options{})
				req := request(b, probe{URL: fmt.Sprintf(shape.url, n-1)})
				caller := &fakeCaller{user: "ann"}
				b.ReportAllocs()
				for b.Loop() {
					if p.Decide(req, caller).Reason != policy.UserAccess {
						b.Fatal("the last rule did not allow")
					}
				}
			})
		}
	}
}

func BenchmarkLoad100000(b *testing.B) {
	for _, shape := range []struct{ name, rule string }{
		{"same-items", "/projects/p%d/* r+w ; read"},
		{"own-items", "/projects/p%[1]d/* https:,10.1.0.0/16,~user%[1]d,r+w ; read"},
		{"inner-wildcard", "/projects/*/p%d/* r+w"},
	} {
		b.Run(shape.name, func(b *testing.B) {
			text := manyRules(shape.rule, 100_000)
			b.ReportAllocs()
			for b.Loop() {
				compile(b, text, policy.Options{})
			}
		})
	}
}

// threeGrants has a group, a personal folder and a date. For ann only the last grant allows.
const threeGrants = "/projects/p%d/{user}/* @admins, r+w | owner, r+w | @editors, 192.0.2.0/24, read, until=2999-12-31"

// editor is a caller who is in the group editors only.
type editor struct{ fakeCaller }

func (*editor) Access(_ *ruleparser.Rule, group *ruleparser.Source, _ policy.Login) (ruleparser.Methods, error) {
	if group.ID.Name == "editors" {
		return ruleparser.Full, nil
	}
	return 0, nil
}

// threeGrantsDecision returns a function that decides a request under n such rules.
func threeGrantsDecision(t testing.TB, n int) func() {
	p := compile(t, manyRules(threeGrants, n), policy.Options{})
	req := request(t, probe{URL: fmt.Sprintf("/projects/p%d/bob/report.pdf", n-1), At: "2030-01-15"})
	caller := &editor{fakeCaller{user: "ann"}}
	return func() {
		if d := p.Decide(req, caller); !d.Allowed() || d.Grant != 3 {
			t.Fatal("the last grant did not allow")
		}
	}
}

func TestSeveralGrantsAllocateNothing(t *testing.T) {
	if n := testing.AllocsPerRun(100, threeGrantsDecision(t, 100)); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

func BenchmarkThreeGrants(b *testing.B) {
	decide := threeGrantsDecision(b, 10_000)
	b.ReportAllocs()
	for b.Loop() {
		decide()
	}
}
