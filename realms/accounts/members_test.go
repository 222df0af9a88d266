package accounts

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/pathward/pathward/realms"
	"github.com/pathward/pathward/realms/store"
	"github.com/pathward/pathward/realms/store/storetest"
	"github.com/pathward/pathward/ruleparser"
)

func expectGroups(t *testing.T, m Manager, want string) {
	t.Helper()
	var got []string
	for _, a := range list(t, m) {
		got = append(got, fmt.Sprintf("%s(%s)", a.Name, a.Groups))
	}
	if strings.Join(got, " ") != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func day(t *testing.T, text string) ruleparser.Date {
	t.Helper()
	date, err := ruleparser.ParseDate(text)
	must(t, err)
	return date
}

func TestReadsMemberships(t *testing.T) {
	for text, want := range map[store.Memberships]string{
		"":                               "",
		"b;A | c,\n d ,":                 "A, b, c, d",
		"Domain Admins until=2027-03-31": "Domain Admins until=2027-03-31",
		"a Until 2027-03-31":             "a until=2027-03-31",
		"a (until 2027-03-31)":           "a until=2027-03-31",
		"open until late":                "open until late",
		"a until 31.3.2027":              "must be written as",
		"a until=":                       "must be written as",
		"a=2027-03-31":                   "cannot hold",
		"a, A":                           "named twice",
		"@a":                             "only rules write",
		"a\u202Eb":                       "invisible",
		store.Memberships(strings.Repeat("x", maxGroupName+1)): "longer than 128",
	} {
		all, err := ParseMemberships(text)
		if got := FormatMemberships(all); err == nil && string(got) != want || err != nil && (want == "" || !strings.Contains(err.Error(), want)) {
			t.Errorf("%q: got %q and %v, want %q", text, got, err, want)
		}
	}
}

func FuzzMemberships(f *testing.F) {
	f.Add("b; a until=2027-03-31, c until until 2027-01-01")
	f.Fuzz(func(t *testing.T, text string) {
		all, err := ParseMemberships(store.Memberships(text))
		if err != nil {
			return
		}
		again, err := ParseMemberships(FormatMemberships(all))
		if err != nil || len(again) != len(all) || slices.ContainsFunc(all, func(m Membership) bool { return !slices.Contains(again, m) }) {
			t.Errorf("%v comes back as %v, %v", all, again, err)
		}
	})
}

func TestMembershipsChangeAllOrNone(t *testing.T) {
	ctx := t.Context()
	m := club(t, t.TempDir())
	mustImport(t, m, "user\nann\nbob")
	must(t, m.AddMembers(ctx, Membership{Group: "Editors", Until: day(t, "2027-03-31")}, []string{"ann", "BOB", "bob"}))
	must(t, m.AddMembers(ctx, Membership{Group: "EDITORS"}, []string{"bob"}))
	must(t, m.Add(ctx, "cy", nil, Fields{Groups: new(store.Memberships("editors, admins"))}))
	const want = "ann(Editors until=2027-03-31) bob(Editors) cy(admins, Editors)"
	expectGroups(t, m, want)

	var many []string
	for i := range maxMemberships {
		many = append(many, fmt.Sprint("g", i))
	}
	must(t, m.Add(ctx, "dee", nil, Fields{Groups: new(store.Memberships(strings.Join(many, ",")))}))
	for message, err := range map[string]error{
		`has no account "eve"`:    m.AddMembers(ctx, Membership{Group: "admins"}, []string{"ann", "eve"}),
		"at most 200 groups":      m.AddMembers(ctx, Membership{Group: "admins"}, []string{"ann", "dee"}),
		"cannot hold":             m.AddMembers(ctx, Membership{Group: "a,admins"}, []string{"ann"}),
		"ann is not in the group": m.RemoveMembers(ctx, "admins", []string{"cy", "ann"}),
		"only keeps records":      Manager{m.Store, "staff=htpasswd", m.Now}.AddMembers(ctx, Membership{Group: "a"}, []string{"ann"}),
	} {
		if err == nil || !strings.Contains(err.Error(), message) {
			t.Errorf("got %v, want %q", err, message)
		}
	}
	must(t, m.Remove(ctx, "dee"))
	expectGroups(t, m, want)
	must(t, m.RemoveMembers(ctx, "editors", []string{"cy", "ann"}))
	expectGroups(t, m, "ann() bob(Editors) cy(admins)")
}

func TestAMembershipFollowsItsAccountAndNotItsName(t *testing.T) {
	ctx := t.Context()
	m := club(t, t.TempDir())
	sync := func(people ...Person) {
		_, err := m.Sync(ctx, people, SyncOptions{})
		must(t, err)
	}
	sync(Person{User: "ann", ID: "1"}, Person{User: "bob", ID: "2"}, Person{User: "cy", ID: "3"})
	must(t, m.AddMembers(ctx, Membership{Group: "admins"}, []string{"ann", "bob", "cy"}))
	must(t, m.SetPassword(ctx, "ann", "new", false))
	sync(Person{User: "anna", ID: "1"}, Person{User: "bob", ID: "9"})
	must(t, m.Remove(ctx, "cy"))
	mustImport(t, m, "user\nann\ncy")
	expectGroups(t, m, "ann() anna(admins) bob() cy()")
}

func TestGroupsSurviveExportAndBackup(t *testing.T) {
	m := club(t, t.TempDir())
	mustImport(t, m, "user;Groups\nann;\"-x; Zoë's team until=2027-03-31\"\nbob;zoë's TEAM\ncy;")
	const want = "ann(-x, Zoë's team until=2027-03-31) bob(Zoë's team) cy()"
	expectGroups(t, m, want)
	var exported bytes.Buffer
	must(t, WriteCSV(&exported, list(t, m)))
	if outcome := mustImport(t, m, exported.String()); outcome != (Outcome{Unchanged: 3}) || !strings.Contains(exported.String(), `"'-x`) {
		t.Error(outcome, exported.String())
	}
	backup, err := store.NewBackup(t.Context())
	must(t, err)
	defer func() { must(t, backup.Close()) }()
	_, err = store.Copy(t.Context(), m.Store, backup.Store, false)
	must(t, err)

	mustImport(t, m, "user,name\nann,Ann")
	mustImport(t, m, "user,groups\nbob,")
	expectGroups(t, m, "ann(-x, Zoë's team until=2027-03-31) bob() cy()")
	_, err = store.Copy(t.Context(), backup.Store, m.Store, true)
	must(t, err)
	expectGroups(t, m, want)

	other := club(t, t.TempDir())
	mustImport(t, other, exported.String())
	expectGroups(t, other, want)
}

func TestAMembershipHoldsThroughItsLastDay(t *testing.T) {
	dir := t.TempDir()
	m := club(t, dir)
	mustImport(t, m, "user,groups\nann,audit until=2027-03-31")
	databases := NewDatabases(storetest.Location(t, dir))
	groups := databases.Open("club").Groups()
	databases.Sync(t.Context())
	last := day(t, "2027-03-31")
	for on, want := range map[ruleparser.Date]string{last: "true [audit] false", last + 1: "false [] false", 0: "false [] true"} {
		member := realms.Member{Group: "audit", User: "ann", Day: on}
		grant, err := groups.Access(t.Context(), member)
		names, _ := groups.GroupsOf(t.Context(), member)
		if got := fmt.Sprint(grant.Access != 0, names, err != nil); got != want {
			t.Errorf("on %q: got %s, want %s", on, got, want)
		}
	}

	must(t, m.Amend(t.Context(), []string{"ann"}, func(a *store.Account, _ bool) error {
		a.Groups = "audit until=soon"
		return nil
	}))
	databases = NewDatabases(storetest.Location(t, dir)) // the old ones may keep their copy for store_grace
	groups = databases.Open("club").Groups()
	databases.Sync(t.Context())
	if _, err := groups.Access(t.Context(), realms.Member{Group: "audit", User: "ann", Day: last}); err == nil {
		t.Error("a damaged list counts as no membership")
	}
}
