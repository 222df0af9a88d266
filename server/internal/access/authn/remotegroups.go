package authn

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/pathward/pathward/realms"
	"github.com/pathward/pathward/realms/catalog"
	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/policy"
	"github.com/pathward/pathward/ruleparser/textfile"
)

// maxRemoteGroups bounds the header Remote-Groups, in bytes. With the other identity headers it fits
// into the 4 KiB that nginx has by default for the head of a forward-auth reply.
const maxRemoteGroups = 2048

// groupsOf returns the groups that an application is told of: those of the realm line and of the rule
// that the user is in, and under remote_groups = "all" then the user's others. A group that cannot be
// asked is left out.
func (c *Caller) groupsOf(rule *ruleparser.Rule) []string {
	var list groupList
	addIfMember := func(group *ruleparser.Source) {
		if access, err := c.Access(rule, group, policy.Login{}); err == nil && access != 0 {
			list.add(group.Name)
		}
	}
	for _, group := range rule.Realm.Groups {
		if group.Source != nil {
			addIfMember(group.Source)
		}
	}
	for _, group := range rule.GroupItems() {
		addIfMember(group)
	}
	if c.snapshot.ListsAllGroups() {
		if names, err := c.allGroups(rule); err == nil {
			for _, name := range slices.Sorted(slices.Values(names)) {
				list.add(name)
			}
		}
	}
	return list.names
}

// allGroups returns each NAME for which the user of a rule is in @NAME, as far as the source can list them.
func (c *Caller) allGroups(rule *ruleparser.Rule) ([]string, error) {
	member := c.member(rule, ruleparser.SourceID{Type: ruleparser.OwnGroup})
	authority := c.snapshot.Source(rule.Realm.ID).GroupAuthority(&member.Identity)
	if authority == nil {
		if file, ok := c.snapshot.Source(catalog.GroupFileID).Groups.(realms.GroupLister); ok {
			return file.GroupsOf(c.ctx, member)
		}
		return nil, nil
	}
	if _, lists := authority.OwnGroups.(realms.GroupLister); lists && authority.RemoteGroups {
		return c.allRemoteGroups(rule, authority, member)
	}
	return authority.OwnGroupsOf(c.ctx, member)
}

// allRemoteGroups is allGroups for an authority that must ask a server. Its answer is cached.
func (c *Caller) allRemoteGroups(rule *ruleparser.Rule, authority *catalog.Source, member realms.Member) ([]string, error) {
	q := groupQuery(rule, authority.ID, authority, member.User)
	q.Scope = "all groups" + q.Scope
	answer, err := c.lookUpFor(rule, q, func(ctx context.Context) (realms.Identity, error) {
		names, err := authority.OwnGroupsOf(ctx, member)
		return realms.Identity{Claims: realms.Claims{GroupNames: names}}, err
	})
	return answer.Claims.GroupNames, err
}

// groupList collects the names for Remote-Groups. It leaves out repetitions, and whole names that no
// longer fit.
type groupList struct {
	names []string
	// size is the length of the header with a final comma.
	size int
}

func (l *groupList) add(name string) {
	size := l.size + len(escapeGroup(name))
	isSame := func(other string) bool { return strings.EqualFold(textfile.Compose(other), textfile.Compose(name)) }
	if name != "" && size <= maxRemoteGroups && !slices.ContainsFunc(l.names, isSame) {
		l.names = append(l.names, name)
		l.size = size + len(",")
	}
}

// joinGroups returns the value of Remote-Groups.
func joinGroups(names []string) string {
	if !slices.ContainsFunc(names, func(name string) bool { return escapeGroup(name) != name }) {
		return strings.Join(names, ",")
	}
	escaped := make([]string, len(names))
	for i, name := range names {
		escaped[i] = escapeGroup(name)
	}
	return strings.Join(escaped, ",")
}

// escapeGroup percent-encodes what an application could take for the end of a name, or could drop from
// it: separators, quotes, invisible characters and blanks at either end. It allocates only if there is any.
func escapeGroup(name string) string {
	var escaped []byte
	copied := 0
	for i, r := range name {
		atEdge := i == 0 || i == len(name)-1
		if unicode.IsPrint(r) && r != utf8.RuneError && !strings.ContainsRune(`%,;|"`, r) && (r != ' ' || !atEdge) {
			continue
		}
		_, width := utf8.DecodeRuneInString(name[i:])
		escaped = append(escaped, name[copied:i]...)
		copied = i + width
		for _, b := range []byte(name[i:copied]) {
			escaped = fmt.Appendf(escaped, "%%%02X", b)
		}
	}
	if escaped == nil {
		return name
	}
	return string(escaped) + name[copied:]
}
