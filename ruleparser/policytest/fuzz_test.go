package policytest_test

import (
	"strings"
	"testing"
	"unicode/utf8"
)

func FuzzParse(f *testing.F) {
	f.Add("authorize all\nat 2027-04-01T09:00\nallow PUT https://a.test/x?q as ann with 2fa from ::1 via 81 at 10:00 header \"A: b\"")
	f.Add("deny GET /pay/* as 'ann lee'")
	f.Add(`never any https://*.a.test:8443/home/{user}/* by @"A, b",$crew except owner, anonymous from $lan outside 10.9.* over https without 2fa at 2027-04-01`)
	f.Add(`always GET ^/a+$ by ~"a b, @x=list,`)
	f.Fuzz(func(t *testing.T, text string) {
		file, found := parseWithNames(text)
		for _, d := range found {
			if d.Message == "" || d.Column > utf8.RuneCountInString(d.Source)+1 || !utf8.ValidString(d.String()) {
				t.Fatalf("a bad diagnostic: %+v", d)
			}
		}
		if found.Failed() {
			return
		}
		// No line may be dropped in silence.
		lines := map[int]bool{}
		for _, e := range file.Expectations {
			lines[e.At.Line] = true
		}
		for _, invariant := range file.Invariants {
			lines[invariant.At.Line] = true
		}
		for i, line := range strings.Split(text, "\n") {
			if (strings.HasPrefix(line, "never ") || strings.HasPrefix(line, "deny ")) && !lines[i+1] && !strings.Contains(text, "\r") && utf8.ValidString(text) {
				t.Fatalf("line %d is neither read nor reported", i+1)
			}
		}
	})
}
