package ruleparser_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/diag"
	"github.com/pathward/pathward/ruleparser/internal/memfiles"
)

func parseValid(t *testing.T, text string) *ruleparser.File {
	t.Helper()
	file, found := ruleparser.Parse(memfiles.Files{"f": text}, "f")
	if found.Failed() {
		t.Fatal(found)
	}
	return file
}

// Each of these looks like a new form, and was valid with another meaning in the first release.
func TestLookalikesKeepTheirMeaning(t *testing.T) {
	file := parseValid(t, `[Define]
/a/{user}/* ~ann|~bob, read, param="x | y"
[STAFF=htpasswd+form;$lan]
/b|c ~@x, read ; read, 2fa, level=secure
if (user-agent:$lan) /d read`)
	first := file.Rules[0]
	second := file.Rules[1]
	if _, placeholder := first.Pattern.OwnerPrefix(); placeholder || first.Realm.Name != "Define" || first.GrantCount() != 1 || first.Param != "x | y" || !first.Group.AdmitsUser("ann|~bob") {
		t.Errorf("%+v %+v", first, first.Clause)
	}
	if second.Realm.Groups[0].Source.Name != "$lan" || !second.TwoFactor || second.Level != ruleparser.Secure || !second.Group.AdmitsUser("@x") {
		t.Errorf("%+v %+v", second, second.Clause)
	}
	if !file.Rules[2].Arm.Condition.Matches("$lan") {
		t.Error("$lan is no longer text in a header's test")
	}
}

func TestUsesOfANameDoNotShareWhatTheyAdd(t *testing.T) {
	file := parseValid(t, "[Define] crew ~ann, ~bob, ~cy\n[S=list]\n/a $crew, ~dee, read\n/b $crew, ~eve, read")
	if a := file.Rules[0].Group; !a.AdmitsUser("dee") || a.AdmitsUser("eve") || !a.AdmitsUser("cy") {
		t.Errorf("%+v", a)
	}
}

func TestGroupMentions(t *testing.T) {
	file := parseValid(t, "[Define] crew @b=list\n[S=list]\n/a @\"Domain Admins\", read | $crew, w\n/b !@b=list, read\n[T=list]\n/c !@b=list, read")
	var got []string
	for _, m := range file.GroupMentions {
		got = append(got, fmt.Sprintf("%s %s %d:%d", m.Item(), m.Rule.Realm.Name, m.At.Line, m.At.Column))
	}
	if want := `@"Domain Admins" S 3:4, @b=list S 3:29, @b=list T 6:5`; strings.Join(got, ", ") != want {
		t.Errorf("got %q", got)
	}
}

func TestFormatAlignsGrants(t *testing.T) {
	got, err := ruleparser.Format("f", []byte("[Define] lan 10.*\n/home/{user}/* owner,r+w   |  @\"A  B\",$elsewhere,read\n/a ~ann,read \\\n| $lan,w;read,identify\n"))
	want := "[Define] lan 10.*\n" +
		"/home/{user}/*   owner, r+w | @\"A  B\", $elsewhere, read\n" +
		"/a               ~ann, read \\\n" +
		"                 | $lan, w ; read, identify\n"
	if err != nil || string(got) != want {
		t.Errorf("%v\n%s", err, got)
	}
}

func TestLimitsOfGrantsAndNames(t *testing.T) {
	doubling := "[Define] n0 10.0.0.1\n"
	for n := range 16 {
		doubling += fmt.Sprintf("[Define] n%d $n%d, $n%[2]d\n", n+1, n)
	}
	manyUses := doubling + "[NONE]\n"
	for n := range 40 {
		manyUses += fmt.Sprintf("/a%d $n16, read, until=2030-01-01, param=%[1]d\n", n)
	}
	for text, want := range map[string]string{
		"[NONE]\n/a read" + strings.Repeat(" | read", 100):                             "limit of 100 grants",
		"[S=list]\n/a read, @" + strings.Repeat("g", 1025):                             "limit of 1024 bytes",
		"[[a" + strings.Repeat(", a", 1000) + "]]":                                     "limit of 1000 services",
		doubling + "[Define] more $n16, $n16":                                          "limit of 100000 items",
		manyUses:                                                                       "limit of 2000000 items",
		"[NONE]\n[[" + manyServices(1000) + "]]\n" + strings.Repeat("/a read\n", 2003): "limit of 2000000 rules",
	} {
		_, found := ruleparser.Parse(memfiles.Files{"f": text}, "f")
		if errs := found.Only(diag.Error); len(errs) == 0 || !strings.Contains(errs[0].Message, want) {
			t.Errorf("no error says %q: %.300s", want, errs)
		}
	}
}

func manyServices(n int) string {
	var names []string
	for i := range n {
		names = append(names, fmt.Sprint("h", i))
	}
	return strings.Join(names, ",")
}

func TestDates(t *testing.T) {
	for _, text := range []string{"0001-01-01", "1969-12-31", "1970-01-01", "2028-02-29", "9999-12-31"} {
		date, err := ruleparser.ParseDate(text)
		lastMoment := (date + 1).Start(time.FixedZone("east", 14*60*60)).Add(-time.Second)
		if err != nil || date.String() != text || ruleparser.DateOf(lastMoment) != date || date < 1 || date > ruleparser.LastDate {
			t.Errorf("%s became %s: %v", text, date, err)
		}
	}
	for _, text := range []string{"", "0000-12-31", "2027-02-29", "2027-3-1", "27-03-01", "2027-03-01T09:00"} {
		if date, err := ruleparser.ParseDate(text); err == nil {
			t.Errorf("%q became %s", text, date)
		}
	}
}
