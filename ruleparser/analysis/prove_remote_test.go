package analysis_test

import (
	"cmp"
	"strings"
	"testing"

	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/analysis"
	"github.com/pathward/pathward/ruleparser/diag"
	"github.com/pathward/pathward/ruleparser/policy"
	"github.com/pathward/pathward/ruleparser/policytest"
	"github.com/pathward/pathward/ruleparser/textfile"
)

// directory is Sources in which the realm D cannot be listed, and has groups that other realms lack.
type directory struct{ lists }

func (d directory) Group(rule *ruleparser.Rule, group *ruleparser.Source) *analysis.UserList {
	if list := d.lists.Group(rule, group); list.Remote == "" || rule.Realm.Name == "D" {
		return list
	}
	return &analysis.UserList{Name: group.Name, Missing: true}
}

func TestProveWithSourcesThatCannotBeListed(t *testing.T) {
	const twoRealms = "[S=list]\n/pay/* ~ann, read\n[D=ldap]\n/wiki/* @auditors, read\n"
	for _, c := range []struct{ name, rules, invariant, want string }{
		{"a user can be a guest", "[G=guest]\n/a read\n[S=list]\n/b read", "never read /a by ~bob", "allow GET /a as guest"},
		{"an agent names nobody", "[D=agent+opaque]\n/a read", "never read /a by anonymous", "allow GET /a as anonymous"},
		{"an agent must name somebody", "[D=agent+opaque]\n/a !~anonymous, read", "never read /a by anonymous", ""},
		{"an alias", "[D=ldap]\n/a ~ann, read", "never read /a by ~ann@example.org", "is no user of any realm, so this invariant proves nothing: whoever logs in with that name is ~ann to"},
		{"a slip beside a directory", twoRealms, "never any /pay/* by @tmeps", "@tmeps is no group of any realm that decides these requests"},
		{"a wildcard's slip beside a directory", twoRealms, "never any /pay/* by ~bbo*", "~bbo* is no user of any realm that decides these requests"},
		{"a group that the directory's rules name", twoRealms, "never write /pay/* by @auditors", ""},
		{"any group where the directory decides", twoRealms, "never write /* by @board", ""},
		{"a user who may be excepted", "[D=ldap]\n/a ~ann, read", "never any /a except @auditors", "cannot be proved: f:2 allows ann (D) if not in auditors"},
		{"a user who is named", "[D=ldap]\n/a ~ann, read", "never any /a by ~ann,@auditors", "allow GET /a as ann"},
		{"a made-up user", "[D=ldap]\n/a ~ann, read", "always read /a except anonymous", "cannot be proved: f:2 refuses any user of D but ann"},
		{"a disabled user", "[D=ldap]\n/a read", "always read /a by ~gone", "challenge GET /a as gone"},
		{"an enabled user", "[D=ldap]\n/a read", "always read /a by ~ann", ""},
		{"another spelling", "[D=ldap]\n/home/{user}/* owner, r+w\n/home/* none", "never any ^/home/(Ann|x:x)/ by ~ann", "allow GET /home/Ann/a as Ann"},
	} {
		all := company()
		all["g"] = newLists("g: guest")["g"]
		site := compile("f", c.rules, all, policy.Options{CaseSensitivePaths: true})
		site.Sources = directory{all}
		site.FindUser = func(_ *ruleparser.Rule, name string) (analysis.FoundUser, error) {
			names := map[string]string{"ann": "ann", "ann@example.org": "ann", "gone": "gone", "anonymous": "anonymous"}
			return analysis.FoundUser{Name: names[strings.ToLower(name)]}, nil
		}
		decide := func(rules *policy.Policy, p policytest.Probe, req *policy.Request) policytest.Outcome {
			return policytest.OutcomeOf(rules.Decide(req, acceptedUser(p.As)), req)
		}
		var got string
		for _, d := range analysis.Prove(t.Context(), site, parseTests(t, site, c.invariant), decide, diag.Error) {
			got += cmp.Or(d.Counterexample, d.Message+": "+d.Hint)
		}
		if !strings.Contains(got, c.want) || c.want == "" && got != "" {
			t.Errorf("%s:\n got %s\nwant %s", c.name, got, c.want)
		}
	}
}

// acceptedUser is a policy.Caller in no group, whom every realm accepts unless they are "gone" or "someone".
type acceptedUser string

func (acceptedUser) HostName() (string, error) { return "", nil }

func (u acceptedUser) Login(*ruleparser.Rule) policy.Login {
	if u == "" || u == "gone" || u == "someone" {
		return policy.Login{}
	}
	return policy.Login{State: policy.Verified, User: string(u), Key: textfile.Fold(string(u)), Access: ruleparser.Full}
}

func (acceptedUser) Access(*ruleparser.Rule, *ruleparser.Source, policy.Login) (ruleparser.Methods, error) {
	return 0, nil
}
