package analysis

import (
	"context"
	"fmt"
	"slices"
	"strings"
)

// Matrix is the access of each group under each rule.
type Matrix struct {
	Columns []Column `json:"columns"`
	Rows    []Row    `json:"rows"`
	Doubts  []Doubt  `json:"doubts"`
}

// Column is one column of a Matrix: a group, all users of a realm, or, with neither set, clients that
// do not log in.
type Column struct {
	Realm string `json:"realm,omitempty"`
	Group string `json:"group,omitempty"`
}

// Row is one row of a Matrix: a rule or, if Rule is "", the requests that no rule matches.
type Row struct {
	Rule    string `json:"rule,omitempty"`
	Service string `json:"service,omitempty"`
	Paths   string `json:"paths"`
	// Unused is set if the rule is never the first match.
	Unused bool `json:"unused,omitempty"`
	// Undecided is set if the cells may be incomplete.
	Undecided bool `json:"undecided,omitempty"`
	// Cells has the access of each column. It includes what needs no login.
	Cells [][]Share `json:"cells"`
}

// Remark returns the text to show in a cell beside its shares, or "".
func (r Row) Remark(cell []Share) string {
	switch {
	case r.Undecided:
		return "cannot tell"
	case r.Unused:
		return "never first"
	case len(cell) == 0:
		return "none"
	}
	return ""
}

// Share is one entry of a cell: access that the column's users, or some of them, have.
type Share struct {
	Access
	// Only names who has it, unless the whole column has.
	Only string `json:"only,omitempty"`
}

// MaxCells is the most rows times columns of a Matrix.
const MaxCells = 1_000_000

type column struct {
	realm        realmID
	users, group *UserList
}

// Audit returns the matrix of a site.
func Audit(ctx context.Context, site *Site) (*Matrix, error) {
	ag := newSiteAggregator(newRequestSpace(ctx, defaultRequest(), site), site)
	entries := ag.ruleSets[0].entries
	m := &Matrix{Columns: []Column{{}}}
	columns := columnsOf(entries)
	if (len(columns)+1)*len(entries) > MaxCells {
		return nil, fmt.Errorf("%d rules by %d groups make more than %d cells; ask with who-can or what-can", len(entries)-1, len(columns), MaxCells)
	}
	for _, c := range columns {
		m.Columns = append(m.Columns, Column{Realm: c.users.Name})
		if c.group != nil {
			m.Columns[len(m.Columns)-1].Group = c.group.Name
		}
	}
	used := map[*entry]bool{}
	ag.alwaysTryUsers = true
	ag.forEachRegion([2][]*entry{entries}, func(r region) {
		used[r.entries[0]] = true
		ag.addAllowed(r)
	})
	a := auditor{ag, map[groupInSet]map[traits][]*userClass{}}
	for _, e := range entries {
		row := Row{Rule: e.where(), Paths: e.paths(), Unused: !used[e], Cells: a.cells(e, columns)}
		if e.Rule != nil && e.ServiceLine() != "[[*]]" {
			row.Service = e.serviceName()
		}
		m.Rows = append(m.Rows, row)
	}
	m.Doubts = ag.finalDoubts()
	doubted := map[string]bool{}
	for _, d := range m.Doubts {
		doubted[d.Rule] = true
	}
	for i := range m.Rows {
		if row := &m.Rows[i]; doubted[row.Rule] || ag.exhausted() {
			row.Unused = false
			row.Undecided = true
		}
	}
	if last := len(m.Rows) - 1; m.Rows[last].Unused {
		m.Rows = m.Rows[:last]
	}
	return m, nil
}

// columnsOf returns each realm, followed by its groups.
func columnsOf(entries []*entry) (columns []column) {
	var realms []column
	groups := map[column][]column{}
	seen := map[column]bool{}
	for _, e := range entries {
		if e.sources == nil {
			continue
		}
		realm := column{realm: e.sources.realmID, users: e.sources.realm}
		if !seen[realm] {
			seen[realm] = true
			realms = append(realms, realm)
		}
		for _, group := range e.sources.groups {
			if c := (column{realm.realm, realm.users, group.UserList}); !seen[c] {
				seen[c] = true
				groups[realm] = append(groups[realm], c)
			}
		}
	}
	for _, realm := range realms {
		columns = append(append(columns, realm), groups[realm]...)
	}
	return columns
}

// auditor builds the cells of a Matrix.
type auditor struct {
	*aggregator
	members map[groupInSet]map[traits][]*userClass
}

type groupInSet struct {
	*userSet
	group *UserList
}

// cells returns a rule's row, starting with the cell of clients that do not log in.
func (a auditor) cells(e *entry, columns []column) [][]Share {
	cells := make([][]Share, len(columns)+1)
	p := a.pairs[[2]*entry{e, e}]
	if p == nil {
		return cells
	}
	for _, s := range a.statements(p) {
		share := Share{Access: a.access(p, s, e.paths())}
		if s.class == nil {
			cells[0] = append(cells[0], share)
			continue
		}
		for i, c := range columns {
			if e.sources.realm != c.users {
				continue
			}
			if only, some := a.membersIn(p, s, c.group); some {
				cells[i+1] = append(cells[i+1], Share{share.Access, only})
			}
		}
	}
	// The shares of a rule's own users include what needs no login. All others have just that.
	for i := range cells {
		if cells[i] == nil {
			cells[i] = cells[0]
		}
	}
	return cells
}

// membersIn reports whether a group has members among the subjects of a statement. A nil group is all users of the
// realm. only names those members, unless they are the whole group.
func (a auditor) membersIn(p *pairResult, s *statement, group *UserList) (only string, some bool) {
	classes := s.classes
	set := classes[0].users
	all := set.classes
	if group != nil && group.Remote != "" {
		all = slices.DeleteFunc(slices.Clone(all), func(class *userClass) bool {
			answer, asked := class.assumed[asGroup+group.Remote]
			return asked && answer == 0
		})
	} else if group != nil {
		members := a.membersOf(set, group)
		all = slices.DeleteFunc(slices.Clone(all), func(class *userClass) bool { return members[class.traits] == nil })
	}
	having := slices.DeleteFunc(slices.Clone(all), func(class *userClass) bool { return !slices.Contains(classes, class) })
	switch {
	case len(having) == 0 || len(having) == len(all):
		return "", len(having) > 0
	case group == nil || set.remote != nil:
		text := a.who(p.entries, &statement{subject: s.subject, classes: having}).Text
		if strings.HasPrefix(text, eachUser) {
			return "", true
		}
		return text, true
	}
	var members []*userClass
	for _, class := range having {
		members = append(members, a.membersOf(set, group)[class.traits]...)
	}
	names, count := namesOf(members)
	return listNames(names, count, false), true
}

// membersOf returns the classes of a group's members, by the traits that they have in a set.
func (a auditor) membersOf(set *userSet, group *UserList) map[traits][]*userClass {
	key := groupInSet{set, group}
	if a.members[key] != nil {
		return a.members[key]
	}
	members := map[traits][]*userClass{}
	a.members[key] = members
	// A second test, of the group alone, splits each class into members and others.
	rule := set.tests[0]
	ofGroup := &userTest{realmID: rule.realmID, realm: rule.realm, groups: []testedGroup{{UserList: group}}}
	for _, class := range a.userSet(set.owners, nil, rule, ofGroup).classes {
		if class.size == 0 || a.membership(group, class.key).Access == 0 {
			continue
		}
		t, _ := set.traitsOf(class.name)
		members[t] = append(members[t], class)
	}
	return members
}
