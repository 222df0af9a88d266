package analysis_test

import (
	"flag"
	"fmt"
	"strings"
	"testing"

	"github.com/pathward/pathward/ruleparser/analysis"
)

var large = flag.Bool("large", false, "also try the limits that take long to reach")

// A matrix has a row for what is unmatched, and columns for anyone and for the realm.
func TestLimitOfAnAudit(t *testing.T) {
	if !*large {
		t.Skip("needs -large")
	}
	var rules strings.Builder
	for i := range 998 {
		fmt.Fprintf(&rules, "[S=list;G%[1]d=list]\n/%[1]d r\n", i)
	}
	for more, want := range map[string]string{"/a r": "<nil>", "/a r\n/b r": "more than 1000000 cells"} {
		m, err := analysis.Audit(t.Context(), load(t, "f", rules.String()+more, staff()))
		if !strings.Contains(fmt.Sprint(err), want) || err == nil && len(m.Rows)*len(m.Columns) != 1_000_000 {
			t.Errorf("%q: got %v, want %s", more, err, want)
		}
	}
}
