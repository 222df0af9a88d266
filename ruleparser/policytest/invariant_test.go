package policytest_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/diag"
	"github.com/pathward/pathward/ruleparser/internal/memfiles"
	"github.com/pathward/pathward/ruleparser/policytest"
)

func parseWithNames(text string) (*policytest.File, diag.List) {
	rules, _ := ruleparser.Parse(memfiles.Files{"f": "[Define] lan 10.*, ::1\n[Define] crew ~ann, @g\n[NONE]\n/* read"}, "f")
	return policytest.Parser{Definitions: rules.Definitions}.Parse(memfiles.Files{"t": text}, "t")
}

func TestAnInvariantWithEveryClause(t *testing.T) {
	file, found := parseWithNames(`NEVER PUT "https://*.a.test:8443/team room/{user}/*" by @"Domain, Admins" , $crew except owner,anonymous, ~"bob lee" from $lan outside 10.9.0.0/16 over https without 2fa at 2027-04-01T09:30 # why`)
	if len(found) > 0 {
		t.Fatal(found)
	}
	inv := file.Invariants[0]
	s := inv.Scope
	got := fmt.Sprintln(inv.Always, inv.Access, inv.Scheme, inv.Service, inv.Pattern.Text(), s.Groups[0].Item(), s.Groups[1].Item(), s.Users[0].Text(),
		s.NotOwner, inv.ExceptAnonymous, s.NotUsers[0].Text(), len(s.Hosts), s.NotHosts[0].Text, inv.WithoutSecondFactor, s.From, s.Until, inv.Minute)
	if want := `false PUT https [[*.a.test:8443]] /team room/{user}/* @"Domain, Admins" @g ann true true bob lee 2 10.9.0.0/16 true 2027-04-01 2027-04-01 570` + "\n"; got != want {
		t.Errorf("got %s", got)
	}
}

func TestFindingsInInvariantsAndExpectations(t *testing.T) {
	for line, want := range map[string]string{
		"never /a":                             "1:1 error: an access and a pattern must follow never",
		"nevr any /a":                          `did you mean "never"?`,
		"never get /a":                         `1:7 error: unknown access "get"`,
		"never r+w /a":                         `1:7 error: unknown access "r+w"`,
		"never any payroll/*":                  "1:11 error: a path pattern starts with",
		"never any https://a.test":             "write https://a.test/* for the whole host",
		"never any ftp://a.test/*":             "the scheme must be http or https",
		"never any /a as bob":                  `1:14 error: unknown clause "as" | an invariant names its users with "by ~name"`,
		"never any /a by":                      `a value must follow "by"`,
		"never any /a by ~ann ~bob":            "joined by commas",
		"never any /a by ~ann,bob":             `1:22 error: "bob" names nobody`,
		"never any /a by anonymus":             `did you mean "anonymous"?`,
		"never any /a by ~ann by ~bob":         `"by" is given twice`,
		"never any /a by $lan":                 "$lan holds hosts, and not users",
		"never any /a by $crow":                `did you mean "$crew"?`,
		"never any /a from $crew":              "$crew is no address or network",
		"never any /a from *.example.com":      "an invariant cannot rest on a DNS name",
		"never any /a outside 10.0.0.0/40":     "is not a valid host",
		"never any /a except owner":            "owner needs {user} in the pattern",
		"never any /*/{user} except owner":     "no wildcard may stand before {user}",
		"never any /home/$USER/*":              "warning: $USER does not stand for the user's name here",
		"never any http://a.test/* over https": "the line already has the scheme http",
		"never any /a without password":        `unknown factor "password"`,
		"never any /a at 2027-02-30":           "is not a time of day or a date",
		"allow GET /a via 0":                   `"0" is not a port`,
		"deny GET /pay/* as bob from 10.1.2.3": "1:10 warning: \"*\" is an ordinary character here, so this line tests one path only | to test all the paths that match, write: never GET /pay/* by ~bob from 10.1.2.3",
		"allow PUT https://a.test/*":           "write: always PUT https://a.test/* by anonymous",
		"deny GET /pay/%2A?q=*":                "",
	} {
		_, found := parseWithNames(line)
		var got string
		for _, d := range found {
			got += fmt.Sprintf("%d:%d %s: %s | %s\n", d.Line, d.Column, d.Severity, d.Message, d.Hint)
		}
		if !strings.Contains(got, want) || len(found) != min(len(want), 1) {
			t.Errorf("%s:\n got %s\nwant %s", line, got, want)
		}
	}
}

func TestAtGivesADateATimeOrBoth(t *testing.T) {
	file, found := parseWithNames("at 2027-04-01\nallow GET /a\nallow GET /a at 09:00\nallow GET /a at 2028-01-01\nat 2027-05-01T23:00\nallow GET /a\nat 08:00\nallow GET /a")
	var got []string
	for _, e := range file.Expectations {
		got = append(got, e.Request.Time.Format("2006-01-02T15:04"))
	}
	want := "2027-04-01T12:00 2027-04-01T09:00 2028-01-01T12:00 2027-05-01T23:00 " + time.Now().Format(time.DateOnly) + "T08:00"
	if strings.Join(got, " ") != want || len(found) > 0 {
		t.Error(got, found)
	}
}

func TestRunDoesNotPassOverInvariants(t *testing.T) {
	file, _ := parseWithNames("never any /*")
	if failures := file.Run(nil, nil, diag.Warning); !failures.Failed() {
		t.Error("an invariant passed unproved")
	}
}

func TestAnExpectationHasNoQuotedNames(t *testing.T) {
	file, found := policytest.Parse(memfiles.Files{"t": `allow GET /a,@"b as "x y"`}, "t")
	if found != nil || file.Expectations[0].Probe.As != "x y" {
		t.Error(file, found)
	}
}
