package analysis_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/pathward/pathward/ruleparser/analysis"
)

// The budget is counted in steps, so this does not depend on the machine's speed.
func TestManyUsersWithFoldersFitTheBudget(t *testing.T) {
	t.Parallel()
	var users, rules strings.Builder
	for i := range 15_000 {
		fmt.Fprintf(&users, " u%d", i)
	}
	for i := range 1000 {
		fmt.Fprintf(&rules, "/home/u%d/shared/* ~u%[1]d, r+w | ~u%d, read\n/p%[1]d/{user}/* owner, r+w\n", i, i+1)
	}
	site := load(t, "f", "[S=list]\n"+rules.String()+"/home/{user}/* owner, r+w\n/* none",
		newLists("s:"+users.String(), "all:"+users.String(), "most:"+strings.Replace(users.String(), " u777 ", " u777/2031-01-01 ", 1)))
	found := prove(t, site, "never write /home/{user}/* except owner\nalways write /home/{user}/* by owner\nnever write /* except @all\n"+
		"never write /p1/* except @most")
	if len(found) != 1 || found[0].Counterexample != "allow PUT /p1/u777/a as u777 at 2031-01-02" {
		t.Error(found)
	}
}

func TestWhatCanIncludesWhatGuestsMay(t *testing.T) {
	site := load(t, "f", "[G=guest]\n/a get\n[S=list]\n/* none", newLists("g: guest", "s: bob"))
	answer, _ := analysis.WhatCan(t.Context(), site, "bob")
	if len(answer.Access) != 1 || answer.Access[0].Example.String() != "GET /a as guest" {
		t.Error(answer)
	}
}

func TestAnExampleHasNoNeedlessDate(t *testing.T) {
	site := load(t, "f", "[S=list]\n/a ~ann, get | ~bob, get, until=2031-01-01\n/* none", company())
	answer, _ := analysis.WhatCan(t.Context(), site, "ann")
	if len(answer.Access) != 1 || answer.Access[0].Example.String() != "GET /a as ann" {
		t.Error(answer)
	}
}

func TestAuditOfALargeGroupFitsTheBudget(t *testing.T) {
	t.Parallel()
	var users, rules strings.Builder
	for i := range 60_000 {
		fmt.Fprintf(&users, " u%d", i)
	}
	for i := range 900 {
		fmt.Fprintf(&rules, "/p%d/* ~u%[1]d, get\n", i)
	}
	site := load(t, "f", "[S=list]\n"+rules.String()+"/* @all, get", newLists("s:"+users.String(), "all:"+users.String()))
	m, err := analysis.Audit(t.Context(), site)
	if err != nil || len(m.Doubts) > 0 || m.Rows[899].Cells[2][0].Only != "u899" {
		t.Error(err, m.Doubts, m.Rows[899])
	}
}
