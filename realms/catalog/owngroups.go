package catalog

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/pathward/pathward/realms"
	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/diag"
	"github.com/pathward/pathward/ruleparser/textfile"
)

// GroupFileID is the ID under which the file htgroup is opened. It has the @NAME groups of every
// authority that has no OwnGroups.
var GroupFileID = Unit(ruleparser.SourceID{Type: ruleparser.Htgroup})

// GroupAuthority returns the authority whose OwnGroups @NAME means for a user of the realm s. It
// returns nil if @NAME means a line of the group file. s may be nil.
func (s *Source) GroupAuthority(who *realms.Identity) *Source {
	if s == nil {
		return nil
	}
	if authority, _ := s.OwningAuthority(who); authority != nil && authority.OwnGroups != nil {
		return authority
	}
	return nil
}

// GroupAuthorities returns the authorities of the realm s that have OwnGroups, and whether it also
// has users whose groups are in the group file. s may be nil.
func (s *Source) GroupAuthorities() (own []*Source, usesFile bool) {
	if s == nil {
		return nil, true
	}
	for _, authority := range s.Authorities() {
		if authority.OwnGroups == nil {
			usesFile = true
		} else {
			own = append(own, authority)
		}
	}
	return own, usesFile
}

// OwnGroupAccess returns what one of the OwnGroups of a GroupAuthority grants its user.
func (s *Source) OwnGroupAccess(ctx context.Context, m realms.Member) (realms.Grant, error) {
	return s.OwnGroups.Access(ctx, inOwnAuthority(m))
}

// OwnGroupsOf returns the groups that a user has in their GroupAuthority, if it can list them.
func (s *Source) OwnGroupsOf(ctx context.Context, m realms.Member) ([]string, error) {
	if lister, ok := s.OwnGroups.(realms.GroupLister); ok {
		return lister.GroupsOf(ctx, inOwnAuthority(m))
	}
	return nil, nil
}

// inOwnAuthority gives the user of a chain the name that their own authority knows.
func inOwnAuthority(m realms.Member) realms.Member {
	if name := m.Identity.Origin.Name; name != "" {
		m.User = textfile.Fold(name)
	}
	return m
}

// Absent reports whether the source is a file that does not exist.
func (s *Source) Absent() bool { return s.absent }

// LacksGroup reports whether the source is known not to be, or not to have, a group that is named
// with its type.
func (s *Source) LacksGroup(group textfile.Key) bool {
	if index, ok := s.Groups.(realms.GroupIndex); ok {
		return !index.Has(group)
	}
	entries, err := s.Status()
	return s.Fault != nil || s.Groups == nil || s.emptyHint != "" && entries == 0 && err == nil
}

// NamedGroup returns the authority and the group that a source such as CORP.STAFF=ldap stands for.
// group is "" for any other source.
func (s *Source) NamedGroup() (authority ruleparser.SourceID, group textfile.Key) {
	return s.groupOf, s.groupName
}

// CheckOwnGroup returns what is wrong with an @NAME item under the realm s, which may be nil. file is
// the group file, and may be nil if the realm does not use it.
func (s *Source) CheckOwnGroup(item *ruleparser.Source, file *Source) diag.List {
	own, usesFile := s.GroupAuthorities()
	switch {
	case s != nil && s.Fault != nil: // the realm line has the error
		return nil
	case own == nil || usesFile && file.Fault != nil && !file.absent:
		return file.Check(item, AsGroup)
	case usesFile && file.absent:
		return diag.List{item.At.Say(diag.Warning,
			fmt.Sprintf("%s, so some users of %s are in no group, and each exclusion of a group gives them 503", file.Fault.Message, s.ID.Upper()),
			"create it; it may be empty")}
	}
	var known []textfile.Key
	if usesFile {
		known = file.Groups.(realms.GroupIndex).Groups()
	}
	for _, authority := range own {
		index, ok := authority.OwnGroups.(realms.GroupIndex)
		if !ok || authority.outage() != nil || index.Has(item.ID.Name) {
			return nil
		}
		known = append(known, index.Groups()...)
	}
	if slices.Contains(known, item.ID.Name) {
		return nil
	}
	name := item.Name
	if !ruleparser.IsSourceName(name) {
		name = fmt.Sprintf("%q", name)
	}
	return diag.List{item.At.Say(diag.Warning, fmt.Sprintf("%s has no group %s, so it is empty", s.ID.Upper(), name),
		cmp.Or(suggest(item.Name, known), fmt.Sprintf("add a member with: pathward group add %s %s USER", own[0].ID.Upper(), name)))}
}
