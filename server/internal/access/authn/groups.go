package authn

import (
	"context"
	"fmt"
	"slices"
	"strconv"

	"github.com/pathward/pathward/authcache"
	"github.com/pathward/pathward/realms"
	"github.com/pathward/pathward/realms/catalog"
	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/policy"
	"github.com/pathward/pathward/ruleparser/textfile"
)

// Access implements policy.Caller.
func (c *Caller) Access(rule *ruleparser.Rule, group *ruleparser.Source, _ policy.Login) (ruleparser.Methods, error) {
	realm := c.snapshot.Source(rule.Realm.ID)
	member := c.member(rule, group.ID)
	id := group.ID
	if id.Type == ruleparser.OwnGroup {
		if authority := realm.GroupAuthority(&member.Identity); authority != nil {
			return c.ownGroupAccess(rule, authority, &member)
		}
		id.Type = ruleparser.Htgroup
	}
	source := c.snapshot.Source(id)
	switch {
	case source == nil:
		return 0, fmt.Errorf("%s is not open, since no rule names it", id)
	case source.Fault != nil && !source.Absent():
		return 0, source.Fault
	case source.RemoteGroups:
		return c.remoteAccess(rule, id, member)
	case id.Type == ruleparser.Htgroup && source.LacksGroup(id.Name):
		return 0, lostGroup(rule, group, realm, source)
	case source.Fault != nil:
		return 0, source.Fault
	}
	grant, err := source.GroupAccess(c.ctx, realm, member)
	return grant.Access, err
}

// member returns the query whether the user of a rule is in a group. Under [AuthProxy] only groups of
// system accounts are asked about the mapped account, and all others about who has logged in.
func (c *Caller) member(rule *ruleparser.Rule, group ruleparser.SourceID) realms.Member {
	m := realms.Member{Group: group.Name, Identity: c.Result(rule).Identity, Occasion: requestInfo(rule, &c.req)}
	if group.Type.System() || group.Type == ruleparser.OwnGroup && rule.Realm.ID.Type.System() {
		m.Identity, _ = c.Identity(rule) // Login has succeeded
	}
	m.User = textfile.Fold(m.Identity.Name)
	if !c.req.Time.IsZero() {
		m.Day = ruleparser.DateOf(c.req.Time)
	}
	return m
}

// lostGroup returns the error for a group that the group file lacks, or nil if the group counts as
// empty. An exclusion must not lapse because the file was emptied or removed while the server ran.
// A chain needs no line for a group of its other authorities, and no file unless it excludes a group.
func lostGroup(rule *ruleparser.Rule, group *ruleparser.Source, realm, file *catalog.Source) error {
	hasOwnGroups := func(authority *catalog.Source) bool { return authority.OwnGroups != nil }
	optional := group.ID.Type == ruleparser.OwnGroup && realm != nil && realm.IsChain() && slices.ContainsFunc(realm.Authorities(), hasOwnGroups)
	excluded := rule.AnyGrant(func(grant ruleparser.Grant) bool {
		return slices.ContainsFunc(grant.NotGroups, func(other *ruleparser.Source) bool { return other.ID == group.ID })
	})
	switch {
	case file.Fault != nil && (excluded || !optional):
		return file.Fault
	case excluded && !optional:
		return fmt.Errorf("%s no longer has the group %s", file.Paths[0], group.Name)
	}
	return nil
}

// ownGroupAccess returns what one of an authority's own groups grants its user.
func (c *Caller) ownGroupAccess(rule *ruleparser.Rule, authority *catalog.Source, m *realms.Member) (ruleparser.Methods, error) {
	if !authority.RemoteGroups {
		grant, err := authority.OwnGroupAccess(c.ctx, *m)
		return grant.Access, err
	}
	member := *m // only this copy escapes to the heap
	q := groupQuery(rule, authority.ID, authority, member.User)
	q.Scope = "@" + strconv.Quote(string(member.Group)) + q.Scope
	granted, err := c.lookUpFor(rule, q, func(ctx context.Context) (realms.Identity, error) {
		grant, err := authority.OwnGroupAccess(ctx, member)
		return realms.Identity{Access: grant.Access, Once: grant.Once}, err
	})
	return granted.Access, err
}

// remoteAccess returns what a group with a type grants, where that takes a server or a program.
func (c *Caller) remoteAccess(rule *ruleparser.Rule, group ruleparser.SourceID, member realms.Member) (ruleparser.Methods, error) {
	source := c.snapshot.Source(group)
	realm := c.snapshot.Source(rule.Realm.ID)
	granted, err := c.lookUpFor(rule, groupQuery(rule, group, source, member.User), func(ctx context.Context) (realms.Identity, error) {
		grant, err := source.GroupAccess(ctx, realm, member)
		return realms.Identity{Access: grant.Access, Once: grant.Once}, err
	})
	return granted.Access, err
}

// groupQuery returns the key under which a remote source's answer about a user's groups is cached.
func groupQuery(rule *ruleparser.Rule, id ruleparser.SourceID, source *catalog.Source, user textfile.Key) authcache.Query {
	q := authcache.Query{Source: id, User: user, Scope: source.Scope + " " + rule.Realm.ID.String()}
	if source.Agent != nil {
		q.Scope += " " + rule.Param
	}
	return q
}
