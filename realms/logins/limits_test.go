package logins

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/pathward/pathward/ruleparser"
)

func TestLimitsOfTokens(t *testing.T) {
	b := newBench(t)
	for _, c := range []struct {
		times, label, paths, days int
		want                      string
	}{
		{1, 101, 32, 3650, "100 characters"}, {1, 100, 33, 3650, "32 paths"}, {1, 100, 32, 3651, "3650 days"},
		{100, 100, 32, 3650, ""}, {1, 1, 1, 1, "100 tokens"},
	} {
		for range c.times {
			scope := Scope{Label: strings.Repeat("é", c.label), Paths: slices.Repeat([]string{"/a"}, c.paths), Methods: ruleparser.Read}
			_, err := b.NewToken(t.Context(), Subject{}, scope, c.days, false)
			if (err == nil) != (c.want == "") || err != nil && (!errors.Is(err, ErrInvalid) || !strings.Contains(err.Error(), c.want)) {
				t.Fatalf("%+v: %v", c, err)
			}
		}
	}
}
