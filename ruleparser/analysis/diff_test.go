package analysis_test

import (
	"context"
	"fmt"
	"strings"
	"testing"

	"github.com/pathward/pathward/ruleparser/analysis"
)

func staff() lists { return newLists("s: ann bob cy", "g: bob") }

func TestDiffSentences(t *testing.T) {
	for _, c := range []struct{ name, before, after, want string }{
		{"a gain", "[S=list;G=list]\n/log/* get, 10.1.0.0/16", "[S=list;G=list]\n\n/log/* put, delete, 10.1.*",
			"bob (G) gains PUT, DELETE on /log/* from 10.1.0.0/16, e.g. PUT /log/a from 10.1.0.1; was old:2, now new:3"},
		{"other words", "[S=list]\n/a/* r+w, 10.0.0.0/7", "[S=list]\n^/A(/.*)?$ w, 11.*, r, 10.*", ""},
		{"other conditions", "[NONE]\nif (ssl:) /a none\nif (!ssl:) /a none", "[WORLD]\n/a none", ""},
		{"the same remote source", "[D=ldap]\n/a read\n/b r+w", "[D=ldap]\n/b w, r\n/a r", ""},
		{"a remote group", "[D=ldap;A=ldap]\n/a get", "[D=ldap;B=ldap]\n/a get",
			"any user of D if not in A and in B gains GET on /a, e.g. GET /a as someone; was old:2, now new:2; cannot tell who that is: D and A and B cannot be listed\n" +
				"any user of D if in A and not in B loses GET on /a, e.g. GET /a as someone; was old:2, now new:2; cannot tell who that is: D and A and B cannot be listed"},
		{"remote names", "[D=ldap]\n/a get, ~ann", "[D=ldap]\n/a get, !~bob",
			"any user of D but ann, bob gains GET on /a, e.g. GET /a as someone; was old:2, now new:2; cannot tell who that is: D cannot be listed"},
		{"namesakes", "[G=list]\n/a get", "[S=list]\n/a get, ~bob",
			"bob (S) gains GET on /a, e.g. GET /a; was old:2, now new:2\nbob (G) loses GET on /a, e.g. GET /a; was old:2, now new:2"},
		{"another digest realm", "[\"One\"=G=htdigest]\n/a get", "[\"Two\"=G=htdigest]\n/a get",
			"bob (G) gains GET on /a, e.g. GET /a; was old:2, now new:2\nbob (G) loses GET on /a, e.g. GET /a; was old:2, now new:2"},
		{"a second factor", "[G=list+form]\n/a get, 2fa", "[G=list+form]\n/a get",
			"bob (G) gains GET on /a without a second factor, e.g. GET /a; was old:2, now new:2"},
		{"a level", "[G=list+form]\n/a get, https:, level=secure", "[G=list+form]\n/a get, https:",
			"cannot tell for new:2: level=secure has changed, which matters to logins that were made over plain HTTP"},
		{"a name", "[NONE]\n/a get, *.example.com", "[NONE]\n/a get, *.example.com, !lab.example.com",
			"everyone loses GET on /a from lab.example.com, e.g. GET /a named lab.example.com; was old:2, now new:2"},
		{"a query", "[NONE]\nif (query-string:*purge=*) /a none\n/a get", "[NONE]\n/a get",
			"anyone gains GET on /a under the condition at old:2, e.g. GET /a?purge=; was old:2, now new:2"},
		{"a method without a name", "[NONE]\n/a none", "[NONE]\nif (request-method:REPORT) /a none\n/a r+w",
			"anyone gains every method but REPORT on /a, e.g. PUT /a; was old:2, now new:3"},
		{"a first service", "[NONE]\n/a none", "[NONE]\n/a none\n[[a.test]]",
			"everyone loses GET, HEAD, PROPFIND, OPTIONS on unmatched paths, e.g. GET /; was no rule, now no rule"},
		{"a test beyond it", "[NONE]\n/a none", "[NONE]\nif (remote-addr:^fe80::7$) /a get\n/a none",
			"cannot tell for new:2: no request was found that fits its regular expressions and conditions, and none can be ruled out"},
		{"personal folders", "[S=list]\n/home/{user}/* owner, get", "[S=list]\n/home/{user}/* owner, put",
			"each user gains PUT on their own /home/{user}/*, e.g. PUT /home/ann/a as ann; was old:2, now new:2"},
		{"one rule for all folders", "[S=list]\n/home/ann/* ~ann, get\n/home/bob/* ~bob, get\n/home/cy/* ~cy, get\n/home/* none",
			"[S=list]\n/home/{user}/* owner, get\n/home/* none", ""},
		{"others' folders", "[S=list]\n/home/{user}/* owner, get", "[S=list]\n/home/{user}/* owner, get | @g, get",
			"bob (G) gains GET on others' /home/{user}/*, e.g. GET /home/ann/a; was old:2, now new:2"},
		{"remote users' folders", "[D=ldap]\n*/.git/* none\n/home/* none", "[D=ldap]\n*/.git/* none\n/home/{user}/* owner, get\n/home/* none",
			"each user gains GET on their own /home/{user}/*, e.g. GET /home/someone/a as someone; was old:3, now new:3; cannot tell who that is: D cannot be listed"},
		{"a later end", "[S=list]\n/a ~ann, get, until=2030-03-31", "[S=list]\n/a ~ann, get, until=2030-06-30",
			"ann (S) gains GET on /a until 2030-06-30, after 2030-03-31, e.g. GET /a at 2030-04-01; was old:2, now new:2"},
		{"an end that has passed", "[S=list]\n/a ~ann, get, until=2029-03-31", "[S=list]\n/a none", ""},
		{"grants in another order", "[S=list]\n/a @g, r+w | read", "[S=list]\n/a read | ~bob, w", ""},
		{"alternatives", "[G=list]\n/a none", "[G=list]\n/a 10.*, get | https:, get",
			"bob (G) gains GET on /a over HTTPS, or from 10.*, e.g. GET https://localhost/a; was old:2, now new:2"},
		{"any of several remote groups", "[D=ldap]\n/a none", "[D=ldap]\n/a get, @a, @b, @c, @e, @f, @h, @i, @j, @k, @l",
			"any user of D if in a or b or c or e or f or h or i or j or k or l gains GET on /a, e.g. GET /a as someone; was old:2, now new:2; cannot tell who that is: D and a and b and c and e and f and h and i and j and k and l cannot be listed"},
		{"a read by POST", "[NONE]\n/a read", "[NONE]\n/a read, reads=post+report", "anyone gains POST, REPORT on /a, e.g. POST /a; was old:2, now new:2"},
		{"the listening port", "[NONE]\n/a none", "[NONE]\nif (listen-port:9100) /a get\n/a none",
			"anyone gains GET on /a under the condition at new:2, e.g. GET /a via 9100; was old:2, now new:2"},
		{"no more profile", "[VMS]\n/a get, profile", "[VMS]\n/a get",
			"any user of VMS gains GET on /a where the file's permissions refuse it, e.g. GET /a as someone; was old:2, now new:2; cannot tell who that is: VMS cannot be listed"},
		{"many alike", "[NONE]\n/* none", "[NONE]\n/a get\n/b get\n/c get\n/d get\n/e get\n/* none",
			"anyone gains GET on /a, e.g. GET /a; was old:2, now new:2\nanyone gains GET on /b, e.g. GET /b; was old:2, now new:3\n" +
				"anyone gains GET on /c, e.g. GET /c; was old:2, now new:4\n  and the same on 2 more patterns"},
	} {
		d := analysis.Diff(t.Context(), load(t, "old", c.before, staff()), load(t, "new", c.after, staff()))
		if got := strings.Join(d.Lines(false), "\n"); got != c.want || d.Same() != (c.want == "") {
			t.Errorf("%s:\n got %s\nwant %s", c.name, got, c.want)
		}
	}
}

func TestTooManyConditionsAreNeverTheSame(t *testing.T) {
	rules := "[NONE]\n"
	for n := range 40 {
		rules += fmt.Sprintf("if (user-agent:*bot%d-*) /* none\n", n)
	}
	before := load(t, "old", rules, nil)
	after := load(t, "new", strings.Replace(rules, "bot7", "robot7", 1), nil)
	if d := analysis.Diff(t.Context(), before, after); len(d.Gains) == 0 || !strings.Contains(d.Gains[0].Example.String(), "bot7-") {
		t.Error(d.Lines(true))
	}
}

func TestACancelledDiffIsNeverTheSame(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	site := load(t, "old", "[NONE]\n/a read", nil)
	if d := analysis.Diff(ctx, site, site); d.Same() {
		t.Error("the diff says same")
	}
	if found := analysis.Lint(ctx, site); len(found) != 1 || found[0].Kind != analysis.CannotTell {
		t.Error(found)
	}
}
