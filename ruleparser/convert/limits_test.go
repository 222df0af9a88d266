package convert_test

import (
	"flag"
	"fmt"
	"strings"
	"testing"
)

var large = flag.Bool("large", false, "also try the limits that take long to reach")

func TestLimits(t *testing.T) {
	for _, c := range []struct {
		server string
		limit  int
		text   func(n int) string
		want   string
		large  bool
	}{
		{"nginx", 32, func(n int) string { return strings.Repeat("location /a {", n) + "deny all;" + strings.Repeat("}", n) }, "more than 32 deep", false},
		{"apache", 32, func(n int) string {
			return "<Location /a>\n" + strings.Repeat("<RequireAll>\n", n-1) + "Require all denied\n" + strings.Repeat("</RequireAll>\n", n-1) + "</Location>"
		}, "more than 32 deep", false},
		{"nginx", 200_000, func(n int) string { return strings.Repeat("gzip on;\n", n-2) + "location / { deny all; }" }, "more than 200000 directives", true},
		{"apache", 200_000, func(n int) string {
			return strings.Repeat("KeepAlive On\n", n-3) + "<Location /a>\nRequire all denied\n</Location>"
		}, "more than 200000 directives", true},
		{"nginx", 256, func(n int) (text string) {
			for i := range n - 1 {
				text += fmt.Sprintf("%s 10.0.%d.0/24;\n", []string{"deny", "allow"}[(n-i)%2], i)
			}
			return "location / {" + text + "}"
		}, "so many tests", false},
	} {
		if c.large && !*large {
			continue
		}
		at, past := translate(t, c.server, c.text(c.limit)).Findings, translate(t, c.server, c.text(c.limit+1)).Findings
		if at.Failed() || strings.Contains(at.String(), c.want) || !strings.Contains(past.String(), c.want) {
			t.Errorf("%s, %s: at the limit: %.300s; past it: %.300s", c.server, c.want, at, past)
		}
	}
}
