package accounts

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/pathward/pathward/realms/store"
	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/textfile"
)

// These limits keep an account's memberships within the 32,767 characters of a spreadsheet's cell.
const (
	maxGroupName   = 128 // bytes
	maxMemberships = 200
)

const (
	// groupSeparators may stand between the memberships of a list. A spreadsheet's cell may have lines.
	groupSeparators = ",;|\n"
	untilMark       = " until="
)

// datedMembership matches a membership with its last day. It also takes "until 2027-03-31", which
// would otherwise be the name of another group, and one that never ends.
var datedMembership = regexp.MustCompile(`(?i)^(.*?) +\(?until(?: *= *| +)(\d.*?|)\)?$`)

// Membership is an account's membership in one of its database's groups.
type Membership struct {
	Group string `json:"group"`
	// Until is the last day on which it holds, or 0 if it does not end.
	Until ruleparser.Date `json:"until,omitzero"`
}

// HoldsOn reports whether the membership has not ended before a day.
func (m Membership) HoldsOn(day ruleparser.Date) bool { return m.Until == 0 || day <= m.Until }

// String returns "editors" or "editors until=2027-03-31".
func (m Membership) String() string {
	if m.Until == 0 {
		return m.Group
	}
	return m.Group + untilMark + m.Until.String()
}

func (m Membership) key() textfile.Key { return textfile.Fold(m.Group) }

// CheckGroupName reports why a group cannot have a name. Every group can be written in a rule, and
// in a list of memberships.
func CheckGroupName(name string) error {
	switch {
	case name == "":
		return errors.New("the group name is empty")
	case name[0] == '@':
		return errors.New(`the group name starts with "@", which only rules write`)
	case strings.ContainsAny(name, `,;|="`):
		return errors.New(`a group name cannot hold , ; | = or a double quote`)
	case datedMembership.MatchString(name):
		return errors.New(`the group name ends like a date of "until="`)
	case strings.ContainsFunc(name, func(r rune) bool { return !unicode.IsPrint(r) }):
		return errors.New("the group name holds an invisible character; type it anew")
	}
	return checkText("group name", name, maxGroupName)
}

// ParseMemberships reads a list such as "editors, auditors until=2027-03-31".
func ParseMemberships(text store.Memberships) (all []Membership, err error) {
	for item := range strings.FieldsFuncSeq(string(text), func(r rune) bool { return strings.ContainsRune(groupSeparators, r) }) {
		if trim(item) == "" {
			continue
		}
		m := Membership{Group: trim(item)}
		if parts := datedMembership.FindStringSubmatch(m.Group); parts != nil {
			m.Group = parts[1]
			m.Until, err = ruleparser.ParseDate(parts[2])
		}
		if err != nil {
			return nil, errors.New(`a membership that ends must be written as "editors until=2027-03-31"`)
		}
		all = append(all, m)
	}
	return all, checkMemberships(all)
}

// checkMemberships reports why an account cannot have some memberships.
func checkMemberships(all []Membership) error {
	if len(all) > maxMemberships {
		return fmt.Errorf("an account can be in at most %d groups", maxMemberships)
	}
	seen := map[textfile.Key]bool{}
	for _, m := range all {
		if err := CheckGroupName(m.Group); err != nil {
			return err
		}
		if seen[m.key()] {
			return errors.New("a group is named twice; letter case makes no difference")
		}
		seen[m.key()] = true
	}
	return nil
}

// FormatMemberships returns the stored form of some memberships, which is sorted by group.
func FormatMemberships(all []Membership) store.Memberships {
	items := make([]string, len(all))
	for i, m := range slices.SortedFunc(slices.Values(all), func(a, b Membership) int { return strings.Compare(string(a.key()), string(b.key())) }) {
		items[i] = m.String()
	}
	return store.Memberships(strings.Join(items, ", "))
}

// MembershipsOf returns the memberships of an account, ended ones too.
func MembershipsOf(a *store.Account) ([]Membership, error) {
	all, err := ParseMemberships(a.Groups)
	if err != nil {
		return nil, fmt.Errorf("the stored groups of the account %q are damaged: %w", a.Name, err)
	}
	return all, nil
}
