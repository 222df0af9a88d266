package accounts

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/pathward/pathward/realms/store"
	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/textfile"
)

// AddMembers gives some accounts a membership, all of them or none. For those that have it already, it
// replaces the last day.
func (m Manager) AddMembers(ctx context.Context, membership Membership, users []string) error {
	if err := CheckGroupName(membership.Group); err != nil {
		return err
	}
	return m.changeMemberships(ctx, users, func(_ string, held []Membership) ([]Membership, error) {
		return append(without(held, membership.Group), membership), nil
	})
}

// RemoveMembers takes some accounts out of a group, all of them or none. It is an error if one is no member.
func (m Manager) RemoveMembers(ctx context.Context, group string, users []string) error {
	return m.changeMemberships(ctx, users, func(user string, held []Membership) ([]Membership, error) {
		rest := without(held, group)
		if len(rest) == len(held) {
			return nil, fmt.Errorf(`%s is not in the group %q; "pathward group list %s" shows who is`, user, group, Title(m.Database))
		}
		return rest, nil
	})
}

func without(all []Membership, group string) []Membership {
	return slices.DeleteFunc(slices.Clone(all), func(m Membership) bool { return m.key() == textfile.Fold(group) })
}

// changeMemberships passes the memberships of some accounts through change, in one transaction.
func (m Manager) changeMemberships(ctx context.Context, users []string, change func(user string, held []Membership) ([]Membership, error)) error {
	if source, ok := store.RecordsOf(m.Database); ok {
		return noGroupsInRecords(source)
	}
	return m.Store.Change(ctx, m.Database, func(tx *store.Tx) error {
		spelling := groupSpelling{tx: tx}
		done := map[textfile.Key]bool{}
		for _, user := range users {
			if done[textfile.Fold(user)] {
				continue
			}
			done[textfile.Fold(user)] = true
			a, err := m.existing(ctx, tx, user)
			if err != nil {
				return err
			}
			held, err := MembershipsOf(&a)
			if err != nil {
				return err
			}
			held, err = change(a.Name, held)
			if err != nil {
				return err
			}
			a.Groups = FormatMemberships(held)
			if err := spelling.apply(ctx, &a); err != nil {
				return fmt.Errorf("%s: %w", a.Name, err)
			}
			if err := tx.Put(ctx, a); err != nil {
				return err
			}
		}
		return nil
	})
}

func noGroupsInRecords(source ruleparser.SourceID) error {
	return fmt.Errorf("pathward only keeps records about the users of %s; their groups are in that source, or in the file htgroup", source)
}

// groupSpelling gives each group of a database the spelling that it had first, since applications may
// tell letter case apart. It serves one transaction.
type groupSpelling struct {
	tx    *store.Tx
	names map[textfile.Key]string // nil until it is needed
}

// apply checks an account's memberships, and brings them into their stored form.
func (s *groupSpelling) apply(ctx context.Context, a *store.Account) error {
	if a.Groups == "" {
		return nil
	}
	if s.names == nil {
		stored, err := s.tx.Memberships(ctx)
		if err != nil {
			return err
		}
		s.names = map[textfile.Key]string{}
		for _, list := range stored {
			_, _ = s.respell(list) // a damaged list must not keep its account from being repaired
		}
	}
	var err error
	a.Groups, err = s.respell(a.Groups)
	return err
}

// respell returns a list in the known spellings, and learns those of its other groups.
func (s *groupSpelling) respell(list store.Memberships) (store.Memberships, error) {
	all, err := ParseMemberships(list)
	if err != nil {
		return "", err
	}
	for i, m := range all {
		all[i].Group = cmp.Or(s.names[m.key()], m.Group)
		s.names[m.key()] = all[i].Group
	}
	return FormatMemberships(all), nil
}

// Group is a group of an account database, with its members.
type Group struct {
	Name    string        `json:"group"`
	Members []GroupMember `json:"members"`
}

// GroupMember is an account in a Group.
type GroupMember struct {
	User string `json:"user"`
	// Until is the last day of the membership, or 0 if it does not end.
	Until ruleparser.Date `json:"until,omitzero"`
}

// ListGroups returns the groups and their members, ended memberships too, in the order of their folded names.
func (m Manager) ListGroups(ctx context.Context) (groups []Group, err error) {
	all, err := m.List(ctx)
	if err != nil {
		return nil, err
	}
	byKey := map[textfile.Key]Group{}
	for _, a := range all {
		held, err := MembershipsOf(&a)
		if err != nil {
			return nil, err
		}
		for _, membership := range held {
			key := membership.key()
			byKey[key] = Group{membership.Group, append(byKey[key].Members, GroupMember{a.Name, membership.Until})}
		}
	}
	for _, key := range slices.Sorted(maps.Keys(byKey)) {
		groups = append(groups, byKey[key])
	}
	return groups, nil
}
