package analysis_test

import (
	"context"
	"errors"
	"strings"
	"testing"

	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/analysis"
	"github.com/pathward/pathward/ruleparser/diag"
	"github.com/pathward/pathward/ruleparser/policy"
	"github.com/pathward/pathward/ruleparser/policytest"
	"github.com/pathward/pathward/ruleparser/urlpath"
)

func company() lists {
	all := newLists("s: ann bob cy", "t: tom", "finance: ann", "temps: bob/2030-03-31", "all: ann bob cy tom")
	all["typo"] = &analysis.UserList{Name: "typo", Missing: true}
	return all
}

func TestProve(t *testing.T) {
	const homes = "[S=list]\n/home/{user}/* owner, r+w | @finance, read\n/* none"
	for _, c := range []struct{ name, rules, invariant, want string }{
		{"a deeper rule", "[S=list]\n/pay/2026/* r+w\n/pay/* @finance, r+w", "never any /pay/* except @finance", "allow GET /pay/2026/a as bob"},
		{"two invariants about one group", "[S=list]\n/* read", "never any /a except @finance\nnever any /b except @finance", "allow GET /a as bob\nallow GET /b as bob"},
		{"no deeper rule", "[S=list]\n/pay/* @finance, r+w", "never any /pay/* except @finance", ""},
		{"unmatched paths", "[S=list]\n/pay/ r+w", "never read /pay/* by anonymous", "allow GET /pay/a"},
		{"what anyone may, a user may", "[S=list]\n/a none ; read", "never read /a by ~bob", "allow GET /a as bob"},
		{"OPTIONS is no write", "[NONE]\n/* read", "never write /*", ""},
		{"POST is a write, even as a read", "[NONE]\n/* read, reads=post", "never write /*", "allow POST /a"},
		{"a method without a name", "[NONE]\n/* w", "never MKCALENDAR /*", "allow MKCALENDAR /a"},
		{"owners", homes, "never any /home/{user}/* except owner,@finance", ""},
		{"owners alone", homes, "never any /home/{user}/* except owner", "allow GET /home/bob/a as ann"},
		{"each owner", homes, "always write /home/{user}/* by owner", ""},
		{"one owner is shut out", "[S=list]\n/home/cy/x none\n" + homes, "always write /home/{user}/* by owner", "deny PUT /home/cy/x as cy"},
		{"a grant that begins", "[S=list]\n/a ~bob, read, from=2031-01-01", "never any /a by ~bob", "allow GET /a as bob at 2031-01-01"},
		{"a grant that has ended", "[S=list]\n/a ~bob, read, until=2029-01-01", "never any /a by ~bob", ""},
		{"a day in the past", "[S=list]\n/a ~bob, read, until=2029-01-01", "never any /a by ~bob at 2029-01-01", "allow GET /a as bob at 2029-01-01"},
		{"a membership that ends", "[S=list]\n/a @temps, read", "always read /a by ~bob", "deny GET /a as bob at 2030-04-01"},
		{"an exception that ends", "[S=list]\n/a ~bob, read", "never read /a except @temps", "allow GET /a as bob at 2030-04-01"},
		{"a time of day", "[NONE]\nif (time:0200-0300) /a w\n/a none", "never write /a", "allow PUT /a at 02:24"},
		{"a made-up port", "[S=list]\n[[a.test:443]]\n/* read\n[NONE]\n[[*]]\n/* read", "never any https://a.test/* by anonymous", "allow GET https://a.test:442/a"},
		{"network or factor", "[S=list+form]\n/* 10.*, r+w | r+w, 2fa", "never any /* outside 10.0.0.0/8 without 2fa", ""},
		{"the factor is given", "[S=list+form]\n/* r+w, 2fa", "always any /* by @finance", ""},
		{"the factor is not given", "[S=list+form]\n/* r+w, 2fa", "always any /* by @finance without 2fa", "challenge GET /a as ann"},
		{"a user of another realm", "[S=list]\n/a read\n[T=list]\n/b read", "always read /a by @all", "challenge GET /a as tom"},
		{"a guest is anybody", "[S=guest]\n/a read", "never read /a by anonymous", "allow GET /a as ann"},
		{"a remote group", "[D=ldap]\n/a @auditors, read", "never any /a except @auditors", ""},
		{"two remote groups", "[D=ldap]\n/a @auditors, read", "never any /a except @board",
			"this invariant cannot be proved: f:2 allows any user of D if in auditors and not in board, e.g. GET /a as someone; cannot tell who that is: D and auditors and board cannot be listed"},
		{"a test beyond it", "[NONE]\nif (remote-addr:^fe80::7$) /a get\n/a none", "never read /a",
			"this invariant cannot be proved: cannot tell for f:2: no request was found that fits its regular expressions and conditions, and none can be ruled out"},
		{"a mistyped user", "[S=list]\n/a ~ann, read", "never any /a by ~bbo", `~bbo is no user of any realm, so this invariant proves nothing: did you mean "bob"?`},
		{"a mistyped group", "[S=list]\n/a ~ann, read", "never any /a by @typo", "@typo is no group of any realm, so this invariant proves nothing: "},
		{"no request", "[NONE]\n/a read", "never any /a from 10.1.* outside 10.*", "this invariant is about no request at all, so it proves nothing: its clauses contradict each other"},
		{"the authorize line", "[S=list]\n/a read", "authorize all\nnever any /* by anonymous", ""},
	} {
		var got []string
		for _, d := range prove(t, load(t, "f", c.rules, company()), c.invariant) {
			if d.Severity != diag.Error {
				t.Errorf("%s: the finding fails no test: %s", c.name, d)
			}
			if d.Kind == analysis.Broken {
				got = append(got, d.Counterexample)
			} else {
				got = append(got, d.Message+": "+d.Hint)
			}
		}
		if strings.Join(got, "\n") != c.want {
			t.Errorf("%s:\n got %s\nwant %s", c.name, strings.Join(got, "\n"), c.want)
		}
	}
}

func TestAPreflightCountsAsAWayIn(t *testing.T) {
	site := load(t, "f", "[S=list]\n/* r+w", company())
	mount := &analysis.Mount{Prefix: "/", Traits: policy.Mount{Application: true, Preflights: true}}
	site.Mounts = []*analysis.Mount{mount}
	site.Serving = func(string, urlpath.Path) *analysis.Mount { return mount }
	decide := func(rules *policy.Policy, p policytest.Probe, req *policy.Request) policytest.Outcome {
		req.Mount = mount.Traits
		return deciderOf(site)(rules, p, req)
	}
	found := analysis.Prove(t.Context(), site, parseTests(t, site, "never read /* by anonymous\nnever any /* by anonymous"), decide, diag.Error)
	if len(found) != 1 || found[0].Line != 2 || !strings.HasPrefix(found[0].Counterexample, `allow OPTIONS /a header "Origin: `) {
		t.Error(found)
	}
}

func TestARemoteRealmIsAskedForNames(t *testing.T) {
	site := load(t, "f", "[D=ldap]\n/a ~ann, read", company())
	site.FindUser = func(_ *ruleparser.Rule, name string) (analysis.FoundUser, error) {
		if name == "cy" {
			return analysis.FoundUser{}, errors.New("it is down")
		}
		return analysis.FoundUser{Name: map[string]string{"bob": "Bob"}[name]}, nil
	}
	found := prove(t, site, "never any /a by ~bob\nnever any /a by ~bbo\nnever any /a by ~cy")
	if len(found) != 2 || found[0].Line != 2 || found[0].Severity != diag.Error || found[1].Severity != diag.Warning {
		t.Error(found)
	}
}

func TestACancelledProofProvesNothing(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	site := load(t, "f", "[NONE]\n/* none", nil)
	found := analysis.Prove(ctx, site, parseTests(t, site, "never any /*"), deciderOf(site), diag.Warning)
	if len(found) != 1 || found[0].Kind != analysis.CannotTell || !found.Failed() {
		t.Error(found)
	}
}
