package site

import (
	"context"
	"crypto/rand"
	"errors"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"github.com/pathward/pathward/realms"
	"github.com/pathward/pathward/realms/catalog"
	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/textfile"
)

// IsNameReserved reports whether a name that someone wants to register in an authority would bring rights
// with it that not every new user has, or a personal folder that exists. An e-mail address has been shown
// to be theirs, so a rule or group that names it, or its domain, is an invitation.
func (s *Snapshot) IsNameReserved(ctx context.Context, authority ruleparser.SourceID, name string) (bool, error) {
	// lookalikes are names that anyone could have had in its place.
	local, domain, isAddress := strings.Cut(name, "@")
	randomName := "x" + strings.ToLower(rand.Text())
	lookalikes := []string{name}
	if isAddress {
		randomName += "@" + randomName + ".invalid"
		lookalikes = []string{name + ".invalid", local + "@invalid" + path.Ext(domain)}
	}
	asked := map[[2]ruleparser.SourceID]bool{}
	personalFolders := map[string]bool{}
	for i := range s.Policy.Len() {
		rule := s.Policy.Rule(i)
		realm := s.Source(rule.Realm.ID)
		if realm.Authority(authority) == nil {
			continue
		}
		memberFor := func(name string) realms.Member {
			who := realm.Qualify(authority, realms.Identity{Name: name, Access: ruleparser.Full})
			return realms.Member{User: textfile.Fold(who.Name), Identity: who, Occasion: realms.RequestInfo{Realm: rule.Realm.Name, Param: rule.Param, Method: "GET", Path: "/"}}
		}
		own := memberFor(name).User
		singlesOut := func(u ruleparser.UserPattern) bool {
			return u.Matches(own) && !u.Matches(memberFor(randomName).User) && slices.ContainsFunc(lookalikes, func(lookalike string) bool { return u.Matches(memberFor(lookalike).User) })
		}
		isMapped := func(m ruleparser.ProxyMapping) bool { return textfile.Fold(m.Remote) == own || m.Local == "*" }
		if rule.AnyGrant(func(g ruleparser.Grant) bool { return slices.ContainsFunc(g.Users, singlesOut) }) || !isAddress && slices.ContainsFunc(rule.Proxies, isMapped) {
			return true, nil
		}
		if prefix, personal := rule.Pattern.OwnerPrefix(); personal {
			personalFolders[string(textfile.Fold(prefix))+string(own)+"/"] = true
		}
		for _, group := range groupsByName(rule, realm.Authority(authority)) {
			if isAddress || asked[[2]ruleparser.SourceID{realm.ID, group}] {
				continue
			}
			asked[[2]ruleparser.SourceID{realm.ID, group}] = true
			if grantsMore, err := s.grantsMore(ctx, group, realm, memberFor(name), memberFor(randomName)); grantsMore || err != nil {
				return true, err
			}
		}
	}
	return s.hasAnyFolder(personalFolders)
}

// groupsByName returns the groups through which a rule may admit a name that an authority does not have
// yet. The authority's own groups hold only the users that it has.
func groupsByName(rule *ruleparser.Rule, authority *catalog.Source) (ids []ruleparser.SourceID) {
	for _, group := range rule.Realm.Groups {
		if group.Source != nil {
			ids = append(ids, group.Source.ID)
		}
	}
	for _, grant := range rule.Grants() {
		for _, group := range grant.Groups {
			if group.ID.Type != ruleparser.OwnGroup {
				ids = append(ids, group.ID)
			} else if authority.OwnGroups == nil {
				ids = append(ids, ruleparser.SourceID{Type: ruleparser.Htgroup, Name: group.ID.Name})
			}
		}
	}
	return ids
}

// hasAnyFolder reports whether a tree, of whatever host, has something at one of some paths. Those are
// folded, and end with a slash.
func (s *Snapshot) hasAnyFolder(folders map[string]bool) (bool, error) {
	for _, mount := range s.Analysis().Mounts {
		if mount.Folder == "" {
			continue
		}
		prefix := string(textfile.Fold(mount.Prefix))
		for folder := range folders {
			if strings.HasPrefix(prefix, folder) {
				return true, nil
			}
			if relative, below := strings.CutPrefix(folder, prefix); below {
				if exists, err := existsFolded(mount.Folder, relative); exists || err != nil {
					return true, err
				}
			}
		}
	}
	return false, nil
}

// existsFolded reports whether a folder has a folded path, in any spelling: owner holds for all of them.
func existsFolded(dir, relative string) (bool, error) {
	if relative == "" {
		return true, nil
	}
	first, rest, _ := strings.Cut(relative, "/")
	entries, err := os.ReadDir(dir)
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR) {
		return false, nil
	}
	for _, entry := range entries {
		if textfile.Fold(entry.Name()) != textfile.Key(first) {
			continue
		}
		if exists, err := existsFolded(filepath.Join(dir, entry.Name()), rest); exists || err != nil {
			return exists, err
		}
	}
	return false, err
}

// grantsMore reports whether a group lists one user, even as disabled, or grants them more than another.
func (s *Snapshot) grantsMore(ctx context.Context, id ruleparser.SourceID, realm *catalog.Source, one, other realms.Member) (bool, error) {
	group := s.Source(id)
	if _, err := group.Status(); err != nil {
		return false, err
	}
	if locking, ok := group.Groups.(realms.Locking); ok && locking.Locked(one.User) {
		return true, nil
	}
	one.Group = id.Name
	other.Group = id.Name
	own, err := group.GroupAccess(ctx, realm, one)
	if err != nil || own.Access == 0 {
		return false, err
	}
	baseline, err := group.GroupAccess(ctx, realm, other)
	return own.Access != baseline.Access, err
}
