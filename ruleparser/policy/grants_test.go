package policy_test

import (
	"cmp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/policy"
	"github.com/pathward/pathward/ruleparser/urlpath"
)

// askingCaller is a fakeCaller that notes the groups that it is asked about. The group "readers" grants
// only reading, and the user "scoped" has a token for /other.
type askingCaller struct {
	fakeCaller
	secondFactor bool
	asked        []string
}

func (c *askingCaller) Login(rule *ruleparser.Rule) policy.Login {
	login := c.fakeCaller.Login(rule)
	login.SecondFactor = c.secondFactor
	if c.user == "scoped" {
		login.Within = func(path urlpath.Path) bool { return path.String() == "/other" }
	}
	return login
}

func (c *askingCaller) Access(rule *ruleparser.Rule, group *ruleparser.Source, login policy.Login) (ruleparser.Methods, error) {
	c.asked = append(c.asked, group.Name)
	if group.Name == "readers" {
		return ruleparser.Read, nil
	}
	return c.fakeCaller.Access(rule, group, login)
}

func TestGrants(t *testing.T) {
	for _, c := range []struct {
		realm, rule, method, url, user string
		reason                         policy.Reason
		grant                          int
		asked                          string
	}{
		{rule: "/a ~ann, r+w | @down, r+w", user: "ann", reason: policy.UserAccess, grant: 1},
		{rule: "/a @down, ~ann, r+w", user: "ann", reason: policy.UserAccess, grant: 1},
		{rule: "/a @down, @ann, @x, r+w", user: "ann", reason: policy.UserAccess, grant: 1, asked: "down ann"},
		{rule: "/a @down, r+w | @ann, r+w", user: "ann", reason: policy.UserAccess, grant: 2, asked: "down ann"},
		{rule: "/a @down, r+w", user: "ann", reason: policy.GroupOutage, grant: 1, asked: "down"},
		{rule: "/a !@down, r+w", user: "ann", reason: policy.GroupOutage, grant: 1, asked: "down"},
		{rule: "/a !@down, !@ann, r+w", user: "ann", reason: policy.UserRefused, grant: 1, asked: "down ann"},
		{rule: "/a @x, !@down, r+w", user: "ann", reason: policy.UserRefused, grant: 1, asked: "x"},
		{rule: "/a @down, w | read", user: "ann", reason: policy.UserAccess, grant: 2},
		{rule: "/a @down, r+w", method: "PUT", user: "reader", reason: policy.AccessTooLow, grant: 1, asked: "down"},
		{rule: "/a @readers, r+w", method: "PUT", user: "ann", reason: policy.AccessTooLow, grant: 1, asked: "readers"},
		{rule: "/a @readers, @ann, r+w", method: "PUT", user: "ann", reason: policy.UserAccess, grant: 1, asked: "readers ann"},
		// The best verdict wins, and among refusals the grant that got furthest.
		{rule: "/a read, 2fa | @down, read | ~bob, read", user: "ann", reason: policy.GroupOutage, grant: 2, asked: "down"},
		{rule: "/a ~bob, read | read, 2fa", user: "ann", reason: policy.SecondFactorNeeded, grant: 2},
		{rule: "/a read, 2fa | ~ann, read", user: "ann", reason: policy.UserAccess, grant: 2},
		{rule: "/a w | ~bob, read | 10.*, read", user: "ann", reason: policy.UserRefused, grant: 2},
		{rule: "/a w | read, level=secure | read", reason: policy.NoCredentials, grant: 3},
		{realm: "[S=list;G=list]", rule: "/a read, 2fa | ~ann, read | read", user: "ann", reason: policy.NotMember, grant: 1, asked: "G"},
		// Dates include their own day.
		{rule: "/a read, from=2030-01-15, until=2030-01-15", user: "ann", reason: policy.UserAccess, grant: 1},
		{rule: "/a read, until=2030-01-14", user: "ann", reason: policy.OutsideDates, grant: 1},
		{rule: "/a read, from=2030-01-16", user: "ann", reason: policy.OutsideDates, grant: 1},
		// reads= moves a method from the writes to the reads.
		{rule: "/a r+w, reads=query", method: "QUERY", user: "reader", reason: policy.UserAccess, grant: 1},
		{rule: "/a r+w, reads=query", method: "SEARCH", user: "reader", reason: policy.AccessTooLow, grant: 1},
		{rule: "/a w, reads=search", method: "SEARCH", user: "ann", reason: policy.MethodRefused, grant: 1},
		{rule: "/a w | get, reads=post", method: "POST", user: "ann", reason: policy.MethodRefused, grant: 1},
		{rule: "/a post, reads=post", method: "POST", user: "reader", reason: policy.UserAccess, grant: 1},
		{rule: "/a report", method: "REPORT", user: "reader", reason: policy.AccessTooLow, grant: 1},
		{rule: "/a report", method: "SEARCH", user: "ann", reason: policy.MethodRefused, grant: 1},
		{realm: "[NONE;10.*;*]", rule: "/a r+w, reads=post", method: "POST", reason: policy.OpenRealm, grant: 1},
		// {user} is one whole segment.
		{rule: "/h/{USER} owner, read", url: "/h/Zo%C3%AB/", user: "ZOE\u0308", reason: policy.UserAccess, grant: 1},
		{rule: "/h/{user}/* owner, read", url: "/h/a/b/c", user: "a/b", reason: policy.UserRefused, grant: 1},
		{rule: "/h/{user}/* owner, read", url: "/h/", user: "ann", reason: policy.UnmatchedRead},
		{rule: "/h/{user}/* ~ann, read", url: "/h/ann/a", user: "ann", reason: policy.UnmatchedRead},
		{rule: "/h/%7Buser%7D/{user} owner, read", url: "/h/{user}/ann", user: "ann", reason: policy.UserAccess, grant: 1},
	} {
		caller := &askingCaller{fakeCaller: fakeCaller{user: c.user}}
		rules := compile(t, strings.Replace(cmp.Or(c.realm, "[S=list]"), "list", "list+form", 1)+"\n"+c.rule, policy.Options{})
		d := rules.Decide(request(t, probe{Method: c.method, URL: cmp.Or(c.url, "/a"), At: "2030-01-15T23:59"}), caller)
		if d.Reason != c.reason || d.Grant != c.grant || strings.Join(caller.asked, " ") != c.asked || caller.logins > 1 {
			t.Errorf("%+v: got %s by grant %d, after %d logins and the groups %q", c, d.Reason, d.Grant, caller.logins, caller.asked)
		}
	}
}

func TestOwnerComparesAsPathsDo(t *testing.T) {
	rules := compile(t, "[S=list]\n/home/{user}/* owner, read", policy.Options{CaseSensitivePaths: true})
	for url, allowed := range map[string]bool{"/home/Ann/a": true, "/home/ann/a": false} {
		if d := rules.Decide(request(t, probe{URL: url}), &fakeCaller{user: "Ann"}); d.Allowed() != allowed {
			t.Errorf("%s: %s", url, d.Reason)
		}
	}
}

func TestDatesAreThoseOfTheRequestsZone(t *testing.T) {
	rules := compile(t, "[NONE]\n/a read, until=2030-01-15", policy.Options{})
	moment := time.Date(2030, time.January, 16, 2, 0, 0, 0, time.UTC)
	req := request(t, probe{URL: "/a"})
	for when, allowed := range map[time.Time]bool{moment: false, moment.In(time.FixedZone("west", -3*60*60)): true, {}: false} {
		req.Time = when
		if d := rules.Decide(req, nil); d.Allowed() != allowed || d.Public {
			t.Errorf("at %s: %+v", when, d)
		}
	}
}

func TestIdentify(t *testing.T) {
	for _, c := range []struct {
		rule, method, user string
		secondFactor       bool
		options            policy.Options
		identified, asked  bool
	}{
		{rule: "r+w ; read, identify", user: "ann", identified: true, asked: true},
		{rule: "~bob, none ; read, identify", user: "ann", identified: true, asked: true},
		{rule: "r+w ; read", user: "ann"},
		{rule: "r+w ; read, identify", user: "wrong", asked: true},
		{rule: "r+w ; read, identify", user: "locked", asked: true},
		{rule: "r+w ; read, identify", user: "down", asked: true},
		{rule: "r+w ; read, identify", user: "scoped", asked: true},
		{rule: "r+w ; post, identify", method: "POST", user: "reader", asked: true},
		{rule: "r+w, 2fa ; read, identify", user: "ann", asked: true},
		{rule: "r+w, 2fa ; read, identify", user: "ann", secondFactor: true, identified: true, asked: true},
		{rule: "r+w ; read, identify", user: "ann", options: policy.Options{Authorize: policy.Authorize{SSL: true}}},
	} {
		caller := &askingCaller{fakeCaller: fakeCaller{user: c.user}, secondFactor: c.secondFactor}
		d := compile(t, "[S=list+form]\n/a "+c.rule, c.options).Decide(request(t, probe{Method: c.method, URL: "/a"}), caller)
		if d.Reason != policy.WorldPart || d.Verified() != c.identified || (caller.logins > 0) != c.asked || d.Public == strings.Contains(c.rule, "identify") {
			t.Errorf("%+v: got %+v after %d logins", c, d, caller.logins)
		}
	}
}

func TestListenPortIsNotTheHostHeaders(t *testing.T) {
	rules := compile(t, "[NONE]\nif (listen-port:9100) /a read\n/* none", policy.Options{})
	for _, c := range []struct {
		probe
		allowed bool
	}{
		{probe{URL: "http://a.test:9100/a"}, true},
		{probe{URL: "/a", Via: "9100"}, true},
		{probe{URL: "http://a.test:9100/a", Via: "443"}, false},
		{probe{URL: "/a", Headers: []string{"Host: a.test:9100"}}, false},
	} {
		if d := rules.Decide(request(t, c.probe), nil); d.Allowed() != c.allowed {
			t.Errorf("%s: %s", c.probe, d.Reason)
		}
	}
}

func TestExplainNamesEachGrant(t *testing.T) {
	rules := compile(t, "[S=list]\n/h/{user}/* owner,r+w | read, until=2001-01-31 | @ann, read | w", policy.Options{})
	e := rules.Explain(request(t, probe{URL: "/h/bob/a"}), &fakeCaller{user: "ann"})
	want := []string{
		"the world part grants nothing",
		"grant 1 (owner, r+w): the grant's user restrictions do not admit ann to the folder of bob",
		"grant 2 (read, until=2001-01-31) ended on 2001-01-31",
		"grant 3 (@ann, read) permits GET from 192.0.2.1 over http",
		"ann is logged in to the realm S",
		"the grant's user restrictions admit ann as a member of @ann",
		"ann has the access r+w, which includes GET",
	}
	if !slices.Equal(e.Steps, want) || e.Grant != 3 {
		t.Errorf("grant %d:\n%s", e.Grant, strings.Join(e.Steps, "\n"))
	}
}

func TestBelowSeesRulesInPersonalFolders(t *testing.T) {
	rules := compile(t, "[S=list]\n/h/{user}/locked/* owner, read", policy.Options{})
	for folder, want := range map[string]string{"/h/ann": "locked/x", "/h": "x:x/locked/x", "/h/ann/open": ""} {
		path, _ := urlpath.New(folder)
		if got := strings.Join(rules.Below(path), " "); got != want {
			t.Errorf("below %s: %q", folder, got)
		}
	}
}
