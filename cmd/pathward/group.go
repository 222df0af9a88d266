package main

import (
	"context"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/pathward/pathward/realms/accounts"
	"github.com/pathward/pathward/realms/store"
	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/diag"
	"github.com/pathward/pathward/ruleparser/textfile"
)

type groupCommand struct {
	Add    groupAddCommand    `cmd:"" help:"Add accounts to a group, which exists from its first member on."`
	Remove groupRemoveCommand `cmd:"" help:"Take accounts out of a group."`
	List   groupListCommand   `cmd:"" help:"List the groups and their members."`
}

// groupName is the name of a group on the command line, with or without the "@" that rules write.
type groupName string

func (g *groupName) UnmarshalText(text []byte) error {
	*g = groupName(strings.TrimPrefix(string(text), "@"))
	return accounts.CheckGroupName(string(*g))
}

// memberArgs say which memberships a command works on.
type memberArgs struct {
	Database databaseName `arg:"" help:"Account database, as the rules name it: CLUB for [CLUB] or [CLUB=hta]."`
	Group    groupName    `arg:"" help:"Group: editors for @editors in a rule."`
	User     []string     `arg:"" help:"User names."`
	storeFlags
}

func (a memberArgs) manage(ctx context.Context, use func(accounts.Manager) error) error {
	return databaseArgs{a.Database, a.storeFlags}.manage(ctx, openStore, use)
}

// lastDay is the value of --until. It refuses the empty text, so that an unset variable in a script makes
// no membership without an end.
type lastDay ruleparser.Date

func (d *lastDay) UnmarshalText(text []byte) error {
	date, err := ruleparser.ParseDate(string(text))
	*d = lastDay(date)
	return err
}

type groupAddCommand struct {
	memberArgs
	Until lastDay `placeholder:"DATE" help:"Last day of the membership, such as 2027-03-31. Without it the membership does not end."`
}

func (cmd *groupAddCommand) Run(ctx context.Context, c console) error {
	membership := accounts.Membership{Group: string(cmd.Group), Until: ruleparser.Date(cmd.Until)}
	if err := cmd.manage(ctx, func(m accounts.Manager) error { return m.AddMembers(ctx, membership, cmd.User) }); err != nil {
		return err
	}
	c.printf("%s: added %s to %s\n", cmd.Database, strings.Join(cmd.User, ", "), describeMembership(membership.Group, membership.Until))
	return nil
}

// describeMembership returns the name of a group or member, with the membership's last day if it has one.
func describeMembership(name string, until ruleparser.Date) string {
	name = diag.Printable(name)
	switch {
	case until == 0:
		return name
	case until < ruleparser.DateOf(time.Now()):
		return name + " (ended " + until.String() + ")"
	}
	return name + " (until " + until.String() + ")"
}

type groupRemoveCommand struct{ memberArgs }

func (cmd *groupRemoveCommand) Run(ctx context.Context, c console) error {
	if err := cmd.manage(ctx, func(m accounts.Manager) error { return m.RemoveMembers(ctx, string(cmd.Group), cmd.User) }); err != nil {
		return err
	}
	c.printf("%s: removed %s from %s\n", cmd.Database, strings.Join(cmd.User, ", "), cmd.Group)
	return nil
}

type groupListCommand struct {
	Database databaseName `arg:"" optional:"" help:"Account database. Without one, the groups of all are listed."`
	Group    groupName    `arg:"" optional:"" help:"Only this group."`
	storeFlags
	jsonFlag
}

type listedGroup struct {
	Database string `json:"database"`
	accounts.Group
}

func (cmd *groupListCommand) Run(ctx context.Context, c console) error {
	listed := []listedGroup{}
	err := withStore(ctx, cmd.storeFlags, openStore, func(s *store.Store) error {
		sizes, err := s.Databases(ctx)
		if err != nil {
			return err
		}
		for _, database := range slices.Sorted(maps.Keys(sizes)) {
			if cmd.Database != "" && database != textfile.Key(cmd.Database) {
				continue
			}
			groups, err := accounts.Manager{Store: s, Database: database}.ListGroups(ctx)
			if err != nil {
				return err
			}
			for _, group := range groups {
				if cmd.Group == "" || textfile.Fold(group.Name) == textfile.Fold(string(cmd.Group)) {
					listed = append(listed, listedGroup{accounts.Title(database), group})
				}
			}
		}
		if cmd.Database != "" && sizes[textfile.Key(cmd.Database)] == 0 {
			c.warnf("pathward: %v\n", emptyDatabase(cmd.Database))
		} else if len(listed) == 0 {
			c.warnf("pathward: no group is found; \"pathward group add\" makes one\n")
		}
		return nil
	})
	return printList(c, cmd.JSON, listed, err, "DATABASE\tGROUP\tMEMBERS", func(c console, g listedGroup) {
		members := make([]string, len(g.Members))
		for i, member := range g.Members {
			members[i] = describeMembership(member.User, member.Until)
		}
		c.printf("%s\t%s\t%s\n", g.Database, g.Name, strings.Join(members, ", "))
	})
}
